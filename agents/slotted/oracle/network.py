"""One cache as a flow network, in which each of its places is a unit of flow through the slots.

An idle place goes along a line of nodes, one before each slot. It leaves the line for a new copy,
through an arc of capacity `swaps`, and passes over a *stay*: some slots for which the content is
held. It then goes on to the content's next stay, which keeps the copy, or returns to the line.
"""

from typing import NamedTuple

import numpy as np

from cachegym.agents.slotted.oracle.presolve import Reduced, ranges
from cachegym.support.arrays import Arrays, Bools, Floats, Longs


class Stays(NamedTuple):
    """Stays, sorted by content and then by slot. The stays of one content do not overlap."""

    contents: Longs
    first: Longs
    end: Longs
    gains: Floats


class FlowNetwork:
    """The `arcs` and `supplies` for `min_cost_flow`. The stays' arcs come first.

    Args:
        reduced: The problem.
        cache: The cache's number in that problem.
        stays: What the cache may hold. No stay may be of a content that is barred at this cache.
        opening: The first slot that may change.
        carried: The contents that the cache holds in the slot before `opening`.
        most_starts: About how many slots to offer for making each copy, or None for all.
    """

    def __init__(
        self,
        reduced: Reduced,
        cache: int,
        stays: Stays,
        opening: int = 0,
        carried: Longs | None = None,
        most_starts: int | None = None,
    ) -> None:
        (contents, first, end, gains), count = stays, len(stays.contents)
        capacity, warm = int(reduced.capacity[cache]), reduced.warm
        follows = np.diff(contents, prepend=-1) == 0
        low = np.where(follows, np.roll(end, 1), np.maximum(reduced.earliest[contents], opening))
        # A copy is made early only to avoid the swap limit, or to be free in the warm-up.
        wait = -(-capacity // reduced.swaps)
        reach = 1 if wait == 1 else reduced.n_slots if most_starts is None else 2 * wait
        paid = _starts(np.maximum(np.maximum(low, warm), first + 1 - reach), first, most_starts)
        free = _starts(low, np.full(count, warm - 1), most_starts)
        new, starts = np.concatenate([paid, free], axis=1)
        prices = np.where(starts < warm, 0.0, reduced.prices[contents[new], cache])
        old = np.flatnonzero(~follows & np.isin(contents, [] if carried is None else carried))
        kept = np.flatnonzero(follows)

        moments, nodes = np.unique(np.concatenate([[opening], starts, end]), return_inverse=True)
        line, entries, ends = np.arange(len(moments)), nodes[1 : 1 + len(new)], nodes[-count:]
        gates = line + len(line) * (wait > 1)
        into = gates[-1] + 1 + np.arange(count)
        out, limited = into + count, line[: len(line) * (wait > 1)]
        self.arcs = [
            arcs_between(into, out, 1, -gains),
            arcs_between(gates[entries], into[new], 1, prices),
            arcs_between(np.zeros_like(old), into[old], 1, 0.0),
            arcs_between(out[kept - 1], into[kept], 1, 0.0),
            arcs_between(out, ends, 1, 0.0),
            arcs_between(limited, gates[limited], reduced.swaps, 0.0),
            arcs_between(line[:-1], line[1:], capacity, 0.0),
        ]
        self.supplies = np.zeros(out[-1] + 1, np.int64)
        self.supplies[[0, line[-1]]] = capacity, -capacity
        ways = np.concatenate([new, old, kept])
        since = np.concatenate([starts, np.full(len(old), opening), low[kept]])
        self._ways, self._count = np.column_stack([contents[ways], since, end[ways]]), count

    def copies(self, used: Bools) -> Longs:
        """The rows (content, first slot, end slot) that a flow holds, from the arcs that it uses."""
        return merged(self._ways[used[self._count : self._count + len(self._ways)]])


def merged(copies: Longs) -> Longs:
    """Sort the copies, and join each row to the previous one if it starts where that one ends."""
    contents, first, end = copies[np.lexsort((copies[:, 1], copies[:, 0]))].T
    new = (np.diff(contents, prepend=-1) != 0) | (first != np.roll(end, 1))
    return np.column_stack([contents[new], first[new], end[np.roll(new, -1)]])


def _starts(low: Longs, high: Longs, most: int | None) -> Arrays:
    """Choose slots from each range, always including `high`. Returns their ranges and the slots.

    A long range gives only every n-th slot. Ranges have different offsets, so all slots are offered.
    """
    lengths = np.maximum(high + 1 - low, 0)
    strides = np.ones_like(low) if most is None else lengths // most + 1
    phases = np.arange(len(low)) % strides
    counts = np.where(lengths > 0, (lengths - 1 + phases) // strides + 1, 0)
    owners, steps = ranges(np.zeros_like(low), counts)
    return owners, high[owners] - np.maximum(steps * strides[owners] - phases[owners], 0)


def arcs_between(
    tails: Longs | int, heads: Longs | int, capacity: int, costs: Floats | float
) -> Arrays:
    """A group of arcs for `min_cost_flow`. A single number applies to all of them."""
    return tuple(np.broadcast_arrays(tails, heads, capacity, costs))
