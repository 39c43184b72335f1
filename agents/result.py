"""What a policy, or the solver, achieved on one instance."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from cachegym.agents.metrics import Metrics
from cachegym.support.arrays import Bools, Floats, Longs


@dataclass(frozen=True, eq=False)
class Result(Metrics):
    """The costs of one episode, the copies that it ended with, and `Metrics` such as `hit_ratio`.

    Nothing in a warm-up is counted, and shares of the requests are shares of those after it.

    Attributes:
        total_cost: without a warm-up, minus the episode's return.
        caching_cost: the part paid for copies.
        attrition_cost: the part paid for retrieval.
        placement: (M, K) bool.
        cost_curve: the running cost after each fiftieth of the requests. In time slots each
            point is moved to the end of its slot, so plot it against `curve_requests`.
        unbought_cost: for `estimate` policies, the cost of planned copies that the episode had no
            step to buy. It is not in `total_cost`.
        stop_costs: the running cost at each of the stops; by default after 1/16, 1/8, 1/4, 1/2 and
            all of the requests.
        saw_horizon: whether the policy read an observation that shows the episode's length.
        earlier_costs: internal; the running cost at the halvings before those, for the report's chart.
        curve_requests: how many requests have been counted at each point of the curves.
        hit_ratio_curve: at each of those points, the hit ratio of all the requests so far.
        static_costs: internal; computes the `cost_curve` of the best static placement.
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
        """In time slots, `cost_curve` minus that of the policy `static`. It is None in other problems.

        `static` is the best placement found for the whole episode, so the last point is the regret.
        The placement is searched for when this is first read.
        """
        return None if self.static_costs is None else self.cost_curve - self.static_costs()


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
