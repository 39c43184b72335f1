"""The paper's integer program, for SCIP."""

import math
from collections.abc import Sequence

import numpy as np

from cachegym.agents.solving import mip
from cachegym.agents.solving.incumbent import Incumbent
from cachegym.agents.unlimited.counts import Counts
from cachegym.agents.unlimited.oracle.facility import FacilityLocation
from cachegym.instance import Instance
from cachegym.support import limits
from cachegym.support.arrays import Bools, Floats, Longs
from cachegym.support.compiling.stopping import now

_BYTES_PER_VARIABLE = 2_000  # set by hand


def solve_whole(instance: Instance, counts: Counts, deadline: float) -> tuple[Bools, float, bool]:
    """Solve all contents in one program. Returns a placement, a lower bound, and whether it is optimal."""
    m, k = instance.n_contents, instance.n_stations
    variables = len(counts.stations) * (k + 1)
    advice = 'use the default method "auto"'
    limits.check_table(
        f"a program of {variables:,} variables", variables * _BYTES_PER_VARIABLE, advice
    )
    retrieval, origin, caching, sizes, _, _ = instance.tables()
    requested, problems = np.flatnonzero(np.diff(counts.starts)), []
    placement = np.zeros((m, k), bool)
    for j in requested:
        if now() >= deadline:
            return placement, 0.0, False
        entries = slice(counts.starts[j], counts.starts[j + 1])
        clients, weights = counts.stations[entries], counts.weights[entries]
        opening = np.broadcast_to(caching, (m, k))[j]
        costs = np.broadcast_to(retrieval, (m, k, k))[j, clients] * weights[:, None]
        usable = np.isfinite(costs) & np.isfinite(opening)
        starts = np.concatenate([[0], np.cumsum(usable.sum(axis=1))])
        fallbacks = np.broadcast_to(origin, (m, k))[j, clients] * weights
        problems.append(
            FacilityLocation(
                starts, usable.nonzero()[1].astype(np.int32), costs[usable], opening, fallbacks
            )
        )
    opened, bound, optimal = solve_program(problems, sizes[requested].tolist(), deadline)
    placement[requested] = opened.reshape(-1, k)
    return placement, bound, optimal


def solve_program(
    problems: Sequence[FacilityLocation], sizes: Sequence[float], deadline: float
) -> tuple[Bools, float, bool]:
    """The open facilities of all problems in order, a bound on the total cost, and whether it is reached.

    The variables are Y, one per facility, and then X, one per pair and one per fallback. If Y is
    integral, then some optimal X is integral too, so X is left continuous.
    """
    offsets = np.cumsum([0] + [len(problem.opening) for problem in problems])
    opening, costs, owners, needs, first_client = [], [], [], [], 0
    opened = np.zeros(offsets[-1], bool)
    for problem, size, offset in zip(problems, sizes, offsets, strict=False):
        if now() >= deadline:
            return opened, 0.0, False
        pairs, clients = problem.starts[-1], first_client + np.arange(len(problem.fallbacks))
        opening.append(size * problem.opening)
        costs += [size * problem.costs[:pairs], size * problem.fallbacks]
        owners += [np.repeat(clients, np.diff(problem.starts)), clients]
        needs += [offset + problem.facilities[:pairs], np.full(len(clients), -1)]
        first_client += len(clients)
    ways = np.concatenate(costs), np.concatenate(owners), np.concatenate(needs)
    return _solve(np.concatenate(opening), *ways, deadline)


def _solve(
    opening: Floats, costs: Floats, owners: Longs, needs: Longs, deadline: float
) -> tuple[Bools, float, bool]:
    """Each way of serving a client has a cost, its client, and the facility that it needs or -1."""

    def cheapest(ways: Floats) -> float:
        least = np.full(owners.max() + 1, np.inf)
        np.minimum.at(least, owners, ways)
        return float(least.sum())

    # No optimum uses a way that costs more than serving every client separately.
    alone = costs + np.append(opening, 0.0)[needs]
    ceiling = cheapest(alone)
    kept = np.flatnonzero(alone <= ceiling)
    kept = kept[np.argsort(owners[kept], kind="stable")]
    costs, owners, needs = costs[kept], owners[kept], needs[kept]
    model, linked = mip.Model(), needs >= 0
    used, which = np.unique(needs[linked], return_inverse=True)
    y, x = model.columns(opening[used], integer=True), model.columns(costs)
    # The paper's constraint (1), Y − X ≥ 0 for each pair; then its (2), Σ X ≥ 1 for each client.
    pairs = model.rows(len(which), 0, math.inf)
    model.put(pairs, y[which], 1)
    model.put(pairs, x[linked], -1)
    model.put(model.rows(owners.max() + 1, 1, math.inf)[owners], x, 1)

    def decode(values: Floats) -> tuple[Bools, float]:
        opened = np.zeros(len(opening), bool)
        opened[used] = values[y] > 0.5
        ways = np.where(np.append(opened, True)[needs], costs, np.inf)
        return opened, float(opening[opened].sum()) + cheapest(ways)

    incumbent = Incumbent(np.zeros(len(opening), bool), math.inf, 0.0)
    power_of_two = math.ldexp(1, math.frexp(ceiling)[1])  # scaling by this has no rounding error
    mip.solve(model, incumbent, decode, deadline, ceiling=power_of_two)
    return incumbent.answer()
