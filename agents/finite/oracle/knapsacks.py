"""Knapsack constraints, which tighten the bound where contents are large.

The capacity constraint lets the relaxation hold half of a content that does not fit. But after any
request, the contents at its station are a solution of a 0-1 knapsack. So for multipliers ν ≥ 0,

    Σ size·ν·y  ≤  max {Σ size·ν·y′ : y′ is 0 or 1, and Σ size·y′ ≤ limit}.

The left side is added to each copy's costs in the relaxation. The right side, or a larger number,
is subtracted from the bound. This is Lagrangian decomposition (Guignard and Kim, 1987). Any choice
of requests and copies gives a valid bound. The constants for that choice, and the step size, were
set by hand.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachegym.agents.finite.oracle.presolve import LARGE, Reduced
from cachegym.agents.solving.ascent import Bytes, Multipliers
from cachegym.agents.solving.deadline import Deadline
from cachegym.support.arrays import Floats, Longs
from cachegym.support.compiling import jit, kernel

_STEP = 0.1
_DIVISIBLE = 0.05  # a knapsack may take part of a content that is below this share of a cache
_MOST_NODES = 200
_MOST_KNAPSACKS = 5_000
_MOST_ITEMS_EACH = 256
_MOST_ITEMS = 200_000
_ROUNDING = 1 + 1e-10  # far more than the rounding error of a sum of that many terms

Marks = NDArray[np.int8]
_IN, _OUT = 1, -1


class Knapsacks(NamedTuple):
    """Knapsacks whose items are copies. Knapsack c has those from `starts[c]` to `starts[c + 1]`."""

    starts: Longs
    limits: Floats  # of each knapsack's station
    cells: Longs  # each item's place in a flattened (n, K) table
    sizes: Floats
    duals: Floats  # ν
    order: Longs  # each knapsack's items by falling ν, as last sorted


class KnapsackMultipliers(Multipliers):
    """The multipliers ν. `table` (n, K) has their sum for each copy, and `usage` is y minus the best y′."""

    def __init__(self, reduced: Reduced, knapsacks: Knapsacks) -> None:
        super().__init__(knapsacks.duals)
        self._knapsacks, self._scale = knapsacks, reduced.mean_saving()
        self.table = np.zeros((len(reduced.times), len(reduced.limit)))

    def solve(self, held: Bytes) -> float:
        """Fill `usage`, and return the amount to subtract from the bound."""
        return knapsack_term(self._knapsacks, held.ravel(), self.usage)

    def step(self, rate: float, momentum: float) -> None:
        self.velocity += (1 - momentum) * (self.usage - self.velocity)
        np.maximum(self.values + _STEP * rate * self._scale * self.velocity, 0, out=self.values)
        self.table.ravel()[self._knapsacks.cells] = 0
        np.add.at(self.table.ravel(), self._knapsacks.cells, self.values)


def choose_knapsacks(reduced: Reduced, average: Bytes, deadline: Deadline) -> Knapsacks:
    """Make a knapsack at each request for one of the largest contents.

    Its items are the copies that the relaxation has held at that time.
    """
    (n, k), sizes = average.shape, reduced.sizes[reduced.contents]
    parts = sizes / np.maximum(reduced.limit[reduced.stations], sizes)
    large = np.flatnonzero((parts > LARGE) & (average[np.arange(n), reduced.stations] > 0))
    large = large[np.argsort(-parts[large], kind="stable")[:_MOST_KNAPSACKS]]
    likely = {i: np.flatnonzero(average[:, i]) for i in np.unique(reduced.stations[large])}
    pieces, starts = [np.zeros(0, np.int64)], [0]
    for t, i in zip(large, reduced.stations[large], strict=True):
        deadline.check()
        held = likely[i][(likely[i] <= t) & (reduced.following[likely[i]] > t)]
        pieces.append(held[np.argsort(-sizes[held], kind="stable")[:_MOST_ITEMS_EACH]] * k + i)
        starts.append(starts[-1] + len(pieces[-1]))
        if starts[-1] > _MOST_ITEMS:
            break
    cells = np.concatenate(pieces)
    limits = reduced.limit[reduced.stations[large[: len(starts) - 1]]]
    duals, order = np.zeros(len(cells)), np.arange(len(cells))
    return Knapsacks(np.array(starts), limits * _ROUNDING, cells, sizes[cells // k], duals, order)


@jit
def knapsack_term(knapsacks: Knapsacks, held: Bytes, excess: Floats) -> float:
    """An upper bound on the sum of the knapsacks' optima.

    `excess` is filled with the flattened `held` minus the knapsacks' solutions.
    """
    marks, path = np.zeros(len(excess), np.int8), np.zeros(_MOST_NODES, np.int64)
    total = 0.0
    for c in range(len(knapsacks.limits)):
        order = knapsacks.order[knapsacks.starts[c] : knapsacks.starts[c + 1]]
        _sort(order, knapsacks.duals)
        total += _search(knapsacks, order, knapsacks.limits[c], marks, path, held, excess)
    return total * _ROUNDING


@kernel
def _sort(order: Longs, duals: Floats) -> None:
    """Sort by falling ν. Insertion sort is fast here, because one step changes ν only a little."""
    for end in range(1, len(order)):
        item, place = order[end], end
        while place and duals[order[place - 1]] < duals[item]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = item


@kernel
def _search(
    knapsacks: Knapsacks,
    order: Longs,
    limit: float,
    marks: Marks,
    path: Longs,
    held: Bytes,
    excess: Floats,
) -> float:
    """Solve one knapsack by branch and bound.

    A node that is not divided counts at Dantzig's bound, which is its fractional value.
    """
    sizes, duals, best, depth, nodes = knapsacks.sizes, knapsacks.duals, -1.0, 0, 0
    while True:
        free, value, nodes = limit, 0.0, nodes + 1
        for item in path[:depth]:
            if marks[item] == _IN:
                free -= sizes[item]
                value += sizes[item] * duals[item]
        left, split = free, -1
        for item in order:
            if duals[item] > 0 and not marks[item] and sizes[item] <= free:
                value += min(sizes[item], left) * duals[item]
                left -= sizes[item]
                if left < 0:
                    split = item
                    break
        if value > best:
            if split >= 0 and sizes[split] > _DIVISIBLE * limit and nodes < _MOST_NODES:
                path[depth], marks[split] = split, _IN
                depth += 1
                continue
            best = value
            _subgradient(knapsacks, order, free, marks, held, excess)
        while depth and marks[path[depth - 1]] == _OUT:
            depth -= 1
            marks[path[depth]] = 0
        if not depth:
            return best
        marks[path[depth - 1]] = _OUT


@kernel
def _subgradient(
    knapsacks: Knapsacks, order: Longs, free: float, marks: Marks, held: Bytes, excess: Floats
) -> None:
    """Fill `excess`. Spare capacity goes to the held items, so that ν stays at 0 unless it is needed."""
    left = free
    for item in order:
        has, size, packed = held[knapsacks.cells[item]], knapsacks.sizes[item], 0.0
        if marks[item] == _IN:
            packed = 1.0
        elif not marks[item] and size <= free and (knapsacks.duals[item] > 0 or has):
            packed, left = min(left / size, 1.0), max(left - size, 0.0)
        excess[item] = has - packed
