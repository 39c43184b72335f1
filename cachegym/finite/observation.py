"""What an agent sees. docs/finite.md defines each feature; a change needs a new environment id."""

import numpy as np
from gymnasium import spaces

from cachegym.core.logs import HUGE, LEAST_OCTAVE, OCTAVES, take_logs
from cachegym.finite.caches import CAN_KEEP, FETCH, NONE, Caches
from cachegym.finite.dynamics import pending, price, shortfall
from cachegym.finite.history import (
    CANDIDATES,
    COLDS,
    FILL,
    FIT,
    LOAD,
    LOCAL_HITS,
    NEIGHBOUR_HITS,
    NOVELTY,
    ORIGIN_SUM,
    REBOUNDS,
    RECEIVED,
    REGULARITY,
    RETURNS,
    SAME_STATION,
    SCRATCH,
    SEEN,
    SEEN_SIZE,
    SPANS,
    STREAK,
    History,
    decay_factors,
)
from cachegym.support.arrays import Floats, Observation
from cachegym.support.compiling import broadcast, callable_inline, inline, kernel, unsigned

# In the order of the observation. All lie in [0, 1], and all before `can_keep` are logs.
COPY_FEATURES = (
    *(f"worth_{span}" for span in range(SPANS)),
    *(f"count_{span}" for span in range(SPANS)),
    "spread_worth", "own_worth", "requests", "age", "gap", "quiet", "idle", "uses", "others",
    "size", "price", "frees",
)  # fmt: skip
GLOBAL_FEATURES = (
    "elapsed", "fill", "stations", "held", "load", "fetch",
    "can_keep", "shortfall", "streak", "locality",
    "rebound", "novelty", "regularity", "returns", "local_hits", "neighbour_hits",
    *(f"fit_{span}" for span in range(SPANS)),
)  # fmt: skip
PER_COPY, N_GLOBAL = len(COPY_FEATURES), len(GLOBAL_FEATURES)
_SPREAD, _GLOBAL_LOGS = COPY_FEATURES.index("spread_worth"), GLOBAL_FEATURES.index("can_keep")
_SHARES = (NOVELTY, REGULARITY, RETURNS, LOCAL_HITS, NEIGHBOUR_HITS)

# With `relative`. Set by hand, to give the entries a spread of about 1.
_RELATIVE_BOUND, _LEAST_LOG = 3.0, -6.0
_REQUESTS = COPY_FEATURES.index("requests")


def observation_space(candidates: int, relative: bool = False) -> spaces.Box:
    """A block for each candidate, one for the requested content, then the global features."""
    low, high = (-_RELATIVE_BOUND, _RELATIVE_BOUND) if relative else (0, 1)
    return spaces.Box(low, high, ((candidates + 1) * PER_COPY + N_GLOBAL,), np.float32)


def features(flat: Observation) -> dict[str, Observation] | None:
    """The features by name, or None if the length does not fit.

    The features of copies have shape (..., E + 1), and global features have shape (...).
    """
    split = flat.shape[-1] - N_GLOBAL
    if split < 2 * PER_COPY or split % PER_COPY:
        return None
    return {
        **{name: flat[..., i:split:PER_COPY] for i, name in enumerate(COPY_FEATURES)},
        **{name: flat[..., split + i] for i, name in enumerate(GLOBAL_FEATURES)},
    }


@kernel
def observe(caches: Caches, history: History, out: Observation) -> None:
    """Write the observation of a request that has been received, and whose candidates are chosen."""
    scalars, most = caches.scalars, len(history.candidates)
    station, j = pending(caches)
    cache, k, requests = caches.stations[station], len(caches.stations), scalars[RECEIVED]
    needed = max(shortfall(caches), 0) / cache.units if scalars[CAN_KEEP] else 0.0
    for index in range(len(out)):
        out[index] = 0
    for place in range(int(scalars[CANDIDATES])):
        record = caches.copies[unsigned(history.candidates[place])]
        block = out[place * PER_COPY :]
        _describe(
            caches, history, unsigned(record.content), record.used, record.uses, needed, block
        )
    _describe(caches, history, j, int(requests) - 1, 0, needed, out[most * PER_COPY :])
    tail = out[(most + 1) * PER_COPY :]
    tail[0] = requests / scalars[FILL]
    tail[1] = scalars[FILL]
    tail[2] = k
    tail[3] = cache.count
    tail[4] = k * history.by_station[LOAD, station] / requests
    tail[5] = min(scalars[FETCH] * per_cost(scalars), HUGE)
    take_logs(out[: (most + 1) * PER_COPY + _GLOBAL_LOGS])
    tail[6] = scalars[CAN_KEEP]
    tail[7] = min(needed / caches.sizes[j], 1.0)
    tail[8] = history.by_station[STREAK, station]
    tail[9] = min(max((k * scalars[SAME_STATION] - 1) / (k - 1), 0.0), 1.0) if k > 1 else 0.0
    tail[10] = min(scalars[REBOUNDS] / (scalars[COLDS] + 1e-3), 1.0)
    for place, entry in enumerate(_SHARES):
        tail[11 + place] = scalars[entry]
    for span in range(SPANS):
        tail[16 + span] = min(scalars[FIT + span] / 8, 1.0)


