"""Combines a policy for each station into one policy for the network, in any problem."""

import copy
from collections.abc import Mapping
from typing import Any

from cachegym.agents.adapters.meanings import conditions_in_training
from cachegym.agents.adapters.predictor import Predictor
from cachegym.agents.adapters.stations import ParallelPlayer, StationEngine, StationPlayer
from cachegym.agents.players import Player
from cachegym.agents.policy import BuiltIn, Policy, under
from cachegym.agents.registry import as_policy, fitted, is_built_in, is_users_own
from cachegym.core.protocol import Protocol
from cachegym.core.scalars import KEY
from cachegym.core.view import KNOWLEDGE, EpisodeView, episode_of
from cachegym.multiagent.stations import (
    Stations,
    check_observation,
    make_stations,
    problems_with_agents,
)
from cachegym.options import whole
from cachegym.problem import PROBLEMS
from cachegym.support.errors import InputError, unknown


def joint_policy(
    policies: Any,
    *,
    observation: str = "full",
    candidates: int | None = None,
    wrappers: Any = None,
    allow_pickle: bool = False,
    **presentation: Any,
) -> Policy:
    """The policy under which each cache follows a policy of its own, with finite caches or in time slots.

    Args:
        policies: one for each agent, by its name such as `station_0`, or one that they all share.
            Each is a function of the agent's observation, or anything else that `make_policy` takes.
        observation, candidates: the values in the environment that the policies were trained in. They
            have the same defaults.
        wrappers: the wrappers that the models and functions were trained under. As for `make_policy`,
            give their training environment, or functions that each wrap a Gymnasium environment. By
            default a live Stable-Baselines3 model is evaluated under its own environment's wrappers.
        allow_pickle: whether to load Stable-Baselines3 zips, which can run any code.
        presentation: that environment's other arguments that shape observations or actions:
            `relative` with finite caches, and `action` in time slots.
    """
    if candidates is not None:
        presentation["candidates"] = whole("candidates", candidates)
    errors, known = [], set()
    for problem in problems_with_agents():  # a later problem is loaded only if it is needed
        known |= (own := set(PROBLEMS[problem].presentation))
        if presentation.keys() <= own:
            try:
                members = StationPolicies(policies, problem, observation, wrappers, allow_pickle)
                return JointPolicy(members, problem, presentation)
            except InputError as error:
                errors.append(error)
    for name in presentation.keys() - known:
        raise unknown("argument of joint_policy", name, {"observation", "wrappers", *known})
    raise errors[0] if errors else InputError(f"no problem takes {' with '.join(presentation)}")


class JointPolicy(BuiltIn):
    """The stations' policies act in a replica of the episode, with their candidates and observations."""

    def __init__(
        self, members: "StationPolicies", problem: str, presentation: Mapping[str, Any]
    ) -> None:
        self._members, self.problem, self._presentation = members, problem, presentation
        self.name, self.knows = f"stations ({members.observation})", members.knows
        self._players: StationPlayers | None = None

    def suits(self, problem: str) -> bool:
        return problem in problems_with_agents()

    @property
    def judged_under(self) -> str:
        """A description of the wrappers that the stations' policies last ran under."""
        return self._players.judged_under if self._players else ""

    def __getstate__(self) -> dict[str, Any]:
        """The state for copies and workers. It leaves out the last episode."""
        return vars(self) | {"_players": None, "_replica": None}

    def reset(self, view: EpisodeView) -> None:
        episode = episode_of(view)
        self._replica = replica = make_stations(
            observation=self._members.observation, instance=episode.instance, **self._presentation
        )
        replica.reset(0)
        replica.engine.scalars[0, KEY] = (
            episode.key
        )  # so that the replica makes the same random draws
        policies = self._members.by_agent(replica.names, replica.engine.problem)
        self._players = StationPlayers(policies, replica, self.protocol)

    def act(self, view: EpisodeView) -> Any:
        assert self._players
        replica = self._replica
        if view.time != (time := int(replica.engine.times[0])):
            # Repeat the step that the episode took. The caller may have ignored this policy's action.
            if view.time != replica.time_after_step():
                raise InputError(
                    f"policy {self.name!r} follows the episode, so it must be asked at every step; "
                    f"it was last asked after {time:,} requests, and now after {view.time:,}"
                )
            replica.step(replica.last_action_of(episode_of(view)))
        return self._players.decide()


