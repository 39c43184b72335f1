"""The whole integer program for SCIP, with one binary variable for each caching interval.

SCIP gets slightly more than the true capacity, so that its tolerances exclude nothing that fits. If
its solution does not truly fit, cover inequalities exclude that solution, and SCIP runs again.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from cachegym.agents.finite.oracle.intervals import Intervals, intervals_of
from cachegym.agents.finite.oracle.presolve import Reduced
from cachegym.agents.finite.oracle.primal import PrimalSolution
from cachegym.agents.solving import mip
from cachegym.agents.solving.deadline import Deadline
from cachegym.agents.solving.incumbent import Incumbent
from cachegym.finite.fitting import in_units
from cachegym.support import limits
from cachegym.support.arrays import Bools, Floats, Ids, Longs

_BYTES_PER_BINARY = 10_000  # this and the next were set by hand
_MOST_PLAIN_ENTRIES = 100_000
_LEEWAY = 1e-5  # as a share of a capacity: ten times SCIP's feasibility tolerance


def check_size(reduced: Reduced) -> None:
    """Refuse a program that would not fit in memory."""
    binaries = len(reduced.times) * len(reduced.limit)
    limits.check_table(
        f"a program of up to {binaries:,} binary variables",
        binaries * _BYTES_PER_BINARY,
        'use the default method "auto"',
    )


def solve(
    reduced: Reduced, incumbent: Incumbent[Ids], deadline: Deadline, node_limit: int | None
) -> None:
    """Give the incumbent what SCIP finds and proves. The model has the costs above the floor."""
    model, sizes, stations = mip.Model(), reduced.sizes[reduced.contents], []
    requests = model.rows(len(sizes), 1, math.inf)
    model.put(requests, model.columns(sizes * (reduced.origin - reduced.floor)), 1)
    for station in np.unique(reduced.stations).tolist():
        deadline.check()
        intervals = intervals_of(reduced, station, reduced.origin, deadline)
        stations.append((station, intervals, _add_station(model, reduced, station, intervals)))

    def decode(values: Floats) -> tuple[Ids, float] | None:
        primal, fits = PrimalSolution(reduced, deadline), True
        for station, intervals, holds in stations:
            taken = values[holds] > 0.5
            primal.take(station, intervals.first[taken], intervals.last[taken])
            for cover in _violated_covers(reduced, station, intervals, taken):
                model.put(model.rows(1, -math.inf, len(cover) - 1), holds[cover], 1)
                fits = False
        return primal.to_schedule() if fits else None

    mip.solve(
        model, incumbent, decode, deadline.moment, offset=reduced.least, node_limit=node_limit
    )


def _add_station(model: mip.Model, reduced: Reduced, station: int, intervals: Intervals) -> Longs:
    """Add a station's variables, and return those that say which intervals it takes."""
    count, sizes = len(intervals.first), reduced.sizes[reduced.contents[intervals.first]]
    holds = model.columns(np.zeros(count), integer=True)
    # An interval that is taken follows another or is paid for.
    reached, able = model.rows(count, -math.inf, 0), np.isfinite(intervals.prices)
    model.put(reached, holds, 1)
    model.put(reached[intervals.joined], holds[intervals.joined] - 1, -1)
    model.put(reached[able], model.columns((sizes * intervals.prices)[able]), -1)
    # Only an interval that is taken serves. The model's first rows belong to the requests.
    served, serving = intervals.last[intervals.gains > 0], holds[intervals.gains > 0]
    extra = reduced.retrieval[reduced.rows[served], station] - reduced.floor[served]
    serves, needs = model.columns(sizes[intervals.gains > 0] * extra), model.rows(len(served), 0, 1)
    model.put(served, serves, 1)
    model.put(needs, serving, 1)
    model.put(needs, serves, -1)

    moments, lengths = int(intervals.stop.max(initial=0)), intervals.stop - intervals.start
    if not count or reduced.capacity[station] >= 2 * reduced.sizes.sum():
        return holds
    parts = sizes / reduced.limit[station]
    if lengths.sum() <= _MOST_PLAIN_ENTRIES:  # SCIP finds better cuts from plain knapsack rows
        full = model.rows(moments, -math.inf, 1 + _LEEWAY)
        places = np.arange(lengths.sum()) - (np.cumsum(lengths) - intervals.stop).repeat(lengths)
        model.put(full[places], holds.repeat(lengths), parts.repeat(lengths))
    else:  # each load is the previous load, plus what was added, minus what was removed
        balance = model.rows(moments + 1, 0, 0)
        loads = model.columns(np.zeros(moments))
        model.put(balance[:-1], loads, -1 - _LEEWAY)
        model.put(balance[1:], loads, 1 + _LEEWAY)
        model.put(balance[intervals.start], holds, parts)
        model.put(balance[intervals.stop], holds, -parts)
    return holds


def _violated_covers(
    reduced: Reduced, station: int, intervals: Intervals, taken: Bools
) -> Iterator[Longs]:
    """Sets of taken intervals that are held together, and do not fit."""
    sizes = reduced.sizes[reduced.contents[intervals.first]]
    units, most = in_units(sizes, reduced.capacity[station])
    for moment in np.unique(intervals.start[taken]):
        cover = np.flatnonzero(taken & (intervals.start <= moment) & (moment < intervals.stop))
        cover = cover[np.argsort(-sizes[cover], kind="stable")]
        totals = itertools.accumulate(units[cover].tolist())
        if (fitting := sum(total <= most for total in totals)) < len(cover):
            yield cover[: fitting + 1]
