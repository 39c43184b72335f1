"""The best solution and the best lower bound so far. They are the answer whenever the work stops."""

import math
from collections.abc import Iterable
from typing import Generic, TypeVar

import numpy as np

from cachegym.agents.solving.deadline import Deadline
from cachegym.support.arrays import Floats

S = TypeVar("S")

ROUNDING = 1e-12
"""The relative difference that two orders of summing a total cost may cause. Set by hand."""
_VALUES_AT_ONCE = 2**18  # a few milliseconds


class Incumbent(Generic[S]):
    """A feasible `solution`, its `cost`, and a `bound` that no solution's cost is below."""

    def __init__(self, solution: S, cost: float, bound: float) -> None:
        self.solution, self.cost, self.bound = solution, cost, bound
        self._offset = self._grain = 0.0

    @property
    def proven(self) -> bool:
        """Whether cost and bound meet, up to `ROUNDING`."""
        return self.cost <= self.bound * (1 + ROUNDING)

    @property
    def gap(self) -> float:
        """(cost - bound) / bound."""
        if self.proven:
            return 0.0
        return self.cost / self.bound - 1 if self.bound else math.inf

    def offer(self, solution: S, cost: float, *, optimal: bool = False) -> float:
        """Keep a feasible solution if it is the cheapest yet. Returns its cost."""
        if cost < self.cost:
            self.solution, self.cost = solution, cost
        if optimal:
            self.bound = self.cost
        return cost

    def set_grain(self, offset: float, grain: float) -> None:
        """Declare that every solution costs `offset` plus a multiple of `grain`, unless that is 0."""
        self._offset, self._grain = offset, grain

    def raise_bound(self, bound: float) -> None:
        """Keep a valid lower bound if it is the highest yet, rounded up to the next possible cost."""
        if not bound > self.bound:
            return
        self.bound = bound
        if self._grain:
            grains = math.ceil((bound * (1 - ROUNDING) - self._offset) / self._grain)
            self.bound = max(bound, self._offset + grains * self._grain)

    def answer(self) -> tuple[S, float, bool]:
        """The solution, a bound that holds for any order of summing, and whether the solution is optimal."""
        return self.solution, self.cost if self.proven else self.bound * (1 - ROUNDING), self.proven


def common_divisor(tables: Iterable[Floats], deadline: Deadline) -> int:
    """The greatest common divisor of the tables' finite values, or 0 unless all of them are integers."""
    divisor = 0
    for table in map(np.ravel, tables):
        for start in range(0, len(table), _VALUES_AT_ONCE):
            deadline.check()
            values = table[start : start + _VALUES_AT_ONCE]
            values = values[np.isfinite(values)]
            if (values != np.floor(values)).any() or (values > 2**53).any():
                return 0
            divisor = math.gcd(divisor, int(np.gcd.reduce(values.astype(np.int64))))
    return divisor
