"""Belady's rule (MIN, 1966) with bypassing, which is optimal for classical caching.

When the cache is too full, evict the content whose next request is furthest ahead. That may be the
content that was just requested.
"""

import numpy as np

from cachegym.agents.finite.oracle.presolve import Reduced, empty_table
from cachegym.agents.solving.ascent import Bytes
from cachegym.agents.solving.deadline import Deadline, check_time
from cachegym.support.arrays import Floats, Ids
from cachegym.support.compiling import kernel


def is_classical(reduced: Reduced) -> bool:
    """Whether one station has all the requests, with equal sizes and costs and free copies.

    The first request for a content is a miss in every schedule. So its cost may differ from the
    others, as in a warm-up, where it is 0.
    """
    alike = (reduced.stations, reduced.origin[reduced.previous >= 0], reduced.sizes)
    return not reduced.prices.any() and all(each.min() == each.max() for each in alike)


def belady(reduced: Reduced, deadline: Deadline) -> Bytes:
    """The table `held`, shape (n, K), of the optimum of a classical instance."""
    held, station = empty_table(reduced), reduced.stations[0]
    kept, tree = np.zeros(len(held), np.uint8), np.zeros(2 * len(reduced.sizes), np.int32)
    _play(reduced, reduced.capacity_units[station], tree, kept, deadline.timer)
    held[:, station] = kept
    return held


@kernel
def _play(reduced: Reduced, capacity: int, tree: Ids, kept: Bytes, timer: Floats) -> None:
    """Run Belady's rule, and fill `kept`.

    Each leaf of `tree` is the next request for a held content, and each node is the latest one
    below it.
    """
    count = 0
    for t in range(len(kept)):
        check_time(timer, 48)
        count -= tree[len(tree) // 2 + reduced.contents[t]] > 0
        _set(tree, reduced.contents[t], max(reduced.following[t], 0))
        kept[t] = reduced.following[t] > 0
        count += kept[t]
        if count > capacity:
            kept[reduced.previous[tree[1]]] = 0
            _set(tree, reduced.contents[tree[1]], 0)
            count -= 1


@kernel
def _set(tree: Ids, leaf: int, value: int) -> None:
    node = len(tree) // 2 + leaf
    tree[node] = value
    while node > 1:
        node //= 2
        tree[node] = max(tree[2 * node], tree[2 * node + 1])
