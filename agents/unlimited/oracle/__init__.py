"""The exact offline optimum of the paper's problem.

With Y[j, k] = 1 if station k gets a copy of content j, and X[j, i, k] = 1 if k serves the
count[j, i] requests of station i for it, where k may also be the origin:

    minimise    Σ size[j]·(Σ caching[j, k]·Y[j, k] + Σ count[j, i]·retrieval[j, i, k]·X[j, i, k])
    subject to  X[j, i, k] ≤ Y[j, k] for every station k,   Σ over k of X[j, i, k] ≥ 1

Contents do not interact, so each is an uncapacitated facility-location problem. contents.py lists
the stages that solve them, and docs/optimum.md shows why each bound is valid.
"""

import math

from cachegym.agents.result import Solution
from cachegym.agents.unlimited.counts import Counts, count_requests
from cachegym.agents.unlimited.oracle.contents import solve_contents
from cachegym.agents.unlimited.oracle.program import solve_whole
from cachegym.agents.unlimited.plans import play_placement
from cachegym.instance import Instance
from cachegym.support.arrays import Bools
from cachegym.support.compiling.stopping import now
from cachegym.support.errors import unknown

METHODS = {"auto": solve_contents, "ilp": solve_whole}


def solve(instance: Instance, time_limit: float | None, method: str) -> Solution:
    """The best placement found, with its cost and a lower bound.

    Args:
        instance: An instance without a capacity.
        time_limit: Seconds after which the best placement so far is returned, or None.
        method: "auto" solves content by content; "ilp" gives the whole program to SCIP.
    """
    if not isinstance(method, str) or method not in METHODS:
        raise unknown("method", method, METHODS)
    start, counts = now(), count_requests(instance)
    deadline = _deadline(start, time_limit) - _time_to_play(instance, now() - start)
    plans = []
    if method == "ilp" and deadline < math.inf:  # SCIP may have no time to find anything sensible
        plans.append(solve_contents(instance, counts, (now() + deadline) / 2, search=False))
    placement, bound, optimal = METHODS[method](instance, counts, deadline)
    # The cost is summed in the same way as in the environment, so that the oracle's ratio is exactly 1.
    played = play_placement(instance, placement)
    for quick, quick_bound, _ in plans if not optimal else ():
        played = min(played, play_placement(instance, quick), key=lambda each: each.total_cost)
        bound = max(bound, quick_bound)
    cost = played.total_cost
    return Solution(cost, cost if optimal else min(bound, cost), optimal, played.placement)


def plan(instance: Instance, counts: Counts, time_limit: float | None) -> tuple[Bools, float, bool]:
    """The best placement for any demand, a lower bound, and whether it is proven optimal."""
    return solve_contents(instance, counts, _deadline(now(), time_limit))


def _deadline(start: float, time_limit: float | None) -> float:
    return math.inf if time_limit is None else start + time_limit


def _time_to_play(instance: Instance, counting: float) -> float:
    """A rough estimate, set by hand, of the seconds to run a placement, from the seconds of counting."""
    return 4 * counting + 1.5e-8 * instance.n_contents * instance.n_stations
