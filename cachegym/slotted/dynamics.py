"""The rule for one slot: place the copies, then serve the requests. Environments and policies use it.

The stations with capacity are the *caches*, numbered from 0 to C − 1. Station K is the origin.
"""

from typing import NamedTuple

import numpy as np

from cachegym.core.counters import count_request, count_step, server_of
from cachegym.core.scalars import KEY, N_COMMON, TIME, TOTAL_COST
from cachegym.instance import Instance
from cachegym.support import limits
from cachegym.support.arrays import Arrays, Bools, Floats, Ids, Longs
from cachegym.support.compiling import broadcast, inline, kernel, unsigned
from cachegym.support.compiling.stopping import check_signals_at
from cachegym.support.randomness import restarted

NONE = -1
SLOT, SEEN, SWAPS = range(N_COMMON, N_COMMON + 3)  # slots served, length of `seen`, swap limit
N_SCALARS = N_COMMON + 3
FEASIBLE, UNSEEN, BARRED, TOO_MANY_SWAPS = range(4)


class Caches(NamedTuple):
    """The `Tables` of one episode's instance, and the episode's state. P is the largest capacity."""

    retrieval: Floats  # (m, K, K)
    origin: Floats  # (m, K)
    caching: Floats  # (m, K)
    sizes: Floats  # (M,), all 1
    request_stations: Ids  # (n,)
    request_contents: Ids  # (n,)
    scalars: Floats
    counters: Floats
    starts: Longs  # (S + 1,): each slot's first request, and then n
    stations: Ids  # (C,): which station each cache is
    capacities: Ids  # (C,)
    copies: Ids  # (C, P): each cache's contents in no order, and then NONE
    held: Bools  # (M, C): whether each cache holds each content
    seen: Ids  # (M,): the contents that may be taken, in the order that breaks all ties
    ranks: Ids  # (M,): each content's place in `seen`, or NONE
    servers: Ids  # for each request of the last slot, the cache that served it, or NONE


def limits_of(instance: Instance) -> tuple[Ids, int]:
    """How many items each station can hold, (K,), and how many new ones it may take in a slot."""
    most = instance.n_contents
    capacity = np.broadcast_to(np.asarray(instance.capacity), instance.n_stations)
    whole = np.minimum(capacity * (1 + 1e-12), most).astype(np.int32)  # "10%" may fall a hair short
    return whole, most if instance.swaps is None else min(instance.swaps, most)


def most_seen(instance: Instance) -> int:
    """The most contents that `Caches.seen` can list in an episode."""
    if instance.catalogue == "known":
        return instance.n_contents
    return min(instance.n_contents, instance.n_requests)


def empty_caches(instance: Instance, scalars: Floats, counters: Floats) -> Caches:
    """The state at the start of an episode, which keeps its numbers in `scalars` and `counters`.

    A content joins `seen` at its first request. With a known catalogue all contents are there from
    the start. Their order is then drawn from the episode's key, so that it shows neither their ids
    nor later requests.
    """
    (capacities, scalars[SWAPS]), m = limits_of(instance), instance.n_contents
    stations, starts = np.flatnonzero(capacities), np.append(0, instance.slot_ends)
    shape = len(stations), int(capacities.max())
    limits.check_table("the caches' copies", 4 * shape[0] * shape[1], "lower the capacity")
    seen, ranks = np.zeros(m, np.int32), np.full(m, NONE, np.int32)
    if instance.catalogue == "known":
        rng = restarted(np.random.default_rng(0), int(scalars[KEY]), "ties")
        seen[:], scalars[SEEN] = np.argsort(rng.random(m)), m
        ranks[seen] = np.arange(m)
    return Caches(
        *instance.tables(), scalars, counters, starts, stations.astype(np.int32), capacities[stations],
        np.full(shape, NONE, np.int32), np.zeros((m, len(stations)), bool),
        seen, ranks, np.zeros(np.diff(starts).max(), np.int32),
    )  # fmt: skip


@inline
def price(caches: Caches, cache: int, content: int) -> float:
    """What a new copy costs."""
    return caches.caching[broadcast(caches.caching, content), unsigned(caches.stations[cache])]


@inline
def fetch_cost(caches: Caches, station: int, cache: int, content: int) -> float:
    """What a station pays to fetch a content from a cache."""
    holder = unsigned(caches.stations[cache])
    return caches.retrieval[broadcast(caches.retrieval, content), station, holder]


@inline
def origin_cost(caches: Caches, station: int, content: int) -> float:
    """What a station pays to fetch a content from the origin."""
    return caches.origin[broadcast(caches.origin, content), station]


