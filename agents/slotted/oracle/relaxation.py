"""The Lagrangian relaxation of the service, capacity and swap constraints.

With multipliers u[d] ≤ origin[d] for each demand, and λ[s, k] ≥ 0 and μ[s, k] ≥ 0 for each slot and
cache, no schedule costs less than

    Σ weight[d]·u[d]  −  Σ capacity[k]·λ[s, k]  −  Σ swaps·μ[s, k]  −  Σ profit[j, k].

A copy at k earns max(u[d] − retrieval[d, k], 0) for each request that it is there for. It pays λ in
each slot, and its price and μ in the first. profit[j, k] is the most that copies of j at k can net.
A dynamic program with the states "held" and "not held" finds it, stepping from one of the content's
events to the next with sums of λ, so that it takes O(DK) and not O(slots × contents × K).

In a warm-up all slots are equally good for a copy. With a μ for each slot, all copies would choose
the cheapest slot, and the ascent would stall. So there a copy counts as made in its earliest slot,
and Hall's conditions replace the swap limit: at most swaps × (warm − r) copies have an earliest slot
of r or later. Their multipliers add up to a μ that rises through the warm-up.

If no copy may be dropped, the capacity limits the number of copies that a cache ever makes. Each
cache then has one λ, and a copy pays it once, when it is made.
"""

from typing import NamedTuple

import numpy as np

from cachegym.agents.slotted.oracle.presolve import Reduced
from cachegym.agents.solving.ascent import (
    Bytes,
    CapacityMultipliers,
    Multipliers,
    ServiceMultipliers,
    dot,
)
from cachegym.agents.solving.deadline import Deadline, check_time
from cachegym.support.arrays import Floats, Longs
from cachegym.support.compiling import inline, kernel, unsigned


class _Charges(NamedTuple):
    """What λ and μ charge a copy that is held from slot a to before b: entry[a] + total[b]."""

    total: Floats  # (S + 1, K) the sum of λ before each slot
    entry: Floats  # (S, K) μ less that sum
    cheaper: Longs  # (S, K) the last slot before with a lower entry, or -1


class _SwapMultipliers(CapacityMultipliers):
    """μ for the counted slots, which follows a subgradient that is smoothed over time.

    If there is plenty of space, all new copies choose the slot that is slightly cheapest, and the
    plain subgradient stalls. The smoothing fades as the steps shorten. Its constants were the best
    of about ten settings on six validation instances.
    """

    def step(self, rate: float, momentum: float) -> None:
        usage = self.usage.reshape(-1, len(self._limits))
        near, far = (_moving_mean(_moving_mean(usage, reach), reach) for reach in (1, 4))
        usage += min(8 * rate, 2 / 3) * ((near + far) / 2 - usage)
        super().step(0.15 * rate, momentum)


def _moving_mean(table: Floats, reach: int) -> Floats:
    sums = np.cumsum(np.pad(table, ((reach + 1, reach), (0, 0)), "symmetric"), axis=0)
    return (sums[2 * reach + 1 :] - sums[: len(table)]) / (2 * reach + 1)


class SlotRelaxation:
    """Fills `held` (2, E, K): whether each cache holds each event's content, and whether the copy is new.

    With `lasting`, it bounds only the schedules that never drop a copy.
    """

    def __init__(self, reduced: Reduced, deadline: Deadline, lasting: bool = False) -> None:
        self._reduced, self._timer, self._lasting = reduced, deadline.timer, lasting
        self._shape = slots, k = reduced.n_slots, len(reduced.capacity)
        self.held = np.zeros((2, len(reduced.slots), k), np.uint8)
        counts = np.diff(reduced.demands[reduced.events])
        self._repeats = counts.repeat(counts) * reduced.weights
        caches, capacity = (
            np.tile(np.arange(k, dtype=np.int32), slots),
            reduced.capacity.astype(np.float64),
        )
        # Set by hand: a place earns an eighth of its share of all that could be saved in a slot.
        saving = reduced.weights * (reduced.origin - reduced.floor)
        guess = np.full(k, saving.sum() / (slots - reduced.warm) / capacity.sum() / 8)
        self.service = ServiceMultipliers(reduced.floor, reduced.origin)
        self.capacity = (
            CapacityMultipliers(caches[:k], capacity, guess * (slots - reduced.warm))
            if lasting
            else CapacityMultipliers(caches, capacity, guess)
        )
        self._opening, swaps = (
            min(reduced.earliest.min(), reduced.warm),
            np.full(k, reduced.swaps * 1.0),
        )
        self.swaps = _SwapMultipliers(caches[reduced.warm * k :], swaps, guess)
        self.free_swaps = CapacityMultipliers(
            caches[self._opening * k : reduced.warm * k], swaps, guess
        )
        self.multipliers: list[Multipliers] = [self.service, self.capacity]
        if reduced.swaps < capacity.max():
            self.multipliers += [self.swaps, self.free_swaps]

    def swap_duals(self) -> Floats:
        """The swap multipliers μ, (S, K)."""
        k = self._shape[1]
        free = np.cumsum(self.free_swaps.values.reshape(-1, k), axis=0)
        return np.concatenate(
            [np.zeros((self._opening, k)), free, self.swaps.values.reshape(-1, k)]
        )

    def solve(self) -> float:
        """The bound at the present multipliers."""
        reduced, service, (slots, k) = self._reduced, self.service, self._shape
        total, swap_duals = np.zeros((slots + 1, k)), self.swap_duals()
        if self._lasting:
            per_place, entry = self.capacity.values, swap_duals + self.capacity.values
        else:
            np.cumsum(self.capacity.values.reshape(slots, k), axis=0, out=total[1:])
            per_place, entry = total[-1], swap_duals - total[:-1]
        charges = _Charges(total, entry, np.empty((slots, k), np.int64))
        changes, made = np.zeros((slots + 1, k)), np.zeros((slots, k))
        _link_cheaper(charges, self._timer)
        work = np.zeros(k), self._timer
        profit = _backward(reduced, service.values, charges, self.held, *work)
        _forward(reduced, service.values, charges, self.held, service.usage, changes, made, work[1])
        usage = made.sum(axis=0) if self._lasting else np.cumsum(changes[:-1], axis=0)
        self.capacity.usage[:] = usage.ravel()
        late = np.cumsum(made[self._opening : reduced.warm][::-1], axis=0)
        self.free_swaps.usage[:] = (late / np.arange(1, len(late) + 1)[:, None])[::-1].ravel()
        self.swaps.usage[:] = made[reduced.warm :].ravel()
        service_term = reduced.fixed + dot(reduced.weights, service.values)
        limit_term = np.sum(reduced.capacity * per_place) + reduced.swaps * swap_duals.sum()
        # A step for one copy rounds under sixteen times, on numbers no larger than its content's u
        # and its cache's λ and μ together; and a sum of n terms rounds n times.
        n = len(service.values)
        steps = k * dot(self._repeats, service.values) + n * (per_place.sum() + swap_duals.sum())
        terms = n + slots + k + 64
        error = 2.0**-49 * (steps + terms * (service_term + limit_term + profit))
        return float(service_term - limit_term - profit - error)


