"""Ghost lists: the contents that a station has evicted lately, oldest first, without their data.

A ghost list uses one of the station's queues. A rule with ghost lists must set `needs_table`, and
give `no_ghosts` as its `by_request`. A ghost is identified by the time t at which its copy was
made:

    table[content, station]   1 + QUEUES × t + its queue, or 0 if the content has no ghost there
    by_request[t]             the next ghost of the list, or NONE

The lists are singly linked, with lazy deletion: a removed ghost is skipped once it is at the front.
"""

import numpy as np

from cachegym.agents.finite.rule import QUEUES, Memory
from cachegym.finite.caches import NONE, Caches
from cachegym.instance import Instance
from cachegym.support.arrays import Ids
from cachegym.support.compiling import inline, unsigned

_UNLINKED = -2


def no_ghosts(instance: Instance) -> Ids:
    """The links between ghosts at the start of an episode, when there are no ghosts."""
    return np.full(instance.n_requests, _UNLINKED, np.int32)


@inline
def find_ghost(memory: Memory, station: int, content: int) -> int:
    """The queue in which a content has a ghost, or NONE."""
    code = int(memory.table[content, station])
    return (code - 1) % QUEUES if code else NONE


@inline
def add_ghost(caches: Caches, memory: Memory, copy: int, queue: int, capacity: float) -> None:
    """Put a victim at the back of a ghost list. First drop the oldest ghosts until it fits `capacity`."""
    record = caches.copies[copy]
    state, size = memory.per_station[record.station], caches.sizes[record.content]
    if (
        memory.by_request[record.made] != _UNLINKED
    ):  # it was a victim before, but the action kept it
        return
    while state.front[queue] != NONE and state.occupancy[queue] + size > capacity:
        drop_oldest_ghost(caches, memory, unsigned(record.station), queue)
    if state.front[queue] == NONE:
        state.front[queue] = record.made
    else:
        memory.by_request[state.back[queue]] = record.made
    state.back[queue], memory.by_request[record.made] = record.made, NONE
    state.occupancy[queue] += size
    memory.table[record.content, record.station] = 1 + QUEUES * record.made + queue


@inline
def drop_oldest_ghost(caches: Caches, memory: Memory, station: int, queue: int) -> None:
    """Remove the oldest ghost of a list, unless the list is empty."""
    oldest = memory.per_station[station].front[queue]
    if oldest != NONE:
        remove_ghost(caches, memory, station, unsigned(caches.request_contents[oldest]))


@inline
def remove_ghost(caches: Caches, memory: Memory, station: int, content: int) -> int:
    """Remove a content's ghost. Returns the queue that it was in, or NONE if there was none."""
    state, queue = memory.per_station[station], find_ghost(memory, station, content)
    if queue == NONE:
        return NONE
    memory.table[content, station] = 0
    state.occupancy[queue] -= caches.sizes[content]
    while state.front[queue] != NONE:
        time = state.front[queue]
        if memory.table[caches.request_contents[time], station] == 1 + QUEUES * time + queue:
            break
        state.front[queue] = memory.by_request[time]
    return queue
