"""A primal solution, what each request pays in it, and two greedy ways to make it feasible."""

from collections.abc import Iterator

import numpy as np

from cachegym.agents.finite.oracle.intervals import Intervals, intervals_of, pack
from cachegym.agents.finite.oracle.presolve import Reduced, empty_table
from cachegym.agents.solving.ascent import Bytes
from cachegym.agents.solving.deadline import Deadline, check_time
from cachegym.support.arrays import Bools, Floats, Ids, Longs
from cachegym.support.compiling import inline, kernel, unsigned


class PrimalSolution:
    """The program's variables y, as the table `held` (n, K). Only a requester starts to hold a content.

    The solution may overfill caches. `paid` (n,) is each request's cost per unit size, without the
    prices of copies.
    """

    def __init__(self, reduced: Reduced, deadline: Deadline, held: Bytes | None = None) -> None:
        self._reduced, self._deadline = reduced, deadline
        self.held = empty_table(reduced) if held is None else held
        self.paid = reduced.origin.copy()
        if held is not None:
            _serve(reduced, held, self.paid, deadline.timer)

    def withdraw(self, station: int) -> Bools:
        """Empty a station, and return the column of `held` that it had."""
        self._deadline.check()
        had = self.held[:, station].astype(np.bool_)
        self.held[:, station] = 0
        _serve_without(self._reduced, self.held, station, had, self.paid, self._deadline.timer)
        return had

    def take(self, station: int, first: Ids, last: Ids) -> None:
        """Let a station hold contents, each from a request in `first` to that in `last`."""
        _take(self._reduced, station, first, last, self.held, self.paid)

    def turns(self) -> Iterator[tuple[int, Intervals, Bools]]:
        """Yield each station, its useful intervals given the other stations, and which of them it takes.

        The caller may change which intervals are taken. After its turn, the station holds those.
        """
        reduced = self._reduced
        for station in np.flatnonzero(np.bincount(reduced.stations)).tolist():
            had = self.withdraw(station)
            intervals = intervals_of(reduced, station, self.paid, self._deadline)
            if len(taken := had[reduced.previous[intervals.last]]):
                yield station, intervals, taken
                self.take(station, intervals.first[taken], intervals.last[taken])

    def to_schedule(self) -> tuple[Ids, float]:
        """The schedule for the whole instance, and its cost."""
        reduced, paid = self._reduced, self.paid.copy()
        schedule = np.full(reduced.n_requests, -1, np.int32)
        _write(reduced, self.held, schedule, paid)
        return schedule, reduced.fixed + float(np.sum(paid * reduced.sizes[reduced.contents]))


def rounded(reduced: Reduced, average: Bytes, deadline: Deadline) -> PrimalSolution:
    """Greedy rounding: take what the relaxation held most often first, then what costs nothing."""
    primal = PrimalSolution(reduced, deadline)
    for station, intervals, taken in primal.turns():
        frequency = average[reduced.previous[intervals.last], station]
        order = np.flatnonzero((frequency > 0) | intervals.costless())
        order = order[np.argsort(~frequency[order], kind="stable")]
        _refill(intervals, taken, order, reduced.capacity_units[station], deadline)
    return primal


def repaired(reduced: Reduced, held: Bytes, deadline: Deadline) -> PrimalSolution:
    """Drop the smallest contents wherever a cache is overfull."""
    primal = PrimalSolution(reduced, deadline, held)
    for station, intervals, taken in primal.turns():
        order = np.flatnonzero(taken)
        order = order[np.argsort(-intervals.units[order], kind="stable")]
        _refill(intervals, taken, order, reduced.capacity_units[station], deadline)
    return primal


def _refill(
    intervals: Intervals, taken: Bools, order: Longs, capacity: int, deadline: Deadline
) -> None:
    taken.fill(False)
    pack(intervals, order, np.full(intervals.stop.max() + 1, capacity), taken, deadline)


@inline
def _cheapest(reduced: Reduced, held: Bytes, t: int, timer: Floats) -> float:
    check_time(timer, held.shape[1])
    cost, before = reduced.origin[t], unsigned(reduced.previous[t])
    costs = reduced.retrieval[unsigned(reduced.rows[t])]
    for k in range(len(costs)):
        cost = min(cost, costs[k] if held[before, k] else np.inf)
    return cost


@kernel
def _serve(reduced: Reduced, held: Bytes, paid: Floats, timer: Floats) -> None:
    for t in range(len(paid)):
        if reduced.previous[t] >= 0:
            paid[t] = _cheapest(reduced, held, t, timer)


@kernel
def _serve_without(
    reduced: Reduced, held: Bytes, station: int, had: Bools, paid: Floats, timer: Floats
) -> None:
    for before in range(len(paid)):
        t = reduced.following[before]
        if had[before] and reduced.retrieval[reduced.rows[t], station] == paid[t]:
            paid[t] = _cheapest(reduced, held, t, timer)


@kernel
def _take(reduced: Reduced, station: int, first: Ids, last: Ids, held: Bytes, paid: Floats) -> None:
    for interval in range(len(first)):
        t = first[interval]
        while t != last[interval]:
            held[t, station] = 1
            t = reduced.following[t]
            paid[t] = min(paid[t], reduced.retrieval[reduced.rows[t], station])


@kernel
def _write(reduced: Reduced, held: Bytes, schedule: Ids, paid: Floats) -> None:
    for t in range(len(held)):
        i, before = reduced.stations[t], reduced.previous[t]
        if held[t, i] and not (before >= 0 and held[before, i]):
            last = reduced.following[t]
            while held[last, i]:
                last = reduced.following[last]
            schedule[reduced.times[t]] = reduced.times[last]
            paid[t] += reduced.prices[t]
