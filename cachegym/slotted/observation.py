"""What an agent sees. docs/slots.md defines each feature; a change needs a new environment id."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from cachegym.core.logs import HUGE, take_logs
from cachegym.slotted.dynamics import (
    NONE,
    SEEN,
    SLOT,
    SWAPS,
    Caches,
    fill_losses,
    origin_cost,
    price,
)
from cachegym.slotted.history import (
    CLOCK,
    FILL,
    FIRST,
    FIT,
    LAST,
    NOVELTY,
    ORIGIN_SUM,
    RECEIVED,
    REQUESTS,
    SLOTS,
    SPANS,
    History,
    choose_candidates,
    decay_factors,
    receive_slot,
)
from cachegym.support.arrays import Arrays, Floats, Observation
from cachegym.support.compiling import inline, kernel, unsigned

# The features in the order of the observation. All lie in [0, 1]. All are logs, except `holds`,
# `novelty` and the `fit` features.
COPY_FEATURES = (
    *(f"worth_{span}" for span in range(SPANS)),
    *(f"count_{span}" for span in range(SPANS)),
    "spread_worth", "requests", "age", "quiet", "others", "price", "rivals", "holds",
)  # fmt: skip
CACHE_FEATURES = ("capacity", "free")
GLOBAL_FEATURES = (
    "elapsed", "fill", "slot", "caches", "swaps", "stations",
    "novelty", *(f"fit_{span}" for span in range(SPANS)),
)  # fmt: skip
"""Their number is odd, so an observation's length differs from those of the other problems."""
PER_COPY, PER_CACHE, N_GLOBAL = len(COPY_FEATURES), len(CACHE_FEATURES), len(GLOBAL_FEATURES)
_SPREAD, _RIVALS, _HOLDS = (
    COPY_FEATURES.index(name) for name in ("spread_worth", "rivals", "holds")
)
_GLOBAL_LOGS = GLOBAL_FEATURES.index("novelty")


def observation_space(caches: int, candidates: int) -> spaces.Box:
    """The flat space. Each cache has a block per candidate and its own features; global ones are last."""
    return spaces.Box(0, 1, (observation_length(caches, candidates),), np.float32)


def observation_length(caches: int, candidates: int) -> int:
    """The number of entries in a flat observation."""
    return caches * (candidates * PER_COPY + PER_CACHE) + N_GLOBAL


def features(
    flat: Observation, presentation: Mapping[str, Any] | None
) -> dict[str, Observation] | None:
    """The features by name. Shapes are (..., C, E) for candidates, (..., C) for caches, else (...)."""
    if presentation is None:  # the length alone does not determine C and E
        return None
    width = presentation["candidates"] * PER_COPY
    rows = flat[..., :-N_GLOBAL].reshape(*flat.shape[:-1], -1, width + PER_CACHE)
    return {
        **{name: rows[..., i:width:PER_COPY] for i, name in enumerate(COPY_FEATURES)},
        **{name: rows[..., width + i] for i, name in enumerate(CACHE_FEATURES)},
        **{name: flat[..., i - N_GLOBAL] for i, name in enumerate(GLOBAL_FEATURES)},
    }


@kernel
def observe(arrays: Arrays, records: Arrays, scratch: Arrays, out: Observation) -> None:
    """Add the served slots to the history, choose the candidates, and write the observation.

    `scratch` has K floats, C·E links, and an entry for each content, which is NONE between calls.
    """
    caches, history = Caches(*arrays), History(*records)
    totals, (count, most) = history.totals, history.candidates.shape
    while totals[SLOTS] < caches.scalars[SLOT]:
        receive_slot(caches, history)
    for index in range(len(out)):
        out[index] = 0
    width = most * PER_COPY + PER_CACHE
    for cache in range(count):
        choose_candidates(caches, history, cache)
        row, free = out[cache * width :], caches.capacities[cache]
        for place, j in enumerate(history.candidates[cache]):
            if j != NONE:
                _describe(caches, history, cache, unsigned(j), scratch[0], row[place * PER_COPY :])
                free -= caches.held[j, cache]
        row[width - 2] = min(caches.capacities[cache], caches.scalars[SEEN])
        row[width - 1] = max(row[width - 2] - caches.capacities[cache] + free, 0)
    _count_rivals(caches, history, scratch, out)
    tail = out[count * width :]
    tail[0], tail[1] = totals[CLOCK], totals[FILL]
    tail[2] = totals[RECEIVED] / max(totals[SLOTS] * totals[FILL], 1)
    tail[3], tail[5] = count, len(history.loads)
    tail[4] = min(caches.scalars[SWAPS], caches.copies.shape[1], caches.scalars[SEEN])
    take_logs(out[: count * width + _GLOBAL_LOGS])
    for cache in range(count):
        for place, j in enumerate(history.candidates[cache]):
            out[cache * width + place * PER_COPY + _HOLDS] = j != NONE and caches.held[j, cache]
    tail[_GLOBAL_LOGS] = totals[NOVELTY]
    for span in range(SPANS):
        tail[_GLOBAL_LOGS + 1 + span] = min(totals[FIT + span] / 8, 1.0)


