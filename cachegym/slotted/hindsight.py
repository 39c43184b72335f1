"""The hindsight reward: potential-based shaping (Ng, Harada and Russell, 1999).

The potential is what the current copies would save over the origin on all remaining requests,
including the coming slot. A slot's reward is what its changes add to the potential, minus the price
of its new copies. So changing nothing earns 0, and an episode's rewards add up exactly to its
saving over `never`. The unit is what the origin would charge for a mean slot.
"""

import numpy as np

from cachegym.slotted.dynamics import NONE, SLOT, Caches, fill_losses, price
from cachegym.support import limits
from cachegym.support.arrays import Arrays, Floats, Ids
from cachegym.support.compiling import jit


class Hindsight:
    """The requests that one episode has left, by content and station."""

    def __init__(self, caches: Caches) -> None:
        shape = len(caches.held), caches.origin.shape[1]
        limits.check_table("the hindsight reward's counts", 4 * shape[0] * shape[1])
        self._caches, self._remaining = caches, np.zeros(shape, np.int32)
        np.add.at(self._remaining, (caches.request_contents, caches.request_stations), 1)

    def gains(self, copies: Ids) -> Floats:
        """(C,): the reward for each cache's change, given the changes of the caches before it.

        Call this once before each slot.
        """
        caches, slot = self._caches, int(self._caches.scalars[SLOT])
        gains = change_gains(tuple(caches), self._remaining, copies, False)
        now = slice(*caches.starts[slot : slot + 2])
        np.subtract.at(
            self._remaining, (caches.request_contents[now], caches.request_stations[now]), 1
        )
        return gains


@jit
def change_gains(arrays: Arrays, remaining: Ids | Floats, copies: Ids, at_once: bool) -> Floats:
    """(C,): what each cache saves on the (M, K) `remaining` requests by changing to `copies`.

    The price of its new copies is subtracted. A cache's saving assumes that the caches before it
    have changed, or with `at_once` that all other caches have.
    """
    caches = Caches(*arrays)
    gains, losses = np.zeros(len(copies)), np.empty(remaining.shape[1])
    after = np.zeros_like(caches.held)
    for cache in range(len(copies)):
        for content in copies[cache]:
            if content != NONE:
                after[content, cache] = True
    holders = np.empty(len(copies), np.bool_)
    for cache in range(len(copies)):
        for sign, contents in ((1.0, copies[cache]), (-1.0, caches.copies[cache])):
            for j in contents:
                if j != NONE and after[j, cache] != caches.held[j, cache]:
                    for other in range(len(holders)):
                        has_acted = at_once or other < cache
                        holders[other] = after[j, other] if has_acted else caches.held[j, other]
                    fill_losses(caches, holders, cache, j, losses)
                    for station in range(len(losses)):
                        gains[cache] += sign * remaining[j, station] * losses[station]
                    gains[cache] -= price(caches, cache, j) if sign > 0 else 0.0
    return gains
