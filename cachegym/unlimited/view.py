"""What a policy may read about an episode."""

import numpy as np
from numpy.typing import NDArray

from cachegym.instance import Bools, Floats, Instance, read_only, row_of
from cachegym.support.errors import InputError
from cachegym.unlimited import batch
from cachegym.unlimited.dynamics import COUNT, DISTANCE, POTENTIAL, SOURCE
from cachegym.unlimited.engine import Engine
from cachegym.unlimited.observation import Observation

KNOWLEDGE = ("online", "horizon", "trained", "estimate", "offline")


class View:
    """The pending request and its content, read-only and in float64. Costs are per unit size.

    It holds nothing about later requests, beyond what the policy's `knows` entitles it to.
    """

    def __init__(self, engine: Engine, episode: int, knows: str) -> None:
        self._engine, self._episode, self._knows = engine, episode, knows
        self._ledger: Floats = engine.batch.ledgers[episode]
        self._given_observation: Observation | None = None

    def __getstate__(self) -> tuple[Engine, int, str]:
        return self._engine, self._episode, self._knows

    def __setstate__(self, state: tuple[Engine, int, str]) -> None:
        View.__init__(self, *state)  # a copy of _ledger would no longer follow the engine's

    @property
    def n_stations(self) -> int:
        """K, which as an action also means "cache nowhere" and "the origin"."""
        return self._engine.n_stations

    @property
    def time(self) -> int:
        """How many requests came before this one."""
        return int(self._ledger[batch.TIME])

    @property
    def station(self) -> int:
        """Where the request arrived."""
        return int(self._ledger[batch.STATION])

    @property
    def content(self) -> int:
        """What it asks for."""
        return int(self._ledger[batch.CONTENT])

    @property
    def size(self) -> float:
        """The content's size."""
        return float(self._instance.sizes[self.content])

    @property
    def total_cost(self) -> float:
        """What the episode has cost so far."""
        return float(self._ledger[batch.TOTAL_COST])

    @property
    def retrieval_cost(self) -> Floats:
        """(K, K): what station i pays to fetch the content from station k."""
        return self._costs(self._engine.batch.retrieval)

    @property
    def origin_cost(self) -> Floats:
        """(K,): what each station pays to fetch it from the origin."""
        return self._costs(self._engine.batch.origin)

    @property
    def caching_cost(self) -> Floats:
        """(K,): what a copy costs at each station."""
        return self._costs(self._engine.batch.caching)

    @property
    def holders(self) -> Bools:
        """(K,): which stations have a copy."""
        return self._state(SOURCE) == np.arange(self.n_stations)

    @property
    def cheapest_cost(self) -> Floats:
        """(K,): what each station now pays at its cheapest source."""
        return self._state(DISTANCE).copy()

    @property
    def counts(self) -> NDArray[np.int64]:
        """(K,): the content's requests at each station, this one included."""
        return self._state(COUNT).astype(np.int64)

    @property
    def potentials(self) -> Floats:
        """(K,): Algorithm 1's potentials after line 7, this request included."""
        return self._state(POTENTIAL).copy()

    @property
    def observation(self) -> Observation:
        """What the environment shows an agent."""
        if self._given_observation is not None:
            return self._given_observation
        return self._engine.observation(self._episode)

    @property
    def n_requests(self) -> int:
        """The length of the episode, for policies that know more than `online`."""
        self._require("n_requests", KNOWLEDGE[1:])
        return self._instance.n_requests

    @property
    def instance(self) -> Instance:
        """The whole instance, for `estimate` and `offline` policies."""
        self._require("instance", KNOWLEDGE[3:])
        return self._instance

    @property
    def _instance(self) -> Instance:
        return self._engine.instance(self._episode)

    def _require(self, name: str, entitled: tuple[str, ...]) -> None:
        if self._knows not in entitled:
            raise InputError(
                f"a policy that knows {self._knows!r} cannot read view.{name}; "
                f"declare knows = {entitled[0]!r}"
            )

    def _costs(self, table: Floats) -> Floats:
        return read_only(row_of(row_of(table, self._episode), self.content).copy())

    def _state(self, row: int) -> Floats:
        arrays = self._engine.batch
        return arrays.states[self._episode, arrays.slots[self._episode, self.content] - 1, row]
