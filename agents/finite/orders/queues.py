"""A few queues for each station, as doubly linked lists whose front is the oldest entry.

A queue is FIFO, or LRU if the rule moves a copy to the back on each hit.
"""

import numpy as np

from cachegym.agents.finite.rule import Memory, Order
from cachegym.finite.caches import NONE, Caches
from cachegym.finite.dynamics import pending
from cachegym.support.compiling import inline, not_inlined, unsigned


@inline
def enqueue(caches: Caches, memory: Memory, copy: int) -> None:
    """Put a copy at the back of the queue that its `queue` field names."""
    entry, record = memory.per_copy[copy], caches.copies[copy]
    state, queue = memory.per_station[unsigned(record.station)], unsigned(entry.queue)
    entry.previous, entry.next, entry.size = state.back[queue], NONE, caches.sizes[record.content]
    if entry.previous == NONE:
        state.front[queue] = copy
    else:
        memory.per_copy[unsigned(entry.previous)].next = copy
    state.back[queue] = copy
    state.occupancy[queue] += entry.size


@inline
def unlink(caches: Caches, memory: Memory, copy: int) -> None:
    """Take a copy out of its queue."""
    entry = memory.per_copy[copy]
    state, queue = memory.per_station[unsigned(caches.copies[copy].station)], unsigned(entry.queue)
    if entry.previous == NONE:
        state.front[queue] = entry.next
    else:
        memory.per_copy[unsigned(entry.previous)].next = entry.next
    if entry.next == NONE:
        state.back[queue] = entry.previous
    else:
        memory.per_copy[unsigned(entry.next)].previous = entry.previous
    state.occupancy[queue] -= entry.size


@not_inlined
def requeue(caches: Caches, memory: Memory, copy: int, queue: int) -> None:
    """Move a copy to the back of a queue. That may be the queue that it is already in."""
    unlink(caches, memory, copy)
    memory.per_copy[copy].queue = queue
    enqueue(caches, memory, copy)


@inline
def queue_capacity(capacity: float, share: float) -> float:
    """A share of a capacity. It is rounded down as in libCacheSim, but never to 0."""
    return np.floor(share * capacity) if share * capacity >= 1 else share * capacity


@inline
def track_smallest(caches: Caches, memory: Memory) -> float:
    """The smallest size that the requester has been asked to admit, including the pending content."""
    station, j = pending(caches)
    state = memory.per_station[station]
    state.smallest = min(state.smallest, caches.sizes[j])
    return state.smallest


@inline
def _front(caches: Caches, memory: Memory, station: int) -> int:
    return memory.per_station[station].front[0]


BY_ARRIVAL = Order(enqueue, unlink, _front)
