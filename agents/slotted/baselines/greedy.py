"""FemtoCaching (Shanmugam, Golrezaei, Dimakis, Molisch and Caire, 2013) on decayed counts."""

import math

import numpy as np

from cachegym.agents.slotted.policy import SlotPolicy
from cachegym.options import amount
from cachegym.slotted.dynamics import NONE, SWAPS, Caches, fill_losses, price
from cachegym.slotted.served import Slot
from cachegym.support.arrays import Arrays, Bools, Floats, Ids, Longs
from cachegym.support.compiling import inline, jit
from cachegym.support.compiling.stopping import check_signals
from cachegym.support.errors import InputError

_HALF_LIVES = np.array([1.5, 6.0, 24.0, np.inf])  # in fills, as in cachegym/slotted/history.py
_PRIORS = np.array([0.25, 2.0, 16.0, 1e4])  # in requests
_FLOOR = 0.2  # in requests a fill


class Greedy(SlotPolicy):
    """Repeats the best exchange at any cache, until no exchange gains anything. A copy's score is

        score[j] = payback × Σ over stations i of demand[i, j] × loss[i, j] − the price, for a newcomer
        demand[i, j] = count[j] × (count[i, j] + prior × share[i]) / (count[j] + prior)

    An exchange gains the new content's score. If the cache is full, its lowest score is subtracted.
    No copy is taken or dropped twice in a slot. `loss` is how much more a request at i would pay
    without this copy, given the other copies. The counts are decayed. `count[j]` is for the whole
    network, and `share[i]` is station i's share of all requests. By default the policy tries four
    half-lives and four priors. It uses those that have best predicted the slots so far, by log score.

    The constants had about the least mean cost on six validation seeds of each preset: `payback` among
    five values from 0.6 to 1.3, and the half-lives, the priors and the floor among a few choices each.

    Args:
        half_life: the counts' half-life, in requests at all stations; inf for no decay.
        payback: the share of the decayed counts' saving that a newcomer is expected to earn again.
        prior: in requests, how far a station's counts shrink towards the network's. If `half_life` is
            given, its default is 0, which leaves them as they are.
    """

    def __init__(
        self, half_life: float | None = None, payback: float = 1.0, prior: float | None = None
    ) -> None:
        if half_life not in (None, math.inf) and amount("half_life", half_life) < 1:
            raise InputError(f"half_life must be at least 1 request, not {half_life!r}")
        self.half_life, self.payback = half_life, amount("payback", payback)
        if prior is None and half_life is None:
            self._priors = _PRIORS
        else:
            self._priors = np.array([amount("prior", 0 if prior is None else prior)])

    def start(self) -> None:
        k, spans = self.caches.origin.shape[1], 1 if self.half_life else len(_HALF_LIVES)
        # A count is its entry times its half-life's scale, and row K has the whole network's counts.
        self._counts = self.table(spans * (k + 1)).reshape(spans, k + 1, -1)
        self._least_price = self.caches.caching.min()
        self._scales, self._loads = np.ones(spans), np.ones(k)
        self._half_life_fits, self._prior_fits = np.zeros(spans), np.zeros(len(self._priors))

    def learn(self, slot: Slot) -> None:
        n = len(slot.rows)
        fill = max(np.minimum(self.caches.capacities, self.n_seen).sum(), n)
        self._score_forecasts(slot, _FLOOR / fill)
        self._scales *= 2 ** (-n / (self.half_life or fill * _HALF_LIVES))
        for span in np.flatnonzero(self._scales < 1e-100):
            self._counts[span] *= self._scales[span]
            self._scales[span] = 1
        for stations in (slot.stations, -1):
            np.add.at(self._counts, (slice(None), stations, slot.rows), 1 / self._scales[:, None])  # type: ignore[arg-type]
        np.add.at(self._loads, slot.stations, 1)

    def _score_forecasts(self, slot: Slot, floor: float) -> None:
        """Score the half-lives by which contents were requested, and the priors by where.

        `floor` is added to a content's predicted and true shares, so that rare contents weigh little.
        """
        if len(self._priors) > 1:
            span, priors = self._best_span(), self._priors[:, None]
            own, anywhere = (
                self._counts[span, stations, slot.rows] * self._scales[span]
                for stations in (slot.stations, -1)
            )
            shares = self._loads[slot.stations] / self._loads.sum()
            self._prior_fits += np.log((own + priors * shares) / (anywhere + priors)).sum(axis=1)
        if slot.start and not self.half_life:
            totals = self._counts[:, -1, : self.n_seen]
            logs = np.log(totals / totals.sum(axis=1, keepdims=True) + floor)
            self._half_life_fits += logs[:, slot.rows].sum(1) + len(slot.rows) * floor * logs.sum(1)

    def _best_span(self) -> int:
        return int(np.flatnonzero(self._half_life_fits == self._half_life_fits.max())[-1])

    def choose(self) -> Ids:
        span, prior = self._best_span(), self._priors[self._prior_fits.argmax()]
        counts = self._counts[span, :, : self.n_seen] * self._scales[span]
        demand, totals = counts[:-1], counts[-1]
        if prior:
            demand += prior * self._loads[:, None] / self._loads.sum()
            demand *= totals / (totals + prior)
        demand *= self.payback
        origin = self.caches.origin
        if len(origin) > 1:
            origin = origin[self.caches.seen[: self.n_seen]]
        most = np.einsum("ij,ji->j", demand, origin) - self._least_price
        rows = np.flatnonzero(most > 0)
        return _exchange_greedily(tuple(self.caches), demand, most, rows[np.argsort(-most[rows])])