@inline
def _describe(
    caches: Caches, history: History, cache: int, j: int, losses: Floats, out: Observation
) -> None:
    """Write the block of content j at a cache, before its logs are taken."""
    totals, row = history.totals, unsigned(caches.ranks[j])
    past, counts = history.pasts[row], history.counts[row]
    per_origin = totals[RECEIVED] / totals[ORIGIN_SUM] if totals[ORIGIN_SUM] > 1e-290 else 1.0
    if not totals[RECEIVED]:  # only a known catalogue has candidates before the first request
        origin_sum = 0.0
        for station in range(len(losses)):
            origin_sum += origin_cost(caches, station, j)
        per_origin = len(losses) / origin_sum if origin_sum > 1e-290 else 1.0
    others = fill_losses(caches, caches.held[j], cache, j, losses)
    quickest = quick = slow = slowest = spread = 0.0  # independent sums, so one pass is fast
    for station in range(len(losses)):
        loss = losses[station]
        quickest, quick = quickest + counts[station, 0] * loss, quick + counts[station, 1] * loss
        slow, slowest = slow + counts[station, 2] * loss, slowest + counts[station, 3] * loss
        spread += history.loads[station] * loss
    worths, left = (quickest, quick, slow, slowest), decay_factors(totals[CLOCK] - past[LAST])
    for span in range(SPANS):
        out[span] = min(worths[span] * left[span] * per_origin, HUGE)
        out[SPANS + span] = counts[-1, span] * left[span]
    out[_SPREAD] = min(spread * per_origin / max(totals[RECEIVED], 1.0), HUGE)
    out[_SPREAD + 1] = past[REQUESTS]
    out[_SPREAD + 2] = totals[CLOCK] - past[FIRST] if past[REQUESTS] else 0.0
    out[_SPREAD + 3] = totals[CLOCK] - past[LAST] if past[REQUESTS] else HUGE
    out[_SPREAD + 4] = others
    out[_SPREAD + 5] = min(price(caches, cache, j) * per_origin, HUGE)


@inline
def _count_rivals(caches: Caches, history: History, scratch: Arrays, out: Observation) -> None:
    """Write `rivals`: how many other caches in the same position would gain more from the content.

    A cache needs this because all caches act at once. A gain is the content's worth at the half-life
    that fits best. If the cache is full, the lowest worth of its copies is subtracted. If gains are
    equal, the earlier cache wins.
    """
    (count, most), (_, links, latest) = history.candidates.shape, scratch
    gains, rivals, span = history.gains, history.rivals, 0
    for other_span in range(SPANS):
        span = (
            other_span if history.totals[FIT + other_span] >= history.totals[FIT + span] else span
        )
    for holds in (True, False):
        for cache in range(count):
            row, copies = out[cache * (most * PER_COPY + PER_CACHE) :], 0
            least = np.float32(HUGE)
            while copies < caches.capacities[cache] and caches.copies[cache, copies] != NONE:
                least, copies = min(least, row[copies * PER_COPY + span]), copies + 1
            least = least if copies == caches.capacities[cache] else np.float32(0)
            for place in range(0 if holds else copies, copies if holds else most):
                j, block = history.candidates[cache, place], unsigned(cache * most + place)
                gain, ahead = row[place * PER_COPY + span] - least, 0
                if j != NONE:
                    other = links[block] = latest[unsigned(j)]
                    latest[unsigned(j)] = block
                    while other != NONE:
                        is_ahead = gains[unsigned(other)] >= gain
                        rivals[unsigned(other)] += not is_ahead
                        ahead, other = ahead + is_ahead, links[unsigned(other)]
                gains[block], rivals[block] = gain, ahead
        for j in history.candidates.flat:
            if j != NONE:
                latest[unsigned(j)] = NONE
    for cache in range(count):
        for block in range(cache * most, (cache + 1) * most):
            out[unsigned(block * PER_COPY + cache * PER_CACHE + _RIVALS)] = rivals[unsigned(block)]
