"""Presolve: keep the requests that some schedule can make cheaper, and link those for each content."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from cachegym.agents.solving.ascent import Bytes
from cachegym.agents.solving.deadline import Deadline, check_time
from cachegym.agents.solving.incumbent import common_divisor
from cachegym.finite.fitting import TOLERANCE, capacities_of, in_units
from cachegym.instance import Instance
from cachegym.support import limits
from cachegym.support.arrays import Bools, Floats, Ids, Longs
from cachegym.support.compiling import broadcast, kernel, unsigned

LARGE = 0.1
"""A content is large above this share of a cache, so it matters that it is held whole. Set by hand."""


class Reduced(NamedTuple):
    """The instance after presolve: the M contents for which a copy could be useful, and their n requests.

    Costs are per unit size, except for `fixed` and `least`.
    """

    times: Longs  # (n,) the number of each request in the instance
    stations: Ids  # (n,)
    contents: Ids  # (n,) numbered again from 0
    previous: Ids  # (n,) the last request for the same content, or -1
    following: Ids  # (n,) the next one, or -1
    origin: Floats  # (n,)
    floor: Floats  # (n,) the least that any schedule pays to serve it
    prices: Floats  # (n,) the price of a copy; inf if none can be made
    rows: Ids  # (n,) the row of `retrieval` that says what it pays to each station
    retrieval: Floats  # (K, K), or (the instance's M × K, K)
    sizes: Floats  # (M,)
    units: Longs  # (M,) see `_in_common_units`, also for the next two
    capacity_units: Longs  # (K,)
    limit: Floats  # (K,)
    capacity: Floats  # (K,) as finite/fitting.py takes it
    fixed: float  # what all the other requests cost
    least: float  # the total if every request paid its floor
    n_requests: int  # the number of requests in the whole instance

    def mean_saving(self) -> float:
        """The mean saving of the best source over the origin, per unit size, over all requests."""
        return np.average(self.origin - self.floor, weights=self.sizes[self.contents])


class RequestCosts(NamedTuple):
    """The costs and flags of all the requests of an instance. A few passes in NumPy compute them."""

    sizes: Floats
    origin: Floats
    prices: Floats  # inf if the content cannot be kept there
    compulsory: Bools  # a miss in any schedule, as no earlier request can have made a copy
    needed: Bools  # False for the warm-up requests that no optimum needs


def request_costs(instance: Instance, warmup: int = 0) -> RequestCosts:
    """Compute the `RequestCosts`. This is so quick that it ignores the time limit.

    In a warm-up request, the origin and the copy cost nothing. If a station has several warm-up
    requests for a content, only the last is needed. A copy made then is also free, and takes space
    for less time.
    """
    _, origin, caching, sizes, stations, contents = instance.tables()
    shape, n = (instance.n_contents, instance.n_stations), instance.n_requests
    prices, sizes = np.broadcast_to(caching, shape)[contents, stations], sizes[contents]
    prices[sizes > capacities_of(instance)[stations]] = np.inf
    first, able = np.full(instance.n_contents, n), np.flatnonzero(np.isfinite(prices))
    np.minimum.at(first, contents[able], able)
    origin = np.broadcast_to(origin, shape)[contents, stations]
    origin[:warmup], prices[able[able < warmup]] = 0, 0
    pairs = contents[:warmup].astype(np.int64) * instance.n_stations + stations[:warmup]
    needed = np.arange(n) >= warmup
    needed[warmup - 1 - np.unique(pairs[::-1], return_index=True)[1]] = True
    return RequestCosts(sizes, origin, prices, np.arange(n) <= first[contents], needed)


def presolve(instance: Instance, requests: RequestCosts, deadline: Deadline) -> Reduced:
    """Leave out the contents that no schedule can make cheaper, and link the rest."""
    retrieval, _, _, sizes, stations, contents = instance.tables()
    m, k, n = instance.n_contents, instance.n_stations, instance.n_requests
    floor, copied = requests.origin.copy(), np.zeros((m, k), np.bool_)
    _lower_floor(retrieval, stations, contents, requests.prices, copied, floor, deadline.timer)
    matters = np.zeros(m, np.bool_)
    matters[contents[floor < requests.origin]] = True
    kept, times = np.flatnonzero(matters), np.flatnonzero(matters[contents] & requests.needed)
    limits.check_table(
        f"the optimum of {len(times):,} requests on {k:,} stations",
        k * max(len(times), 8 * len(kept)),
        "use fewer requests or stations",
    )
    renumbered = (np.cumsum(matters, dtype=np.int32) - np.int32(1))[contents[times]]
    previous, following = np.full((2, len(times)), -1, np.int32)
    latest = np.full(len(kept), -1, np.int32)
    _link(renumbered, latest, previous, following, deadline.timer)
    return Reduced(
        times,
        stations[times],
        renumbered,
        previous,
        following,
        requests.origin[times],
        floor[times],
        requests.prices[times],
        stations[times] + contents[times] * np.int32(k if len(retrieval) > 1 else 0),
        retrieval.reshape(-1, k),
        sizes[kept],
        *_in_common_units(instance, sizes[kept]),
        capacities_of(instance),
        float(np.sum((requests.sizes * requests.origin)[~matters[contents]])),
        float(np.sum(requests.sizes * floor)),
        n,
    )


def grain_of(reduced: Reduced, deadline: Deadline) -> float:
    """A number that divides every schedule's cost minus `fixed`. It is 0 unless all inputs are integers."""
    costs = common_divisor((reduced.origin, reduced.prices, reduced.retrieval), deadline)
    return float(costs * common_divisor([reduced.sizes], deadline))


