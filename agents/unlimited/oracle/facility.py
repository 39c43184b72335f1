"""One content as an uncapacitated facility-location problem, and its placements."""

from typing import NamedTuple

import numpy as np

from cachegym.support.arrays import Bools, Floats, Ids, Longs
from cachegym.support.compiling import inline, kernel, not_inlined


class FacilityLocation(NamedTuple):
    """C clients (the stations with requests) and F facilities (the stations that may be worth a copy).

    Client i can use the pairs `starts[i]` to `starts[i + 1]`, cheapest first, or pay its fallback.
    """

    starts: Longs  # (C + 1,)
    facilities: Ids  # the facility of each pair
    costs: Floats  # the cost of each pair, times the client's demand
    opening: Floats  # (F,)
    fallbacks: Floats  # (C,)


class Sites(NamedTuple):
    """The stations that a problem's facilities and fallbacks stand for."""

    stations: Ids  # (F,): each facility's station
    private: Ids  # (C,): the station that a client's fallback buys a copy at, or -1 for the origin


class Workspace(NamedTuple):
    """Memory that is reused for each content. Memory pages that are never used cost nothing."""

    problem: FacilityLocation
    sites: Sites
    values: Floats  # (C,): the dual variables
    opened: Bools  # (F,)
    floats: Floats  # (2, K) of scratch
    longs: Longs  # (2, K) of scratch
    overlaps: Floats  # (K²,) of scratch


def new_workspace(k: int, c: int) -> Workspace:
    """Memory for any content with up to `c` clients among `k` stations."""
    ids = np.int32
    problem = FacilityLocation(
        np.zeros(c + 1, np.int64), np.empty(c * k, ids), np.empty(c * k), np.empty(k), np.empty(c)
    )
    scratch = np.empty((2, k)), np.empty((2, k), np.int64), np.empty(k * k)
    sites = Sites(np.empty(k, ids), np.empty(c, ids))
    return Workspace(problem, sites, np.empty(c), np.empty(k, bool), *scratch)


@not_inlined
def build(
    retrieval: Floats,
    by_cost: Ids,
    origin: Floats,
    caching: Floats,
    clients: Ids,
    weights: Floats,
    space: Workspace,
) -> int:
    """Write one content's problem into `space`, and return its number of facilities.

    `by_cost` is `retrieval` argsorted by row. A client's fallback is the cheaper of the origin and
    a copy bought for itself alone. This does not change the optimum. It keeps every number at or
    below the optimum's size, even if the origin is very expensive. Facilities that cannot save their
    own price are left out.
    """
    starts, facilities, costs, opening, fallbacks = space.problem
    stations, private = space.sites
    k, c, savings, numbers = len(origin), len(clients), space.floats[0], space.longs[0]
    for station in range(k):
        savings[station] = 0.0
    for i in range(c):
        row, weight = retrieval[clients[i]], weights[i]
        fallbacks[i], private[i] = weight * origin[clients[i]], -1
        for station in range(k):
            if caching[station] + weight * row[station] < fallbacks[i]:
                fallbacks[i], private[i] = caching[station] + weight * row[station], station
        for station in range(k):
            if weight * row[station] < fallbacks[i]:
                savings[station] += fallbacks[i] - weight * row[station]
    f = 0
    for station in range(k):
        numbers[station] = -1
        if savings[station] > caching[station]:
            numbers[station], stations[f], opening[f] = f, station, caching[station]
            f += 1
    pairs = 0
    for i in range(c):
        for station in by_cost[clients[i], : k if f else 0]:
            cost = weights[i] * retrieval[clients[i], station]
            if not cost < fallbacks[i]:
                break
            if numbers[station] >= 0:
                facilities[pairs], costs[pairs] = numbers[station], cost
                pairs += 1
        starts[i + 1] = pairs
    return f


def trimmed(problem: FacilityLocation, c: int, f: int) -> FacilityLocation:
    """The part of a workspace's problem that `build` wrote."""
    starts, facilities, costs, opening, fallbacks = problem
    pairs = starts[c]
    return FacilityLocation(
        starts[: c + 1], facilities[:pairs], costs[:pairs], opening[:f], fallbacks[:c]
    )


@inline
def first_open(problem: FacilityLocation, opened: Bools, client: int, start: int) -> int:
    """The client's first pair from `start` on with an open facility, or the end of its pairs."""
    pair, end = start, problem.starts[client + 1]
    while pair < end and not opened[problem.facilities[pair]]:
        pair += 1
    return min(pair, end)


@inline
def cost_at(problem: FacilityLocation, client: int, pair: int) -> float:
    """What the client pays with a pair that `first_open` gave."""
    return problem.costs[pair] if pair < problem.starts[client + 1] else problem.fallbacks[client]


@kernel
def cost_of(problem: FacilityLocation, opened: Bools) -> float:
    """The cost when these facilities are open."""
    total = 0.0
    for facility in range(len(opened)):
        total += problem.opening[facility] * opened[facility]
    for i in range(len(problem.fallbacks)):
        total += cost_at(problem, i, first_open(problem, opened, i, problem.starts[i]))
    return total


@kernel
def place(problem: FacilityLocation, sites: Sites, opened: Bools, row: Bools) -> None:
    """Write a solution into a content's row of the placement. The row costs no more than the solution."""
    for station in range(len(row)):
        row[station] = False
    for i in range(len(problem.fallbacks)):
        pair = first_open(problem, opened, i, problem.starts[i])
        if pair < problem.starts[i + 1]:
            row[sites.stations[problem.facilities[pair]]] = True
        elif sites.private[i] >= 0:
            row[sites.private[i]] = True
