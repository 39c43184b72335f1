"""Converts scores, swaps and users' placements to the (C, P) copies that the step rule takes."""

from typing import Any

import numpy as np

from cachegym.slotted.dynamics import (
    BARRED,
    NONE,
    SWAPS,
    TOO_MANY_SWAPS,
    UNSEEN,
    Caches,
    first_fault,
)
from cachegym.support.arrays import Arrays, Bools, Floats, Ids
from cachegym.support.compiling import broadcast, jit
from cachegym.support.errors import InputError

_SHORT = 64  # set by hand


class Placement(tuple[Ids]):
    """The (C, P) copies of all caches for a slot. `predict` returns this if no action gives them."""

    __slots__ = ()


@jit
def exchange(arrays: Arrays, cache: int, pool: Ids, scores: Floats, out: Ids) -> None:
    """Write a cache's new copies to `out`, given a score for each content in `pool`.

    The pool must include all the cache's current copies. A new content needs a positive score. It
    takes a free place, or replaces a copy with a lower score. The highest scores go first, up to the
    swap limit. If scores are equal, the content that is earlier in the pool wins.
    """
    caches = Caches(*arrays)
    station, count, lowest = caches.stations[cache], 0, np.inf
    kept = np.empty(len(out), np.int64)
    for place, content in enumerate(pool):
        if content != NONE and caches.held[content, cache]:
            kept[count], count, lowest = place, count + 1, min(lowest, scores[place])
    bar = max(lowest, 0.0) if count == caches.capacities[cache] else 0.0
    offered, n_offered = np.empty(len(pool), np.int64), 0
    for place, content in enumerate(pool):
        is_new = scores[place] > bar and content != NONE and not caches.held[content, cache]
        if is_new and caches.caching[broadcast(caches.caching, content), station] < np.inf:
            offered[n_offered], n_offered = place, n_offered + 1
    if n_offered:
        _sort_by_score(kept[:count], scores)
        _sort_by_score(offered[:n_offered], scores)
    worst = count - 1
    for newcomer in offered[: min(n_offered, int(caches.scalars[SWAPS]))]:
        if count < caches.capacities[cache]:
            kept[count], count = newcomer, count + 1
        elif worst >= 0 and scores[kept[worst]] < scores[newcomer]:
            kept[worst], worst = newcomer, worst - 1
    for place in range(len(out)):
        out[place] = pool[kept[place]] if place < count else NONE


