"""Good prices for the relaxation, by projected ascent with momentum and a falling step."""

from collections.abc import Iterator

import numpy as np

from cachegym.agents.finite.oracle.deadline import Deadline
from cachegym.agents.finite.oracle.demand import Demand
from cachegym.agents.finite.oracle.holding import empty_table
from cachegym.agents.finite.oracle.relaxation import Relaxation
from cachegym.support.compiling import kernel, natural

P = dict(u=0.1, r=0.3, mom=0.8, last=0.02, warm=20, eps=0.1, mem=0.9)


class Ascent:
    """The prices, and in `shares` how often each copy was held in the last `samples` steps."""

    def __init__(self, demand: Demand, deadline: Deadline) -> None:
        self._demand, self._relaxation = demand, Relaxation(demand, deadline)
        n, k = len(demand.times), len(demand.room)
        self.offers, self.rents = (demand.origin + demand.floor) / 2, np.zeros(n)
        self.shares, self.samples = empty_table(demand), 0
        self._drift = np.zeros((2, n))
        self._counts = np.maximum(np.bincount(demand.stations, minlength=k), 1)

    def climb(self, steps: int) -> Iterator[float]:
        """The bound at each step."""
        d, relaxation = self._demand, self._relaxation
        k = len(d.room)
        sizes = d.sizes[d.contents]
        limit = np.maximum(d.limit, 1e-300)
        level = (
            np.average(d.origin - d.floor, weights=sizes) / np.maximum(limit / sizes.mean(), 1) / 8
        )
        spread = np.ones(k)
        for step in range(steps):
            if step < P["warm"]:
                self.rents[:] = level[d.stations]
            yield relaxation.solve(self.offers, self.rents)
            if step >= steps - min(steps // 3, 255):
                self.shares += relaxation.held
                self.samples += 1
            rate = P["last"] ** (step / steps)
            sums = np.zeros((3, k))
            _move(
                d,
                relaxation.servers,
                relaxation.load,
                self.offers,
                self.rents,
                self._drift,
                P["u"] * rate,
                P["r"] * rate * level / spread,
                P["mom"],
                P["eps"],
                sums,
            )
            rent, excess, square = sums / self._counts
            if step < P["warm"]:
                level = level * np.clip(1 + excess, 0.5, 2)
                spread = np.sqrt(square) + 1e-3
            else:
                level = np.maximum(rent, level * 0.9)
                spread = P["mem"] * spread + (1 - P["mem"]) * (np.sqrt(square) + 1e-3)


@kernel
def _move(demand, servers, load, offers, rents, drift, offer_step, rent_steps, momentum, eps, sums):
    for t in range(len(offers)):
        i = natural(demand.stations[t])
        low, high = demand.floor[t], demand.origin[t]
        drift[0, t] = momentum * drift[0, t] + (1 - momentum) * max(1 - servers[t], -3.0)
        offers[t] = min(
            max(offers[t] + offer_step * (offers[t] - low + eps * (high - low)) * drift[0, t], low),
            high,
        )
        excess = min(load[t] / demand.limit[i] - 1, 3.0) if demand.limit[i] > 0 else 0.0
        drift[1, t] = momentum * drift[1, t] + (1 - momentum) * excess
        rents[t] = max(rents[t] + rent_steps[i] * drift[1, t], 0.0)
        sums[0, i] += rents[t]
        sums[1, i] += excess
        sums[2, i] += excess * excess if rents[t] > 0 else 0.0
