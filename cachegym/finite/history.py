"""Running statistics of the requests so far, from which the observation is made.

Times are measured in *fills*: a fill is as many requests as the network has room for contents. So a
feature means much the same whatever the capacity.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachegym.finite.caches import CACHES_END, LOCAL, NEIGHBOUR, Caches, Records
from cachegym.finite.dynamics import pending, served_by
from cachegym.ledger import TIME
from cachegym.support.arrays import Floats, Ids
from cachegym.support.compiling import inline, natural, shared

HALF_LIVES = (0.125, 1.0, 8.0, 64.0)
"""In fills."""
SPANS = len(HALF_LIVES)
PAST = np.dtype(
    [("requests", np.int32), ("first", np.int32), ("last", np.int32), ("gap", np.int32)],
    align=True,
)

# An episode's ledger goes on with these entries.
(
    CANDIDATES,  # how many there are
    RECEIVED,  # requests
    SEEN,  # distinct contents
    SEEN_SIZE,  # and the sum of their sizes
    FILL,
    ORIGIN_SUM,  # over the requests
    NOVELTY,  # these are recent averages
    SAME_STATION,
    LOCAL_HITS,
    NEIGHBOUR_HITS,
) = range(CACHES_END, CACHES_END + 10)
WEIGHT = CACHES_END + 10  # for each half-life, the decayed count of all requests
FIT = WEIGHT + SPANS  # and how well its counts have foretold them
LEDGER_ENTRIES = FIT + SPANS

_LEAST_MEMORY, _MEMORY_FILLS = 512, 4
_NEGLIGIBLE = 1e-12  # counts that fade on would become subnormal, and slow


class History(NamedTuple):
    """One episode's statistics. S is the most contents that it can see."""

    slots: Ids  # (M,): 1 + where a content's are kept, or 0 if it has not been seen
    pasts: Records  # (S,) of PAST
    counts: NDArray[np.float32]  # (S, SPANS, K), decayed up to the content's last request
    loads: Floats  # (2, K): each station's requests, and scratch space
    candidates: Ids  # (E,) copies


@inline
def fading(ledger: Floats, span: int, requests: float) -> float:
    """What is left of a count after so many requests."""
    return np.exp2(-min(requests / (HALF_LIVES[span] * ledger[FILL]), 60.0))


@inline
def receive(caches: Caches, history: History) -> None:
    """Take in the pending request."""
    ledger, time = caches.ledger, int(caches.ledger[TIME])
    station, j = pending(caches)
    is_new = history.slots[j] == 0
    if is_new:
        _introduce(caches, history, j, time)
    slot = natural(history.slots[j] - 1)
    past, counts = history.pasts[slot], history.counts[slot]
    weight = 1 / min(time + 1, max(_LEAST_MEMORY, _MEMORY_FILLS * ledger[FILL]))
    for span in range(SPANS):
        left, total = np.float32(fading(ledger, span, time - past.last)), 0.0
        for other in range(counts.shape[1]):
            count = counts[span, other] * left
            counts[span, other] = count if count > _NEGLIGIBLE else 0
            total += counts[span, other]
        if span == SPANS - 1 and total:
            same = counts[span, station] / total
            ledger[SAME_STATION] += weight * (same - ledger[SAME_STATION])
        counts[span, station] += 1
        ledger[WEIGHT + span] *= fading(ledger, span, 1)
        foretold = np.log2(1 + ledger[FILL] * total / max(ledger[WEIGHT + span], 1))
        ledger[FIT + span] += weight * (foretold - ledger[FIT + span])
        ledger[WEIGHT + span] += 1
    past.requests, past.gap, past.last = past.requests + 1, time - past.last, time
    history.loads[0, station] += 1
    ledger[RECEIVED] += 1
    ledger[ORIGIN_SUM] += caches.origin[shared(caches.origin, j), station]
    ledger[NOVELTY] += weight * (is_new - ledger[NOVELTY])
    ledger[LOCAL_HITS] += weight * ((served_by(caches) == LOCAL) - ledger[LOCAL_HITS])
    ledger[NEIGHBOUR_HITS] += weight * ((served_by(caches) == NEIGHBOUR) - ledger[NEIGHBOUR_HITS])


@inline
def _introduce(caches: Caches, history: History, j: int, time: int) -> None:
    ledger, slot = caches.ledger, natural(caches.ledger[SEEN])
    history.slots[j] = slot + 1
    past = history.pasts[slot]
    past.requests, past.first, past.last = 0, time, time
    ledger[SEEN] += 1
    ledger[SEEN_SIZE] += caches.sizes[j]
    room = 0.0  # a cache counts only as far as the contents seen could fill it
    for station in range(len(caches.stations)):
        room += min(caches.stations[station].capacity, ledger[SEEN_SIZE])
        for span in range(SPANS):
            history.counts[slot, span, station] = 0
    ledger[FILL] = max(room * ledger[SEEN] / ledger[SEEN_SIZE], 1.0)
