"""Take links in a given order, each if there is still room for it."""

import numpy as np

from cachegym.agents.finite.oracle.deadline import Deadline
from cachegym.agents.finite.oracle.links import Links
from cachegym.support.arrays import Bools, Longs
from cachegym.support.compiling import inline, kernel

_BLOCK = 128


def pack(links: Links, order: Longs, free: Longs, taken: Bools, deadline: Deadline) -> None:
    """Add to `taken`, and reduce `free`, the room at each of the station's requests."""
    blocks = np.arange(0, len(free), _BLOCK)
    least, spent = np.minimum.reduceat(free, blocks), np.zeros(len(blocks), np.int64)
    for start, stop in deadline.slices(len(order), (_BLOCK + len(blocks)) // 4):
        _pack(links, order[start:stop], free, least, spent, taken)
    free -= spent.repeat(_BLOCK)[: len(free)]


@kernel
def _pack(
    links: Links, order: Longs, free: Longs, least: Longs, spent: Longs, taken: Bools
) -> None:
    """`spent` is yet to be taken from all of a block's `free`, and from `least`, their minimum."""
    for link in order:
        start, stop, units = links.start[link], links.stop[link], links.units[link]
        reached = links.prices[link] < np.inf or (links.joined[link] and taken[link - 1])
        if taken[link] or not reached or not _has_room(free, least, spent, start, stop, units):
            continue
        taken[link] = True
        for block in range(start // _BLOCK, (stop + _BLOCK - 1) // _BLOCK):
            low, high = block * _BLOCK, min(block * _BLOCK + _BLOCK, len(free))
            if start <= low and high <= stop:
                spent[block] += units
            else:
                for place in range(max(low, start), min(high, stop)):
                    free[place] -= units
                    least[block] = min(least[block], free[place])


@inline
def _has_room(free: Longs, least: Longs, spent: Longs, start: int, stop: int, units: int) -> bool:
    for block in range(start // _BLOCK, (stop + _BLOCK - 1) // _BLOCK):
        if least[block] - spent[block] < units:
            for place in range(max(block * _BLOCK, start), min(block * _BLOCK + _BLOCK, stop)):
                if free[place] - spent[block] < units:
                    return False
    return True
