"""Least frequently used, in the form that Breslau et al. (INFOCOM 1999) call In-Cache LFU.

Always admit. A copy's count of uses starts at 1, and is forgotten when the copy is evicted. Evict
the copy with the fewest uses. Ties go to the least recently used.
"""

from cachegym.agents.finite.orders.heap import BY_PRIORITY, set_priority, update_priority
from cachegym.agents.finite.rule import Memory, Rule
from cachegym.finite.caches import Caches
from cachegym.support.compiling import inline


@inline
def _on_insert(caches: Caches, memory: Memory, copy: int) -> None:
    set_priority(memory, copy, caches.copies[copy].uses, caches.copies[copy].used)


@inline
def _on_hit(caches: Caches, memory: Memory, copy: int) -> None:
    update_priority(caches, memory, copy, caches.copies[copy].uses, caches.copies[copy].used)


LFU = Rule(
    "lfu", "Always keep; evict the least used", BY_PRIORITY, on_insert=_on_insert, on_hit=_on_hit
)
