"""Local search by best responses: choose one station's intervals again, while the others stay fixed.

With equal sizes a best response is a min-cost flow, as in the flow-based offline optimum (FOO) of
Berger, Beckmann and Harchol-Balter (2018). With unequal sizes the flow is fractional, and is rounded.
"""

import numpy as np

from cachegym.agents.finite.oracle.intervals import Intervals, pack
from cachegym.agents.finite.oracle.presolve import Reduced
from cachegym.agents.finite.oracle.primal import PrimalSolution
from cachegym.agents.solving.ascent import Bytes
from cachegym.agents.solving.deadline import Deadline
from cachegym.agents.solving.flows import min_cost_flow
from cachegym.support.arrays import Bools, Floats, Longs

# Both were set by hand. The time of a flow grows faster than its number of intervals, and nothing
# can interrupt it.
_WINDOW = 4_000  # the most intervals in one flow
_SIZE_STEPS = 2**20  # a flow rounds the free space to this many steps
_GOLDEN = 0.618  # its multiples are spread out, so the windows of each round have new edges


def improve(
    reduced: Reduced, primal: PrimalSolution, average: Bytes, turn: int, deadline: Deadline
) -> None:
    """Run round number `turn`, in which each station responds once. This never raises the cost.

    An interval may change only if `primal` and the relaxation's `average` do not fully agree on it.
    """
    for station, intervals, taken in primal.turns():
        frequency = average[reduced.previous[intervals.last], station]
        movable = np.where(taken, frequency < frequency.max(), frequency > 0)
        capacity = reduced.capacity_units[station]
        _respond(intervals, taken, movable, capacity, turn * _GOLDEN % 1, deadline)


def _respond(
    intervals: Intervals,
    taken: Bools,
    movable: Bools,
    capacity: int,
    shift: float,
    deadline: Deadline,
) -> None:
    """Improve `taken`, one window of time after another. `shift`, from 0 to 1, moves the windows."""
    free = capacity - _load(intervals, taken, int(intervals.stop.max()) + 1)
    # An interval cannot be dropped without the intervals that continue it.
    ends = np.flatnonzero(~np.append(intervals.joined[1:] & taken[1:], False))
    ends = ends.repeat(np.diff(ends, prepend=-1))
    reach, stuck = intervals.stop[ends], np.cumsum(~movable)
    order = np.flatnonzero(movable & (stuck == stuck[ends]))
    order = order[np.argsort(intervals.start[order], kind="stable")]
    early = int(_WINDOW * shift) if len(order) > _WINDOW else 0
    for begin in range(-early, len(order), _WINDOW):
        deadline.check()
        window, end = order[max(begin, 0) : begin + _WINDOW], begin + _WINDOW
        low = intervals.start[window[0]]
        high = intervals.start[order[end]] if end < len(order) else len(free)
        chosen = np.sort(window[reach[window] < high])
        if intervals.gains[chosen].any():
            part = _part(intervals, taken, chosen, low)
            taken[chosen] = _improved(part, taken[chosen], free[low:high], deadline)


def _part(intervals: Intervals, taken: Bools, chosen: Longs, low: np.int32) -> Intervals:
    """Only the chosen intervals, with time counted from `low`."""
    part = Intervals._make(column[chosen] for column in intervals)
    cut = part.joined & (np.diff(chosen, prepend=-2) > 1)
    return part._replace(
        start=part.start - low,
        stop=part.stop - low,
        prices=np.where(cut & taken[chosen - 1], 0.0, part.prices),
        joined=part.joined & ~cut,
    )


def _improved(intervals: Intervals, taken: Bools, free: Longs, deadline: Deadline) -> Bools:
    """Round the flow, and fill the space that is left. Return `taken` instead if that is better."""
    left = free + _load(intervals, taken, len(free))
    fractions, found = _best_fractions(intervals, left), np.zeros(len(taken), np.bool_)
    costless = np.flatnonzero(intervals.costless())
    density = (intervals.gains / np.maximum(intervals.stop - intervals.start, 0.5))[costless]
    order = (
        np.argsort(-fractions, kind="stable")[: np.count_nonzero(fractions)],
        costless[np.argsort(-density, kind="stable")],
    )
    pack(intervals, np.concatenate(order), left, found, deadline)
    return taken if _profit(intervals, found) < _profit(intervals, taken) else found


def _best_fractions(intervals: Intervals, free: Longs) -> Floats:
    """How much of each interval to take, from 0 to 1, by a flow of space forward in time.

    Unused space flows along a line, from each of the station's requests to the next. The space that
    an interval takes leaves the line at the interval's start. At the interval's stop, it returns to
    the line or continues into the joined interval.
    """
    # The line needs a node only where some interval starts or stops.
    nodes, places = np.unique(np.append(intervals.start, intervals.stop), return_inverse=True)
    (start, stop), joined, prices = np.split(places, 2), intervals.joined, intervals.prices
    free = np.minimum.reduceat(free, nodes)[:-1]
    step = max(int(free.max(initial=0)) // _SIZE_STEPS, 1)
    units, free = -(-intervals.units // step), free // step
    line, goes_on = np.arange(len(free)), np.append(joined[1:], False)
    heads = np.where(goes_on, len(nodes) + np.cumsum(goes_on) - 1, stop)
    tails = np.where(joined, np.roll(heads, 1), start)
    enters, usable = joined & np.isfinite(prices), joined | np.isfinite(prices)
    arcs = (
        (tails, heads, units * usable, np.where(joined | ~usable, 0, prices) - intervals.gains),
        (start[enters], tails[enters], units[enters], prices[enters]),
        (heads[goes_on], stop[goes_on], units[goes_on], np.zeros(goes_on.sum())),
        (line, line + 1, free, np.zeros(len(free))),
    )
    flows = min_cost_flow(arcs, np.diff(free, prepend=0, append=0), intervals.gains.max())
    return flows[: len(units)] / units


def _profit(intervals: Intervals, taken: Bools) -> float:
    paid = np.where(intervals.joined & np.roll(taken, 1), 0.0, intervals.prices)
    return float(np.sum((intervals.gains - paid)[taken] * intervals.units[taken]))


def _load(intervals: Intervals, taken: Bools, length: int) -> Longs:
    change = np.zeros(length + 1, np.int64)
    np.add.at(change, intervals.start[taken], intervals.units[taken])
    np.subtract.at(change, intervals.stop[taken], intervals.units[taken])
    return np.cumsum(change[:-1])