@callable_inline
def make_relative(out: Observation) -> None:
    """Rescale an observation in place, as docs/training-ids.md defines `relative`.

    A decision depends on how the copies compare with the requested content. In the plain observation, a
    factor of two is a difference of only 1/32. A network without normalisation learns that very slowly.
    """
    tail = len(out) - N_GLOBAL
    newcomer = out[tail - PER_COPY : tail]
    can_keep = out[tail + _GLOBAL_LOGS]
    for first in range(0, tail - PER_COPY, PER_COPY):
        block = out[first : first + PER_COPY]
        scale = can_keep * np.float32(0.5 if block[_REQUESTS] else 0.0)
        for index in range(PER_COPY):
            block[index] = _bounded(scale * (_log2(block[index]) - _log2(newcomer[index])))
    logs, shares = out[tail - PER_COPY : tail + _GLOBAL_LOGS], out[tail + _GLOBAL_LOGS :]
    for index in range(len(logs)):
        logs[index] = _bounded(can_keep * np.float32(0.25) * _log2(logs[index]))
    for index in range(len(shares)):
        shares[index] = shares[index] + shares[index] - np.float32(1)


@kernel
def make_all_relative(observations: Observation) -> None:
    """`make_relative` for each row."""
    for row in range(len(observations)):
        make_relative(observations[row])


@inline
def _log2(feature: np.float32) -> np.float32:
    return max(feature * np.float32(OCTAVES) + np.float32(LEAST_OCTAVE), np.float32(_LEAST_LOG))


@inline
def _bounded(value: np.float32) -> np.float32:
    return min(max(value, np.float32(-_RELATIVE_BOUND)), np.float32(_RELATIVE_BOUND))


@inline
def _describe(
    caches: Caches, history: History, j: int, used: int, uses: int, needed: float, out: Observation
) -> None:
    """Write the block of content j at the pending request's station, before its logs are taken."""
    scalars, station, losses = caches.scalars, pending(caches)[0], history.by_station[SCRATCH]
    entry = unsigned(history.rows[j] - 1)
    past, counts = history.pasts[entry], history.counts[entry]
    time, per_fill, per_origin = scalars[RECEIVED] - 1, 1 / scalars[FILL], per_cost(scalars)
    others = fill_losses(caches, station, j, losses)
    quickest = quick = slow = slowest = spread = 0.0  # independent sums, so one pass is fast
    for other in range(len(losses)):
        loss = losses[other]
        quickest, quick = quickest + counts[other, 0] * loss, quick + counts[other, 1] * loss
        slow, slowest = slow + counts[other, 2] * loss, slowest + counts[other, 3] * loss
        spread += history.by_station[LOAD, other] * loss
    worths, left = (quickest, quick, slow, slowest), decay_factors(scalars, time - past.last)
    for span in range(SPANS):
        out[span] = min(worths[span] * left[span] * per_origin, HUGE)
        out[SPANS + span] = counts[-1, span] * left[span]
    out[_SPREAD] = min(spread * per_origin / (time + 1), HUGE)
    out[_SPREAD + 1] = min(losses[station] * per_origin, HUGE)
    out[_SPREAD + 2] = past.requests
    out[_SPREAD + 3] = (time - past.first) * per_fill
    out[_SPREAD + 4] = (past.gap if past.requests > 1 else time + 1) * per_fill
    out[_SPREAD + 5] = (time - past.last) * per_fill
    out[_SPREAD + 6] = (time - used) * per_fill
    out[_SPREAD + 7] = uses
    out[_SPREAD + 8] = others
    out[_SPREAD + 9] = min(caches.sizes[j] * scalars[SEEN] / scalars[SEEN_SIZE], HUGE)
    out[_SPREAD + 10] = min(price(caches, station, j) * per_origin, HUGE)
    out[_SPREAD + 11] = min(caches.sizes[j] / needed, HUGE) if needed else 0.0


@inline
def fill_losses(caches: Caches, station: int, content: int, losses: Floats) -> int:
    """Write how much more a request at each station would pay, per unit size, if `station` had no copy.

    Returns how many other stations have a copy.
    """
    retrieval = caches.retrieval[broadcast(caches.retrieval, content)]
    origin = caches.origin[broadcast(caches.origin, content)]
    for other in range(len(losses)):
        losses[other] = origin[other]
    copy, others = caches.first_holder[content], 0
    while copy != NONE:
        holder = unsigned(caches.copies[unsigned(copy)].station)
        if holder != station:
            others += 1
            for other in range(len(losses)):
                losses[other] = min(losses[other], retrieval[other, holder])
        copy = caches.copies[unsigned(copy)].next_holder
    for other in range(len(losses)):
        losses[other] = max(losses[other] - retrieval[other, station], 0.0)
    return others


@inline
def per_cost(scalars: Floats) -> float:
    """1 divided by the mean origin cost of the requests so far, or 1 if that cost is 0."""
    return scalars[RECEIVED] / scalars[ORIGIN_SUM] if scalars[ORIGIN_SUM] > 1e-290 else 1.0
