"""A station's choices as caching intervals, and a greedy way to pack them into its cache.

For a single cache this is the interval form of Berger, Beckmann and Harchol-Balter, "Practical
bounds on optimal caching with variable object sizes" (2018). Here an interval may also end at a
neighbour's request, and starting one may have a price.
"""

from typing import NamedTuple

import numpy as np

from cachegym.agents.finite.oracle.presolve import Reduced
from cachegym.agents.solving.deadline import Deadline, check_time
from cachegym.support.arrays import Bools, Floats, Ids, Longs
from cachegym.support.compiling import inline, kernel

_BLOCK = 128  # requests that share one minimum of free space; set by hand


class Intervals(NamedTuple):
    """The periods in which a station could hold a content. Each ends at a request that gains from it.

    An interval can be taken for free if it is `joined` to the one before and that one is taken.
    Otherwise, taking it costs its price. Gains and prices are per unit size.
    """

    first: Ids  # the request at which it starts
    last: Ids  # the request that it serves
    start: Ids  # it takes space at the station's own requests start..stop-1
    stop: Ids
    units: Longs
    gains: Floats
    prices: Floats  # inf unless `first` is the station's own request
    joined: Bools

    def costless(self) -> Bools:
        """Which intervals are never paid for, because they are free or can only continue another one."""
        return (self.prices == 0) | np.isinf(self.prices)


def intervals_of(reduced: Reduced, station: int, others: Floats, deadline: Deadline) -> Intervals:
    """A station's intervals. `others` (n,) is what each request pays if this station does not serve it."""
    own = reduced.stations == station
    ranks = np.cumsum(own, dtype=np.int32) - own
    kinds = (np.int32,) * 4 + (np.int64, np.float64, np.float64, np.bool_)
    intervals = Intervals._make(np.empty(len(own), kind) for kind in kinds)
    heads = np.flatnonzero(reduced.previous < 0)
    count = _list(reduced, station, others, ranks, heads, intervals, deadline.timer)
    return Intervals._make(column[:count] for column in intervals)


def pack(intervals: Intervals, order: Longs, free: Longs, taken: Bools, deadline: Deadline) -> None:
    """Take each interval in `order` if it fits `free`, the space at each of the station's requests.

    This changes `taken` and `free` in place.
    """
    blocks = np.arange(0, len(free), _BLOCK)
    least, spent = np.minimum.reduceat(free, blocks), np.zeros(len(blocks), np.int64)
    _pack(intervals, order, free, least, spent, taken, deadline.timer)
    free -= spent.repeat(_BLOCK)[: len(free)]


@kernel
def _list(
    reduced: Reduced,
    station: int,
    others: Floats,
    ranks: Ids,
    heads: Longs,
    out: Intervals,
    timer: Floats,
) -> int:
    count = 0
    for head in heads:
        t, first, price, joined = head, -1, np.inf, False
        while t >= 0:
            check_time(timer, 16)
            own = reduced.stations[t] == station
            if first >= 0:
                gain = max(others[t] - reduced.retrieval[reduced.rows[t], station], 0.0)
                if gain > 0 or (own and reduced.prices[t] > 0):
                    out.first[count], out.last[count] = first, t
                    out.start[count], out.stop[count] = ranks[first], ranks[t]
                    out.units[count] = reduced.units[reduced.contents[t]]
                    out.gains[count], out.prices[count], out.joined[count] = gain, price, joined
                    first, price, joined, count = t, np.inf, True, count + 1
            if own and reduced.prices[t] < np.inf:
                first, price = t, reduced.prices[t]
                joined = joined and price > 0
            t = reduced.following[t]
    return count


@kernel
def _pack(
    intervals: Intervals,
    order: Longs,
    free: Longs,
    least: Longs,
    spent: Longs,
    taken: Bools,
    timer: Floats,
) -> None:
    """The loop of `pack`, which divides `free` into blocks.

    `least` is the minimum of each block. `spent` must still be subtracted from that minimum, and
    from every entry of the block.
    """
    for each in order:
        check_time(timer, (_BLOCK + len(least)) // 4)
        start, stop, units = intervals.start[each], intervals.stop[each], intervals.units[each]
        reached = intervals.prices[each] < np.inf or (intervals.joined[each] and taken[each - 1])
        if taken[each] or not reached or not _fits(free, least, spent, start, stop, units):
            continue
        taken[each] = True
        for block in range(start // _BLOCK, (stop + _BLOCK - 1) // _BLOCK):
            low, high = block * _BLOCK, min(block * _BLOCK + _BLOCK, len(free))
            if start <= low and high <= stop:
                spent[block] += units
            else:
                for place in range(max(low, start), min(high, stop)):
                    free[place] -= units
                    least[block] = min(least[block], free[place])


@inline
def _fits(free: Longs, least: Longs, spent: Longs, start: int, stop: int, units: int) -> bool:
    for block in range(start // _BLOCK, (stop + _BLOCK - 1) // _BLOCK):
        if least[block] - spent[block] < units:
            for place in range(max(block * _BLOCK, start), min(block * _BLOCK + _BLOCK, stop)):
                if free[place] - spent[block] < units:
                    return False
    return True
