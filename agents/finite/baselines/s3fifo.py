"""S3-FIFO (Yang, Zhang, Qiu, Yue and Rashmi, SOSP 2023), with libCacheSim's choices.

A new copy enters a small FIFO queue, or the main one if its content is in the ghost list. Each hit
raises a copy's counter, up to 3. To evict:

1. While the main queue is within its share, take the small queue's front. If it has had two hits,
   move it to the main queue and go on; else evict it, and add it to the ghost list.
2. Otherwise take the main queue's front. If its counter is 0 evict it; else lower the counter,
   reinsert it and go on.

Until the first eviction, a copy that does not fit in the small queue enters the main one.
"""

from cachegym.agents.finite.orders.ghosts import add_ghost, no_ghosts, remove_ghost
from cachegym.agents.finite.orders.queues import (
    enqueue,
    queue_capacity,
    requeue,
    track_smallest,
    unlink,
)
from cachegym.agents.finite.rule import Memory, Order, Rule
from cachegym.finite.caches import NONE, Caches
from cachegym.finite.dynamics import pending
from cachegym.support.compiling import inline, unsigned

_SMALL, _MAIN, _GHOSTS = range(3)
_SMALL_SHARE, _GHOST_SHARE = 0.1, 0.9  # of the capacity; these four are libCacheSim's defaults
_HITS_TO_PROMOTE, _MAX_HITS = 2, 3


@inline
def _capacity(caches: Caches, memory: Memory, station: int) -> float:
    """The station's capacity, with the step rule's tolerance but without its cap at twice the catalogue."""
    return max(caches.stations[station].capacity, memory.per_station[station].capacity)


@inline
def _admit(caches: Caches, memory: Memory, station: int) -> bool:
    j = pending(caches)[1]
    memory.per_station[station].ghost_hit = remove_ghost(caches, memory, station, j)
    # A content that would fill the small queue by itself is not kept, unless every content so far
    # would. That happens in a cache of fewer than 20 equal items, where libCacheSim keeps nothing.
    small = queue_capacity(_capacity(caches, memory, station), _SMALL_SHARE)
    return track_smallest(caches, memory) >= small or caches.sizes[j] < small


@inline
def _on_insert(caches: Caches, memory: Memory, copy: int) -> None:
    station = caches.copies[copy].station
    state, entry = memory.per_station[station], memory.per_copy[copy]
    small = queue_capacity(_capacity(caches, memory, station), _SMALL_SHARE)
    filling = not state.has_evicted and state.occupancy[_SMALL] >= small
    entry.queue, entry.hits = _MAIN if state.ghost_hit != NONE or filling else _SMALL, 0


@inline
def _on_hit(caches: Caches, memory: Memory, copy: int) -> None:
    memory.per_copy[copy].hits = min(memory.per_copy[copy].hits + 1, _MAX_HITS)


@inline
def _to_evict(caches: Caches, memory: Memory, station: int) -> int:
    state, capacity = memory.per_station[station], _capacity(caches, memory, station)
    state.has_evicted = True
    main_capacity = capacity - queue_capacity(capacity, _SMALL_SHARE)
    if state.occupancy[_MAIN] <= main_capacity or state.front[_MAIN] == NONE:
        while state.front[_SMALL] != NONE:
            copy = state.front[_SMALL]
            if memory.per_copy[copy].hits < _HITS_TO_PROMOTE:
                add_ghost(caches, memory, copy, unsigned(_GHOSTS), _GHOST_SHARE * capacity)
                return copy
            memory.per_copy[copy].hits = 0
            requeue(caches, memory, copy, unsigned(_MAIN))
    while memory.per_copy[state.front[_MAIN]].hits:
        memory.per_copy[state.front[_MAIN]].hits -= 1
        requeue(caches, memory, state.front[_MAIN], unsigned(_MAIN))
    return state.front[_MAIN]


S3FIFO = Rule(
    "s3fifo",
    "A small queue, a main one and a ghost list",
    Order(enqueue, unlink, _to_evict),
    on_insert=_on_insert,
    on_hit=_on_hit,
    admit=_admit,
    needs_table=True,
    by_request=no_ghosts,
)
