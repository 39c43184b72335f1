"""Lagrangian bounds for a facility-location problem in which some facilities are fixed open or closed.

For any values v at or below the fallbacks, no solution costs less than

    Σ v[i] + Σ min(0, slack[k]),  where  slack[k] = opening[k] − Σ max(0, v[i] − cost[i, k]).

So a poor choice of v can weaken a bound, but never make it wrong.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachegym.agents.unlimited.oracle.facility import FacilityLocation
from cachegym.support.arrays import Floats
from cachegym.support.compiling import inline, kernel, not_inlined
from cachegym.support.compiling.stopping import out_of_time

FREE, OPEN, CLOSED = range(3)
Status = NDArray[np.int8]

_AVERAGING = 0.1  # this and the rule for the step factor were set by hand


class VolumeState(NamedTuple):
    """The state of the volume algorithm (Barahona and Anbil, 2000): ascent along a mean subgradient."""

    direction: Floats  # (C,): the average subgradient
    average: Floats  # (F,): how often each facility opened, which approaches the LP's solution
    slacks: Floats  # (F,): at the best values
    trial: Floats  # (C,)
    trial_slacks: Floats  # (F,)
    step_factor: Floats  # (1,)


@kernel
def restrict(
    problem: FacilityLocation, status: Status, values: Floats, gap: float, out: FacilityLocation
) -> float:
    """Write the problem of the free facilities to `out`, and return what the open ones cost.

    A pair that costs `gap` more than its client's value would raise the bound above the cost of the
    best solution, so that pair is left out too.
    """
    count = 0
    for i in range(len(values)):
        fallback = problem.fallbacks[i]
        for pair in range(problem.starts[i], problem.starts[i + 1]):
            facility, cost = problem.facilities[pair], problem.costs[pair]
            if status[facility] == OPEN:
                fallback = cost
                break
            if status[facility] == FREE and cost - values[i] < gap:
                out.facilities[count], out.costs[count] = facility, cost
                count += 1
        out.starts[i + 1], out.fallbacks[i], values[i] = count, fallback, min(values[i], fallback)
    paid = 0.0
    for facility in range(len(status)):
        paid += problem.opening[facility] * (status[facility] == OPEN)
    return paid


@not_inlined
def volume_ascent(
    problem: FacilityLocation,
    values: Floats,
    target: float,
    steps: int,
    state: VolumeState,
    timer: Floats,
) -> tuple[float, int]:
    """Move `values` towards a bound of `target`. Returns the best bound and the work done.

    The step is Polyak's, factor × (target − bound) / |direction|², and is kept if the bound rises.
    """
    direction, average, slacks, trial, trial_slacks, step_factor = state
    best, work = _evaluate(problem, values, slacks)
    misses, pairs = 0, work
    for _ in range(steps):
        norm = 0.0
        for i in range(len(values)):
            if direction[i] < 0 or values[i] < problem.fallbacks[i]:
                norm += direction[i] * direction[i]
        if best >= target or out_of_time(timer, 2 * pairs):
            break
        length = step_factor[0] * (target - best) / norm if norm > 1e-12 else 0.0
        for i in range(len(values)):
            trial[i] = min(max(values[i] + length * direction[i], 0.0), problem.fallbacks[i])
        bound, pairs = _evaluate(problem, trial, trial_slacks)
        work += 2 * pairs
        agreement = 0.0
        for i in range(len(values)):
            subgradient = _subgradient(problem, i, trial[i], trial_slacks)
            agreement += subgradient * direction[i]
            direction[i] += _AVERAGING * (subgradient - direction[i])
        for facility in range(len(slacks)):
            average[facility] += _AVERAGING * ((trial_slacks[facility] < 0) - average[facility])
        if bound > best:
            best, misses = bound, 0
            for i in range(len(values)):
                values[i] = trial[i]
            for facility in range(len(slacks)):
                slacks[facility] = trial_slacks[facility]
            if agreement > 0:
                step_factor[0] = min(1.1 * step_factor[0], 2.0)
        else:
            misses += 1
            if misses % 10 == 0:
                step_factor[0] = max(0.66 * step_factor[0], 1e-4)
    return best, work


@inline
def _evaluate(problem: FacilityLocation, values: Floats, slacks: Floats) -> tuple[float, int]:
    for facility in range(len(slacks)):
        slacks[facility] = problem.opening[facility]
    bound, work = 0.0, len(values) + len(slacks)
    for i in range(len(values)):
        value, pair, end = values[i], np.uint64(problem.starts[i]), np.uint64(problem.starts[i + 1])
        while pair < end and problem.costs[pair] < value:
            slacks[np.uint32(problem.facilities[pair])] -= value - problem.costs[pair]
            pair += np.uint64(1)
        bound += value
        work += np.int64(pair) - problem.starts[i]
    for facility in range(len(slacks)):
        bound += min(slacks[facility], 0.0)
    return bound, work


@inline
def _subgradient(problem: FacilityLocation, client: int, value: float, slacks: Floats) -> float:
    """1 minus the number of facilities that serve the client in the relaxed solution."""
    pair, end, subgradient = (
        np.uint64(problem.starts[client]),
        np.uint64(problem.starts[client + 1]),
        1,
    )
    while pair < end and problem.costs[pair] < value:
        subgradient -= slacks[np.uint32(problem.facilities[pair])] < 0
        pair += np.uint64(1)
    return float(min(subgradient, 0) if value >= problem.fallbacks[client] else subgradient)
