"""Finds the optimum for each content separately. A stage runs only if the earlier ones leave a gap.

1. Dual ascent (ascent.py) and local search (local_search.py), which prove the optimum of most contents.
2. Branch and bound with Lagrangian bounds (search.py), in rounds of equal work.
3. SCIP (program.py), for a content that takes many rounds, on the variables that are not yet fixed.

The budgets below were set by hand. They decide only how soon the optimum is proven.
"""

import numpy as np

from cachegym.agents.solving.incumbent import ROUNDING
from cachegym.agents.unlimited.counts import Counts
from cachegym.agents.unlimited.oracle.ascent import ascend
from cachegym.agents.unlimited.oracle.facility import (
    FacilityLocation,
    Workspace,
    build,
    new_workspace,
    place,
    trimmed,
)
from cachegym.agents.unlimited.oracle.program import solve_program
from cachegym.agents.unlimited.oracle.search import BranchAndBound
from cachegym.instance import Instance
from cachegym.support.arrays import Bools, Floats, Ids
from cachegym.support.compiling import broadcast, kernel
from cachegym.support.compiling.stopping import new_timer, now, out_of_time

_ROUND_STEPS = 2 * 10**7
"""The elementary steps in one round of branch and bound. They take some hundredths of a second."""
_ROUNDS_BEFORE_SCIP = 500
_MOST_PAIRS_FOR_SCIP = 200_000
_FREE_STEPS = 10**8
"""The steps that the dual ascent may take even after the deadline: about a tenth of a second."""
_CELLS_PER_SORT, _STEPS_PER_CELL = 2**19, 60

Costs = tuple[Floats, Ids, Floats, Floats]
Progress = tuple[Bools, Floats, Floats]
"""The placement, and each content's lower and upper bound for a unit of size."""


def solve_contents(
    instance: Instance, counts: Counts, deadline: float, search: bool = True
) -> tuple[Bools, float, bool]:
    """The best placement, a lower bound, and whether the placement is proven optimal."""
    retrieval, origin, caching, sizes, _, _ = instance.tables()
    m, k, timer = instance.n_contents, instance.n_stations, new_timer(deadline, _FREE_STEPS)
    costs = retrieval, _argsorted(retrieval, timer), origin, caching
    space = new_workspace(k, min(k, len(counts.stations)))
    progress = placement, lower, upper = np.zeros((m, k), bool), np.zeros(m), np.zeros(m)
    done, _, _ = _ascend_all(costs, counts, 0, m, progress, space, timer)
    if done < m:
        _place_alone(origin, caching, counts, done, progress)
        return placement, float(sizes @ lower), False
    # Each unproven content has an equal share of the time left. Time that one content does not use
    # goes to the others, so the contents with the smallest gaps come first.
    while (unproven := np.flatnonzero(lower < upper)).size and search and now() < deadline:
        unproven = unproven[np.argsort(1 - lower[unproven] / upper[unproven], kind="stable")]
        for place_in_line, j in enumerate(map(int, unproven)):
            if (start := now()) >= deadline:
                break
            until = start + (deadline - start) / (len(unproven) - place_in_line)
            done, f, bound = _ascend_all(costs, counts, j, j + 1, progress, space, timer)
            if done > j:
                problem = trimmed(space.problem, counts.starts[j + 1] - counts.starts[j], f)
                _close_gap(BranchAndBound(problem, space, bound), space, j, until, progress)
    return placement, float(sizes @ lower), not unproven.size


def _argsorted(retrieval: Floats, timer: Floats) -> Ids:
    """The stations of each row, sorted by cost. The result is incomplete if the time runs out."""
    k, by_cost = retrieval.shape[-1], np.empty(retrieval.shape, np.int32)
    rows, orders, step = retrieval.reshape(-1, k), by_cost.reshape(-1, k), _CELLS_PER_SORT // k
    for first in range(0, len(rows), step):
        if first and out_of_time(timer, _CELLS_PER_SORT * _STEPS_PER_CELL):
            break
        orders[first : first + step] = rows[first : first + step].argsort(kind="stable")
    return by_cost


