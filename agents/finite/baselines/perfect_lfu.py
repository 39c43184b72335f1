"""Perfect LFU (Breslau, Cao, Fan, Phillips and Shenker, INFOCOM 1999): counts survive eviction.

A station counts the requests for every content, whether it holds the content or not. It counts all
of its own requests, and the neighbours' requests that it serves. The victims are the copies with
the lowest counts, and ties go to the least recently used. As in Icarus's PERFECT_LFU, the requested
content competes with the victims. It is admitted only if its count, including this request, is at
least that of every victim. So with equal sizes, a single station holds its most requested contents.

Icarus breaks ties by the first request instead, and counts a miss once more when it inserts.

`table[content, station]` is the count.
"""

from cachegym.agents.finite.orders.heap import BY_PRIORITY, set_priority, update_priority
from cachegym.agents.finite.rule import Memory, Rule
from cachegym.finite.caches import Caches
from cachegym.finite.dynamics import pending
from cachegym.support.compiling import inline


@inline
def _on_request(caches: Caches, memory: Memory, time: int) -> None:
    station, j = pending(caches)
    memory.table[j, station] += 1


@inline
def _on_hit(caches: Caches, memory: Memory, copy: int) -> None:
    record = caches.copies[copy]
    if record.station != pending(caches)[0]:
        memory.table[record.content, record.station] += 1
    update_priority(caches, memory, copy, memory.table[record.content, record.station], record.used)


@inline
def _admit_given_victims(caches: Caches, memory: Memory, count: int) -> bool:
    station, j = pending(caches)
    return count == 0 or memory.table[j, station] >= memory.per_copy[memory.taken[count]].priority


@inline
def _on_insert(caches: Caches, memory: Memory, copy: int) -> None:
    record = caches.copies[copy]
    set_priority(memory, copy, memory.table[record.content, record.station], record.used)


PERFECT_LFU = Rule(
    "perfect-lfu",
    "Keep the most requested, by counts that survive eviction",
    BY_PRIORITY,
    on_insert=_on_insert,
    on_request=_on_request,
    on_hit=_on_hit,
    admit_given_victims=_admit_given_victims,
    needs_table=True,
)
