"""The `Engine`: the interface to a problem's dynamics, and the code that all problems share."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from cachegym.core.counters import n_counters
from cachegym.core.factory import InstanceFactory
from cachegym.core.graph import Graph, GraphLayout, relative_costs, unbatched
from cachegym.core.scalars import CONTENT, END, HORIZON, KEY, STATION, TIME, TOTAL_COST
from cachegym.core.seeds import FIRST_TRAINING_SEED
from cachegym.instance import Instance, Tables, prefix
from cachegym.support import limits
from cachegym.support.arrays import (
    TOO_MANY,
    Bools,
    Floats,
    Longs,
    Observation,
    lengthened,
    row_of,
    zeros_in_huge_pages,
)
from cachegym.support.errors import InputError
from cachegym.support.randomness import policy_key

Info = dict[str, Any]
Step = tuple[Observation, float, bool, bool, Info]

_BY_REQUEST = ("stations", "contents")


class Costs(NamedTuple):
    """The rows of the `Tables` that belong to one content."""

    retrieval: Floats  # (K, K)
    origin: Floats  # (K,)
    caching: Floats  # (K,)


class Engine(ABC):
    """Runs `count` episodes side by side, on the instances of one factory.

    A single environment is a batch of one. `observation_space`, `observation` and the steps always use
    flat observations. `graph_space` and `graph` are always available too. The members with `shown` in
    their names give the kind of observation that the environment shows.

    Attributes:
        tables: `Instance.tables` for each episode. The first axis has length `count`, or 1 if all
            episodes share the tables. Each episode's tables are padded to the longest.
        scalars: (count, entries), see scalars.py.
        counters: (count, entries), see counters.py; there are no entries unless `judged` is true.
        presentation: the environment's arguments that shape observations or actions, with their
            values. A model must be evaluated with the values that it was trained with.
        first_info: the info of a reset. It has the same keys and types as the info of a step.
        idle_decision: a decision that changes nothing, for an episode that is over.
    """

    problem: ClassVar[str]
    truncates: ClassVar[bool]
    """True if the last request truncates the episode, whose length is hidden; false if it terminates it."""
    shows_horizon = False
    horizon_was_seen = False
    """Whether a policy has read an observation that shows the horizon."""
    shows_graph = False
    """Whether the environment was made with `observation="graph"`."""
    training = False
    """Whether every seed is mapped to a training seed."""
    judged = False
    """Whether `judge` has been called."""
    catalogue = "seen"
    """The value of the option `catalogue` in the engine's instances."""
    presentation: dict[str, Any]
    observation_space: Any
    action_space: spaces.Space[Any]
    first_info: Info
    idle_decision: Any

    def __init__(self, factory: InstanceFactory, count: int, n_scalars: int) -> None:
        sample = factory.sample()
        self.factory, self.count, self.n_stations = factory, count, sample.n_stations
        self.catalogue = sample.catalogue
        self._shares_tables = count == 1 or factory.fixed is not None
        self.tables = as_batch(sample)
        if not self._shares_tables:
            needed = count * sum(table.nbytes for table in self.tables)
            limits.check_table(f"the instances of {count:,} environments", needed, TOO_MANY)
            self.tables = Tables._make(
                zeros_in_huge_pages((count, *table.shape[1:]), table.dtype) for table in self.tables
            )
        self.scalars: Floats = np.zeros((count, n_scalars))
        self.counters: Floats = np.zeros((count, 0))
        self.episodes_begun = [0] * count
        self._instances: list[Instance | int] = [sample] * count

    def judge(self) -> None:
        """Prepare for evaluation: from the next reset on, keep the counters and run whole episodes."""
        self.judged, self.counters = True, np.zeros((self.count, n_counters(self.n_stations)))

    def begin(self, episode: int, seed: int, out: Observation) -> None:
        """Start an episode on the instance of `seed`, and write its first observation."""
        if self.training and seed < FIRST_TRAINING_SEED:
            seed += FIRST_TRAINING_SEED
        instance = self.factory.draw(seed)
        if instance.n_stations != self.n_stations:
            raise InputError(
                f"the scenario drew {instance.n_stations} stations after {self.n_stations}; "
                "an environment's spaces cannot change"
            )
        self._load(episode, instance)
        self._start(episode, instance, policy_key(seed), out)
        # The tables are a copy. So if the instance can be drawn again, only its seed is stored.
        drawn_again = self.factory.repeatable and not self._shares_tables
        self._instances[episode] = seed if drawn_again else instance
        self.episodes_begun[episode] += 1

    @property
    def times(self) -> Floats:
        """How many requests each episode has answered, shape (count,)."""
        return self.scalars[:, TIME]

    def instance(self, episode: int) -> Instance:
        """The episode's instance, cut at the request where the episode stops."""
        if isinstance(instance := self._instances[episode], int):
            instance = self._instances[episode] = self.factory.draw(instance)
        if 0 < (end := int(self.scalars[episode, END])) < instance.n_requests:
            instance = self._instances[episode] = prefix(instance, end)
        return instance

    def require_reset(self) -> None:
        """Raise an error if the environment has never been reset."""
        if not self.episodes_begun[-1]:
            raise ResetNeeded("call reset() first: the environment has no episode yet")

    def blank_observations(self, *shape: int) -> Observation:
        """An empty buffer for one observation, or for an array of observations of this shape."""
        return np.empty((*shape, *self.observation_space.shape), np.float32)

    @property
    def graph_space(self) -> spaces.Dict:
        """The space of the observations that `graph` returns."""
        return self._layout.space

    def graph(self, episode: int) -> Graph:
        """The episode's current graph observation."""
        self.require_reset()
        return unbatched(self.graphs_of(self.observation(episode)[None], [episode]))[0]

    def graphs_of(self, flat: Observation, episodes: Sequence[int]) -> Graph:
        """The graphs of these episodes as one batch, given their current flat observations."""
        return self._layout.graphs(flat, self._computed(np.asarray(episodes, np.int64)))

    def show_graph(self) -> None:
        """Make the environment show graph observations. Call this before the first episode."""
        needed = 4 * self.count * sum(np.prod(box.shape or ()) for box in self.graph_space.values())
        limits.check_table(f"the graphs of {self.count:,} environment(s)", int(needed), TOO_MANY)
        self.shows_graph, self.presentation["observation"] = True, "graph"

    @property
    def shown_space(self) -> Any:
        """The observation space of the environment, flat or graph."""
        return self.graph_space if self.shows_graph else self.observation_space

    def all_shown(self, flat: Observation) -> Any:
        """What the environment shows for all episodes, given their current flat observations."""
        return self.graphs_of(flat, range(self.count)) if self.shows_graph else flat

    @cached_property
    def _layout(self) -> GraphLayout:
        return self._graph_layout()

    def _computed(self, episodes: Longs) -> Graph:
        """The entries of these episodes' graphs that cannot be read from their flat observations."""
        contents = self.scalars[episodes, CONTENT].astype(np.int64)
        retrieval, origin = (
            table[episodes % len(table), contents % table.shape[1]]
            for table in (self.tables.retrieval, self.tables.origin)
        )
        return {"costs": relative_costs(retrieval, origin)}

    def presented(self, arguments: Mapping[str, Any]) -> "Engine":
        """The same episodes, as seen by an agent that was trained with this `presentation`.

        From the result, use only the spaces, `presentation`, `catalogue`, `shows_horizon`,
        `observation`, `graph`, `masks` and `decision_of`. The result offers both flat and graph
        observations.
        """
        for name, value in arguments.items():
            if name != "observation" and value != (own := self.presentation.get(name)):
                raise InputError(f"it is for {name}={value}, but the environment has {own}")
        return self

    def play(self, decision: Any) -> Observation | None:
        """Take a step with a checked decision.

        Returns the observation, or None if the engine computes observations only when they are read.
        """
        return self.step(self.actions_of([decision])[0])[0]

    def why_no_action(self, episode: int) -> str:
        """Explain why `actions_of` found no action of the space for a decision, and what would help."""
        raise NotImplementedError

    def action_spaces(self) -> list[Any]:
        """The action spaces whose actions `decision_of` understands."""
        return [self.action_space]

    @abstractmethod
    def _start(self, episode: int, instance: Instance, key: int, out: Observation) -> None:
        """Set up the state for an instance whose tables have been loaded."""

    @abstractmethod
    def _graph_layout(self) -> GraphLayout:
        """The parts of the engine's graph observation."""

    @abstractmethod
    def step(self, action: Any) -> Step:
        """Gymnasium's `step`, for a batch of one."""

    @abstractmethod
    def step_all(self, actions: Any, out: Observation) -> tuple[Floats, Bools, Info]:
        """Step the episodes that are not over. Returns the rewards, which episodes ended, and the infos."""

    @abstractmethod
    def observation(self, episode: int) -> Observation:
        """The episode's current flat observation."""

    @abstractmethod
    def masks(self, episode: int | None = None) -> Bools:
        """Masks of the useful actions: one row for each episode, or one row for the given episode."""

    @abstractmethod
    def placement(self, episode: int) -> Bools:
        """Where the episode's copies are, shape (M, K)."""

    @abstractmethod
    def reward_scales(self) -> Floats:
        """For each pending request, the cost to divide its reward by to remove the units; shape (count,)."""

    @abstractmethod
    def checked_decision(self, episode: int, decision: Any) -> Any:
        """Check what a `Policy`'s `act` returned, and convert it to its simplest form."""

    @abstractmethod
    def decision_of(self, episode: int, action: Any) -> Any:
        """The decision that an action of the environment stands for."""

    @abstractmethod
    def actions_of(self, decisions: Sequence[Any]) -> NDArray[Any]:
        """Convert one checked decision for each episode into the actions that `step_all` takes."""

    def _load(self, episode: int, instance: Instance) -> None:
        if self._shares_tables:
            self.tables = as_batch(instance)
            return
        catalogue = max(instance.n_contents, self.tables.sizes.shape[1])
        pairs: Iterable[Any] = zip(Tables._fields, instance.tables(), self.tables, strict=True)
        for name, table, held in pairs:
            # Costs that contents share keep one row, until some episode's costs are not shared.
            if name in Costs._fields and len(table) == held.shape[1] == 1:
                held[episode] = table
                continue
            length = len(table) if name in _BY_REQUEST else catalogue
            if held.shape[1] < length:
                longer = lengthened(held, length, "the instances")
                longer[:, held.shape[1] :] = held[:, -1:]
                self.tables, held = self.tables._replace(**{name: longer}), longer
            held[episode, : len(table) if len(table) > 1 else None] = table


