"""Greedy-Dual-Size-Frequency, GDSF (Cherkasova, HP Labs report HPL-98-69, 1998).

On each use, priority = L + uses × cost / size. The copy with the lowest priority is evicted, and
ties go to the least recently used. The station's inflation value L then becomes that priority. The
cost is the price per unit size of the fetch that made the copy. So small contents are favoured, as
is usual for GDSF.
"""

from cachegym.agents.finite.orders.heap import BY_PRIORITY, set_priority, update_priority
from cachegym.agents.finite.rule import Memory, Rule
from cachegym.finite.caches import Caches
from cachegym.finite.dynamics import pending
from cachegym.support.compiling import inline


@inline
def _priority(caches: Caches, memory: Memory, copy: int) -> float:
    record = caches.copies[copy]
    inflation = memory.per_station[record.station].inflation
    return inflation + record.uses * record.fetch / caches.sizes[record.content]


@inline
def _on_insert(caches: Caches, memory: Memory, copy: int) -> None:
    set_priority(memory, copy, _priority(caches, memory, copy), caches.copies[copy].used)


@inline
def _on_hit(caches: Caches, memory: Memory, copy: int) -> None:
    update_priority(caches, memory, copy, _priority(caches, memory, copy), caches.copies[copy].used)


@inline
def _inflate(caches: Caches, memory: Memory, count: int) -> bool:
    if count:
        memory.per_station[pending(caches)[0]].inflation = memory.per_copy[
            memory.taken[count]
        ].priority
    return True


GDSF = Rule(
    "gdsf",
    "Greedy-Dual-Size-Frequency",
    BY_PRIORITY,
    on_insert=_on_insert,
    on_hit=_on_hit,
    admit_given_victims=_inflate,
)
