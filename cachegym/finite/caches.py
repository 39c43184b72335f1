"""What the stations hold: a record for each copy, and linked lists of those records.

A copy is on two lists: its content's holders, and its station's copies by last use. So the time
for a change does not depend on the capacity or on the number of contents.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachegym.core.scalars import N_COMMON
from cachegym.support.arrays import Floats, Ids
from cachegym.support.compiling import inline, unsigned

NONE = -1
Records = NDArray[Any]

COPY = np.dtype(
    [
        ("content", np.int32),
        ("station", np.int32),
        ("next_holder", np.int32),  # another copy of the content
        ("older", np.int32),  # the station's copies that were used just before and after it
        ("newer", np.int32),
        ("place", np.int32),  # in `order`
        ("made", np.int32),  # these two are times
        ("used", np.int32),
        ("uses", np.int32),
        ("is_named", np.int32),  # marks a victim, only during `settle_victims`
        ("size_units", np.int64),  # its size in its station's units
        ("fetch", np.float64),  # what the request that made it paid per unit size
    ],
    align=True,
)
CACHE = np.dtype(
    [
        ("first", np.int64),  # where its part of `copies` and of `order` starts
        ("count", np.int64),
        ("oldest", np.int64),  # the least and the most recently used
        ("newest", np.int64),
        ("capacity", np.float64),
        # Sizes are counted in whole units, as fitting.py says.
        ("units", np.float64),  # how many units a size of 1 has
        ("free", np.int64),
    ],
    align=True,
)

# These entries follow the common ones in an episode's scalars.
(
    SOURCE,  # of the pending request, K for the origin
    SERVING_COPY,
    FETCH,  # what that costs per unit size
    CAN_KEEP,  # whether there is anything to decide
    LAST_SOURCE,  # what the last step did
    LAST_MADE,
    LAST_EVICTED,
    HELD,  # copies at all stations
) = range(N_COMMON, N_COMMON + 8)
CACHES_END = N_COMMON + 8


class Caches(NamedTuple):
    """One episode: its instance's tables, and its state. An axis m has length 1 if it is shared."""

    retrieval: Floats  # (m, K, K)
    origin: Floats  # (m, K)
    caching: Floats  # (m, K)
    sizes: Floats  # (M,)
    request_stations: Ids  # (n,)
    request_contents: Ids  # (n,)
    scalars: Floats
    counters: Floats
    stations: Records  # (K,) of CACHE
    copies: Records  # (C,) of COPY
    order: Ids  # (C,): each station's copies in no order, and then its unused records
    first_holder: Ids  # (M,)
    victims: Ids  # the copies to evict
    evicted: Records  # the copies that the last step evicted; `place` holds each record's number


@inline
def size_in_units(caches: Caches, station: int, content: int) -> int:
    """A content's size in a station's units."""
    return np.int64(caches.sizes[content] * caches.stations[station].units)  # type: ignore[return-value]


@inline
def copy_at(caches: Caches, station: int, content: int) -> int:
    """A station's copy of a content, or NONE."""
    copy = np.int64(caches.first_holder[content])
    while copy != NONE and caches.copies[unsigned(copy)].station != station:
        copy = caches.copies[unsigned(copy)].next_holder
    return copy  # type: ignore[return-value]


@inline
def add(caches: Caches, station: int, content: int, time: int, fetch: float) -> int:
    """Make a copy. The cache must have space for it. This counts as the copy's first use."""
    cache = caches.stations[station]
    place = unsigned(cache.first + cache.count)
    copy = unsigned(caches.order[place])
    record = caches.copies[copy]
    record.content, record.station, record.place, record.fetch = content, station, place, fetch
    record.made, record.used, record.uses, record.is_named = time, time, 1, 0
    record.size_units = size_in_units(caches, station, content)
    record.next_holder, caches.first_holder[content] = caches.first_holder[content], copy
    _append(caches, cache, copy)
    cache.count += 1
    cache.free -= record.size_units
    return copy


@inline
def use(caches: Caches, copy: int, time: int) -> None:
    """Record that a copy serves a request."""
    record = caches.copies[copy]
    record.used, record.uses = time, record.uses + 1
    cache = caches.stations[unsigned(record.station)]
    _unlink(caches, cache, record)
    _append(caches, cache, copy)


@inline
def remove(caches: Caches, copy: int) -> None:
    """Evict a copy."""
    copies, record = caches.copies, caches.copies[copy]
    cache, content = caches.stations[unsigned(record.station)], unsigned(record.content)
    _unlink(caches, cache, record)
    if caches.first_holder[content] == copy:
        caches.first_holder[content] = record.next_holder
    else:
        before = unsigned(caches.first_holder[content])
        while copies[before].next_holder != copy:
            before = unsigned(copies[before].next_holder)
        copies[before].next_holder = record.next_holder
    cache.count -= 1
    cache.free += record.size_units
    last = unsigned(cache.first + cache.count)
    moved = unsigned(caches.order[last])
    caches.order[unsigned(record.place)], copies[moved].place = moved, record.place
    caches.order[last] = copy


@inline
def _append(caches: Caches, cache: Any, copy: int) -> None:
    caches.copies[copy].older, caches.copies[copy].newer = cache.newest, NONE
    if cache.newest == NONE:
        cache.oldest = copy
    else:
        caches.copies[unsigned(cache.newest)].newer = copy
    cache.newest = copy


@inline
def _unlink(caches: Caches, cache: Any, record: Any) -> None:
    if record.older == NONE:
        cache.oldest = record.newer
    else:
        caches.copies[unsigned(record.older)].newer = record.newer
    if record.newer == NONE:
        cache.newest = record.older
    else:
        caches.copies[unsigned(record.newer)].older = record.older
