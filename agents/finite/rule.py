"""What a replacement rule is. To add one, write its file in `baselines/` and list it in `all_rules.py`."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cachegym.finite.caches import NONE, Caches, Records
from cachegym.instance import Instance
from cachegym.support.arrays import Floats, Ids
from cachegym.support.compiling import inline

COPY_STATE = np.dtype(
    [
        ("priority", np.float64),  # in a heap: the lowest is evicted, and `tie` breaks ties
        ("tie", np.float64),
        ("heap_index", np.int32),
        ("queue", np.int32),  # in a queue: which one, and its neighbours towards the front and back
        ("previous", np.int32),
        ("next", np.int32),
        ("size", np.float64),
        ("hits", np.int32),  # SIEVE's visited bit, and S3-FIFO's frequency counter
        ("is_victim", np.int32),  # whether the rule chose to evict it, so it left the order
    ],
    align=True,
)
QUEUES = 5  # the most that a rule needs, ghost lists included
STATION_STATE = np.dtype(
    [
        ("capacity", np.float64),  # as in the instance, without the step rule's tolerance and cap
        ("heap_size", np.int64),
        ("front", np.int64, (QUEUES,)),  # each queue's oldest and newest entry, or NONE
        ("back", np.int64, (QUEUES,)),
        ("occupancy", np.float64, (QUEUES,)),  # the total size of its entries
        ("inflation", np.float64),  # GDSF's L
        ("hand", np.int64),  # the copy at which SIEVE's hand points
        ("target", np.float64),  # ARC's p
        ("smallest", np.float64),  # the smallest size that the station was asked to admit
        ("ghost_hit", np.int32),  # the ghost list that had the content of its last miss, or NONE
        ("has_evicted", np.int32),  # for S3-FIFO: whether the station has evicted anything
    ],
    align=True,
)


class Memory(NamedTuple):
    """A rule's state during an episode. C is the largest number of copies that the network can hold."""

    per_copy: Records  # (C,) of COPY_STATE, indexed like `Caches.copies`
    per_station: Records  # (K,) of STATION_STATE
    heap: Ids  # (C,): the stations' heaps, one after another
    taken: Ids  # how many victims the last decision named, and then those copies
    parameters: Floats  # what the rule's `settings` returned
    table: Floats  # (M + 1, K + 1), if the rule `needs_table`
    by_request: Ids  # (n,), if the rule has a `by_request`
    extra: (
        Any  # True for an extra rule, or None for a default one; its type selects what is compiled
    )


@inline
def _nothing(caches: Caches, memory: Memory, copy: int) -> None:
    pass


@inline
def _yes(caches: Caches, memory: Memory, count: int) -> bool:
    return True


@inline
def _no_victim(caches: Caches, memory: Memory, station: int) -> int:
    return NONE


Hook = Callable[[Caches, Memory, int], Any]


class Order(NamedTuple):
    """The eviction order of a station's copies. The default leaves it to the step rule's LRU."""

    insert: Hook = _nothing  # takes a copy
    remove: Hook = _nothing  # takes a copy
    to_evict: Hook = _no_victim  # takes a station, and returns its next victim


class Rule(NamedTuple):
    """A replacement rule, as a set of hooks.

    Each hook is a compiled function that takes the caches, the rule's memory and one number.

    For each request, `on_request` is called first, and then `on_hit` if a copy served it. If the
    requester can keep the content, `admit` is called next, then `order.to_evict` until the content
    fits, and then `admit_given_victims`. `on_insert` is called before the next request's hooks.

    Attributes:
        on_insert: takes a copy that has been made, and is about to enter the order.
        on_request: takes the time of a request that has just been served.
        on_hit: takes the copy that served it, at the requester or at a neighbour.
        admit: takes the requester, and says whether to keep the content, whatever the victims.
        admit_given_victims: takes the number of victims in `memory.taken`, and makes the final decision.
        knows: "online", or "offline" if it reads later requests.
        settings: makes `memory.parameters` from the user's keyword arguments.
        needs_table: whether it keeps a number for every content and station.
        by_request: makes `memory.by_request` from the instance.
    """

    name: str
    description: str
    order: Order = Order()
    on_insert: Hook = _nothing
    on_request: Hook = _nothing
    on_hit: Hook = _nothing
    admit: Hook = _yes
    admit_given_victims: Hook = _yes
    knows: str = "online"
    settings: Callable[..., tuple[float, ...]] = lambda: ()
    needs_table: bool = False
    by_request: Callable[[Instance], Ids] | None = None