@kernel
def _ascend_all(
    costs: Costs,
    counts: Counts,
    first: int,
    last: int,
    progress: Progress,
    space: Workspace,
    timer: Floats,
) -> tuple[int, int, float]:
    """Dual ascent for the contents from `first` up to `last`, as far as the time allows.

    Returns the next content to do. It also returns the number of facilities and the lower bound of
    the content that is now in `space`.
    """
    retrieval, by_cost, origin, caching = costs
    starts, stations, weights = counts
    placement, lower, upper = progress
    f, bound, buffers = 0, 0.0, space.problem
    for j in range(first, last):
        start, end, r = starts[j], starts[j + 1], broadcast(retrieval, j)
        if start == end:
            continue
        if out_of_time(timer, 3 * (end - start + 1) * placement.shape[1]):
            return j, f, bound
        f = build(
            retrieval[r], by_cost[r], origin[broadcast(origin, j)], caching[broadcast(caching, j)],
            stations[start:end], weights[start:end], space,
        )  # fmt: skip
        c, opened = end - start, space.opened[:f]
        problem = FacilityLocation(
            buffers.starts[: c + 1],
            buffers.facilities,
            buffers.costs,
            buffers.opening[:f],
            buffers.fallbacks[:c],
        )
        bound, cost = ascend(problem, opened, space, timer)
        if not upper[j] or cost < upper[j]:  # the time limit may stop a second attempt early
            upper[j] = cost
            place(problem, space.sites, opened, placement[j])
        lower[j] = upper[j] if bound >= upper[j] * (1 - ROUNDING) else max(lower[j], bound)
    return last, f, bound


def _place_alone(
    origin: Floats, caching: Floats, counts: Counts, first: int, progress: Progress
) -> None:
    """Place the contents from `first` on without collaboration, because there was no time to solve them.

    The lower bound uses the fact that a content either always comes from the origin, or has a copy.
    """
    placement, lower, _ = progress
    step = max(_CELLS_PER_SORT // placement.shape[1], 1)
    for block in (slice(j, j + step) for j in range(first, len(lower), step)):
        starts = counts.starts[block.start : block.stop + 1]
        entries, shape = slice(starts[0], starts[-1]), placement[block].shape
        cells = np.repeat(np.arange(shape[0]), np.diff(starts)), counts.stations[entries]
        origins, prices = (table[block] if len(table) > 1 else table for table in (origin, caching))
        at_origin = counts.weights[entries] * np.broadcast_to(origins, shape)[cells]
        placement[block][cells] = at_origin > np.broadcast_to(prices, shape)[cells]
        lower[block] = np.minimum(np.bincount(cells[0], at_origin, shape[0]), prices.min(axis=1))


def _close_gap(
    search: BranchAndBound, space: Workspace, j: int, deadline: float, progress: Progress
) -> None:
    placement, lower, upper = progress
    timer, rounds = new_timer(deadline, _ROUND_STEPS), 0
    while not search.proven and (not rounds or now() < deadline):
        search.advance(_ROUND_STEPS, timer)
        rounds += 1
        if not search.proven and rounds % _ROUNDS_BEFORE_SCIP == 0:
            remainder, fixed_open, paid = search.remainder()
            if remainder.starts[-1] <= _MOST_PAIRS_FOR_SCIP:
                chosen, remainder_bound, proven = solve_program([remainder], [1.0], deadline)
                search.offer(chosen | fixed_open, proven)
                lower[j] = max(lower[j], min(search.cost, paid + remainder_bound))
    if search.cost < upper[j]:
        upper[j] = search.cost
        place(search.problem, space.sites, search.best, placement[j])
    lower[j] = upper[j] if search.proven else max(lower[j], search.bound)
