"""What a policy, or the solver, achieved on one instance."""

from dataclasses import dataclass, field
from typing import NamedTuple

from cachegym.support.arrays import Bools, Floats
from cachegym.support.compiling import callable_inline

CURVE_POINTS = 50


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
    """

    total_cost: float
    caching_cost: float
    attrition_cost: float
    placement: Bools = field(repr=False)
    cost_curve: Floats = field(repr=False)
    unbought_cost: float = 0.0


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


@callable_inline
def curve_point(time: int, horizon: int) -> int:
    """The first point of the cost curve that includes request `time`."""
    return int(time * CURVE_POINTS / horizon)
