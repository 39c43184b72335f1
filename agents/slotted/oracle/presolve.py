"""Presolve: the requests that some copy can make cheaper, grouped by content, slot and station."""

from typing import NamedTuple

import numpy as np

from cachegym.agents.solving.deadline import Deadline
from cachegym.instance import Instance
from cachegym.slotted.dynamics import limits_of
from cachegym.support import limits
from cachegym.support.arrays import Bools, Floats, Ids, Longs

_BYTES_PER_CELL = 8  # in the widest table of events × caches
_SAFELY = 1 + 1e-6  # more than the rounding error of a sum over all requests


class Reduced(NamedTuple):
    """The counted requests for M contents, and the K caches that could serve them.

    An *event* is a content and a slot in which it is requested. A *demand* is the requests of one
    station in one event. There are E and D of them, in the order of contents and then of slots.
    """

    names: Longs  # (M,) each content's number in the instance
    earliest: Longs  # (M,) the first slot for which a copy may be made
    prices: Floats  # (M, K) a copy's price; inf if it is barred or could never repay the price
    events: Longs  # (M + 1,) where each content's events start
    contents: Longs  # (E,)
    slots: Longs  # (E,)
    demands: Longs  # (E + 1,) where each event's demands start
    weights: Floats  # (D,) numbers of requests
    origin: Floats  # (D,) the origin's cost for one request
    floor: Floats  # (D,) the least that any schedule pays for one request
    rows: Longs  # (D,) the row of `retrieval` that says what it pays to each cache
    retrieval: Floats  # (rows, K)
    stations: Longs  # (K,) each cache's number in the instance
    capacity: Longs  # (K,)
    swaps: int  # at most the largest capacity
    n_slots: int
    warm: int  # the number of slots in the warm-up
    fixed: float  # what all the other requests cost

    def least(self) -> float:
        """The total if copies were free and every request paid its floor."""
        return self.fixed + float(np.sum(self.weights * self.floor))

    def keys(self, contents: Longs, slots: Longs | int) -> Longs:
        """One number for each pair of a content and a slot. The numbers sort as the events do."""
        return contents * (self.n_slots + 1) + slots


class Requests(NamedTuple):
    """Facts about an instance's requests. They are quick to compute, so no time limit applies."""

    slots: Longs  # (n,)
    origin: Floats  # (n,) 0 in the warm-up
    servable: Bools  # (n,) counted, and for a content that a cache may hold by then
    earliest: Longs  # (M,)
    warm: int


def requests_of(instance: Instance, warmup: int) -> Requests:
    """The `Requests` of an instance. `warmup` is a number of requests, and must end with a slot."""
    ends, contents = instance.slot_ends, instance.request_contents
    slots = np.arange(len(ends)).repeat(np.diff(ends, prepend=0))
    earliest = np.full(instance.n_contents, 0 if instance.catalogue == "known" else len(ends))
    np.minimum.at(earliest, contents, slots + 1)
    origin = np.broadcast_to(instance.origin_cost, (instance.n_contents, instance.n_stations))
    origin, warm = origin[contents, instance.request_stations], int(slots[warmup])
    origin[:warmup] = 0
    return Requests(slots, origin, slots >= np.maximum(earliest[contents], warm), earliest, warm)


def presolve(instance: Instance, requests: Requests, deadline: Deadline) -> Reduced:
    """Bar the copies that cannot repay their price, and leave out what no other copy can serve."""
    deadline.check()
    retrieval, origin, caching, _, stations, contents = instance.tables()
    m, k, n_slots = instance.n_contents, instance.n_stations, len(instance.slot_ends)
    capacity, swaps = limits_of(instance)
    caches, servable = np.flatnonzero(capacity * (swaps > 0)), requests.servable
    limits.check_table(
        f"the optimum of {instance.n_requests:,} requests on {len(caches):,} caches",
        _BYTES_PER_CELL * len(caches) * max(int(servable.sum()), n_slots + 1),
        "use fewer requests or stations",
    )
    keys = ((contents.astype(np.int64) * n_slots + requests.slots) * k + stations)[servable]
    keys, weights = np.unique(keys, return_counts=True)
    deadline.check()
    events, asking = np.divmod(keys, k)
    names, wanted = np.unique(events // n_slots, return_inverse=True)
    origin = np.broadcast_to(origin, (m, k))[names[wanted], asking]
    rows = asking + names[wanted] * (k if len(retrieval) > 1 else 0)
    retrieval = np.ascontiguousarray(retrieval.reshape(-1, k)[:, caches])
    prices, floor = np.broadcast_to(caching, (m, k))[np.ix_(names, caches)], origin.copy()
    free = requests.earliest[names] < requests.warm
    for cache, price in enumerate(prices.T):
        deadline.check()
        cost = np.minimum(retrieval[rows, cache], origin)
        saving = np.bincount(wanted, weights * (origin - cost), len(names))
        price[saving * _SAFELY <= np.where(free, 0, price)] = np.inf
        np.minimum(floor, cost, out=floor, where=np.isfinite(price)[wanted])
    kept = floor < origin
    fixed = float(requests.origin[~servable].sum() + np.sum((weights * origin)[~kept]))
    demands = starts_of(events[kept])
    owners, slots = wanted[kept][demands[:-1]], events[kept][demands[:-1]] % n_slots
    firsts = starts_of(owners)
    used = owners[firsts[:-1]]
    places = np.minimum(capacity[caches], len(used)).astype(np.int64)
    swaps = max(min(int(swaps), int(places.max(initial=0))), 1)
    # Useful copies of the warm-up all last to its end, so its last slots are enough to make them.
    opening = requests.warm + int(places.max(initial=0)) // -swaps
    return Reduced(
        names[used],
        np.maximum(requests.earliest[names[used]], opening),
        prices[used],
        firsts,
        np.arange(len(used)).repeat(np.diff(firsts)),
        slots,
        demands,
        weights[kept].astype(np.float64),
        origin[kept],
        floor[kept],
        rows[kept],
        retrieval,
        caches,
        places,
        swaps,
        n_slots,
        requests.warm,
        fixed,
    )


def starts_of(values: Longs) -> Longs:
    """The index at which each run of equal values starts, and then the length. No value may be < 0."""
    return np.flatnonzero(np.diff(values, prepend=-1, append=-2))[: len(values) + 1]


def ranges(starts: Longs, counts: Longs) -> tuple[Longs, Longs]:
    """List the members of all ranges [start, start + count). Returns each one's range, and the members."""
    owners = np.arange(len(counts)).repeat(counts)
    return owners, np.arange(len(owners)) + (starts + counts - np.cumsum(counts))[owners]


def to_schedule(reduced: Reduced, copies: list[Longs]) -> Ids:
    """Convert each cache's rows of (content, first slot, end slot) to a schedule for the instance."""
    stations = reduced.stations.repeat([len(each) for each in copies])
    contents, first, end = np.concatenate([np.zeros((0, 3), np.int64), *copies]).T
    return np.column_stack([stations, reduced.names[contents], first, end]).astype(np.int32)