@inline
def cheapest(caches: Caches, held: Bools, station: int, content: int) -> tuple[int, float]:
    """The cache that would serve a request (or NONE) and the cost, given the (C,) holders `held`.

    If costs are equal, a station prefers itself, then the lowest index, then the origin.
    """
    server, least = NONE, origin_cost(caches, station, content)
    for cache in range(len(held)):
        if held[cache]:
            cost = fetch_cost(caches, station, cache, content)
            if (
                cost < least
                or (cost == least and server == NONE)
                or caches.stations[cache] == station
            ):
                server, least = cache, cost
    return server, least


@kernel
def first_fault(arrays: Arrays, copies: Ids) -> tuple[int, int, int]:
    """Check (C, P) new copies. Returns the first broken rule (or FEASIBLE), its cache and its content."""
    caches = Caches(*arrays)
    for cache in range(len(copies)):
        new = 0
        for content in copies[cache]:
            if content != NONE and not caches.held[content, cache]:
                new += 1
                if caches.ranks[content] == NONE:
                    return UNSEEN, cache, content
                if price(caches, cache, content) == np.inf:
                    return BARRED, cache, content
                if new > caches.scalars[SWAPS]:
                    return TOO_MANY_SWAPS, cache, content
    return FEASIBLE, NONE, NONE


@kernel
def play_slot(arrays: Arrays, copies: Ids) -> tuple[float, float, int, int, int, int]:
    """Place feasible copies, and serve the slot's requests.

    Returns the caching and retrieval costs, the copies made and dropped, the requests and the hits.
    """
    caches = Caches(*arrays)
    caching, made, dropped = _place(caches, copies)
    start, end = (
        caches.starts[int(caches.scalars[SLOT])],
        caches.starts[int(caches.scalars[SLOT]) + 1],
    )
    retrieval, hits = _serve(caches, start, end)
    caches.scalars[SLOT] += 1
    caches.scalars[TIME] = end
    caches.scalars[TOTAL_COST] += caching + retrieval
    if len(caches.counters):
        count_step(caches.counters, caching, retrieval, made, dropped)
    return caching, retrieval, made, dropped, end - start, hits


@inline
def _place(caches: Caches, copies: Ids) -> tuple[float, int, int]:
    paid, made, growth = 0.0, 0, 0
    for cache in range(len(copies)):
        for content in copies[cache]:
            if content != NONE and not caches.held[content, cache]:
                paid, made = paid + price(caches, cache, content), made + 1
        for content in caches.copies[cache]:
            if content != NONE:
                caches.held[content, cache], growth = False, growth - 1
        for place, content in enumerate(copies[cache]):
            caches.copies[cache, place] = content
            if content != NONE:
                caches.held[content, cache], growth = True, growth + 1
    return paid, made, made - growth


@inline
def _serve(caches: Caches, start: int, end: int) -> tuple[float, int]:
    paid, hits, k = 0.0, 0, caches.origin.shape[1]
    for time in range(start, end):
        check_signals_at(time)
        station, j = (
            unsigned(caches.request_stations[time]),
            unsigned(caches.request_contents[time]),
        )
        server, cost = cheapest(caches, caches.held[j], station, j)
        caches.servers[time - start], paid, hits = server, paid + cost, hits + (server != NONE)
        if len(caches.counters):
            source = k if server == NONE else unsigned(caches.stations[server])
            count_request(caches.counters, station, server_of(station, source, k), 1.0)
        if caches.ranks[j] == NONE:
            caches.ranks[j], caches.seen[int(caches.scalars[SEEN])] = int(caches.scalars[SEEN]), j
            caches.scalars[SEEN] += 1
    return paid, hits


@inline
def fill_losses(caches: Caches, held: Bools, cache: int, content: int, losses: Floats) -> int:
    """Fill `losses` with how much more each station would pay without this cache's copy.

    `held` says which caches hold the content. Returns how many other caches hold it.
    """
    retrieval, others = caches.retrieval[broadcast(caches.retrieval, content)], 0
    for station in range(len(losses)):
        losses[station] = origin_cost(caches, station, content)
    for other in range(len(held)):
        if held[other] and other != cache:
            others, holder = others + 1, unsigned(caches.stations[other])
            for station in range(len(losses)):
                losses[station] = min(losses[station], retrieval[station, holder])
    holder = unsigned(caches.stations[cache])
    for station in range(len(losses)):
        losses[station] = max(losses[station] - retrieval[station, holder], 0.0)
    return others
