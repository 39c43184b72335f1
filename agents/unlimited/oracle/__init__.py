"""The exact offline optimum."""

import math
import time
from dataclasses import dataclass, field

from cachegym.agents.unlimited.counts import Counts, count_requests
from cachegym.agents.unlimited.oracle.contents import solve_contents
from cachegym.agents.unlimited.oracle.program import solve_whole
from cachegym.agents.unlimited.plans import play_placement
from cachegym.instance import Bools, Instance, as_instance
from cachegym.options import amount
from cachegym.support.errors import unknown

METHODS = {"auto": solve_contents, "ilp": solve_whole}


@dataclass(frozen=True, eq=False)
class Solution:
    """The best placement found.

    Attributes:
        cost: what the environment charges for it.
        lower_bound: no placement costs less. It equals `cost` if that is proven optimal.
        optimal: whether it is.
        placement: (M, K) bool.
    """

    cost: float
    lower_bound: float
    optimal: bool
    placement: Bools = field(repr=False)


def solve(instance: Instance, time_limit: float | None = None, method: str = "auto") -> Solution:
    """The offline optimum of `instance`.

    Args:
        time_limit: seconds after which to return the best placement so far, with a valid bound.
        method: `auto` solves content by content; `ilp` gives the paper's whole program to OR-Tools.
    """
    instance = as_instance(instance)
    if not isinstance(method, str) or method not in METHODS:
        raise unknown("method", method, METHODS)
    counts = count_requests(instance)
    placement, bound, optimal = plan(instance, counts, check_time_limit(time_limit), method)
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


def check_time_limit(seconds: float | None) -> float | None:
    """The limit as a float, or None for no limit."""
    return None if seconds is None or seconds == math.inf else amount("time_limit", seconds, 1e9)
