"""Dual ascent for facility location (Erlenkotter, 1978), and the primal solution that it suggests.

The dual maximises Σ v[i] subject to v[i] ≤ fallback[i] and, for every facility k,
slack[k] = opening[k] − Σ max(0, v[i] − cost[i, k]) ≥ 0. Facilities without slack are opened.
"""

import numpy as np

from cachegym.agents.solving.incumbent import ROUNDING
from cachegym.agents.unlimited.oracle.facility import (
    FacilityLocation,
    Workspace,
    cost_of,
)
from cachegym.agents.unlimited.oracle.local_search import improve
from cachegym.support.arrays import Bools, Floats
from cachegym.support.compiling import not_inlined
from cachegym.support.compiling.stopping import out_of_time


@not_inlined
def ascend(
    problem: FacilityLocation, opened: Bools, space: Workspace, timer: Floats
) -> tuple[float, float]:
    """Fill `space.values` and `opened`. Returns the dual's bound and the cost of `opened`.

    In each step, a client's value rises to its next higher cost. The rise is paid to every facility
    that the client has reached. The client stops when one of those facilities is paid for in full.
    The bound is valid after every step.
    """
    starts, facilities, costs, opening, fallbacks = problem
    values, slacks, reached, rising = space.values, space.floats[0], space.longs[0], space.longs[1]
    c = n_rising = len(fallbacks)
    for i in range(c):
        values[i], reached[i], rising[i] = 0.0, starts[i], i
    for facility in range(len(opening)):
        slacks[facility], opened[facility] = opening[facility], False
    work = 0
    while n_rising and not out_of_time(timer, work):
        still_rising = work = 0
        for i in rising[:n_rising]:
            while reached[i] < starts[i + 1] and costs[reached[i]] <= values[i]:
                reached[i] += 1
            at_end = reached[i] == starts[i + 1]
            target = fallbacks[i] if at_end else costs[reached[i]]
            least_slack = np.inf
            work += 2 * (reached[i] - starts[i]) + 8
            for pair in range(starts[i], reached[i]):
                least_slack = min(least_slack, slacks[facilities[pair]])
            rise = min(least_slack, target - values[i])
            for pair in range(starts[i], reached[i]):
                slacks[facilities[pair]] -= rise
            values[i] = target if rise < least_slack else values[i] + rise
            if rise < least_slack and not at_end:
                rising[still_rising] = i
                still_rising += 1
        n_rising = still_rising
    bound = 0.0
    for i in range(c):
        bound += values[i]
        for pair in range(starts[i], reached[i]):
            if slacks[facilities[pair]] <= 0:
                opened[facilities[pair]] = True
                break
    cost = cost_of(problem, opened)
    if bound < cost * (1 - ROUNDING):
        cost = improve(problem, opened, space, timer)
    return bound, cost
