"""The step rule. Single environments, vector environments and whole-trace replay all call it.

A request is served as it arrives, since no action affects that. The step then keeps the content or
not, and pays for the retrieval and for any copy. Station K is the origin.
"""

import numpy as np

from cachegym.core.counters import count_request, count_step, server_of
from cachegym.core.scalars import CONTENT, STATION, TIME, TOTAL_COST
from cachegym.finite.caches import (
    CAN_KEEP,
    FETCH,
    HELD,
    LAST_EVICTED,
    LAST_MADE,
    LAST_SOURCE,
    NONE,
    SERVING_COPY,
    SOURCE,
    Caches,
    add,
    remove,
    size_in_units,
    use,
)
from cachegym.support.compiling import broadcast, inline, unsigned

DECLINE = -1
"""The decision not to keep the content. Any other decision is the number of named `caches.victims`."""


@inline
def serve(caches: Caches, time: int) -> None:
    """Request `time` arrives, and is served from the cheapest holder or the origin.

    Among equally cheap sources, a station prefers itself, then the lowest index, then the origin.
    """
    station, j = unsigned(caches.request_stations[time]), unsigned(caches.request_contents[time])
    source, fetch = len(caches.stations), caches.origin[broadcast(caches.origin, j), station]
    serving, copy = NONE, int(caches.first_holder[j])
    while copy != NONE and source != station:
        record = caches.copies[unsigned(copy)]
        holder = unsigned(record.station)
        cost = caches.retrieval[broadcast(caches.retrieval, j), station, holder]
        if holder == station or cost < fetch or (cost == fetch and holder < source):
            serving, source, fetch = copy, holder, cost
        copy = record.next_holder
    if serving != NONE:
        use(caches, unsigned(serving), time)
    scalars = caches.scalars
    scalars[TIME], scalars[STATION], scalars[CONTENT] = time, station, j
    scalars[SOURCE], scalars[SERVING_COPY], scalars[FETCH] = source, serving, fetch
    scalars[CAN_KEEP] = (
        source != station
        and caches.sizes[j] <= caches.stations[station].capacity
        and price(caches, station, j) < np.inf
    )


@inline
def settle(caches: Caches, decision: int) -> tuple[float, float]:
    """Keep the pending request's content or not. Returns its caching and attrition costs."""
    scalars = caches.scalars
    station, j = pending(caches)
    size, caching, made, evicted = caches.sizes[j], 0.0, NONE, 0
    if decision != DECLINE and scalars[CAN_KEEP]:
        evicted = settle_victims(caches, decision)
        for place in range(evicted):
            caches.evicted[place] = caches.copies[unsigned(caches.victims[place])]
            caches.evicted[place].place = caches.victims[place]
            remove(caches, unsigned(caches.victims[place]))
        made = add(caches, station, j, int(scalars[TIME]), scalars[FETCH])
        caching = size * price(caches, station, j)
        scalars[HELD] += 1 - evicted
    attrition = size * scalars[FETCH]
    scalars[LAST_SOURCE], scalars[LAST_MADE], scalars[LAST_EVICTED] = scalars[SOURCE], made, evicted
    scalars[TOTAL_COST] += caching + attrition
    if len(caches.counters):
        count_request(caches.counters, station, served_by(caches), size)
        count_step(caches.counters, caching, attrition, made != NONE, evicted)
    return caching, attrition


@inline
def settle_victims(caches: Caches, named: int) -> int:
    """Choose the copies to evict until the content fits, and return their number.

    The named copies come first, and then the least recently used. All are left at the start of
    `caches.victims`.
    """
    needed, count = shortfall(caches), 0
    while needed > 0 and count < named:
        record = caches.copies[unsigned(caches.victims[count])]
        record.is_named, needed, count = 1, needed - record.size_units, count + 1
    taken, copy = count, caches.stations[pending(caches)[0]].oldest
    while needed > 0:
        record = caches.copies[unsigned(copy)]
        if not record.is_named:
            caches.victims[count], needed, count = copy, needed - record.size_units, count + 1
        copy = record.newer
    for place in range(taken):
        caches.copies[unsigned(caches.victims[place])].is_named = 0
    return count


@inline
def pending(caches: Caches) -> tuple[int, int]:
    """The pending request's station and content."""
    return unsigned(caches.scalars[STATION]), unsigned(caches.scalars[CONTENT])


@inline
def shortfall(caches: Caches) -> int:
    """The space that must be freed for the requested content; 0 or less if there is enough.

    This is valid only for a content that can be kept.
    """
    station, j = pending(caches)
    return size_in_units(caches, station, j) - caches.stations[station].free


@inline
def price(caches: Caches, station: int, content: int) -> float:
    """What a copy costs per unit size."""
    return caches.caching[broadcast(caches.caching, content), station]


@inline
def served_by(caches: Caches) -> int:
    """Who serves the pending request: LOCAL, NEIGHBOUR or ORIGIN."""
    source = unsigned(caches.scalars[SOURCE])
    return server_of(pending(caches)[0], source, len(caches.stations))
