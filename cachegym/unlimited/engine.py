"""The engine of the paper's problem. It allocates the arrays of `batch.py`, and gives access to them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from cachegym.core.engine import Engine, Info, Step
from cachegym.core.factory import InstanceFactory
from cachegym.core.graph import Graph, GraphLayout, cost_space, unbatched
from cachegym.core.scalars import CONTENT
from cachegym.instance import Instance
from cachegym.options import flag, one_of, whole
from cachegym.support.arrays import (
    Arrays,
    Bools,
    Floats,
    Ids,
    Longs,
    Observation,
    lengthened,
    row_of,
)
from cachegym.support.errors import InputError
from cachegym.support.randomness import uniform
from cachegym.unlimited import batch
from cachegym.unlimited.actions import action_space, as_pair, as_rows
from cachegym.unlimited.candidates import MOST_CANDIDATES, candidate_space
from cachegym.unlimited.dynamics import COUNT, DISTANCE, POTENTIAL, STATE_ROWS, holders
from cachegym.unlimited.hindsight import CLIP, link_requests
from cachegym.unlimited.history import CONTENT_ENTRIES, MEAN_PRICE
from cachegym.unlimited.observation import (
    GLOBAL_FEATURES,
    N_GLOBAL,
    PER_STATION,
    STATION_FEATURES,
    features,
    observation_space,
)
from cachegym.unlimited.vector_step import step_all

_FIRST_STATES = 32
_FLOAT32 = np.dtype(np.float32)  # given the type, numpy would look this up at every step
_EARLIEST_STOP = 1 / 16
"""With `anytime`, the episode stops after a log-uniform share of the requests, from this up to 1."""


class ContentState(NamedTuple):
    """The state of a content that has been requested. Each array has an entry for each station."""

    rows: Floats

    @property
    def holders(self) -> Bools:
        """Which stations have a copy."""
        return holders(self.rows)

    @property
    def cheapest_cost(self) -> Floats:
        """What the cheapest source costs."""
        return self.rows[DISTANCE]

    @property
    def counts(self) -> Floats:
        """The number of requests so far at each station."""
        return self.rows[COUNT]

    @property
    def potentials(self) -> Floats:
        """The potentials of Algorithm 1."""
        return self.rows[POTENTIAL]


class UnlimitedEngine(Engine):
    """Episodes of the paper's problem. A decision is where to cache and where to retrieve from.

    Decisions always name stations. With `candidates`, an action is an index into the candidates.
    """

    problem, truncates = "unlimited", False
    _clips = False  # for an engine that an earlier release pickled

    def __init__(
        self,
        factory: InstanceFactory,
        count: int,
        with_retrieval: bool = True,
        one_content: bool = False,
        anytime: bool = False,
        reward: str = "cost",
        candidates: int | None = None,
    ) -> None:
        self.with_retrieval, self.one_content = with_retrieval, flag("one_content", one_content)
        self.shows_horizon = not flag("anytime", anytime)
        in_hindsight = one_of("cost", "hindsight", "clipped-hindsight")("reward", reward) != "cost"
        self._clips = reward == "clipped-hindsight"
        if with_retrieval and candidates is not None:
            raise InputError(
                "candidates belongs to CollabCacheFinite-v0 and CollabCachePlacement-v0; the actions "
                "of CollabCache-v0 name stations"
            )
        super().__init__(factory, count, batch.N_SCALARS)
        k = self.n_stations
        self._shown = shown = _Presented(self, self.shows_horizon, candidates)
        self.presentation = {"anytime": anytime, "candidates": shown.most}
        self.observation_space = shown.observation_space
        self.action_space = action_space(shown.choices, with_retrieval)
        self._choices, self._candidates = shown.choices, shown.candidates
        self._upcoming: Ids | None = np.zeros((count, 0), np.int32) if in_hindsight else None
        self.idle_decision = k, k + 1
        self.first_info = {
            "caching_cost": 0.0,
            "attrition_cost": 0.0,
            "total_cost": 0.0,
            "cached": k,
            "source": -1,
            "repaired": False,
        }
        (self._length,) = self.observation_space.shape
        self._bounds = np.tile(
            np.array([self._choices + 1, k + 2][: 1 + with_retrieval], np.uint64), (count, 1)
        )
        self._state_index = np.zeros((count, 0), np.int32)
        self._states = np.zeros((count, 0, STATE_ROWS, k))
        self._histories = np.zeros((count, 0, CONTENT_ENTRIES))
        self._blank_savings = np.zeros((count, k))
        self._reserve(self.instance(0))

    def _length_of(self, instance: Instance, key: int) -> int:
        if self.shows_horizon or self.judged:
            return instance.n_requests
        return math.ceil(instance.n_requests * _EARLIEST_STOP ** uniform(key + 1, 1))

    def _start(self, episode: int, instance: Instance, key: int, out: Observation) -> None:
        self._reserve(instance)
        only, end = -1, self._length_of(instance, key)
        if self.one_content:
            requested = np.flatnonzero(np.bincount(instance.request_contents[:end]))
            only = int(requested[int(uniform(key + 1, 0) * len(requested))])
        times = instance.n_requests, instance.n_requests * self.shows_horizon, end
        if self._upcoming is not None:
            if end > self._upcoming.shape[1]:
                self._upcoming = lengthened(self._upcoming, instance.n_requests, "the requests")
            contents = row_of(self.tables.contents, episode)
            link_requests(contents, end, self._upcoming[episode], self._state_index[episode])
        catalogue = instance.n_contents
        batch.begin(self.arrays, episode, times, catalogue, key, only, self._candidates, out)

    def step(self, action: Any) -> Step:
        cache, source = as_pair(action, self._choices, self.with_retrieval)
        observation = np.empty(self._length, _FLOAT32)
        reward, caching, attrition, cached, source, repaired, total, over, full = batch.step(
            self.arrays, 0, cache, source, self._upcoming, self._candidates, observation
        )
        if full:
            self._double_states()
        if self._clips:
            reward = min(max(reward, -CLIP), CLIP)
        info = {
            "caching_cost": caching,
            "attrition_cost": attrition,
            "total_cost": total,
            "cached": cached,
            "source": source,
            "repaired": repaired,
        }
        return observation, reward, over, False, info

    def step_all(self, actions: Any, out: Observation) -> tuple[Floats, Bools, Info]:
        rows, count = as_rows(actions, self._bounds), self.count
        costs, stations = np.zeros((4, count)), np.zeros((2, count), np.int64)
        flags = np.zeros((2, count), bool)
        if step_all(
            self.arrays, rows, self._upcoming, self._candidates, out, costs, stations, flags
        ):
            self._double_states()
        infos = dict(zip(self.first_info, (*costs[:3], *stations, flags[0]), strict=True))
        return costs[3].clip(-CLIP, CLIP) if self._clips else costs[3], flags[1], infos

    def observation(self, episode: int) -> Observation:
        return self._shown.observation(episode)

    def graph(self, episode: int) -> Graph:
        return self._shown.graph(episode)

    def show_graph(self) -> None:
        if self._candidates is not None:
            raise InputError(
                f'observation="graph" has a row for every station, and its actions name those, but '
                f"candidates={self._choices} replaces both; give candidates=None"
            )
        super().show_graph()

    def _graph_layout(self) -> GraphLayout:
        return _layout_of(self.n_stations, self.shows_horizon)

    def masks(self, episode: int | None = None) -> Bools:
        return self._shown.masks(episode)

    def placement(self, episode: int) -> Bools:
        index = self._state_index[episode, : self.instance(episode).n_contents]
        placement = np.zeros((len(index), self.n_stations), bool)
        placement[index > 0] = holders(self._states[episode, index[index > 0] - 1])
        return placement

    def reward_scales(self) -> Floats:
        """The mean cost of a copy of the requested content, or its size if that cost is 0."""
        if self._upcoming is not None:  # the hindsight reward is in these units already
            return np.ones(self.count)
        episodes, sizes = np.arange(self.count), self.tables.sizes
        contents = self.scalars[:, CONTENT].astype(int)
        prices = self._histories[episodes, self._state_index[episodes, contents] - 1, MEAN_PRICE]
        return sizes[episodes % len(sizes), contents] * np.where(prices > 0, prices, 1)

    def checked_decision(self, episode: int, decision: Any) -> tuple[int, int]:
        is_pair = isinstance(decision, tuple | list) or np.ndim(decision) > 0
        return as_pair(decision, self.n_stations, with_retrieval=is_pair)

    def decision_of(self, episode: int, action: Any) -> tuple[int, int]:
        return self._shown.decision_of(episode, action)

    def actions_of(self, decisions: Sequence[Any] | Longs) -> Longs:
        pairs = np.asarray(decisions, np.int64)
        if self._candidates is None:
            return pairs if self.with_retrieval else pairs[:, 0]
        is_named, is_copy = self._candidates == pairs[:, :1], pairs[:, 0] < self.n_stations
        if (unnamed := is_copy & ~is_named.any(axis=1)).any():
            raise InputError(
                f"the policy caches at station {pairs[unnamed.argmax(), 0]}, but with candidates="
                f"{self._choices} no action does that; make the environment with candidates=None"
            )
        return np.where(is_copy, is_named.argmax(axis=1), self._choices)

    def presented(self, arguments: Mapping[str, Any]) -> Any:
        own = self.presentation
        super().presented({**arguments, **own})
        hides = flag("anytime", arguments.get("anytime", False)) and self.shows_horizon
        most = arguments.get("candidates", own["candidates"])
        if hides or most != own["candidates"]:
            return _Presented(self, self.shows_horizon and not hides, most)
        return self

    def action_spaces(self) -> list[Any]:
        return self._shown.action_spaces()

    def state(self, episode: int, content: int) -> ContentState:
        """The state of a content that the episode has seen."""
        return ContentState(self._states[episode, self._state_index[episode, content] - 1])

    def only_content(self, episode: int) -> int | None:
        """With `one_content`, the content whose requests are the episode's steps."""
        return int(self.scalars[episode, batch.ONLY_CONTENT]) if self.one_content else None

    def last_step(self, episode: int) -> tuple[int, int] | None:
        """Where the last step cached and where it retrieved from, or None before the first step."""
        cached, source = self.scalars[episode, [batch.LAST_CACHED, batch.LAST_SOURCE]]
        return (int(cached), int(source)) if source >= 0 else None

    def _reserve(self, instance: Instance) -> None:
        if instance.n_contents > self._state_index.shape[1]:
            self._state_index = lengthened(
                self._state_index, instance.n_contents, "the index of contents"
            )
        # With `one_content`, one step can pass many new contents, so all states are allocated at once.
        needed = instance.n_requests if self.one_content else _FIRST_STATES
        self._grow_to(min(instance.n_contents, needed))

    def _double_states(self) -> None:
        self._grow_to(min(2 * self._states.shape[1], self._state_index.shape[1]))

    def _grow_to(self, contents: int) -> None:
        if contents > self._states.shape[1]:
            what = f"the state of {contents:,} contents"
            self._states = lengthened(self._states, contents, what)
            self._histories = lengthened(self._histories, contents, what)
        state = self._state_index, self._states, self._histories, self._blank_savings
        self.arrays: Arrays = (*self.tables, *state, self.scalars, self.counters)


