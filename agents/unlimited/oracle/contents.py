"""The optimum content by content: dual ascent, then a compiled search, then OR-Tools."""

import time

import numpy as np

from cachegym.agents.unlimited.counts import Counts
from cachegym.agents.unlimited.oracle.ascent import ascend
from cachegym.agents.unlimited.oracle.facility import TOLERANCE, build, place
from cachegym.agents.unlimited.oracle.program import solve_program
from cachegym.agents.unlimited.oracle.search import Search
from cachegym.instance import Instance
from cachegym.support.arrays import Bools, Floats, Ids, row_of
from cachegym.support.compiling import jit, shared

_SLICE = 2 * 10**7
"""Elementary steps between looks at the clock: some hundredths of a second."""
_SLICES_BEFORE_OR_TOOLS = 500
_MOST_PAIRS_FOR_OR_TOOLS = 200_000

Costs = tuple[Floats, Ids, Floats, Floats]


def solve_contents(
    instance: Instance, counts: Counts, deadline: float
) -> tuple[Bools, float, bool]:
    """The best placement, a lower bound, and whether the placement is proven.

    Every content gets its dual ascent even past the deadline, so the placement is always usable.
    """
    retrieval, origin, caching, sizes, _, _ = instance.tables()
    costs = (
        retrieval,
        np.argsort(retrieval, axis=-1, kind="stable").astype(np.int32),
        origin,
        caching,
    )
    m = instance.n_contents
    placement, lower, upper = np.zeros((m, instance.n_stations), bool), np.zeros(m), np.zeros(m)
    done = 0
    while done < m:
        done = _ascend_all(costs, counts, done, placement, lower, upper)
    # Each unproven content has an equal share of the time left, and what one leaves over goes to
    # the others, so the smallest gaps come first.
    while (unproven := np.flatnonzero(lower < upper)).size and time.monotonic() < deadline:
        unproven = unproven[np.argsort(1 - lower[unproven] / upper[unproven], kind="stable")]
        for place_in_line, j in enumerate(unproven):
            now = time.monotonic()
            if now < deadline:
                until = now + (deadline - now) / (len(unproven) - place_in_line)
                _close_gap(costs, counts, int(j), until, placement[j], lower, upper)
    return placement, float(sizes @ lower), not unproven.size


@jit
def _ascend_all(
    costs: Costs,
    counts: Counts,
    first: int,
    placement: Bools,
    lower: Floats,
    upper: Floats,
) -> int:
    """Dual ascent for a slice's worth of contents from `first` on. Returns the next one."""
    retrieval, by_cost, origin, caching = costs
    starts, stations, weights = counts
    j, work = first, 0
    while j < len(placement) and work < _SLICE:
        start, end, r = starts[j], starts[j + 1], shared(retrieval, j)
        if start < end:
            problem, sites = build(
                retrieval[r], by_cost[r], origin[shared(origin, j)], caching[shared(caching, j)],
                stations[start:end], weights[start:end],
            )  # fmt: skip
            _, bound, opened, upper[j] = ascend(problem)
            lower[j] = upper[j] if bound >= upper[j] * (1 - TOLERANCE) else bound
            place(problem, sites, opened, placement[j])
        j, work = j + 1, work + (end - start) * placement.shape[1] + 1
    return j


def _close_gap(
    costs: Costs, counts: Counts, j: int, deadline: float, row: Bools, lower: Floats, upper: Floats
) -> None:
    entries = slice(counts.starts[j], counts.starts[j + 1])
    own_costs = (row_of(table, j) for table in costs)
    problem, sites = build(*own_costs, counts.stations[entries], counts.weights[entries])  # type: ignore[call-arg]
    values, bound, opened, _ = ascend(problem)
    search, slices = Search(problem, values, bound, opened), 0
    while not search.proven and (not slices or time.monotonic() < deadline):
        search.advance(_SLICE)
        slices += 1
        if not search.proven and slices % _SLICES_BEFORE_OR_TOOLS == 0:
            remainder, fixed_open, paid = search.remainder()
            if remainder.starts[-1] <= _MOST_PAIRS_FOR_OR_TOOLS:
                (chosen,), remainder_bound, proven = solve_program([remainder], [1.0], deadline)
                search.learn(chosen | fixed_open, proven)
                lower[j] = max(lower[j], min(search.cost, paid + remainder_bound))
    if search.cost < upper[j]:
        upper[j] = search.cost
        place(problem, sites, search.best, row)
    lower[j] = upper[j] if search.proven else max(lower[j], search.bound)
