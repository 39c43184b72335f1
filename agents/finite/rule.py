"""What a replacement rule is. To add one, write its file in `baselines/` and list it in `all_rules.py`."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cachegym.finite.caches import NONE, Caches, Records
from cachegym.instance import Instance
from cachegym.support.arrays import Floats, Ids
from cachegym.support.compiling import inline

NOTE = np.dtype(
    [
        ("priority", np.float64),  # for a heap, with what breaks its ties
        ("tie", np.float64),
        ("place", np.int32),
        ("queue", np.int32),  # for queues
        ("ahead", np.int32),
        ("behind", np.int32),
        ("size", np.float64),
        ("mark", np.int32),  # the rule's own
        ("taken", np.int32),  # whether it is out of the rule's order, as a victim
    ],
    align=True,
)
QUEUES = 3
DESK = np.dtype(
    [
        ("heap_size", np.int64),
        ("front", np.int64, (QUEUES,)),
        ("back", np.int64, (QUEUES,)),
        ("filled", np.float64, (QUEUES,)),
        ("level", np.float64),  # these three are the rule's own; `hand` starts as NONE
        ("hand", np.int64),
        ("mark", np.int64),
    ],
    align=True,
)


class Memory(NamedTuple):
    """What a rule remembers through an episode."""

    notes: Records  # (C,) of NOTE: one for each record of a copy
    desks: Records  # (K,) of DESK: one for each station
    heap: Ids  # (C,)
    taken: Ids  # the victims of the last decision, after how many they are
    parameters: Floats
    table: Floats  # (M + 1, K + 1), if the rule `needs_table`
    by_request: Ids  # (n,), if it has a `by_request`


@inline
def _nothing(caches: Caches, memory: Memory, copy: int) -> None:
    pass


@inline
def _yes(caches: Caches, memory: Memory, count: int) -> bool:
    return True


@inline
def _nobody(caches: Caches, memory: Memory, station: int) -> int:
    return NONE


Hook = Callable[[Caches, Memory, int], Any]


class Order(NamedTuple):
    """A station's copies in the order that they would go. By default, least recently used first."""

    insert: Hook = _nothing  # takes a copy
    remove: Hook = _nothing  # takes a copy
    first: Hook = _nobody  # takes a station


class Rule(NamedTuple):
    """A replacement rule: compiled functions of the caches, its memory and one number.

    Attributes:
        made: a copy has been made, and is about to enter the order.
        arrived: the request of this time has been served.
        used: a copy has served it.
        wants: whether this station would keep the content, whatever has to go.
        worth_it: whether it still would, now that it has named so many `memory.taken`.
        settings: makes its `parameters` from the user's keyword arguments.
        by_request: makes that part of its memory from the instance.
    """

    name: str
    description: str
    order: Order = Order()
    made: Hook = _nothing
    arrived: Hook = _nothing
    used: Hook = _nothing
    wants: Hook = _yes
    worth_it: Hook = _yes
    knows: str = "online"
    settings: Callable[..., tuple[float, ...]] = lambda: ()
    needs_table: bool = False
    by_request: Callable[[Instance], Ids] | None = None
