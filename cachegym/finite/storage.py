"""Allocates and clears the arrays that hold the `Caches` of many episodes."""

import numpy as np

from cachegym.core.scalars import END, HORIZON, KEY
from cachegym.finite.caches import (
    CACHE,
    COPY,
    LAST_MADE,
    LAST_SOURCE,
    NONE,
    Caches,
    Records,
)
from cachegym.finite.fitting import capacities_of, units_per_size
from cachegym.instance import Instance, Tables
from cachegym.support import limits
from cachegym.support.arrays import Arrays, Bools, Floats, Ids, lengthened
from cachegym.support.compiling import broadcast, inline


@inline
def caches_of(arrays: Arrays, episode: int) -> Caches:
    """The caches of one episode. `arrays` has the fields of `Caches`, each with one more axis."""
    every = Caches(*arrays)
    b, r = broadcast(every.sizes, episode), broadcast(every.request_stations, episode)
    return Caches(
        every.retrieval[b], every.origin[b], every.caching[b], every.sizes[b],
        every.request_stations[r], every.request_contents[r],
        every.scalars[episode], every.counters[episode],
        every.stations[episode], every.copies[episode], every.order[episode],
        every.first_holder[episode], every.victims[episode], every.evicted[episode],
    )  # fmt: skip


class Storage:
    """The caches of one episode for each row of `scalars`. The attributes are as in `Caches`."""

    def __init__(self, scalars: Floats, n_stations: int) -> None:
        count = len(scalars)
        self.scalars, self.stations = scalars, np.zeros((count, n_stations), CACHE)
        self.copies, self.evicted = np.zeros((count, 0), COPY), np.zeros((count, 0), COPY)
        self.order, self.first_holder, self.victims = (
            np.zeros((count, 0), np.int32) for _ in range(3)
        )

    def arrays(self, tables: Tables, counters: Floats) -> Arrays:
        """The arrays that `caches_of` takes, given an engine's tables and counters."""
        state = self.stations, self.copies, self.order, self.first_holder, self.victims
        return (*tables, self.scalars, counters, *state, self.evicted)

    def reserve(self, instance: Instance) -> tuple[Floats, Ids]:
        """Make the arrays large enough. Returns each station's capacity and its largest number of copies."""
        k, m, n = instance.n_stations, instance.n_contents, instance.n_requests
        capacity = capacities_of(instance)
        with np.errstate(over="ignore"):
            most = np.minimum(capacity / instance.sizes.min() + 1, m).astype(np.int64)
        if most.sum() > n:
            most = np.minimum(most, np.bincount(instance.request_stations, minlength=k))
        total, largest = int(most.sum()), int(most.max())
        what = f"the records of {total:,} copies in {len(self.scalars):,} environment(s)"
        limits.check_table(what, len(self.scalars) * total * COPY.itemsize, "lower the capacity")
        for name, length in (
            ("copies", total), ("order", total), ("first_holder", m),
            ("victims", largest), ("evicted", largest),
        ):  # fmt: skip
            if getattr(self, name).shape[1] < length:
                setattr(self, name, lengthened(getattr(self, name), length, what))
        return capacity, most

    def start(self, episode: int, instance: Instance, key: int) -> None:
        """Empty an episode's caches and its scalars."""
        capacity, most = self.reserve(instance)
        stations, entries = self.stations[episode], self.scalars[episode]
        stations["first"], stations["count"] = np.cumsum(most) - most, 0
        stations["oldest"] = stations["newest"] = NONE
        stations["capacity"], stations["units"] = capacity, units_per_size(capacity)
        stations["free"] = capacity * stations["units"]
        self.order[episode] = np.arange(self.order.shape[1], dtype=np.int32)
        self.first_holder[episode] = NONE
        entries[:] = 0
        entries[[HORIZON, END, KEY]] = (
            instance.n_requests,
            instance.n_requests,
            key,
        )
        entries[LAST_SOURCE] = entries[LAST_MADE] = NONE

    def held(self, episode: int, station: int) -> Records:
        """A station's copies, least recently used first."""
        first, count = self.stations[episode, station].item()[:2]
        copies = self.copies[episode, self.order[episode, first : first + count]]
        return copies[np.argsort(copies["used"])]

    def holders(self, episode: int, content: int) -> Bools:
        """Which stations have a content, shape (K,)."""
        holders, copy = np.zeros(self.stations.shape[1], bool), self.first_holder[episode, content]
        while copy != NONE:
            record = self.copies[episode, copy]
            holders[record["station"]], copy = True, record["next_holder"]
        return holders

    def placement(self, episode: int, n_contents: int) -> Bools:
        """Where the copies are, shape (M, K)."""
        placement = np.zeros((n_contents, self.stations.shape[1]), bool)
        for station, (first, count, *_) in enumerate(self.stations[episode].tolist()):
            copies = self.order[episode, first : first + count]
            placement[self.copies["content"][episode, copies], station] = True
        return placement
