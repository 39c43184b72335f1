"""Adaptive Replacement Cache, ARC (Megiddo and Modha, FAST 2003), with sizes as in libCacheSim.

A station of capacity c keeps two LRU lists. T1 has the copies that have had no hit, and T2 has the
rest. B1 and B2 are ghost lists of what T1 and T2 have evicted, and p is the target size of T1.
Below, the name of a list stands for its total size. The cases are those of the ARC paper:

    I    a hit: move the copy to the back of T2
    II   a miss on a ghost in B1: p = min(p + max(B2 / B1, 1), c); REPLACE; insert in T2
    III  a miss on a ghost in B2: p = max(p − max(B1 / B2, 1), 0); REPLACE; insert in T2
    IV   any other miss: if T1 + B1 + size > c, drop B1's oldest and REPLACE, or if B1 is empty,
         evict from T1 and leave no ghost. Else drop B2's oldest if all four lists come to 2c, and
         REPLACE. Insert in T1

REPLACE evicts from T1 to B1 if T1 > p, or T1 = p in case III, or T2 is empty; else from T2 to B2.
In the ARC paper, all pages have the same size. Here the eviction steps are repeated until the
content fits. p moves in units of size, so it adapts slowly if the sizes are far above 1.
"""

import numpy as np

from cachegym.agents.finite.orders.ghosts import (
    add_ghost,
    drop_oldest_ghost,
    no_ghosts,
    remove_ghost,
)
from cachegym.agents.finite.orders.queues import enqueue, requeue, unlink
from cachegym.agents.finite.rule import Memory, Order, Rule
from cachegym.finite.caches import NONE, Caches
from cachegym.finite.dynamics import pending
from cachegym.support.compiling import inline, unsigned

_T1, _T2, _B1, _B2 = range(4)


@inline
def _on_hit(caches: Caches, memory: Memory, copy: int) -> None:
    requeue(caches, memory, copy, unsigned(_T2))


@inline
def _adapt(caches: Caches, memory: Memory, station: int) -> bool:
    state, j = memory.per_station[station], pending(caches)[1]
    b1, b2 = state.occupancy[_B1], state.occupancy[_B2]
    state.ghost_hit = remove_ghost(caches, memory, station, j)
    if state.ghost_hit == _B1:
        state.target = min(state.target + max(b2 / b1, 1), state.capacity)
    elif state.ghost_hit == _B2:
        state.target = max(state.target - max(b1 / b2, 1), 0)
    return True


@inline
def _to_evict(caches: Caches, memory: Memory, station: int) -> int:
    state, size = memory.per_station[station], caches.sizes[pending(caches)[1]]
    t1, t2 = state.occupancy[_T1], state.occupancy[_T2]
    b1, b2 = state.occupancy[_B1], state.occupancy[_B2]
    has_t1 = state.front[_T1] != NONE
    if state.ghost_hit == NONE:
        if t1 + b1 + size > state.capacity:
            if state.front[_B1] == NONE and has_t1:
                return state.front[_T1]
            drop_oldest_ghost(caches, memory, station, unsigned(_B1))
        elif t1 + b1 + t2 + b2 >= 2 * state.capacity:
            drop_oldest_ghost(caches, memory, station, unsigned(_B2))
    over_target = t1 > state.target or (t1 == state.target and state.ghost_hit == _B2)
    from_t1 = (has_t1 and over_target) or state.front[_T2] == NONE
    copy = state.front[_T1 if from_t1 else _T2]
    add_ghost(caches, memory, copy, _B1 if from_t1 else _B2, np.inf)
    return copy


@inline
def _on_insert(caches: Caches, memory: Memory, copy: int) -> None:
    state = memory.per_station[caches.copies[copy].station]
    memory.per_copy[copy].queue = _T1 if state.ghost_hit == NONE else _T2


ARC = Rule(
    "arc",
    "Adaptive Replacement Cache: balances recency and frequency",
    Order(enqueue, unlink, _to_evict),
    on_insert=_on_insert,
    on_hit=_on_hit,
    admit=_adapt,
    needs_table=True,
    by_request=no_ghosts,
)
