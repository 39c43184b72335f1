"""Segmented LRU (Karedla, Love and Wherry, IEEE Computer, 1994), in libCacheSim's four segments.

Each segment is an LRU list with a quarter of the capacity, rounded down. A new copy enters the
lowest segment that has space for it, or the lowest segment if none has. A hit moves a copy up one
segment. If that segment overflows, its least recently used copy moves to the segment below, which
may overflow in turn. The victim is the least recently used copy of the lowest segment that is not
empty. A content larger than a segment is not admitted.

The segments always hold the same contents as in libCacheSim. But there is also an overflow queue.
Its copies are evicted first, and a hit on one of them is a miss in libCacheSim. It has two uses:

- libCacheSim evicts on a hit, when demotions overflow the lowest segment. Here only an admission may
  evict, so those copies wait in the queue. A hit on one inserts it again, like the miss in libCacheSim.
- While no content so far fits a segment, as in a cache of under four items, libCacheSim keeps nothing.
  Here they are admitted to the queue, which makes the rule LRU.
"""

from typing import Any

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

_SEGMENTS = 4  # libCacheSim's default
_OVERFLOW, _LOWEST, _HIGHEST = 0, 1, _SEGMENTS


@inline
def _segment_capacity(state: Any) -> float:
    return queue_capacity(state.capacity, 1 / _SEGMENTS)


@inline
def _admit(caches: Caches, memory: Memory, station: int) -> bool:
    limit = _segment_capacity(memory.per_station[station])
    return track_smallest(caches, memory) > limit or caches.sizes[pending(caches)[1]] <= limit


@inline
def _entry_segment(caches: Caches, memory: Memory, copy: int) -> int:
    record = caches.copies[copy]
    state, size = memory.per_station[record.station], caches.sizes[record.content]
    for segment in range(_LOWEST, _HIGHEST + 1):
        if state.occupancy[segment] + size <= _segment_capacity(state):
            return segment
    return _LOWEST if size <= _segment_capacity(state) else _OVERFLOW


@inline
def _on_insert(caches: Caches, memory: Memory, copy: int) -> None:
    memory.per_copy[copy].queue = _entry_segment(caches, memory, copy)


@inline
def _on_hit(caches: Caches, memory: Memory, copy: int) -> None:
    if memory.per_copy[copy].queue == _OVERFLOW:
        requeue(caches, memory, copy, _entry_segment(caches, memory, copy))
        return
    state = memory.per_station[caches.copies[copy].station]
    segment, limit = (
        unsigned(min(memory.per_copy[copy].queue + 1, _HIGHEST)),
        _segment_capacity(state),
    )
    requeue(caches, memory, copy, segment)
    while segment >= _LOWEST and state.occupancy[segment] > limit:
        while state.occupancy[segment] > limit and state.front[segment] != NONE:
            requeue(caches, memory, state.front[segment], segment - 1)
        segment -= 1


@inline
def _to_evict(caches: Caches, memory: Memory, station: int) -> int:
    state, queue = memory.per_station[station], unsigned(_OVERFLOW)
    while state.front[queue] == NONE and queue < _HIGHEST:
        queue += 1
    return state.front[queue]


SLRU = Rule(
    "slru",
    "Segmented LRU: a hit moves a copy up one of four segments",
    Order(enqueue, unlink, _to_evict),
    on_insert=_on_insert,
    on_hit=_on_hit,
    admit=_admit,
)
