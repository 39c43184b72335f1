"""One content as an uncapacitated facility-location problem, and its placements."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachegym.support.arrays import Bools, Floats, Ids
from cachegym.support.compiling import inline, jit, kernel

TOLERANCE = 1e-12
"""A bound within this share of a cost proves it; rounding alone can leave that much."""


class Problem(NamedTuple):
    """C clients (the stations that ask) and F facilities (those that may be worth a copy).

    Client i can use the pairs `starts[i]` to `starts[i + 1]`, cheapest first, or pay its fallback.
    """

    starts: NDArray[np.int64]  # (C + 1,)
    facilities: Ids  # of each pair
    costs: Floats  # of each pair, times the client's demand
    opening: Floats  # (F,)
    fallbacks: Floats  # (C,)


class Sites(NamedTuple):
    """What ties a problem to the network."""

    stations: Ids  # (F,): each facility's station
    private: Ids  # (C,): the station that a client's fallback buys a copy at, or -1 for the origin


@jit
def build(
    retrieval: Floats, by_cost: Ids, origin: Floats, caching: Floats, clients: Ids, weights: Floats
) -> tuple[Problem, Sites]:
    """The problem of one content; `by_cost` is `retrieval` argsorted by row.

    A client's fallback is the cheaper of the origin and a copy bought for itself alone. That
    leaves the optimum as it is, and keeps every number at or below the optimum's size, however
    dear the origin. Facilities that cannot save their own price are left out.
    """
    k, c = len(origin), len(clients)
    fallbacks, private, savings = np.empty(c), np.empty(c, np.int32), np.zeros(k)
    pairs = 0
    for i in range(c):
        row, weight = retrieval[clients[i]], weights[i]
        fallbacks[i], private[i] = weight * origin[clients[i]], -1
        for station in range(k):
            if caching[station] + weight * row[station] < fallbacks[i]:
                fallbacks[i], private[i] = caching[station] + weight * row[station], station
        for station in range(k):
            if weight * row[station] < fallbacks[i]:
                savings[station] += fallbacks[i] - weight * row[station]
                pairs += 1
    numbers, stations, opening, f = np.empty(k, np.int32), np.empty(k, np.int32), np.empty(k), 0
    for station in range(k):
        numbers[station] = -1
        if savings[station] > caching[station]:
            numbers[station], stations[f], opening[f] = f, station, caching[station]
            f += 1
    starts, facilities, costs = (
        np.zeros(c + 1, np.int64),
        np.empty(pairs, np.int32),
        np.empty(pairs),
    )
    pairs = 0
    for i in range(c if f else 0):
        for station in by_cost[clients[i]]:
            cost = weights[i] * retrieval[clients[i], station]
            if not cost < fallbacks[i]:
                break
            if numbers[station] >= 0:
                facilities[pairs], costs[pairs] = numbers[station], cost
                pairs += 1
        starts[i + 1] = pairs
    return Problem(starts, facilities, costs, opening[:f], fallbacks), Sites(stations[:f], private)


@inline
def _first_open(problem: Problem, opened: Bools, client: int, start: int) -> int:
    """The client's first pair from `start` on with an open facility, or the end of its pairs."""
    pair, end = start, problem.starts[client + 1]
    while pair < end and not opened[problem.facilities[pair]]:
        pair += 1
    return min(pair, end)


@inline
def _cost_at(problem: Problem, client: int, pair: int) -> float:
    return problem.costs[pair] if pair < problem.starts[client + 1] else problem.fallbacks[client]


@kernel
def cost_of(problem: Problem, opened: Bools) -> float:
    """The cost when these facilities are open."""
    total = 0.0
    for facility in range(len(opened)):
        total += problem.opening[facility] * opened[facility]
    for i in range(len(problem.fallbacks)):
        total += _cost_at(problem, i, _first_open(problem, opened, i, problem.starts[i]))
    return total


@kernel
def place(problem: Problem, sites: Sites, opened: Bools, row: Bools) -> None:
    """Write a solution into a content's row of the placement, which then costs no more than it."""
    for station in range(len(row)):
        row[station] = False
    for i in range(len(problem.fallbacks)):
        pair = _first_open(problem, opened, i, problem.starts[i])
        if pair < problem.starts[i + 1]:
            row[sites.stations[problem.facilities[pair]]] = True
        elif sites.private[i] >= 0:
            row[sites.private[i]] = True


@jit
def improve(problem: Problem, opened: Bools) -> float:
    """Open, close or swap one facility at a time while that helps. Returns the final cost."""
    f, cost = len(opened), cost_of(problem, opened)
    while True:
        rows, count = np.empty(f, np.int64), 0
        for facility in range(f):
            rows[facility] = count
            count += opened[facility]
        # Opening k saves gains[k], closing r saves drops[r], and doing both saves overlaps[r, k] more.
        gains, drops, overlaps = np.empty(f), np.empty(f), np.zeros((count, f))
        for facility in range(f):
            gains[facility], drops[facility] = -problem.opening[facility], problem.opening[facility]
        for i in range(len(problem.fallbacks)):
            first = _first_open(problem, opened, i, problem.starts[i])
            nearest = _cost_at(problem, i, first)
            for pair in range(problem.starts[i], first):
                gains[problem.facilities[pair]] += nearest - problem.costs[pair]
            if first < problem.starts[i + 1]:
                second = _first_open(problem, opened, i, first + 1)
                runner_up, used = _cost_at(problem, i, second), problem.facilities[first]
                drops[used] -= runner_up - nearest
                for pair in range(problem.starts[i], second):
                    relief = runner_up - max(problem.costs[pair], nearest)
                    overlaps[rows[used], problem.facilities[pair]] += relief
        best, to_open, to_close = TOLERANCE * cost, -1, -1
        for facility in range(f):
            if not opened[facility]:
                if gains[facility] > best:
                    best, to_open, to_close = gains[facility], facility, -1
                continue
            if drops[facility] > best:
                best, to_open, to_close = drops[facility], -1, facility
            for other in range(f):
                saving = gains[other] + drops[facility] + overlaps[rows[facility], other]
                if saving > best and not opened[other]:
                    best, to_open, to_close = saving, other, facility
        if to_open < 0 and to_close < 0:
            return cost
        _flip(opened, to_open, to_close)
        previous, cost = cost, cost_of(problem, opened)
        if cost >= previous:  # the saving was only rounding
            _flip(opened, to_open, to_close)
            return previous


@inline
def _flip(opened: Bools, one: int, other: int) -> None:
    for facility in (one, other):
        if facility >= 0:
            opened[facility] = not opened[facility]
