"""A stronger bound where contents are large, from the fact that no cache holds a part of one.

At a *checkpoint*, a request for a large content, copies at its station pay a toll per unit size.
The bound gives back the most that contents which fit together could pay there: a knapsack.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachegym.agents.finite.oracle.deadline import Deadline
from cachegym.agents.finite.oracle.demand import LARGE, Demand
from cachegym.agents.finite.oracle.holding import Table
from cachegym.support.arrays import Floats, Longs
from cachegym.support.compiling import jit, kernel

_DIVISIBLE = 0.05  # of a cache; a knapsack may take a part of a content that is smaller
_MOST_NODES = 200
_MOST_CHECKPOINTS = 5_000
_MOST_ENTRIES_EACH = 256
_MOST_ENTRIES = 200_000
_ROUNDING = 1 + 1e-10  # far more than sums of that many terms can lose

Marks = NDArray[np.int8]
_IN, _OUT = 1, -1


class Checkpoints(NamedTuple):
    """Checkpoint c has the entries from `starts[c]` to `starts[c + 1]`: the copies that pay."""

    starts: Longs
    limits: Floats  # of each checkpoint's station
    cells: Longs  # each entry's place in a flattened holding
    sizes: Floats
    tolls: Floats
    order: Longs  # each checkpoint's entries by falling toll, as last sorted


def checkpoints(demand: Demand, shares: Table, deadline: Deadline) -> Checkpoints:
    """Checkpoints for the largest contents, with entries for what the relaxation has held."""
    (n, k), sizes = shares.shape, demand.sizes[demand.contents]
    parts = sizes / np.maximum(demand.limit[demand.stations], sizes)
    large = np.flatnonzero((parts > LARGE) & (shares[np.arange(n), demand.stations] > 0))
    large = large[np.argsort(-parts[large], kind="stable")[:_MOST_CHECKPOINTS]]
    likely = {i: np.flatnonzero(shares[:, i]) for i in np.unique(demand.stations[large])}
    pieces, starts = [np.zeros(0, np.int64)], [0]
    for t, i in zip(large, demand.stations[large], strict=True):
        deadline.check()
        held = likely[i][(likely[i] <= t) & (demand.following[likely[i]] > t)]
        pieces.append(held[np.argsort(-sizes[held], kind="stable")[:_MOST_ENTRIES_EACH]] * k + i)
        starts.append(starts[-1] + len(pieces[-1]))
        if starts[-1] > _MOST_ENTRIES:
            break
    cells, limits = np.concatenate(pieces), demand.limit[demand.stations[large[: len(starts) - 1]]]
    tolls, order = np.zeros(len(cells)), np.arange(len(cells))
    return Checkpoints(np.array(starts), limits * _ROUNDING, cells, sizes[cells // k], tolls, order)


@jit
def most_tolls(points: Checkpoints, held: Table, excess: Floats) -> float:
    """At least what any schedule pays in tolls. `excess` is `held`, flattened, less the packings."""
    marks, path = np.zeros(len(excess), np.int8), np.zeros(_MOST_NODES, np.int64)
    total = 0.0
    for c in range(len(points.limits)):
        order = points.order[points.starts[c] : points.starts[c + 1]]
        _sort(order, points.tolls)
        total += _search(points, order, points.limits[c], marks, path, held, excess)
    return total * _ROUNDING


@kernel
def _sort(order: Longs, tolls: Floats) -> None:
    """By insertion, since one step moves the tolls little."""
    for end in range(1, len(order)):
        entry, place = order[end], end
        while place and tolls[order[place - 1]] < tolls[entry]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = entry


@kernel
def _search(
    points: Checkpoints,
    order: Longs,
    limit: float,
    marks: Marks,
    path: Longs,
    held: Table,
    excess: Floats,
) -> float:
    """Branch and bound. A node that is not divided counts at its fractional value."""
    best, depth, nodes = -1.0, 0, 0
    while True:
        room, value, nodes = limit, 0.0, nodes + 1
        for entry in path[:depth]:
            if marks[entry] == _IN:
                room -= points.sizes[entry]
                value += points.sizes[entry] * points.tolls[entry]
        left, split = room, -1
        for entry in order:
            if points.tolls[entry] > 0 and not marks[entry] and points.sizes[entry] <= room:
                value += min(points.sizes[entry], left) * points.tolls[entry]
                left -= points.sizes[entry]
                if left < 0:
                    split = entry
                    break
        if value > best:
            if split >= 0 and points.sizes[split] > _DIVISIBLE * limit and nodes < _MOST_NODES:
                path[depth], marks[split] = split, _IN
                depth += 1
                continue
            best = value
            _compare(points, order, room, marks, held, excess)
        while depth and marks[path[depth - 1]] == _OUT:
            depth -= 1
            marks[path[depth]] = 0
        if not depth:
            return best
        marks[path[depth - 1]] = _OUT


@kernel
def _compare(
    points: Checkpoints, order: Longs, room: float, marks: Marks, held: Table, excess: Floats
) -> None:
    """Spare room goes to what is held, so that a toll stays at 0 unless it is needed."""
    left = room
    for entry in order:
        has, size, packed = held[points.cells[entry]], points.sizes[entry], 0.0
        if marks[entry] == _IN:
            packed = 1.0
        elif not marks[entry] and size <= room and (points.tolls[entry] > 0 or has):
            packed, left = min(left / size, 1.0), max(left - size, 0.0)
        excess[entry] = has - packed