def empty_table(reduced: Reduced) -> Bytes:
    """An (n, K) table of zeros. [t, k] is 1 once station k holds t's content until its next request."""
    return np.zeros((len(reduced.times), len(reduced.limit)), np.uint8)


def _in_common_units(instance: Instance, sizes: Floats) -> tuple[Longs, Longs, Floats]:
    """Integer sizes (M,), integer capacities (K,) and a limit (K,).

    Contents that fit by these integers also fit by their true sizes.

    The limit is the capacity that the bounds use. It is below the true capacity if the sizes have a
    common divisor that the capacity does not have. Contents that truly fit can exceed the limit by
    at most M × 2⁻⁶⁰ of it, and all the bounds allow for that.
    """
    stated = np.minimum(np.full(instance.n_stations, instance.capacity), 2 * sizes.sum())
    if not sizes.size:
        return np.zeros(0, np.int64), stated.astype(np.int64), stated
    if sizes.min() == sizes.max():
        units, unit, exact = np.ones(len(sizes), np.int64), Fraction(sizes[0]), True
        ample, caches = 2 * len(sizes), (in_units(sizes[:1], c) for c in capacities_of(instance))
        whole = [min(most // size, ample) if size else ample for (size,), most in caches]
    else:
        shift = 61 - math.frexp(stated.max())[1]
        units = np.maximum(np.ceil(np.ldexp(sizes, shift)), 1).astype(np.int64)
        exact = np.array_equal(np.ldexp(units.astype(np.float64), -shift), sizes)
        divisor = int(np.gcd.reduce(units))
        units, unit = units // divisor, divisor / Fraction(2) ** shift
        whole = [Fraction(each) // unit for each in (stated * (1 + TOLERANCE)).tolist()]
    capacity = np.array(whole, np.int64)
    return units, capacity, (capacity * float(unit) if exact else stated) * (1 + 2 * TOLERANCE)


@kernel
def _lower_floor(
    retrieval: Floats,
    stations: Ids,
    contents: Ids,
    prices: Floats,
    copied: Bools,
    floor: Floats,
    timer: Floats,
) -> None:
    for t in range(len(floor)):
        check_time(timer, copied.shape[1] + 16)
        i, j = unsigned(stations[t]), unsigned(contents[t])
        costs, least = retrieval[broadcast(retrieval, j), i], floor[t]
        for k in range(len(costs)):
            least = min(least, costs[k] if copied[j, k] else np.inf)
        floor[t] = least
        copied[j, i] |= prices[t] < np.inf


@kernel
def _link(contents: Ids, latest: Ids, previous: Ids, following: Ids, timer: Floats) -> None:
    for t in range(len(contents)):
        check_time(timer, 16)
        previous[t] = before = latest[contents[t]]
        latest[contents[t]] = t
        if before >= 0:
            following[before] = t
