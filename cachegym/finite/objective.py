"""The cost of a schedule. It is written separately from the step rule and the solver, to check both.

It shares with them only the definition of what fits in a cache.
"""

import numpy as np
from numpy.typing import ArrayLike

from cachegym.finite.fitting import capacities_of, in_units
from cachegym.instance import Instance
from cachegym.support.arrays import Floats, Longs
from cachegym.support.errors import InputError


def objective(instance: Instance, schedule: ArrayLike, warmup: int = 0) -> float:
    """The total cost of a schedule of shape (n,). A schedule that is not feasible is refused.

    Entry t is -1 if request t makes no copy. Otherwise it is a request from t+1 to n, and the copy is
    evicted after that request is served. Every request uses its cheapest source. The first `warmup`
    requests cost nothing.
    """
    if instance.capacity is None:
        raise InputError("a schedule needs an instance with a capacity")
    m, k, n = instance.n_contents, instance.n_stations, instance.n_requests
    stations, contents = instance.request_stations, instance.request_contents
    until, sizes = _checked(schedule, n), instance.sizes[contents]
    prices = np.where(
        until < 0, 0.0, np.broadcast_to(instance.caching_cost, (m, k))[contents, stations]
    )
    if (barred := np.flatnonzero(np.isinf(prices))).size:
        raise _refusal(instance, barred[0], "but its caching cost there is infinite")

    retrieval = np.broadcast_to(instance.retrieval_cost, (m, k, k))
    fetch = np.broadcast_to(instance.origin_cost, (m, k))[contents, stations]
    # Each content gets a stretch of one time line, so a running maximum never mixes two of them.
    order = np.argsort(contents, kind="stable")
    offset = contents[order].astype(np.int64) * (n + 2)
    stated = np.broadcast_to(instance.capacity, k)
    for station, capacity in enumerate(capacities_of(instance)):
        makes = (stations == station) & (until >= 0)
        reach = np.maximum.accumulate(offset + np.where(makes, until, -1)[order])
        held = order[1:][reach[:-1] >= (offset + order)[1:]]
        if (again := held[makes[held]]).size:
            raise _refusal(instance, again.min(), "which holds it already")
        made = np.flatnonzero(makes)
        if (t := _first_overflow(made, until[made], sizes[made], capacity)) is not None:
            cause = f"which then holds more than its capacity of {stated[station]:g}"
            raise _refusal(instance, t, cause)
        fetch[held] = np.minimum(fetch[held], retrieval[contents[held], stations[held], station])
    return float(np.sum((sizes * (fetch + prices))[warmup:]))


def _checked(schedule: ArrayLike, n: int) -> Longs:
    wanted = f"a schedule must be {n:,} whole numbers, one for each request"
    try:
        until = np.asarray(schedule)
    except ValueError:
        raise InputError(f"{wanted}, not rows of unequal length") from None
    if until.shape != (n,) or until.dtype.kind not in "iu":
        raise InputError(f"{wanted}, not {until.dtype} of shape {until.shape}")
    if (wrong := np.flatnonzero((until != -1) & ((until <= np.arange(n)) | (until > n)))).size:
        t = wrong[0]
        raise InputError(
            f"schedule: request {t} keeps its copy until {until[t]}; "
            f"that must be from {t + 1} to {n}, or -1 for no copy"
        )
    return until.astype(np.int64)


def _first_overflow(made: Longs, gone: Longs, sizes: Floats, capacity: float) -> int | None:
    """The first request whose copy does not fit."""
    units, most = in_units(sizes, capacity)
    whole = units.astype(object)  # Python's integers, whose sums cannot overflow
    leaving = np.argsort(gone)
    freed = np.append(0, np.cumsum(whole[leaving]))[np.searchsorted(gone[leaving], made, "right")]
    over = made[np.cumsum(whole) - freed > most]
    return int(over[0]) if over.size else None


def _refusal(instance: Instance, t: int, cause: str) -> InputError:
    return InputError(
        f"schedule: request {t} makes a copy of content {instance.request_contents[t]} "
        f"at station {instance.request_stations[t]}, {cause}"
    )
