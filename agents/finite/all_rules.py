"""The list of replacement rules, and `decide`, the one function through which all of them run."""

from operator import attrgetter
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from cachegym.agents.finite.baselines.arc import ARC
from cachegym.agents.finite.baselines.belady import BELADY
from cachegym.agents.finite.baselines.gdsf import GDSF
from cachegym.agents.finite.baselines.lfu import LFU
from cachegym.agents.finite.baselines.marginal import MARGINAL
from cachegym.agents.finite.baselines.perfect_lfu import PERFECT_LFU
from cachegym.agents.finite.baselines.s3fifo import S3FIFO
from cachegym.agents.finite.baselines.scheduled import SCHEDULED
from cachegym.agents.finite.baselines.sieve import SIEVE
from cachegym.agents.finite.baselines.simple import FIFO, LAZY, LRU, NEVER
from cachegym.agents.finite.baselines.slru import SLRU
from cachegym.agents.finite.rule import COPY_STATE, STATION_STATE, Memory, Order, Rule
from cachegym.core.scalars import TIME
from cachegym.finite.caches import CAN_KEEP, LAST_EVICTED, LAST_MADE, NONE, SERVING_COPY, Caches
from cachegym.finite.dynamics import DECLINE, pending, shortfall
from cachegym.finite.storage import Storage
from cachegym.instance import Instance
from cachegym.support import limits
from cachegym.support.arrays import Ids
from cachegym.support.compiling import inline, kernel, switch, unsigned
from cachegym.support.compiling.modes import OWN_DISPATCHER

DEFAULT_RULES = (LRU, FIFO, LFU, GDSF, SIEVE, S3FIFO, LAZY, MARGINAL, BELADY, NEVER, SCHEDULED)
EXTRA_RULES = (ARC, SLRU, PERFECT_LFU)
"""The extra rules are left out of the default table, and are compiled only when one of them runs."""
RULES = DEFAULT_RULES + EXTRA_RULES
NUMBERS = {rule.name: number for number, rule in enumerate(RULES)}


def _switch_over(hook: str) -> Any:
    """A `switch` over one hook. The memory's type selects the default rules or the extra rules.

    numba compiles a function again for each type of its arguments. So `decide` and the loops that
    call it have one version for each group of rules, and a run compiles only the group it needs.
    """
    if not OWN_DISPATCHER:
        return switch([attrgetter(hook)(rule) for rule in RULES])
    default, extra = (
        switch([attrgetter(hook)(rule if rule in group else LRU) for rule in RULES])
        for group in (DEFAULT_RULES, EXTRA_RULES)
    )

    def call(typing_context: Any, number: Any, arguments: Any) -> Any:
        is_extra = arguments[1][Memory._fields.index("extra")] != types.none
        return (extra if is_extra else default).__wrapped__(typing_context, number, arguments)

    return intrinsic(call)


_insert, _remove, _to_evict = (_switch_over(f"order.{hook}") for hook in Order._fields)
_on_insert, _on_request, _on_hit, _admit, _admit_given_victims = map(
    _switch_over, ("on_insert", "on_request", "on_hit", "admit", "admit_given_victims")
)


def blank_memory(
    rule: Rule,
    parameters: tuple[float, ...],
    instance: Instance,
    storage: Storage,
    by_request: Ids | None,
) -> tuple[Any, ...]:
    """The fields of a `Memory` for the start of an episode.

    Args:
        rule: the rule that will use the memory.
        parameters: what the rule's `settings` returned.
        instance: the instance of the episode.
        storage: the episode's caches, already started. The memory takes its sizes from them.
        by_request: the value of `Memory.by_request`, or None to let the rule make it.
    """
    shape = (instance.n_contents + 1, instance.n_stations + 1) if rule.needs_table else (0, 0)
    limits.check_table(
        f"{rule.name}'s entries for every content and station", 8 * shape[0] * shape[1]
    )
    per_station, records = np.zeros(instance.n_stations, STATION_STATE), storage.copies.shape[1]
    per_station["front"] = per_station["back"] = per_station["hand"] = NONE
    per_station["capacity"], per_station["smallest"] = instance.capacity, np.inf
    if by_request is None:
        by_request = rule.by_request(instance) if rule.by_request else np.empty(0, np.int32)
    return (
        np.zeros(records, COPY_STATE),
        per_station,
        np.zeros(records, np.int32),
        np.zeros(1 + storage.victims.shape[1], np.int32),
        np.array(parameters, np.float64),
        np.zeros(shape),
        by_request,
        True if rule in EXTRA_RULES else None,
    )


@kernel
def decide(number: int, caches: Caches, memory: Memory) -> int:
    """What `RULES[number]` decides on the pending request: DECLINE, or the number of its victims.

    The victims are `memory.taken[1:]`. If more space is needed, the least recently used copies go.

    Call this once for every request, because it also keeps the rule's eviction order up to date.
    """
    _apply_last_step(number, caches, memory)
    scalars, station = caches.scalars, pending(caches)[0]
    _on_request(number, (caches, memory, int(scalars[TIME])))
    if scalars[SERVING_COPY] != NONE:
        _on_hit(number, (caches, memory, unsigned(scalars[SERVING_COPY])))
    if not (scalars[CAN_KEEP] and _admit(number, (caches, memory, station))):
        return DECLINE
    needed, count = shortfall(caches), 0
    while needed > 0:
        copy = _to_evict(number, (caches, memory, station))
        if copy == NONE:
            break
        _remove_from_order(number, caches, memory, unsigned(copy))
        needed, count = needed - caches.copies[unsigned(copy)].size_units, count + 1
        memory.taken[0], memory.taken[count] = count, copy
        memory.per_copy[unsigned(copy)].is_victim = True
    return count if _admit_given_victims(number, (caches, memory, count)) else DECLINE


@inline
def _apply_last_step(number: int, caches: Caches, memory: Memory) -> None:
    """Bring the order up to date with what the last step evicted and inserted.

    The step may differ from the rule's decision, for example when the rule only labels the states
    that an agent visits.
    """
    for place in range(int(caches.scalars[LAST_EVICTED])):
        copy = caches.evicted[place].place
        if not memory.per_copy[unsigned(copy)].is_victim:
            _remove_from_order(number, caches, memory, unsigned(copy))
        memory.per_copy[unsigned(copy)].is_victim = False
    for copy in memory.taken[1 : 1 + memory.taken[0]]:
        if memory.per_copy[unsigned(copy)].is_victim:
            memory.per_copy[unsigned(copy)].is_victim = False
            _insert_in_order(number, caches, memory, unsigned(copy))
    memory.taken[0] = 0
    if caches.scalars[LAST_MADE] != NONE:
        _on_insert(number, (caches, memory, unsigned(caches.scalars[LAST_MADE])))
        _insert_in_order(number, caches, memory, unsigned(caches.scalars[LAST_MADE]))


@inline
def _insert_in_order(number: int, caches: Caches, memory: Memory, copy: int) -> None:
    _insert(number, (caches, memory, copy))


@inline
def _remove_from_order(number: int, caches: Caches, memory: Memory, copy: int) -> None:
    _remove(number, (caches, memory, copy))
