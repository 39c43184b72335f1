"""Caching as a combinatorial bandit (Blasco and Gündüz, 2014): a cache sees only its own hits.

Each content is an arm, which a cache pulls by holding it for a slot. The reward is its hits there.
"""

import numpy as np

from cachegym.agents.slotted.policy import SlotPolicy
from cachegym.options import amount
from cachegym.slotted.dynamics import NONE
from cachegym.slotted.served import Slot
from cachegym.support.arrays import Floats
from cachegym.support.errors import InputError


class _Bandit(SlotPolicy):
    def start(self) -> None:
        self.hits, self.pulls = self.table(), self.table()

    def learn(self, slot: Slot) -> None:
        is_hit = slot.servers != NONE
        np.add.at(self.hits, (slot.servers[is_hit], slot.rows[is_hit]), 1.0)
        caches, places = np.nonzero(self.caches.copies != NONE)
        self.pulls[caches, self.caches.ranks[self.caches.copies[caches, places]]] += 1


class Thompson(_Bandit):
    """Thompson sampling: draw a rate of hits for each content, and hold those with the highest rates.

        rate[j] ~ Gamma(shape = 1 + hits[j], rate = 1 / prior + pulls[j])

    This is the posterior of Poisson hits under an exponential prior. The default prior expects one
    hit a slot from every content. In a large catalogue most contents get far fewer, so the highest
    draws come from untried contents. The cache then replaces most of its copies in every slot, and
    pays for each. A lower `prior` explores less.

    Args:
        prior: the hits per slot that a cache expects from a content that it has never held.
    """

    def __init__(self, prior: float = 1.0) -> None:
        self.prior = amount("prior", prior)
        if not self.prior:
            raise InputError("prior must be above 0: it is the expected number of hits per slot")

    def scores(self) -> Floats:
        hits, pulls = self.hits[:, : self.n_seen], self.pulls[:, : self.n_seen]
        return self.rng.standard_gamma(1 + hits) / (1 / self.prior + pulls)


class EpsilonGreedy(_Bandit):
    """ε-greedy: hold the contents with the most hits per pull, but explore with probability ε.

    Each place goes to a random content with that probability. If too few contents have had a hit,
    the remaining places go to random contents too.

    Args:
        epsilon: the probability ε; 0.1 is the usual value.
    """

    def __init__(self, epsilon: float = 0.1) -> None:
        self.epsilon = amount("epsilon", epsilon, most=1)

    def scores(self) -> Floats:
        hits, pulls = self.hits[:, : self.n_seen], self.pulls[:, : self.n_seen]
        means = hits / np.maximum(pulls, 1) + 1e-9 * self.rng.random(hits.shape)
        for row, capacity in zip(means, self.caches.capacities, strict=True):
            explored = self.rng.binomial(min(capacity, self.n_seen), self.epsilon)
            row[self.rng.choice(self.n_seen, explored, replace=False)] = np.inf
        return means
