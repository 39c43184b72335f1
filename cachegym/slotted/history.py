"""Decayed counts of the requests so far, and the candidates that they rank.

The clock counts *fills*: a fill is as many requests as the caches can hold, or one slot if that is
longer. So a half-life means much the same whatever the capacity and the slot.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachegym.slotted.dynamics import NONE, SEEN, Caches, fetch_cost, origin_cost, price
from cachegym.support import limits
from cachegym.support.arrays import Floats, Ids
from cachegym.support.compiling import inline, unsigned
from cachegym.support.compiling.stopping import check_signals_at

HALF_LIVES = (1.0, 4.0, 16.0, 64.0)
"""Half-lives in fills. `decay_factors` needs each to be four times the one before."""
SPANS = len(HALF_LIVES)
_LASTING = 0
_RANKING_HALF_LIVES = (16.0, 1.0)  # of the lasting and of the recent demand
_NOVELTY_FILLS = 4.0  # this and the half-lives were set by hand
_RESCALE_AFTER = 256.0  # fills; see `_rank_slot`
_NEGLIGIBLE = 1e-12  # smaller counts become 0, because subnormal floats are slow

SLOTS, RECEIVED, KNOWN, CLOCK, EPOCH, FILL, ORIGIN_SUM, NOVELTY = range(8)
WEIGHT = 8  # for each half-life, the decayed count of all requests
FIT = WEIGHT + SPANS  # for each half-life, how well its counts have predicted the next slot
REQUESTS, FIRST, LAST = range(3)  # a content's count, and its first and last times in fills


class History(NamedTuple):
    """The history of one episode. It has at most R rows: the contents, in the order of `Caches.seen`."""

    totals: Floats
    loads: Floats  # (K,): each station's requests
    pasts: Floats  # (R, 3)
    counts: NDArray[np.float32]  # (R, K + 1, SPANS), decayed up to the last request; row K sums
    demand: Floats  # (C, 2, R): what a lone copy would have saved, at the two ranking half-lives
    top: Ids  # (C, 2, E): the rows of highest demand, best first, and then NONE
    places: Ids  # (C, 2, R): 1 + where a row is in `top`, or 0
    lengths: Ids  # (C, 2): how many rows each ranking in `top` has
    candidates: Ids  # (C, E): contents, and then NONE
    gains: NDArray[np.float32]  # (C·E,): this and the next are scratch for the observation
    rivals: Ids  # (C·E,)


def blank_history(caches: Caches, candidates: int) -> History:
    """The history at the start of an episode."""
    known = int(caches.scalars[SEEN])  # all contents if the catalogue is known, and otherwise none
    rows = known or min(len(caches.held), len(caches.request_contents))
    k, c = caches.origin.shape[1], len(caches.stations)
    limits.check_table(f"the counts of {rows:,} contents", rows * (4 * SPANS * (k + 1) + 24 * c))
    history = History(
        np.zeros(FIT + SPANS), np.zeros(k), np.zeros((rows, 3)), np.zeros((rows, k + 1, SPANS), np.float32),
        np.zeros((c, 2, rows)), np.full((c, 2, candidates), NONE, np.int32),
        np.zeros((c, 2, rows), np.int32), np.zeros((c, 2), np.int32),
        np.full((c, candidates), NONE, np.int32),
        np.zeros(c * candidates, np.float32), np.zeros(c * candidates, np.int32),
    )  # fmt: skip
    history.totals[KNOWN] = known
    for cache, station in enumerate(caches.stations if known else ()):
        # No content has any demand yet, so both rankings start with the first rows that it may take.
        prices = caches.caching[caches.seen % len(caches.caching), station]
        top = np.flatnonzero(np.isfinite(prices))[:candidates]
        history.top[cache, :, : len(top)], history.lengths[cache] = top, len(top)
        history.places[cache][:, top] = 1 + np.arange(len(top))
    return history


@inline
def decay_factors(fills: float) -> tuple[float, float, float, float]:
    """The share of a count that is left after this many fills, for each half-life."""
    slowest = np.exp2(-min(fills / HALF_LIVES[-1], 60.0))
    slow = _fourth_power(slowest)
    quick = _fourth_power(slow)
    return _fourth_power(quick), quick, slow, slowest


@inline
def _fourth_power(left: float) -> float:
    return max((left * left) * (left * left), 2.0**-60)


@inline
def receive_slot(caches: Caches, history: History) -> None:
    """Add the requests of the next served slot to the history. They all count as equally recent."""
    totals = history.totals
    start, end = caches.starts[int(totals[SLOTS])], caches.starts[int(totals[SLOTS]) + 1]
    for time in range(start, end):
        totals[KNOWN] = max(totals[KNOWN], caches.ranks[caches.request_contents[time]] + 1)
    totals[FILL] = end - start
    fill = 0.0
    for capacity in caches.capacities:  # a cache counts for no more than the contents seen
        fill += min(capacity, totals[KNOWN])
    totals[FILL] = max(fill, totals[FILL])
    elapsed = (end - start) / totals[FILL]
    weight = max(elapsed / _NOVELTY_FILLS, (end - start) / end)
    _score_forecasts(caches, history, start, end, weight / 4)
    totals[CLOCK] += elapsed
    for span, left in enumerate(decay_factors(elapsed)):
        totals[WEIGHT + span] = totals[WEIGHT + span] * left + (end - start)
    if totals[CLOCK] - totals[EPOCH] > _RESCALE_AFTER:
        _rescale(history)
    age = totals[CLOCK] - totals[EPOCH]
    weights = np.exp2(age / _RANKING_HALF_LIVES[0]), np.exp2(age / _RANKING_HALF_LIVES[1])
    firsts = 0
    for time in range(start, end):
        check_signals_at(time)
        station, j = (
            unsigned(caches.request_stations[time]),
            unsigned(caches.request_contents[time]),
        )
        firsts += history.pasts[unsigned(caches.ranks[j]), REQUESTS] == 0
        _count(history, unsigned(caches.ranks[j]), station)
        totals[ORIGIN_SUM] += origin_cost(caches, station, j)
    totals[NOVELTY] += weight * (firsts / (end - start) - totals[NOVELTY])
    for cache in range(len(caches.stations)):
        for ranking in range(2):
            _rank_slot(caches, history, start, end, cache, ranking, weights[ranking])
    totals[SLOTS], totals[RECEIVED] = totals[SLOTS] + 1, end


@inline
def _score_forecasts(caches: Caches, history: History, start: int, end: int, weight: float) -> None:
    """Update FIT, the running mean of √(a requested content's share of earlier counts × the fill)."""
    totals = history.totals
    for span in range(SPANS):
        totals[FIT + span] *= 1 - weight
    for time in range(start, end):
        row = unsigned(caches.ranks[caches.request_contents[time]])
        if history.pasts[row, REQUESTS]:
            for span, left in enumerate(decay_factors(totals[CLOCK] - history.pasts[row, LAST])):
                share = history.counts[row, -1, span] * left / totals[WEIGHT + span]
                totals[FIT + span] += weight * np.sqrt(share * totals[FILL]) / (end - start)


@inline
def _count(history: History, row: int, station: int) -> None:
    past, counts, clock = history.pasts[row], history.counts[row], history.totals[CLOCK]
    if not past[REQUESTS]:
        past[FIRST] = clock
    elif past[LAST] < clock:
        left = decay_factors(clock - past[LAST])
        for other in range(len(counts)):
            for span in range(SPANS):
                count = counts[other, span] * np.float32(left[span])
                counts[other, span] = count if count > _NEGLIGIBLE else 0
    for span in range(SPANS):
        counts[station, span] += 1
        counts[-1, span] += 1
    past[REQUESTS], past[LAST] = past[REQUESTS] + 1, clock
    history.loads[station] += 1


@inline
def _rank_slot(
    caches: Caches, history: History, start: int, end: int, cache: int, ranking: int, weight: float
) -> None:
    """Update one ranking by forward decay (Cormode et al., 2009).

    Later requests get more weight, instead of old requests getting less. So a content's demand never
    falls, and only a requested content can move up in a ranking.
    """
    top, demand = history.top[cache, ranking], history.demand[cache, ranking]
    places, length = history.places[cache, ranking], history.lengths[cache, ranking]
    for time in range(start, end):
        check_signals_at(time)
        station, j = (
            unsigned(caches.request_stations[time]),
            unsigned(caches.request_contents[time]),
        )
        if price(caches, cache, j) < np.inf:
            saving = origin_cost(caches, station, j) - fetch_cost(caches, station, cache, j)
            demand[unsigned(caches.ranks[j])] += max(saving, 0.0) * weight
            length = _promote(top, length, places, demand, unsigned(caches.ranks[j]))
    history.lengths[cache, ranking] = length


@inline
def _promote(top: Ids, length: int, places: Ids, demand: Floats, row: int) -> int:
    """Move a row up a ranking, which it may enter at the bottom. Returns the ranking's new length."""
    own, place = demand[row], places[row] - 1
    if place < 0:
        place = length
        if length < len(top):
            length += 1
        elif _precedes(own, row, demand, unsigned(top[-1])):
            place, places[unsigned(top[-1])] = place - 1, 0
        else:
            return length
    while place:
        other = unsigned(top[unsigned(place - 1)])
        if not _precedes(own, row, demand, other):
            break
        top[unsigned(place)], places[other] = other, place + 1
        place -= 1
    top[unsigned(place)], places[row] = row, place + 1
    return length


@inline
def _precedes(own: float, row: int, demand: Floats, other: int) -> bool:
    """Whether a row with the demand `own` ranks above another."""
    return own > demand[other] or (own == demand[other] and row < other)


@inline
def _rescale(history: History) -> None:
    """Scale all demands down, so that the growing weights do not overflow."""
    for ranking in range(2):
        factor = np.exp2(-_RESCALE_AFTER / _RANKING_HALF_LIVES[ranking])
        for cache in range(len(history.demand)):
            for row in range(int(history.totals[KNOWN])):
                history.demand[cache, ranking, row] *= factor
    history.totals[EPOCH] += _RESCALE_AFTER


@inline
def choose_candidates(caches: Caches, history: History, cache: int) -> None:
    """List the cache's copies by lasting demand. Then add the best other content of each ranking in turn."""
    chosen, count, lasting = history.candidates[cache], 0, history.demand[cache, _LASTING]
    for content in caches.copies[cache]:
        if content != NONE:
            place, row = count, unsigned(caches.ranks[content])
            while place and _precedes(
                lasting[row], row, lasting, unsigned(caches.ranks[chosen[place - 1]])
            ):
                chosen[place], place = chosen[place - 1], place - 1
            chosen[place], count = content, count + 1
    passed, other_passed, ranking = 0, 0, _LASTING
    while count < len(chosen) and passed < history.lengths[cache, ranking]:
        row = unsigned(history.top[cache, ranking, passed])
        is_chosen = 0 < history.places[cache, 1 - ranking, row] <= other_passed
        passed += 1
        if not (is_chosen or caches.held[caches.seen[row], cache]):
            chosen[count], count = caches.seen[row], count + 1
            passed, other_passed, ranking = other_passed, passed, 1 - ranking
    for place in range(count, len(chosen)):
        chosen[place] = NONE
