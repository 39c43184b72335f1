"""What a policy may read about an episode of any problem."""

from typing import Any, NoReturn

from cachegym.core.engine import Engine, Episode
from cachegym.instance import Instance
from cachegym.registration import REGISTERED, ByProblem
from cachegym.support.arrays import Floats, Ids, read_only
from cachegym.support.errors import InputError

KNOWLEDGE = ("online", "horizon", "trained", "estimate", "offline")
_PROBLEMS = ByProblem[Any]("cachegym.{}.problem:PROBLEM")


class OtherProblemError(InputError, AttributeError):
    """A policy read an attribute that only another problem's view has. `hasattr` still works."""


class EpisodeView:
    """The current state of an episode, read-only and in float64.

    It shows nothing about later requests, except what the policy's `knows` allows.
    """

    def __init__(self, episode: Episode, knows: str) -> None:
        self._episode, self._knows = episode, knows

    def __getattr__(self, name: str) -> NoReturn:
        for owner in REGISTERED if name[0] != "_" else ():
            if hasattr(_PROBLEMS[owner].view, name):
                raise OtherProblemError(
                    f"view.{name} belongs to another problem: this policy was written for "
                    f"{REGISTERED[owner].title}, and is being run on "
                    f"{REGISTERED[self._episode.engine.problem].title}"
                )
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    @property
    def n_stations(self) -> int:
        """The number of stations, K."""
        return self._episode.n_stations

    @property
    def links(self) -> Ids | None:
        """(L, 2): the pairs of stations that are linked directly, if the instance has them."""
        return self._episode.instance.links

    @property
    def positions(self) -> Floats | None:
        """(K, 2): x and y of each station, if the instance has them."""
        return self._episode.instance.positions

    @property
    def is_over(self) -> bool:
        """Whether the episode has ended. If so, the view shows the state after the last step."""
        return self._episode.is_over

    @property
    def time(self) -> int:
        """How many requests have been answered."""
        return self._episode.time

    @property
    def seconds(self) -> float | None:
        """The current time in seconds, or None if the instance has no `request_times`.

        This is the time of the current request. In time slots it is the time of the last request
        that was served, and None before the first slot.
        """
        times, shown = self._episode.instance.request_times, self._requests_shown
        return None if times is None or not shown else float(times[min(shown, len(times)) - 1])

    @property
    def _requests_shown(self) -> int:
        return self.time

    @property
    def total_cost(self) -> float:
        """What the episode has cost so far."""
        return self._episode.total_cost

    @property
    def observation(self) -> Any:
        """What the environment shows an agent."""
        episode = self._episode
        episode.engine.horizon_was_seen |= episode.engine.shows_horizon
        if episode.given_observation is not None:
            return episode.given_observation
        return episode.observation

    @property
    def n_requests(self) -> int:
        """The length of the episode, for policies that know more than `online`."""
        self._require("n_requests", KNOWLEDGE[1:])
        return self._episode.horizon

    @property
    def instance(self) -> Instance:
        """The whole instance, for `estimate` and `offline` policies."""
        self._require("instance", KNOWLEDGE[3:])
        return self._episode.instance

    def _require(self, name: str, entitled: tuple[str, ...]) -> None:
        if self._knows in entitled:
            return
        if isinstance(self._episode, _EnvironmentEpisode):
            raise InputError(
                f"this environment's view has no {name}, because that gives information about later "
                "requests, which its observations do not give"
            )
        raise InputError(
            f"a policy that knows {self._knows!r} cannot read view.{name}; "
            f"declare knows = {entitled[0]!r}"
        )


class RequestView(EpisodeView):
    """The pending request and its content. Costs are per unit size."""

    @property
    def _requests_shown(self) -> int:
        return self.time + 1

    @property
    def station(self) -> int:
        """The station where the request arrived."""
        return self._episode.station

    @property
    def content(self) -> int:
        """The requested content."""
        return self._episode.content

    @property
    def size(self) -> float:
        """The content's size."""
        return float(self._episode.sizes[self.content])

    @property
    def retrieval_cost(self) -> Floats:
        """(K, K): what station i pays to fetch the content from station k."""
        return read_only(self._episode.costs(self.content).retrieval.copy())

    @property
    def origin_cost(self) -> Floats:
        """(K,): what each station pays to fetch the content from the origin."""
        return read_only(self._episode.costs(self.content).origin.copy())

    @property
    def caching_cost(self) -> Floats:
        """(K,): what a copy costs at each station."""
        return read_only(self._episode.costs(self.content).caching.copy())


class _EnvironmentEpisode(Episode):
    """An episode that looks up its engine in the environment every time.

    `compare` copies a model's wrappers onto another environment. If a wrapper has kept a view, the
    view must then follow that environment, and not a copy of the training engine.
    """

    def __init__(self, env: Any, index: int) -> None:
        self._env, self.index, self.given_observation = env, index, None

    @property
    def engine(self) -> Engine:
        self._env.engine.require_reset()
        return self._env.engine

    @property
    def n_stations(self) -> int:
        return self._env.engine.n_stations  # a wrapper needs it for its spaces, before any reset


def view_of(env: Any, index: int) -> Any:
    """The view of one of an environment's episodes. It shows the length only if observations do."""
    knows = "horizon" if env.engine.shows_horizon else "online"
    return _PROBLEMS[env.engine.problem].view(_EnvironmentEpisode(env, index), knows)


def episode_of(view: EpisodeView) -> Episode:
    """The episode behind a view. This is not an attribute, because an episode shows the future."""
    return view._episode  # noqa: SLF001
