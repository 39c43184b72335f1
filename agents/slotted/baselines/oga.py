"""Online gradient ascent (Paschos, Destounis, Vigneri and Iosifidis, "Learning to Cache With No Regrets")."""

import numpy as np

from cachegym.agents.slotted.policy import SlotPolicy
from cachegym.options import amount, one_of
from cachegym.slotted.served import Slot
from cachegym.support.arrays import Bools, Floats
from cachegym.support.compiling import jit


class Oga(SlotPolicy):
    """Each cache keeps a fraction y[j] of every content, and after a slot moves it along a supergradient:

        y ← Π(y + η g),   η = rate × √(capacity / Σ over the slots so far of ‖g‖²)

    A request takes fractions from its cheapest caches until it has a whole content. If the last part
    costs λ, it adds max(λ − the cache's cost, 0) to each cache's g[j]. Π projects on 0 ≤ y ≤ 1 with
    Σ y ≤ capacity. The regret is O(√T).

    A cache holds whole contents, so y must be rounded. There are two ways:

    - `systematic`: a systematic sample of y, with one random offset for the whole run (Si Salem,
      Neglia and Ioannidis, "No-Regret Caching via Online Mirror Descent"). Each content is held
      with probability y[j], so the regret bound holds where copies are free. But a change to one
      fraction shifts the sample for all later contents, which makes many new copies.
    - `priority`: the contents with the highest y[j] / u[j], where each cache draws a uniform u[j]
      once for each content. This makes far fewer copies. The probability of holding a content is
      only close to y[j], so the regret bound is not proven for it.

    Args:
        rate: scales the step. The default is the value that the regret bound gives.
        rounding: `systematic` or `priority`.
    """

    def __init__(self, rate: float = 1.0, rounding: str = "systematic") -> None:
        self.rate = amount("rate", rate)
        self.rounding = one_of("systematic", "priority")("rounding", rounding)

    def start(self) -> None:
        self._fractions = self.table()
        count, contents = self._fractions.shape
        self._norms = np.zeros(count)
        # Drawn content by content, so that a content's numbers do not depend on how many follow.
        self._uniforms = self.rng.random((contents if self.rounding == "priority" else 1, count)).T

    def learn(self, slot: Slot) -> None:
        caches = self.caches
        prices = caches.caching[
            (caches.seen[slot.rows] % len(caches.caching))[:, None], caches.stations
        ]
        costs = np.where(
            np.isfinite(prices), slot.costs, np.inf
        )  # no fraction where no copy can be
        by_request = supergradients(self._fractions[:, slot.rows].T, costs, slot.origin)
        rows, inverse = np.unique(slot.rows, return_inverse=True)
        gradient = np.zeros((len(rows), len(self._fractions)))
        np.add.at(gradient, inverse, by_request)
        self._norms = np.hypot(self._norms, np.hypot.reduce(gradient, axis=0))
        steps = self.rate * np.sqrt(caches.capacities) / np.where(self._norms, self._norms, 1)
        self._fractions[:, rows] += (gradient * steps).T
        for fractions, capacity in zip(self._fractions, caches.capacities, strict=True):
            project(fractions[: self.n_seen], float(capacity))

    def scores(self) -> Floats:
        """A copy that is not in the sample stays until its place is needed, which costs nothing."""
        fractions = self._fractions[:, : self.n_seen]
        if self.rounding == "priority":
            return fractions / (1 - self._uniforms[:, : self.n_seen])
        return fractions + np.where(systematic_sample(fractions, self._uniforms), 1.0, -1.0)


def supergradients(fractions: Floats, costs: Floats, origin: Floats) -> Floats:
    """(N, C): a supergradient of each request's saving, given its (N, C) fractions and fetch costs."""
    order = np.argsort(costs, axis=1)
    gathered = np.take_along_axis(fractions, order, 1).cumsum(axis=1)
    whole_at = np.where(gathered > 1, np.take_along_axis(costs, order, 1), np.inf)
    last_part = np.minimum(whole_at.min(axis=1, initial=np.inf), origin)
    return np.maximum(last_part[:, None] - costs, 0)


def systematic_sample(fractions: Floats, offsets: Floats) -> Bools:
    """Madow's sampling. With a uniform offset, each content's probability equals its fraction."""
    return np.diff(np.floor(fractions.cumsum(axis=1) + offsets), prepend=0) > 0


@jit
def project(fractions: Floats, capacity: float) -> None:
    """Project on the capped simplex: y ← clip(y − τ, 0, 1). Bisection finds the least τ ≥ 0 that fits."""
    support = np.flatnonzero(fractions)
    low, high = 0.0, 0.0
    for row in support:
        high = max(high, fractions[row])
    shift = 0.0
    for _ in range(50):
        total = 0.0
        for row in support:
            total += min(max(fractions[row] - shift, 0.0), 1.0)
        low, high = (shift, high) if total > capacity else (low, shift)
        if high == 0:
            break
        shift = (low + high) / 2
    for row in support:
        fractions[row] = min(max(fractions[row] - high, 0.0), 1.0)