def _layout_of(stations: int, shows_horizon: bool) -> GraphLayout:
    return GraphLayout(
        observation_space(stations, shows_horizon),
        features,
        {"nodes": STATION_FEATURES, "globals": GLOBAL_FEATURES},
        {"costs": cost_space(stations)},
    )


class _Presented:
    """An engine's episodes as one agent sees them: the agent's spaces, and what its actions mean.

    Attributes:
        most: E, or None if the agent chooses among all the stations.
        choices: how many places to cache the actions offer. The action with this number makes no copy.
        candidates: (count, E), the stations in each episode's last observation; K for an empty place.
    """

    problem, catalogue = UnlimitedEngine.problem, UnlimitedEngine.catalogue

    def __init__(self, engine: UnlimitedEngine, shows_horizon: bool, most: int | None) -> None:
        self._engine, self.shows_horizon = engine, shows_horizon
        self.most = None if most is None else whole("candidates", most)
        self.presentation = {"anytime": not shows_horizon, "candidates": self.most}
        self.choices = self.most or engine.n_stations
        self.candidates: Ids | None = None
        if self.most is None:
            self.observation_space = observation_space(engine.n_stations, shows_horizon)
        elif self.most > MOST_CANDIDATES:
            raise InputError(f"candidates: {self.most:,} is past the limit of {MOST_CANDIDATES:,}")
        else:
            self.observation_space = candidate_space(self.most)
            self.candidates = np.full((engine.count, self.most), engine.n_stations, np.int32)

    def action_spaces(self) -> list[Any]:
        return [action_space(self.choices, both) for both in (True, False)[bool(self.most) :]]

    def observation(self, episode: int) -> Observation:
        out = np.empty(self.observation_space.shape, np.float32)
        batch.observe_again(self._engine.arrays, episode, self.shows_horizon, self.candidates, out)
        return out

    @property
    def graph_space(self) -> Any:
        return _layout_of(self._engine.n_stations, self.shows_horizon).space

    def graph(self, episode: int) -> Graph:
        """The graph of all the stations, even if the agent has candidates."""
        engine = self._engine
        engine.require_reset()
        flat = np.empty((1, engine.n_stations * PER_STATION + N_GLOBAL), np.float32)
        batch.observe_again(engine.arrays, episode, self.shows_horizon, None, flat[0])
        return unbatched(engine.graphs_of(flat, [episode]))[0]

    def masks(self, episode: int | None = None) -> Bools:
        engine, k = self._engine, self._engine.n_stations
        engine.require_reset()
        count, first = engine.count if episode is None else 1, episode or 0
        if self.candidates is None:
            masks = np.ones((count, k + 1 + (k + 2) * engine.with_retrieval), bool)
            batch.fill_masks(engine.arrays, first, masks)
        else:
            masks = np.ones((count, self.choices + 1), bool)
            masks[:, :-1] = self.candidates[first : first + count] < k
        return masks

    def decision_of(self, episode: int, action: Any) -> tuple[int, int]:
        if self.candidates is None:
            return self._engine.checked_decision(episode, action)
        place, k = as_pair(action, self.choices, with_retrieval=False)[0], self._engine.n_stations
        return k if place == self.choices else int(self.candidates[episode, place]), k + 1
