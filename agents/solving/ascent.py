"""Projected subgradient ascent on a Lagrangian dual, with momentum and primal averaging.

Step s of S solves the relaxation, and moves each multiplier x along its subgradient g:

    v ← β·v + (1 − β)·g          β = max(1 − 25/S, 0.6)
    x ← project(x + r·h·v)       r = first_step × 0.02^(s/S)

That is Polyak's heavy-ball method with a geometrically falling step. The scale h follows the
multipliers' own size, so no unit of cost or size matters. The mean of the last relaxed solutions
estimates the linear relaxation's solution, as in Barahona and Anbil's volume algorithm.

Every step's bound is valid, so the constants here affect only how tight the best one is. All were
set by hand; `cachegym bench` measures the gaps that they give.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from cachegym.agents.solving.deadline import Deadline
from cachegym.agents.solving.incumbent import Incumbent
from cachegym.support.arrays import Floats, Ids
from cachegym.support.compiling import kernel, unsigned

Bytes = NDArray[np.uint8]

_SERVICE_STEP, _CAPACITY_STEP = 0.7, 3.0
_LAST_RATE = 0.02  # as a share of the first rate
_STEEPEST = 3.0  # subgradients are clipped here
_MOST_SAMPLES = 255  # the largest count that fits in a byte


class Multipliers(ABC):
    """The `values` of the multipliers of one family of constraints.

    The relaxation reads them, and fills `usage` with each constraint's left-hand side.
    """

    def __init__(self, values: Floats) -> None:
        self.values = values
        self.usage, self.velocity = np.zeros(len(values)), np.zeros(len(values))

    @abstractmethod
    def step(self, rate: float, momentum: float) -> None:
        """Update `velocity` from `usage`, move `values`, and project them."""


class Relaxation(Protocol):
    """A problem with some constraints moved into its objective."""

    held: Bytes
    """The last relaxed solution, as ones and zeros of any shape."""

    @property
    def multipliers(self) -> Sequence[Multipliers]:
        """The multipliers of the relaxed constraints."""

    def solve(self) -> float:
        """Fill `held` and each `usage`. Return a lower bound, with its rounding error subtracted."""


def ascend(
    relaxation: Relaxation,
    incumbent: Incumbent[Any],
    steps: int,
    deadline: Deadline,
    first_step: float = 1.0,
) -> Bytes:
    """Continue from the current multipliers, and give each step's bound to the incumbent.

    Returns the averaged primal solution: how often each entry of `held` was 1 in the second half
    of the steps, or in the last 255.
    """
    momentum, average = max(1 - 25 / steps, 0.6), np.zeros_like(relaxation.held)
    for family in relaxation.multipliers:
        family.velocity.fill(0)
    for step in range(steps):
        deadline.check()
        incumbent.raise_bound(relaxation.solve())
        if steps - step <= min(steps // 2, _MOST_SAMPLES):
            average += relaxation.held
        for family in relaxation.multipliers:
            family.step(first_step * _LAST_RATE ** (step / steps), momentum)
    return average


class ServiceMultipliers(Multipliers):
    """The multipliers of "request t is served once". `usage` is the number of copies that serve it.

    Each multiplier stays between `low`, the lowest possible cost of the request, and `high`, its
    cost at the origin.
    """

    def __init__(self, low: Floats, high: Floats) -> None:
        super().__init__((high + low) / 2)
        self._low, self._high = low, high

    def step(self, rate: float, momentum: float) -> None:
        state = self.values, self.usage, self.velocity
        _step_service(*state, self._low, self._high, momentum, _SERVICE_STEP * rate)


class CapacityMultipliers(Multipliers):
    """The multipliers of "usage[c] ≤ limits[groups[c]]", such as a cache's capacity at many times.

    The multipliers are at least 0. Those of a group share one scale: their mean, which starts at
    `guess`, divided by the root mean square of the group's recent subgradients.
    """

    def __init__(self, groups: Ids, limits: Floats, guess: Floats) -> None:
        super().__init__(np.zeros(len(groups)))
        self._groups, self._limits, self._guess = groups, limits, guess
        self._counts = np.maximum(np.bincount(groups, minlength=len(limits)), 1)
        self._scale, self._deviation = guess, np.ones(len(limits))

    def step(self, rate: float, momentum: float) -> None:
        state, sums = (self.values, self.usage, self.velocity), np.zeros((2, len(self._limits)))
        steps = _CAPACITY_STEP * rate * self._scale / self._deviation
        _step_capacity(*state, self._groups, self._limits, momentum, steps, sums)
        mean, square = sums / self._counts
        self._scale = np.maximum(np.maximum(mean, 0.9 * self._scale), 1e-4 * self._guess)
        self._deviation = 0.9 * self._deviation + 0.1 * (np.sqrt(square) + 1e-3)


@kernel
def dot(left: Floats, right: Floats) -> float:
    """A dot product that is always the same. The order of BLAS's sum depends on the number of threads."""
    total = 0.0
    for t in range(len(left)):
        total += left[t] * right[t]
    return total


@kernel
def _step_service(
    values: Floats,
    usage: Floats,
    velocity: Floats,
    lows: Floats,
    highs: Floats,
    momentum: float,
    step: float,
) -> None:
    for t in range(len(values)):
        low, high = lows[t], highs[t]
        velocity[t] += (1 - momentum) * (max(1 - usage[t], -_STEEPEST) - velocity[t])
        scale = values[t] - low + 0.1 * (high - low)
        values[t] = min(max(values[t] + step * scale * velocity[t], low), high)


@kernel
def _step_capacity(
    values: Floats,
    usage: Floats,
    velocity: Floats,
    groups: Ids,
    limits: Floats,
    momentum: float,
    steps: Floats,
    sums: Floats,
) -> None:
    """Move the multipliers by one step.

    For each group, `sums` gets the sum of its multipliers, and the sum of the squared subgradients
    of its positive multipliers.
    """
    for c in range(len(values)):
        group = unsigned(groups[c])
        excess = min(usage[c] / limits[group] - 1, _STEEPEST) if limits[group] > 0 else 0.0
        velocity[c] += (1 - momentum) * (excess - velocity[c])
        values[c] = max(values[c] + steps[group] * velocity[c], 0.0)
        sums[0, group] += values[c]
        sums[1, group] += excess * excess * (values[c] > 0)
