"""Running statistics of the requests so far, from which the observation is made.

Times are measured in *fills*: a fill is as many requests as the network's caches can hold contents. So a
feature means much the same whatever the capacity.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachegym.core.counters import LOCAL, NEIGHBOUR
from cachegym.core.scalars import TIME
from cachegym.finite.caches import CACHES_END, NONE, Caches, Records
from cachegym.finite.dynamics import pending, served_by
from cachegym.instance import Instance
from cachegym.support.arrays import Arrays, Floats, Ids, lengthened
from cachegym.support.compiling import broadcast, inline, unsigned

HALF_LIVES = (0.125, 1.0, 8.0, 64.0)
"""In fills. `decay_factors` relies on each being eight times the last."""
SPANS = len(HALF_LIVES)
PAST = np.dtype(
    [(name, np.int32) for name in ("requests", "first", "last", "gap", "station")], align=True
)
LOAD, STREAK, SCRATCH = range(3)

# These entries follow those of caches.py in an episode's scalars.
(
    CANDIDATES,  # how many candidates there are
    RECEIVED,  # requests
    SEEN,  # distinct contents
    SEEN_SIZE,  # the sum of their sizes
    FILL,
    ORIGIN_SUM,  # the sum of the requests' origin costs
    NOVELTY,  # from here on, the entries are recent averages
    COLDS,  # cold requests: a content's first, or one after a long gap
    REBOUNDS,  # requests that come soon after a cold request
    REGULARITY,
    SAME_STATION,
    RETURNS,
    LOCAL_HITS,
    NEIGHBOUR_HITS,
) = range(CACHES_END, CACHES_END + 14)
WEIGHT = CACHES_END + 14  # for each half-life, the decayed count of all requests
FIT = WEIGHT + SPANS  # for each half-life, how well its counts have predicted the requests
N_SCALARS = FIT + SPANS

# These and the half-lives were set by hand. docs/finite.md defines the features that they shape.
_LEAST_MEMORY, _MEMORY_FILLS, _STREAK_MEMORY, _COLD_FILLS = 512, 4, 8, 4
_NEGLIGIBLE = 1e-12  # smaller counts are set to 0, because subnormal numbers are slow


class History(NamedTuple):
    """One episode's statistics. S is the largest number of contents that the episode can see."""

    rows: Ids  # (M,): 1 + the row of a content's statistics, or 0 if it has not been seen
    pasts: Records  # (S,) of PAST
    counts: NDArray[np.float32]  # (S, K + 1, SPANS), decayed up to the last request; row K sums
    by_station: Floats  # (3, K): requests, the recent share of new contents, and scratch space
    candidates: Ids  # (E,) copies


class Histories:
    """The arrays of `History` for `count` episodes, each with a first axis of that length."""

    def __init__(self, count: int, n_stations: int, candidates: int) -> None:
        self.rows, self._pasts = np.zeros((count, 0), np.int32), np.zeros((count, 0), PAST)
        self._counts = np.zeros((count, 0, n_stations + 1, SPANS), np.float32)
        self._by_station = np.zeros((count, 3, n_stations))
        self.candidates = np.zeros((count, candidates), np.int32)

    def reserve(self, instance: Instance) -> None:
        """Make the arrays large enough."""
        if instance.n_contents > self.rows.shape[1]:
            self.rows = lengthened(self.rows, instance.n_contents, "the index of contents")
        if (seen := min(instance.n_contents, instance.n_requests)) > self._pasts.shape[1]:
            what = f"the counts of {seen:,} contents"
            self._counts = lengthened(self._counts, seen, what)
            self._pasts = lengthened(self._pasts, seen, what)
        self.arrays: Arrays = (
            self.rows,
            self._pasts,
            self._counts,
            self._by_station,
            self.candidates,
        )

    def start(self, episode: int, instance: Instance) -> None:
        """Forget an episode's past."""
        self.reserve(instance)
        self.rows[episode] = self._by_station[episode] = 0


