"""Policies in which each cache acts alone. It counts the requests for which it is a cheapest cache."""

import numpy as np

from cachegym.agents.slotted.policy import SlotPolicy
from cachegym.options import amount
from cachegym.slotted.served import Slot
from cachegym.support.arrays import Floats, Longs


def own_requests(slot: Slot) -> tuple[Longs, Longs]:
    """The pairs (cache, request of the slot) in which the cache is a cheapest one for the request."""
    least = slot.costs.min(axis=1, keepdims=True, initial=np.inf)
    caches, requests = np.nonzero(((slot.costs == least) & np.isfinite(least)).T)
    return caches, requests


class Lru(SlotPolicy):
    """Least recently used: hold the contents that were requested last."""

    def start(self) -> None:
        self._times = self.table()

    def learn(self, slot: Slot) -> None:
        caches, requests = own_requests(slot)
        np.maximum.at(self._times, (caches, slot.rows[requests]), 1.0 + slot.start + requests)

    def scores(self) -> Floats:
        return self._times


class Lfu(SlotPolicy):
    """Least frequently used, with counts that survive eviction: hold the most requested so far."""

    def start(self) -> None:
        self.counts = self.table()

    def learn(self, slot: Slot) -> None:
        caches, requests = own_requests(slot)
        np.add.at(self.counts, (caches, slot.rows[requests]), 1.0)

    def scores(self) -> Floats:
        return self.counts


class Ftpl(Lfu):
    """Follow the perturbed leader (Mukhopadhyay and Sinha, "Online Caching with Optimal Switching Regret").

    A cache of capacity c that has had t requests holds the contents with the highest positive

        count[j] + noise × √(t / c) × γ[j],

    where each γ[j] is a standard Gaussian that is drawn once. Its regret is O(√t), switching included.

    Args:
        noise: the perturbation's scale. The default is (4π ln N)^(−1/4) for N = 1,000 contents, from the
            regret bound of Bhattacharjee, Banerjee and Sinha (2020). It changes little with N.
    """

    def __init__(self, noise: float = 0.33) -> None:
        self.noise = amount("noise", noise)

    def start(self) -> None:
        super().start()
        self._gaussians, self._drawn = self.table(), 0

    def scores(self) -> Floats:
        shape = self.n_seen - self._drawn, len(self.counts)
        self._gaussians[:, self._drawn : self.n_seen] = self.rng.standard_normal(shape).T
        self._drawn = self.n_seen
        counts = self.counts[:, : self.n_seen]
        scale = self.noise * np.sqrt(counts.sum(axis=1) / self.caches.capacities)
        return counts + scale[:, None] * self._gaussians[:, : self.n_seen]
