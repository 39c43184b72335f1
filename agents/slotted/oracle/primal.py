"""A schedule under construction: what it costs, and what one cache could save given the others."""

import numpy as np
from numpy.typing import NDArray

from cachegym.agents.slotted.oracle.presolve import Reduced, ranges
from cachegym.agents.solving.deadline import Deadline, check_time
from cachegym.support.arrays import Floats, Longs
from cachegym.support.compiling import kernel, unsigned


class PrimalSolution:
    """Each cache's `copies`, as sorted rows of (content, first slot, end slot).

    `chances` (E, K) is the assumed probability that each cache holds each event's content. It is used
    to compute the other caches' gains. If it starts as an averaged relaxed solution, then best
    responses in turn round that solution by the method of conditional expectations.
    """

    def __init__(self, reduced: Reduced, deadline: Deadline) -> None:
        self.reduced, self.deadline = reduced, deadline
        self.copies = [np.zeros((0, 3), np.int64) for _ in reduced.capacity]
        self.chances = np.zeros((len(reduced.slots), len(reduced.capacity)), np.float32)
        self.keys = reduced.keys(reduced.contents, reduced.slots)
        self._nearest = np.argsort(reduced.retrieval, axis=1, kind="stable")

    def covered(self, copies: Longs, events: Longs | slice = slice(None)) -> tuple[Longs, Longs]:
        """Find the `events` that the copies can serve. Returns each one's copy and its index in `events`."""
        keys = self.reduced.keys(copies[:, 0], copies[:, 1:].T)
        first, end = np.searchsorted(self.keys[events], keys)
        return ranges(first, end - first)

    def prices(self, cache: int, copies: Longs) -> Floats:
        """The price that is paid for each copy."""
        paid = copies[:, 1] >= self.reduced.warm
        return np.where(paid, self.reduced.prices[copies[:, 0], cache], 0.0)

    def profits(self, cache: int, copies: Longs, events: Longs, gains: Floats) -> Floats:
        """What each copy gains at the given events, minus its price."""
        owners, places = self.covered(copies, events)
        return np.bincount(owners, gains[places], len(copies)) - self.prices(cache, copies)

    def take(self, cache: int, copies: Longs, weight: float = 1.0) -> None:
        """Replace a cache's copies, and move its chances towards them by `weight`."""
        self.copies[cache] = copies
        self.chances[:, cache] *= 1 - weight
        self.chances[self.covered(copies)[1], cache] += weight

    def gains(self, cache: int, events: Longs) -> Floats:
        """What the cache expects to save at each event by holding its content."""
        gains, timer = np.zeros(len(events)), self.deadline.timer
        _expect(self.reduced, self._nearest, self.chances, cache, events, gains, timer)
        return gains

    def priced(self) -> tuple[list[Longs], float]:
        """The copies, and their total cost."""
        reduced, total = self.reduced, self.reduced.fixed
        paid = reduced.origin.copy()
        for cache, copies in enumerate(self.copies):
            events = self.covered(copies)[1]
            served = ranges(reduced.demands[events], np.diff(reduced.demands)[events])[1]
            paid[served] = np.minimum(paid[served], reduced.retrieval[reduced.rows[served], cache])
            total += self.prices(cache, copies).sum()
        return list(self.copies), float(total + np.sum(reduced.weights * paid))


@kernel
def _expect(
    reduced: Reduced,
    nearest: Longs,
    chances: NDArray[np.float32],
    cache: int,
    events: Longs,
    gains: Floats,
    timer: Floats,
) -> None:
    for place in range(len(events)):
        e = unsigned(events[place])
        for d in range(reduced.demands[e], reduced.demands[e + 1]):
            check_time(timer, nearest.shape[1] + 16)
            row, origin = unsigned(reduced.rows[d]), reduced.origin[d]
            own, gain, unserved = reduced.retrieval[row, cache], 0.0, reduced.weights[d]
            if own >= origin:
                continue
            for k in nearest[row]:
                if reduced.retrieval[row, k] >= origin or unserved <= 0:
                    break
                if k != cache:
                    gain += unserved * chances[e, k] * max(reduced.retrieval[row, k] - own, 0.0)
                    unserved *= 1 - chances[e, k]
            gains[place] += gain + max(unserved, 0.0) * (origin - own)