@jit
def _exchange_greedily(arrays: Arrays, demand: Floats, most: Floats, rows: Longs) -> Ids:
    """Make the exchanges, and return the new copies.

    `most` is an upper bound on each new content's score. `rows` lists the contents whose bound is
    positive, with the highest first.
    """
    caches = Caches(*arrays)
    copies, held, losses = caches.copies.copy(), caches.held.copy(), np.empty(len(demand))
    scores = np.full((len(most), len(copies)), np.nan)  # by row and cache, worked out when needed
    swaps = np.full(len(copies), caches.scalars[SWAPS])

    def score(row: int, cache: int) -> float:
        if np.isnan(scores[row, cache]):
            scores[row, cache] = _score(caches, held, demand, row, cache, losses)
        return scores[row, cache]

    while True:
        check_signals()
        gain, best_row, best_cache, best_place = 0.0, NONE, NONE, NONE
        for cache in range(len(copies)):
            bar, last, worst = np.inf, NONE, NONE
            for place, j in enumerate(copies[cache, : caches.capacities[cache]]):
                if j == NONE:
                    bar, worst = 0.0, place
                    break
                row = caches.ranks[j]
                if caches.held[j, cache] and (score(row, cache), -row) < (bar, -last):
                    bar, last, worst = score(row, cache), row, place
            for row in rows:
                if not swaps[cache] or most[row] - bar < gain:
                    break
                j = caches.seen[row]
                is_new = not (held[j, cache] or caches.held[j, cache])
                if is_new and (score(row, cache) - bar, -row) > (gain, -best_row):
                    gain, best_row = score(row, cache) - bar, row
                    best_cache, best_place = cache, worst
        if best_row == NONE:
            return copies
        for j in (copies[best_cache, best_place], caches.seen[best_row]):
            if j != NONE:
                held[j, best_cache] = not held[j, best_cache]
                for cache in range(len(copies)):
                    scores[caches.ranks[j], cache] = np.nan
        copies[best_cache, best_place] = caches.seen[best_row]
        swaps[best_cache] -= 1


@inline
def _score(
    caches: Caches, held: Bools, demand: Floats, row: int, cache: int, losses: Floats
) -> float:
    j, saving = caches.seen[row], 0.0
    fill_losses(caches, held[j], cache, j, losses)
    for station in range(len(losses)):
        saving += demand[station, row] * losses[station]
    return saving if held[j, cache] else saving - price(caches, cache, j)