@jit
def _sort_by_score(places: Any, scores: Floats) -> None:
    """Sort `places` stably, with the highest score first. This compiles much faster than `argsort`.

    A short list is sorted by counting, which has no branch to mispredict, and a long one by Shell sort.
    """
    gap = len(places)
    if gap <= _SHORT:
        keys, before = np.empty(gap), np.empty(gap, np.int64)
        for at, place in enumerate(places):
            keys[at], before[at] = scores[place], place
        for at, key in enumerate(keys):
            rank = 0
            for other in range(len(keys)):
                rank += (keys[other] > key) | ((keys[other] == key) & (other < at))
            places[rank] = before[at]
        return
    while gap > 1:
        gap = max(gap * 5 // 11, 1)
        for last in range(gap, len(places)):
            moved, at = places[last], last
            while at >= gap and (scores[places[at - gap]], -places[at - gap]) < (
                scores[moved],
                -moved,
            ):
                places[at], at = places[at - gap], at - gap
            places[at] = moved


@jit
def exchange_all(arrays: Arrays, pools: Ids, scores: Floats) -> Ids:
    """Apply `exchange` at every cache. `pools` has a row for each cache, or one row for all."""
    copies = np.empty_like(Caches(*arrays).copies)
    for cache in range(len(copies)):
        exchange(arrays, cache, pools[broadcast(pools, cache)], scores[cache], copies[cache])
    return copies


def checked_scores(action: Any, shape: tuple[int, ...]) -> Floats:
    """Convert a flat action to (C, E) scores. Only order and sign matter, so there are no bounds."""
    try:
        scores = np.array(action, np.float64)
    except (TypeError, ValueError):
        scores = np.empty((0, 0))
    if scores.ndim > 1 or scores.size != shape[0] * shape[1]:
        raise InputError(
            f"the action must be {shape[0] * shape[1]:,} numbers in a row, a score for each of "
            f"{shape[0]} caches and {shape[1]} candidates, not {action!r:.60}"
        )
    if np.count_nonzero(np.isnan(scores := scores.reshape(shape))):
        cache, candidate = np.argwhere(np.isnan(scores))[0]
        raise InputError(f"the score of cache {cache} for candidate {candidate} is NaN")
    return scores


def swap_masks(caches: Caches, candidates: Ids) -> Bools:
    """The possible swaps, (C, 1 + E·P). Entry 1 + e·P + p puts candidate e in place p.

    Entry 0 changes nothing. A cache's places are numbered as its copies are listed among its
    candidates, and the free places follow.
    """
    count = (caches.copies != NONE).sum(axis=1, keepdims=True)
    is_newcomer = (candidates != NONE) & (np.arange(candidates.shape[1]) >= count)
    exists = np.arange(caches.copies.shape[1]) < caches.capacities[:, None]
    swaps = is_newcomer[:, :, None] & exists[:, None] & (caches.scalars[SWAPS] > 0)
    return np.insert(swaps.reshape(len(count), swaps.shape[1] * swaps.shape[2]), 0, True, axis=1)


def swapped(caches: Caches, candidates: Ids, action: Any) -> tuple[Ids, bool]:
    """The copies after a swap at each cache, and whether some swap was impossible and left out."""
    (count, places), codes = caches.copies.shape, np.ravel(action)
    most = candidates.shape[1] * places
    if (
        codes.shape != (count,)
        or codes.dtype.kind not in "iu"
        or ((codes < 0) | (codes > most)).any()
    ):
        raise InputError(
            f"the action must be a whole number from 0 to {most:,} for each of {count} caches, not "
            f"{action!r:.60}"
        )
    allowed = swap_masks(caches, candidates)[np.arange(count), codes]
    copies = np.where(caches.copies != NONE, candidates[:, :places], NONE)
    for cache in np.flatnonzero(allowed & (codes > 0)):
        candidate, place = divmod(int(codes[cache]) - 1, places)
        copies[cache, min(place, (copies[cache] != NONE).sum())] = candidates[cache, candidate]
    return copies, not allowed.all()


def checked_placement(caches: Caches, decision: Any) -> Placement:
    """Convert what a `Policy`'s `act` returned to a `Placement`. Breaking a rule is an error."""
    if not isinstance(decision, Placement):
        decision = Placement([_by_cache(caches, decision)])
    elif decision[0].shape != caches.copies.shape or decision[0].max(initial=0) >= len(caches.held):
        raise InputError("this placement was made for another environment")
    fault, cache, content = first_fault(tuple(caches), decision[0])
    if fault:
        rule = {
            UNSEEN: "it was not requested in any earlier slot; see view.seen",
            BARRED: "its caching cost there is infinite",
            TOO_MANY_SWAPS: f"swaps allows only {caches.scalars[SWAPS]:.0f} new copies in a slot",
        }
        raise InputError(
            f"station {caches.stations[cache]} cannot take content {content}: {rule[fault]}"
        )
    return decision


def _by_cache(caches: Caches, placement: Any) -> Ids:
    shape = len(caches.held), caches.origin.shape[1]
    if getattr(placement, "shape", None) != shape or placement.dtype != bool:
        raise InputError(
            f"act returned {placement!r:.60}. In time slots it returns the placement for the coming "
            f"slot: a boolean array of shape {shape}, like view.placement"
        )
    capacities, counts = np.zeros(shape[1], int), np.count_nonzero(placement, axis=0)
    capacities[caches.stations] = caches.capacities
    for station in np.flatnonzero(counts > capacities)[:1]:
        raise InputError(
            f"station {station} cannot hold {counts[station]:,} contents: its capacity is "
            f"{capacities[station]:,}"
        )
    copies = np.full_like(caches.copies, NONE)
    for cache, station in enumerate(caches.stations):
        copies[cache, : counts[station]] = np.flatnonzero(placement[:, station])
    return copies
