"""What a policy, or the solver, achieved on one instance."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cachegym.support.arrays import Bools, Floats
from cachegym.support.compiling import inline

CURVE_POINTS = 50
STOPS = (16, 8, 4, 2, 1)
"""The anytime measure stops a policy after 1 / each of these of the requests, rounded up."""
CURVE_PARTS = 400  # costs are added up in so many parts, which both of those divide


@dataclass(frozen=True, eq=False)
class Result:
    """The costs of one episode, and the copies that it ended with.

    Attributes:
        total_cost: minus the episode's return.
        caching_cost: the part paid for copies.
        attrition_cost: the part paid for retrieval.
        placement: (M, K) bool.
        cost_curve: the running cost after each fiftieth of the requests.
        unbought_cost: for `estimate` policies, the cost of planned copies that the episode had no
            step to buy. It is not in `total_cost`.
        stop_costs: the running cost after 1/16, 1/8, 1/4, 1/2 and all of the requests.
        saw_horizon: whether the policy read an observation that shows the episode's length.
    """

    total_cost: float
    caching_cost: float
    attrition_cost: float
    placement: Bools = field(repr=False)
    cost_curve: Floats = field(repr=False)
    unbought_cost: float = 0.0
    stop_costs: tuple[float, ...] = field(default=(), repr=False)
    saw_horizon: bool = field(default=False, repr=False)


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


class Measure(NamedTuple):
    """A field that a problem adds to `Result`, with its heading and format in tables."""

    field: str
    heading: str
    form: str
    group: str
    """The heading of the one column that a terminal gives to several."""
    is_hit: bool = False
    """Whether it counts towards its group's hit share."""


def stops_of(requests: int) -> list[int]:
    """The lengths of the five prefixes that the anytime ratio is taken over."""
    return [math.ceil(requests / part) for part in STOPS]


def curves(parts: Floats) -> dict[str, Any]:
    """A result's `cost_curve` and `stop_costs`, from the cost in each of CURVE_PARTS."""
    running, stride = np.cumsum(parts), CURVE_PARTS // CURVE_POINTS
    stops = tuple(float(running[CURVE_PARTS // stop - 1]) for stop in STOPS)
    return {"cost_curve": running[stride - 1 :: stride].copy(), "stop_costs": stops}


@inline
def curve_point(time: int, horizon: int) -> int:
    """The part of the cost curve that has request `time`."""
    return int(time * CURVE_PARTS / horizon)
