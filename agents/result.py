"""What a policy, or the solver, achieved on one instance."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from cachegym.agents.metrics import Metrics
from cachegym.support.arrays import Bools, Floats, Longs


@dataclass(frozen=True, eq=False)
class Result(Metrics):
    """The result of one episode: its costs, its final placement, and metrics such as `hit_ratio`.

    The warm-up is not counted, so every share of the requests is a share of those after the warm-up.

    Attributes:
        total_cost: the cost of the episode. Without a warm-up, it is the negative of the return.
        caching_cost: the part of the cost that was paid for copies.
        attrition_cost: the part of the cost that was paid for retrieving contents.
        placement: which station holds which content at the end, as a boolean array of shape (M, K).
        cost_curve: the cost so far, after each 1/50 of the requests. In time slots each point is
            moved to the end of its slot, so plot the curve against `curve_requests`.
        unbought_cost: for `estimate` policies, the cost of the copies that were planned but not
            bought, because the episode had no step left for them. It is not part of `total_cost`.
        stop_costs: the cost so far at each stop. By default the stops are after 1/16, 1/8, 1/4, 1/2
            and all of the requests.
        saw_horizon: whether the policy read an observation that shows the episode's length.
        earlier_costs: Internal: the cost so far at the halvings before the first stop, for a chart.
        curve_requests: how many requests have been counted at each point of the curves.
        hit_ratio_curve: at each of those points, the hit ratio of all the requests so far.
        static_costs: Internal: a function that computes the `cost_curve` of the best static
            placement.
    """

    total_cost: float
    caching_cost: float
    attrition_cost: float
    placement: Bools = field(repr=False)
    cost_curve: Floats = field(repr=False)
    unbought_cost: float = 0.0
    stop_costs: tuple[float, ...] = field(default=(), repr=False)
    saw_horizon: bool = field(default=False, repr=False)
    earlier_costs: tuple[float, ...] = field(default=(), repr=False)
    curve_requests: Longs = field(default_factory=lambda: np.empty(0, np.int64), repr=False)
    hit_ratio_curve: Floats = field(default_factory=lambda: np.empty(0), repr=False)
    static_costs: Callable[[], Floats] | None = field(default=None, repr=False)

    @functools.cached_property
    def regret_curve(self) -> Floats | None:
        """In time slots, `cost_curve` minus the cost curve of the policy `static`. Otherwise None.

        `static` keeps the best placement found for the whole episode, so the last point is the
        regret. The search for that placement runs when this property is first read.
        """
        return None if self.static_costs is None else self.cost_curve - self.static_costs()


@dataclass(frozen=True, eq=False)
class Solution:
    """The best solution that `solve` found.

    Attributes:
        cost: the cost that the environment charges for the solution.
        lower_bound: no solution costs less than this. It equals `cost` if `optimal` is true.
        optimal: whether the solution is proven to be optimal.
        placement: which station holds which content, as a boolean array of shape (M, K).
    """

    cost: float
    lower_bound: float
    optimal: bool
    placement: Bools = field(repr=False)
