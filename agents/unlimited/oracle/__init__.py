"""The exact offline optimum."""

import math
import time

from cachegym.agents.result import Solution
from cachegym.agents.unlimited.counts import Counts, count_requests
from cachegym.agents.unlimited.oracle.contents import solve_contents
from cachegym.agents.unlimited.oracle.program import solve_whole
from cachegym.agents.unlimited.plans import play_placement
from cachegym.instance import Instance
from cachegym.support.arrays import Bools
from cachegym.support.errors import unknown

METHODS = {"auto": solve_contents, "ilp": solve_whole}


def solve(instance: Instance, time_limit: float | None, method: str) -> Solution:
    """`auto` solves content by content; `ilp` gives the paper's whole program to OR-Tools."""
    if not isinstance(method, str) or method not in METHODS:
        raise unknown("method", method, METHODS)
    counts = count_requests(instance)
    placement, bound, optimal = plan(instance, counts, time_limit, method)
    # Summed as the environment sums it, so that the oracle's ratio is 1 to the last bit.
    played = play_placement(instance, placement)
    if method == "ilp" and not optimal:  # SCIP may have had no time to find anything sensible
        quick, quick_bound, _ = plan(instance, counts, 0)
        other = play_placement(instance, quick)
        played, bound = (
            min(played, other, key=lambda each: each.total_cost),
            max(bound, quick_bound),
        )
    cost = played.total_cost
    return Solution(cost, cost if optimal else min(bound, cost), optimal, played.placement)


def plan(
    instance: Instance, counts: Counts, time_limit: float | None, method: str = "auto"
) -> tuple[Bools, float, bool]:
    """The best placement for any demand, a lower bound, and whether the placement is proven."""
    deadline = math.inf if time_limit is None else time.monotonic() + time_limit
    return METHODS[method](instance, counts, deadline)