class StationPolicies:
    """A policy for each agent. It takes the arguments of `joint_policy`, and a problem that they suit."""

    def __init__(
        self, policies: Any, problem: str, observation: str, wrappers: Any, allow_pickle: bool
    ) -> None:
        self.observation = check_observation("observation", observation)
        specs = dict(policies) if isinstance(policies, Mapping) else {None: policies}
        if not specs:
            raise InputError("policies is empty; give one for each station, or one for all")
        if wrappers is not None and not any(map(_takes_wrappers, specs.values())):
            raise InputError(
                "wrappers is for models and functions, and none is among the policies; a policy "
                "from make_policy already has its own wrappers"
            )
        made: dict[Any, Policy] = {}
        self._by_name = {}
        for agent, spec in specs.items():
            if (key := spec if isinstance(spec, str) else id(spec)) not in made:
                is_wrapped = wrappers is not None and _takes_wrappers(spec)
                settings = {"wrappers": wrappers} if is_wrapped else {}
                made[key] = as_policy(spec, problem, allow_pickle=allow_pickle, **settings)
                self._check_observation(made[key])
            self._by_name[agent] = made[key]
        self.knows = max((each.knows for each in made.values()), key=KNOWLEDGE.index)

    def by_agent(self, names: list[str], problem: str) -> list[Policy]:
        """The policies of these agents on a problem. The agents must be exactly those that the user named."""
        given = self._by_name
        if list(given) == [None]:
            given = dict.fromkeys(names, given[None])
        missing = [f"there is none for {name!r}" for name in names if name not in given]
        extra = [f"{name!r} is no agent" for name in given if name not in names]
        if faults := extra + missing:
            listed = ", ".join(names if len(names) <= 6 else [*names[:4], "...", names[-1]])
            raise InputError(f"the agents are {listed}, but among the policies {faults[0]}")
        distinct = {id(each): each for each in given.values()}
        refitted = {key: fitted(each, problem) for key, each in distinct.items()}
        return [refitted[id(given[name])] for name in names]

    def _check_observation(self, policy: Policy) -> None:
        if (
            isinstance(policy, BuiltIn)
            and policy.knows == "trained"
            and self.observation == "local"
        ):
            raise InputError(
                f"policy {policy.name!r} reads the full observation by itself, so it cannot be "
                'limited to observation="local"'
            )
        if not isinstance(policy, Predictor):
            return
        parallel = policy.wrapping().parallel
        trained = conditions_in_training(policy.model).get("observation")
        trained = (parallel and parallel.observation) or trained
        if trained not in (None, self.observation):
            raise InputError(
                f'policy {policy.name!r} was trained with observation="{trained}"; '
                "give joint_policy the same"
            )


def _takes_wrappers(spec: Any) -> bool:
    """Whether `spec` may be a model or a function, and is not a `Policy` or a built-in name."""
    if isinstance(spec, str):
        return is_users_own(spec) or not is_built_in(spec.partition(":")[0])
    return not issubclass(spec if isinstance(spec, type) else type(spec), Policy)


class StationPlayers:
    """The stations' players in one episode. Each runs a fresh copy of its policy.

    A built-in rule keeps records of the whole network, and a model from `parallel_env` was trained
    on every step. So the stations that use such a policy share a player, which sees every step.
    """

    def __init__(self, policies: list[Policy], stations: Stations, protocol: Protocol) -> None:
        self._stations, self._protocol = stations, protocol
        self._shared: dict[int, Any] = {}
        self._players = [self._player(policy, agent) for agent, policy in enumerate(policies)]

    def decide(self) -> Any:
        """The checked decision of the agents that act in this step."""
        shared = {id(player): player.decide() for player in self._shared.values()}
        acting = (self._players[agent] for agent in self._stations.acting)
        return self._stations.merged(
            [shared[id(player)] if id(player) in shared else player.decide() for player in acting]
        )

    @property
    def judged_under(self) -> str:
        """A description of the players' wrappers. It names the stations if their wrappers differ."""
        agents: dict[str, list[str]] = {}
        for name, player in zip(self._stations.names, self._players, strict=True):
            agents.setdefault(getattr(player.policy, "judged_under", ""), []).append(name)
        if len(agents) == 1:
            return next(iter(agents))
        return "; ".join(f"{text} ({', '.join(names)})" for text, names in agents.items() if text)

    def _player(self, policy: Policy, agent: int) -> Any:
        if (key := id(policy)) in self._shared:
            return self._shared[key]
        own, stations = copy.deepcopy(policy), self._stations
        if isinstance(own, BuiltIn):
            player = Player(under(own, self._protocol), stations.engine, 0)
            return self._shared.setdefault(key, player)
        if isinstance(own, Predictor) and own.wrapping().parallel:
            return self._shared.setdefault(key, ParallelPlayer(own, stations))
        if isinstance(own, Predictor) and own.wrapping().wrappers:
            return StationPlayer(own, stations, agent)
        engine: Any = StationEngine(stations, agent)
        return Player(own, engine, 0)
