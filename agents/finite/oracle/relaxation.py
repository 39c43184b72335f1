"""The Lagrangian relaxation of the service and capacity constraints.

With multipliers 0 ≤ u[t] ≤ origin[t] and λ[t] ≥ 0, both per unit size, no schedule costs less than

    Σ s(t)·u[t]  −  Σ limit[i(t)]·λ[t]  −  Σ over stations k and contents j of size[j]·profit[j, k].

A copy at k earns max(u[t] − retrieval[t, k], 0) at each request t for its content. It pays λ[t] at
each request of k, and pays its price when it is made. profit[j, k] is the highest net profit that
copies of j at k can make. Dynamic programming finds all the profits in one backward pass of O(nK).
"""

import numpy as np

from cachegym.agents.finite.oracle.knapsacks import KnapsackMultipliers
from cachegym.agents.finite.oracle.presolve import Reduced, empty_table
from cachegym.agents.solving.ascent import (
    Bytes,
    CapacityMultipliers,
    Multipliers,
    ServiceMultipliers,
    dot,
)
from cachegym.agents.solving.deadline import Deadline, check_time
from cachegym.support.arrays import Floats
from cachegym.support.compiling import kernel, unsigned

_KEEP, _MAKE = 1, 2
_BLOCK_STEPS = 2**22  # requests × (stations + 16) between looks at the clock: a few milliseconds
_NO_KNAPSACKS = np.zeros((0, 0))


class CapacityRelaxation:
    """The relaxation. Its solution `held` (n, K) may overfill caches. `knapsacks` may be set at any time."""

    def __init__(self, reduced: Reduced, deadline: Deadline) -> None:
        self._reduced, self._timer, self.held = reduced, deadline.timer, empty_table(reduced)
        self._values = np.zeros((len(reduced.sizes), self.held.shape[1]))
        self._sizes = sizes = reduced.sizes[reduced.contents]
        self._repeats = np.bincount(reduced.contents)[reduced.contents] * sizes
        # Set by hand: a copy pays for itself with one use in eight turnovers of its cache.
        guess = reduced.mean_saving() / np.maximum(reduced.limit / sizes.mean(), 1) / 8
        self.service = ServiceMultipliers(reduced.floor, reduced.origin)
        self.capacity = CapacityMultipliers(reduced.stations, reduced.limit, guess)
        self.knapsacks: KnapsackMultipliers | None = None

    @property
    def multipliers(self) -> list[Multipliers]:
        """The multipliers of the relaxed constraints."""
        return [self.service, self.capacity, *([self.knapsacks] if self.knapsacks else [])]

    def solve(self) -> float:
        """The bound at the present multipliers."""
        reduced, held, timer, (n, k) = self._reduced, self.held, self._timer, self.held.shape
        service, capacity, remaining = self.service, self.capacity, np.zeros(k)
        extra = self.knapsacks.table if self.knapsacks else _NO_KNAPSACKS
        self._values.fill(0.0)
        profit = _backward(
            reduced, service.values, capacity.values, extra, remaining, self._values, held, timer
        )
        _forward(reduced, service.values, held, np.zeros(k), service.usage, capacity.usage, timer)
        service_term = reduced.fixed + dot(self._sizes, service.values)
        capacity_term = dot(reduced.limit, remaining)
        # The rounding error. A step for one copy rounds four times, on numbers that are at most its
        # content's u plus its station's λ. A sum of n terms rounds n times.
        steps = k * dot(self._repeats, service.values) + self._sizes.sum() * remaining.sum()
        error = 2.0**-50 * (steps + (n + k + 64) * (service_term + capacity_term + profit))
        bound = float(service_term - capacity_term - profit - error)
        return bound - self.knapsacks.solve(held) if self.knapsacks else bound


@kernel
def _backward(
    reduced: Reduced,
    service_duals: Floats,
    capacity_duals: Floats,
    knapsack_duals: Floats,
    remaining: Floats,
    values: Floats,
    choices: Bytes,
    timer: Floats,
) -> float:
    """Note which copies are worth keeping or making, and return their total profit.

    `remaining[k]` is the sum of station k's λ from now to the end. `values[j, k] - remaining[k]` is
    what station k gains if it has content j now and holds it until the next request for j.
    """
    total, width = 0.0, len(remaining) + 16
    block = max(_BLOCK_STEPS // width, 1)
    for stop in range(len(choices), 0, -block):
        profit, length = 0.0, min(block, stop)
        check_time(timer, length * width)
        for back in range(length):
            t = unsigned(stop - 1 - back)
            i, j = unsigned(reduced.stations[t]), unsigned(reduced.contents[t])
            costs = reduced.retrieval[unsigned(reduced.rows[t])]
            dual, price = service_duals[t], reduced.prices[t]
            remaining[i] += capacity_duals[t]
            if len(knapsack_duals):
                for k in range(len(remaining)):
                    values[j, k] -= knapsack_duals[t, k]
            own = values[j, i] - remaining[i]
            for k in range(len(remaining)):
                choices[t, k] = values[j, k] > remaining[k]
                values[j, k] = max(values[j, k], remaining[k]) + max(dual - costs[k], 0.0)
            if own > price:  # having a copy already then saves only its price
                choices[t, i] = _KEEP | _MAKE
                values[j, i] = remaining[i] + price + dual
                profit += (own - price) * reduced.sizes[j]
        total += profit
    return total


@kernel
def _forward(
    reduced: Reduced,
    service_duals: Floats,
    held: Bytes,
    occupancy: Floats,
    servers: Floats,
    loads: Floats,
    timer: Floats,
) -> None:
    """Turn the choices into the solution that they lead to, and note its use of each constraint."""
    block = max(_BLOCK_STEPS // (len(occupancy) + 16), 1)
    for start in range(0, len(held), block):  # a look at the clock inside would slow the loop
        stop = min(start + block, len(held))
        check_time(timer, (stop - start) * len(occupancy))
        for step in range(start, stop):
            t = unsigned(step)
            i, size = unsigned(reduced.stations[t]), reduced.sizes[unsigned(reduced.contents[t])]
            costs, dual = reduced.retrieval[unsigned(reduced.rows[t])], service_duals[t]
            makes, count = held[t, i] & _MAKE, 0
            if reduced.previous[t] < 0:
                for k in range(len(occupancy)):
                    held[t, k] = 0
            else:
                before = unsigned(reduced.previous[t])
                for k in range(len(occupancy)):
                    had = held[before, k]
                    has = had & held[t, k]
                    held[t, k] = has
                    count += had & (costs[k] < dual)
                    occupancy[k] -= size * (had ^ has)
            if makes and not held[t, i]:
                held[t, i] = 1
                occupancy[i] += size
            servers[t], loads[t] = count, occupancy[i]