@inline
def decay_factors(scalars: Floats, requests: float) -> tuple[float, float, float, float]:
    """The share of a count that is left after this many requests, for each half-life."""
    slowest = np.exp2(-min(requests / (HALF_LIVES[-1] * scalars[FILL]), 60.0))
    slow = _eighth_power(slowest)
    quick = _eighth_power(slow)
    return _eighth_power(quick), quick, slow, slowest


@inline
def _eighth_power(left: float) -> float:
    square = left * left
    fourth = square * square
    return max(fourth * fourth, 2.0**-60)


@inline
def receive(caches: Caches, history: History) -> None:
    """Add the pending request to the statistics."""
    scalars, time = caches.scalars, int(caches.scalars[TIME])
    station, j = pending(caches)
    is_new = history.rows[j] == 0
    if is_new:
        _introduce(caches, history, j, time)
    entry = unsigned(history.rows[j] - 1)
    past, counts, by_station = history.pasts[entry], history.counts[entry], history.by_station
    weight = 1 / min(time + 1, max(_LEAST_MEMORY, _MEMORY_FILLS * scalars[FILL]))
    gap, cold = time - past.last, _COLD_FILLS * scalars[FILL]
    _count(scalars, counts, station, gap, weight)
    for entry, happened in (
        (NOVELTY, is_new),
        (COLDS, is_new or gap > cold),
        (REBOUNDS, not is_new and gap <= scalars[FILL] and (past.requests == 1 or past.gap > cold)),
        (REGULARITY, past.requests > 1 and 8 * abs(gap - past.gap) < gap),
        (RETURNS, past.station == station),
        (LOCAL_HITS, served_by(caches) == LOCAL),
        (NEIGHBOUR_HITS, served_by(caches) == NEIGHBOUR),
    ):
        scalars[entry] += weight * (happened - scalars[entry])
    past.requests, past.gap, past.last, past.station = past.requests + 1, gap, time, station
    by_station[LOAD, station] += 1
    streak = by_station[STREAK, station] + (is_new - by_station[STREAK, station]) / _STREAK_MEMORY
    by_station[STREAK, station] = streak if streak > _NEGLIGIBLE else 0
    scalars[RECEIVED] += 1
    scalars[ORIGIN_SUM] += caches.origin[broadcast(caches.origin, j), station]


@inline
def _count(
    scalars: Floats, counts: NDArray[np.float32], station: int, gap: int, weight: float
) -> None:
    """Add a request to its content's counts, and note how well they predicted it."""
    left, kept = decay_factors(scalars, gap), decay_factors(scalars, 1)
    for row in range(len(counts)):
        for span in range(SPANS):
            count = counts[row, span] * np.float32(left[span])
            counts[row, span] = count if count > _NEGLIGIBLE else 0
    if counts[-1, -1]:
        same = counts[station, -1] / counts[-1, -1]
        scalars[SAME_STATION] += weight * (same - scalars[SAME_STATION])
    for span in range(SPANS):
        scalars[WEIGHT + span] *= kept[span]
        predicted = np.log2(1 + scalars[FILL] * counts[-1, span] / max(scalars[WEIGHT + span], 1))
        scalars[FIT + span] += weight * (predicted - scalars[FIT + span])
        scalars[WEIGHT + span] += 1
        counts[station, span] += 1
        counts[-1, span] += 1


@inline
def _introduce(caches: Caches, history: History, j: int, time: int) -> None:
    scalars, entry = caches.scalars, unsigned(caches.scalars[SEEN])
    history.rows[j] = entry + 1
    past = history.pasts[entry]
    past.requests, past.first, past.last, past.station = 0, time, time, NONE
    scalars[SEEN] += 1
    scalars[SEEN_SIZE] += caches.sizes[j]
    capacity = 0.0  # a cache counts only as far as the contents seen could fill it
    for station in range(len(caches.stations)):
        capacity += min(caches.stations[station].capacity, scalars[SEEN_SIZE])
    for row in range(len(caches.stations) + 1):
        for span in range(SPANS):
            history.counts[entry, row, span] = 0
    scalars[FILL] = max(capacity * scalars[SEEN] / scalars[SEEN_SIZE], 1.0)
