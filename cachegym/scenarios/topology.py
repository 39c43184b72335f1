"""The paper's topology: a random geometric graph, with shortest paths as distances."""

import numpy as np
from numpy.random import Generator

from cachegym.options import Options
from cachegym.scenarios.parts import Network
from cachegym.support.arrays import Floats, Ids
from cachegym.support.compiling import inline, kernel, not_inlined
from cachegym.support.compiling.stopping import check_signals
from cachegym.support.errors import InputError
from cachegym.support.randomness import draw_key, uniform

SIDE_KM = 50.0
# These three were set by hand.
_BLOCK = 32  # intermediate stations in one pass of Floyd-Warshall
_MOST_DRAWS = 1_000  # the most attempts to draw a connected network
_MOST_PAIRS = 2 * 10**9  # a limit on draws × K², so large networks get fewer attempts


def random_square(rng: Generator, options: Options) -> Network:
    """Place stations uniformly in a 50 km square, and link those nearer than the radius.

    The positions are drawn again until the network is connected.
    """
    k = options.stations
    draws = min(_MOST_DRAWS, _MOST_PAIRS // k**2)
    distances, positions = np.zeros((k, k)), np.empty((k, 2))
    links, queue = np.empty((k * (k - 1) // 2, 2), np.int32), np.empty(k, np.int32)
    n_links = _draw(draw_key(rng), options.radius, draws, queue, distances, positions, links)
    if n_links < 0:
        raise InputError(
            f"radius {options.radius:g} km left {k} stations in a {SIDE_KM:g} km square "
            f"unconnected in all {draws:,} draws; raise radius or stations"
        )
    return Network(distances, positions, links[:n_links])


@kernel
def _draw(
    key: int,
    radius: float,
    draws: int,
    queue: Ids,
    distances: Floats,
    positions: Floats,
    links: Ids,
) -> int:
    """Fill the last three arrays. Returns the number of links, or -1 if no draw was connected."""
    k = len(queue)
    for draw in range(draws):
        check_signals()
        for i in range(k):
            positions[i, 0] = SIDE_KM * uniform(key, 2 * (draw * k + i))
            positions[i, 1] = SIDE_KM * uniform(key, 2 * (draw * k + i) + 1)
        if _connected(positions, radius, queue):
            break
    else:
        return -1
    count = 0
    for i in range(k):
        for j in range(i + 1, k):
            length = _length(positions, i, j)
            distances[i, j] = distances[j, i] = length if length < radius else np.inf
            if length < radius:
                links[count, 0], links[count, 1] = i, j
                count += 1
    shorten_paths(distances)
    return count


@not_inlined
def _length(positions: Floats, i: int, j: int) -> float:
    dx, dy = positions[i, 0] - positions[j, 0], positions[i, 1] - positions[j, 1]
    return np.sqrt(dx * dx + dy * dy)


@not_inlined
def _connected(positions: Floats, radius: float, queue: Ids) -> bool:
    """Whether the network is connected, by breadth-first search. Reached stations go first in `queue`."""
    for i in range(len(queue)):
        queue[i] = i
    head, reached = 0, 1
    while head < reached:
        for place in range(reached, len(queue)):
            if _length(positions, queue[head], queue[place]) < radius:
                queue[reached], queue[place] = queue[place], queue[reached]
                reached += 1
        head += 1
    return reached == len(queue)


@kernel
def shorten_paths(distances: Floats) -> None:
    """Floyd-Warshall in place: link lengths (inf for no link) become shortest-path lengths.

    A call to networkx would cost many times as much as the rest of a reset.
    """
    k = len(distances)
    # Each row takes a block of intermediate stations at once, while it is in the CPU cache. The
    # block's own rows go first, so that they are finished when the other rows read them.
    for first in range(0, k, _BLOCK):
        last = min(first + _BLOCK, k)
        for via in range(first, last):
            for i in range(first, last):
                _relax(distances, i, via)
        for i in range(k):
            if not first <= i < last:
                check_signals()
                for via in range(first, last):
                    _relax(distances, i, via)


@inline
def _relax(distances: Floats, i: int, via: int) -> None:
    row, first_leg, onward = distances[i], distances[i, via], distances[via]
    if i != via and first_leg < np.inf:
        for j in range(len(row)):
            row[j] = min(row[j], first_leg + onward[j])
