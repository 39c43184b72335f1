"""The rule that follows a schedule, given as `by_request`. cachegym/finite/objective.py defines schedules.

Admit what the schedule keeps, and evict the copies in the schedule's order. The step rule evicts
only to make a content fit, so a copy may stay longer than scheduled. That never costs more. If
several copies are due at the same time, the largest is evicted last. Because of this, a schedule
that was recorded from the step rule is repeated exactly.
"""

from cachegym.agents.finite.orders.heap import BY_PRIORITY, set_priority, update_priority
from cachegym.agents.finite.rule import Memory, Rule
from cachegym.core.scalars import TIME
from cachegym.finite.caches import NONE, Caches
from cachegym.finite.dynamics import pending
from cachegym.support.compiling import inline


@inline
def _admit(caches: Caches, memory: Memory, station: int) -> bool:
    return memory.by_request[int(caches.scalars[TIME])] != NONE


@inline
def _on_insert(caches: Caches, memory: Memory, copy: int) -> None:
    record = caches.copies[copy]
    set_priority(memory, copy, memory.by_request[record.made], record.size_units)


@inline
def _on_hit(caches: Caches, memory: Memory, copy: int) -> None:
    record = caches.copies[copy]
    if memory.by_request[record.used] != NONE and record.station == pending(caches)[0]:
        update_priority(caches, memory, copy, memory.by_request[record.used], record.size_units)


SCHEDULED = Rule(
    "oracle",
    "The best schedule",
    BY_PRIORITY,
    on_insert=_on_insert,
    on_hit=_on_hit,
    admit=_admit,
    knows="offline",
)