def as_batch(instance: Instance) -> Tables:
    """An instance's tables with a first axis of length 1, which all episodes share."""
    return Tables._make([table[None] for table in instance.tables()])


class _Entry:
    """Exposes one entry of an episode's scalars as an attribute."""

    def __init__(self, place: int) -> None:
        self._place = place

    def __get__(self, episode: "Episode", owner: type) -> int:
        return int(episode.engine.scalars[episode.index, self._place])


class Episode:
    """One of an engine's episodes, followed through all resets. Built-in policies read these names."""

    time, horizon, key = _Entry(TIME), _Entry(HORIZON), _Entry(KEY)
    _end = _Entry(END)
    station, content = _Entry(STATION), _Entry(CONTENT)

    def __init__(self, engine: Any, index: int) -> None:
        self.engine, self.index = engine, index
        self.given_observation: Any = None
        """The observation that was passed to `predict`. Wrappers may have changed it."""

    @property
    def instance(self) -> Instance:
        """The episode's current instance."""
        return self.engine.instance(self.index)

    @property
    def n_stations(self) -> int:
        """The number of stations, K."""
        return self.engine.n_stations

    @property
    def observation(self) -> Any:
        """The observation that the environment now shows for this episode."""
        engine = self.engine
        return engine.graph(self.index) if engine.shows_graph else engine.observation(self.index)

    @property
    def is_over(self) -> bool:
        """Whether no request is left."""
        return self.time >= self._end

    @property
    def total_cost(self) -> float:
        """What the episode has cost so far."""
        return float(self.engine.scalars[self.index, TOTAL_COST])

    @property
    def sizes(self) -> Floats:
        """The contents' sizes, shape (M,). The array may be longer because of padding."""
        return row_of(self.engine.tables.sizes, self.index)

    def costs(self, content: int) -> Costs:
        """The costs of one content, per unit size."""
        tables = (getattr(self.engine.tables, name) for name in Costs._fields)
        return Costs._make(row_of(row_of(table, self.index), content) for table in tables)