@kernel
def _link_cheaper(charges: _Charges, timer: Floats) -> None:
    entry, cheaper = charges.entry, charges.cheaper
    for slot in range(len(entry)):
        check_time(timer, entry.shape[1])
        for k in range(entry.shape[1]):
            before = slot - 1
            while before >= 0 and entry[before, k] >= entry[slot, k]:
                before = cheaper[before, k]
            cheaper[slot, k] = before


@inline
def _best_start(
    charges: _Charges, k: int, low: int, high: int, warm: int, price: float
) -> tuple[int, float]:
    """The best slot from `low` to `high` in which to make a copy, and its `entry` plus the price."""
    start = high
    while charges.cheaper[start, k] >= max(low, warm):
        start = unsigned(charges.cheaper[start, k])
    cost = charges.entry[start, k] + price
    if low < warm and price < np.inf and charges.entry[low, k] < cost:
        return low, charges.entry[low, k]
    return start, cost


@kernel
def _backward(
    reduced: Reduced, duals: Floats, charges: _Charges, choices: Bytes, worth: Floats, timer: Floats
) -> float:
    """Note which copies are worth keeping or making for each event, and return their total profit.

    `worth[k]` is how much more cache k nets from this event on if it has the content already.
    """
    total, caches = 0.0, len(worth)
    for j in range(len(reduced.names)):
        worth[:] = 0.0
        for e in range(reduced.events[j + 1] - 1, reduced.events[j] - 1, -1):
            event, slot, profit = unsigned(e), unsigned(reduced.slots[e]), 0.0
            low = unsigned(
                reduced.slots[e - 1] + 1 if e > reduced.events[j] else reduced.earliest[j]
            )
            check_time(timer, (reduced.demands[event + 1] - reduced.demands[event]) * (caches + 16))
            for d in range(unsigned(reduced.demands[event]), unsigned(reduced.demands[event + 1])):
                row, dual, weight = unsigned(reduced.rows[d]), duals[d], reduced.weights[d]
                for k in range(caches):
                    worth[k] += weight * max(dual - reduced.retrieval[row, k], 0.0)
            for k in range(caches):
                held = worth[k] - charges.total[slot + 1, k]
                entry = _best_start(charges, k, low, slot, reduced.warm, reduced.prices[j, k])[1]
                new, kept = max(held - entry, 0.0), held + charges.total[low, k]
                choices[0, event, k], choices[1, event, k] = (kept > 0) & (kept >= new), new > 0
                worth[k] = max(kept - new, 0.0)
                profit += new
            total += profit
    return total


@kernel
def _forward(
    reduced: Reduced,
    duals: Floats,
    charges: _Charges,
    held: Bytes,
    servers: Floats,
    changes: Floats,
    made: Floats,
    timer: Floats,
) -> None:
    """Turn the choices into the solution that they lead to, and note its use of each constraint."""
    caches = held.shape[2]
    for e in range(held.shape[1]):
        j, slot = unsigned(reduced.contents[e]), unsigned(reduced.slots[e])
        follows = e > reduced.events[j]
        low = unsigned(reduced.slots[e - 1] + 1 if follows else reduced.earliest[j])
        check_time(timer, (reduced.demands[e + 1] - reduced.demands[e]) * (caches + 16))
        for k in range(caches):
            kept = held[0, e, k] & held[0, unsigned(e - follows), k] & follows
            new = held[1, e, k] & (1 - kept)
            held[0, e, k], held[1, e, k] = kept | new, new
            changes[low, k] += kept
            changes[slot + 1, k] -= kept | new
            if new:
                start = _best_start(charges, k, low, slot, reduced.warm, reduced.prices[j, k])[0]
                changes[start, k] += 1
                made[start, k] += 1
        for d in range(unsigned(reduced.demands[e]), unsigned(reduced.demands[e + 1])):
            row, dual, count = unsigned(reduced.rows[d]), duals[d], 0
            for k in range(caches):
                count += held[0, e, k] & (reduced.retrieval[row, k] < dual)
            servers[d] = count
