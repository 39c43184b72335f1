"""The owner of a batch's arrays: it loads instances into them and grows them."""

import math
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from cachegym.instance import Bools, Floats, Instance, tables
from cachegym.options import flag
from cachegym.scenarios.drawing import InstanceFactory
from cachegym.support import limits
from cachegym.support.errors import InputError
from cachegym.support.randomness import policy_key, uniform
from cachegym.unlimited import batch
from cachegym.unlimited.batch import Batch
from cachegym.unlimited.dynamics import STATE_ROWS, holders
from cachegym.unlimited.history import CONTENT_ENTRIES, MEAN_PRICE
from cachegym.unlimited.observation import N_GLOBAL, PER_STATION, Observation

_FIRST_CAPACITY = 32
_HUGE_PAGE = 2**21
_ADVICE = "use fewer environments, stations or contents"


class Engine:
    """`count` episodes on the instances of one source."""

    def __init__(self, source: InstanceFactory, count: int, one_content: bool = False) -> None:
        flag("one_content", one_content)
        sample = source.draw(0)
        self.source, self.count, self.one_content = source, count, one_content
        self.n_stations = k = sample.n_stations
        self.observation_length = k * PER_STATION + N_GLOBAL
        self._shares_tables = count == 1 or source.fixed is not None
        problem = [table[None] for table in tables(sample)]
        if not self._shares_tables:
            needed = count * sum(table.nbytes for table in problem)
            limits.check_table(f"the instances of {count:,} environments", needed, _ADVICE)
            problem = [_zeros((count, *table.shape[1:]), table.dtype) for table in problem]
        self.arrays: batch.Arrays = (
            *problem,
            np.zeros((count, 0), np.int32),
            np.zeros((count, 0, STATE_ROWS, k)),
            np.zeros((count, 0, CONTENT_ENTRIES)),
            np.zeros((count, k)),
            np.zeros((count, batch.LEDGER_ENTRIES)),
        )
        self._catalogue = self._capacity = 0
        self._reserve(sample)
        self._instances: list[Instance | int] = [sample] * count
        self.episodes_begun = [0] * count

    @property
    def batch(self) -> Batch:
        """The arrays by name."""
        return Batch(*self.arrays)

    def begin(self, episode: int, seed: int, out: Observation) -> None:
        """Start an episode on the instance of `seed`, and write its first observation."""
        instance = self.source.draw(seed)
        if instance.n_stations != self.n_stations:
            raise InputError(
                f"the scenario drew {instance.n_stations} stations after {self.n_stations}; "
                "an environment's spaces cannot change"
            )
        self._reserve(instance)
        self._load(episode, instance)
        key, only = policy_key(seed), -1
        if self.one_content:
            requested = np.flatnonzero(np.bincount(instance.request_contents))
            only = int(requested[int(uniform(key + 1, 0) * len(requested))])
        batch.begin(self.arrays, episode, instance.n_requests, instance.n_contents, key, only, out)
        # The batch has its own copy, so an instance that can be drawn again is kept as its seed.
        self._instances[episode] = (
            seed if self.source.repeatable and not self._shares_tables else instance
        )
        self.episodes_begun[episode] += 1

    def instance(self, episode: int) -> Instance:
        """The episode's instance."""
        if isinstance(instance := self._instances[episode], int):
            instance = self._instances[episode] = self.source.draw(instance)
        return instance

    def time(self, episode: int) -> int:
        """How many of the episode's requests are behind it."""
        return int(self.arrays[-1][episode, batch.TIME])

    def add_slots(self) -> None:
        """Make room for the state of more contents."""
        self._set_capacity(min(2 * self._capacity, self._catalogue))

    def require_reset(self) -> None:
        """Refuse to go on before the first reset."""
        if not self.episodes_begun[-1]:
            raise ResetNeeded("call reset() first: the environment has no episode yet")

    def observation(self, episode: int) -> Observation:
        """The episode's present observation."""
        out = np.empty(self.observation_length, np.float32)
        batch.observe_again(self.arrays, episode, out)
        return out

    def masks(self, with_retrieval: bool, episode: int | None = None) -> Bools:
        """The actions that need no repair: one row for each episode, or for just the given one."""
        self.require_reset()
        length = self.n_stations + 1 + with_retrieval * (self.n_stations + 2)
        masks = np.ones((self.count if episode is None else 1, length), bool)
        batch.fill_masks(self.arrays, episode or 0, masks)
        return masks

    def copy_costs(self) -> Floats:
        """(B,): what a copy of each pending request's content costs on average, or 1 if nothing."""
        arrays, episodes = self.batch, np.arange(self.count)
        contents = arrays.ledgers[:, batch.CONTENT].astype(int)
        prices = arrays.histories[episodes, arrays.slots[episodes, contents] - 1, MEAN_PRICE]
        return arrays.sizes[episodes % len(arrays.sizes), contents] * np.where(
            prices > 0, prices, 1
        )

    def placement(self, episode: int) -> Bools:
        """(M, K): where the episode's copies are."""
        arrays = self.batch
        slots = arrays.slots[episode, : self.instance(episode).n_contents]
        placement = np.zeros((len(slots), self.n_stations), bool)
        placement[slots > 0] = holders(arrays.states[episode, slots[slots > 0] - 1])
        return placement

    def _load(self, episode: int, instance: Instance) -> None:
        problem: batch.Arrays = tables(instance)
        if self._shares_tables:
            self.arrays = (*(table[None] for table in problem), *self.arrays[len(problem) :])
            return
        for place, table in enumerate(problem):
            held = self.arrays[place]
            # Costs that contents share keep one row, until some episode's costs are not shared.
            if place < 3 and len(table) == held.shape[1] == 1:
                held[episode] = table
                continue
            length = self._catalogue if place < 4 else len(table)
            if held.shape[1] < length:
                longer = _lengthened(held, length, "the instances")
                longer[:, held.shape[1] :] = held[:, -1:]
                self.arrays = (*self.arrays[:place], held := longer, *self.arrays[place + 1 :])
            held[episode, : len(table) if len(table) > 1 else None] = table

    def _reserve(self, instance: Instance) -> None:
        if instance.n_contents > self._catalogue:
            slots = _lengthened(self.batch.slots, instance.n_contents, "the index of contents")
            self.arrays, self._catalogue = (
                tuple(self.batch._replace(slots=slots)),
                instance.n_contents,
            )
        # One step of a one-content episode passes over many requests, so it cannot grow in time.
        capacity = min(
            instance.n_contents, instance.n_requests if self.one_content else _FIRST_CAPACITY
        )
        if capacity > self._capacity:
            self._set_capacity(capacity)

    def _set_capacity(self, capacity: int) -> None:
        arrays, what = self.batch, f"the state of {capacity:,} contents"
        self.arrays = tuple(
            arrays._replace(
                states=_lengthened(arrays.states, capacity, what),
                histories=_lengthened(arrays.histories, capacity, what),
            )
        )
        self._capacity = capacity


def _lengthened(array: NDArray[Any], length: int, what: str) -> NDArray[Any]:
    """A copy whose second axis goes on with zeros."""
    shape = (len(array), length, *array.shape[2:])
    limits.check_table(what, math.prod(shape) * array.itemsize, _ADVICE)
    longer = _zeros(shape, array.dtype)
    longer[:, : array.shape[1]] = array
    return longer


def _zeros(shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    """Zeros that lie in huge pages if they are many, since a sweep reads a little from every page."""
    size = math.prod(shape) * dtype.itemsize
    if size < _HUGE_PAGE // 8:
        return np.zeros(shape, dtype)
    memory = np.zeros(size + 2 * _HUGE_PAGE, np.uint8)  # numpy asks for huge pages from 4 MiB up
    start = -memory.ctypes.data % _HUGE_PAGE
    return memory[start : start + size].view(dtype).reshape(shape)
