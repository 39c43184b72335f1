"""Belady's MIN with bypassing, run separately at each station (Belady, IBM Systems Journal, 1966).

Evict the copies whose next request at this station is furthest ahead. Do not keep the requested
content if its next request is even further ahead. With equal sizes, this minimises the misses of
one station. It is not a lower bound here, because it ignores sizes, costs and the neighbours'
requests.

`by_request[t]` is the next request for the same content at the same station, or n.
"""

import numpy as np

from cachegym.agents.finite.orders.heap import BY_PRIORITY, set_priority, update_priority
from cachegym.agents.finite.rule import Memory, Rule
from cachegym.core.scalars import TIME
from cachegym.finite.caches import Caches
from cachegym.finite.dynamics import pending, price
from cachegym.instance import Instance
from cachegym.support.arrays import Ids, next_occurrences
from cachegym.support.compiling import inline


@inline
def _on_insert(caches: Caches, memory: Memory, copy: int) -> None:
    made = caches.copies[copy].made
    set_priority(memory, copy, -memory.by_request[made], made)


@inline
def _on_hit(caches: Caches, memory: Memory, copy: int) -> None:
    record = caches.copies[copy]
    is_own = record.station == pending(caches)[0]
    priority = float(-memory.by_request[record.used]) if is_own else memory.per_copy[copy].priority
    update_priority(caches, memory, copy, priority, record.used)


@inline
def _admit_given_victims(caches: Caches, memory: Memory, count: int) -> bool:
    needed = memory.by_request[int(caches.scalars[TIME])]
    if count:
        return needed < -memory.per_copy[memory.taken[count]].priority
    return needed < len(memory.by_request) or price(caches, *pending(caches)) == 0


def _next_requests(instance: Instance) -> Ids:
    contents = instance.request_contents.astype(np.int64)
    return next_occurrences(contents * instance.n_stations + instance.request_stations)


BELADY = Rule(
    "belady",
    "Each station evicts what it needs furthest ahead",
    BY_PRIORITY,
    on_insert=_on_insert,
    on_hit=_on_hit,
    admit_given_victims=_admit_given_victims,
    knows="offline",
    by_request=_next_requests,
)
