"""The candidates that an action chooses among, and the checks on actions."""

import operator
from typing import Any, Literal

import numpy as np

from cachegym.core.scalars import KEY, STATION, TIME
from cachegym.finite.caches import CAN_KEEP, NONE, SOURCE, Caches
from cachegym.finite.dynamics import DECLINE, pending, shortfall
from cachegym.finite.history import CANDIDATES
from cachegym.support.arrays import Ids
from cachegym.support.compiling import inline, unsigned
from cachegym.support.errors import InputError
from cachegym.support.randomness import uniform

DEFAULT_CANDIDATES, MOST_CANDIDATES = 16, 4_096
_FROM_THE_TAIL, _TRIES = 0.25, 6  # measured with `learned` on validation seeds
_TRUTHS = (bool, np.bool_)


class Victims(tuple[int, ...]):
    """Contents to evict, in order. `predict` returns these if no action would evict exactly them."""

    __slots__ = ()


Decision = Victims | Literal[False]


@inline
def choose_candidates(caches: Caches, candidates: Ids) -> None:
    """Choose the candidates: the least recently used copies, and random ones from the rest.

    They are sorted by last use. Each random draw tries a few times to find a copy that frees enough
    space by itself. If it finds none, it takes the largest copy that it tried.
    """
    cache, most = caches.stations[pending(caches)[0]], len(candidates)
    count = min(cache.count, most)
    tail = count if cache.count <= most else max(int(_FROM_THE_TAIL * most), 1)
    copy = cache.oldest
    for place in range(tail):
        candidates[place], copy = copy, caches.copies[unsigned(copy)].newer
    key, draws = int(caches.scalars[KEY]) + 1, int(caches.scalars[TIME]) << 32
    needed, tries = shortfall(caches) if caches.scalars[CAN_KEEP] else 0, _TRIES
    while tail < count:
        drawn, largest = NONE, -1
        for _ in range(tries):
            other = caches.order[unsigned(cache.first + int(uniform(key, draws) * cache.count))]
            draws += 1
            if caches.copies[unsigned(other)].size_units > largest:
                drawn, largest = other, caches.copies[unsigned(other)].size_units
            if largest >= needed:
                break
        is_new = _insert(caches, candidates, tail, drawn, copy)
        tail, tries = (
            tail + is_new,
            _TRIES if is_new else 1,
        )  # or small copies would take long to draw
    caches.scalars[CANDIDATES] = count


@inline
def _insert(caches: Caches, candidates: Ids, count: int, copy: int, after_tail: int) -> bool:
    """Put a copy among the first `count` candidates by its last use, unless it is there already."""
    used, place = caches.copies[unsigned(copy)].used, count
    if after_tail == NONE or used < caches.copies[unsigned(after_tail)].used:
        return False
    while caches.copies[unsigned(candidates[place - 1])].used > used:
        place -= 1
    if candidates[place - 1] == copy:
        return False
    for later in range(count, place, -1):
        candidates[later] = candidates[later - 1]
    candidates[place] = copy
    return True


@inline
def allowed(caches: Caches, action: int, most: int) -> bool:
    """Whether the mask allows an action.

    Not keeping is always allowed. If the content can be kept, so are action 0 and the existing
    candidates.
    """
    return action == most or bool(
        caches.scalars[CAN_KEEP] and action < max(caches.scalars[CANDIDATES], 1)
    )


@inline
def as_decision(caches: Caches, candidates: Ids, action: int) -> tuple[int, bool]:
    """The decision that an action stands for, and whether it had to be repaired."""
    if not allowed(caches, action, len(candidates)):
        return 0, caches.scalars[SOURCE] != caches.scalars[STATION]
    if action == len(candidates):
        return DECLINE, False
    if action == 0:
        return 0, False
    caches.victims[0] = candidates[action]
    return 1, False


def checked_action(action: Any, most: int) -> int:
    """Check one action, and return it as an int."""
    try:
        number = action if type(action) is int else operator.index(action)
        if 0 <= number <= most and type(action) not in _TRUTHS:
            return number
    except TypeError:
        pass
    raise InputError(
        f"action {action!r} is outside Discrete({most + 1}): it takes a whole number, below "
        f"{most} to keep the content and evict that candidate first, or {most} not to keep it"
    )


def checked_victims(decision: Any) -> Decision:
    """Check what a `Policy`'s `act` returned. Gives False for not keeping, or else the distinct victims."""
    if isinstance(decision, bool | np.bool_):
        return Victims() if decision else False
    try:
        contents = [operator.index(each) for each in decision]
        if not any(isinstance(each, bool | np.bool_) for each in decision):
            return Victims(dict.fromkeys(contents))
    except TypeError:
        pass
    raise InputError(
        f"act returned {decision!r:.80}. Unlike in the paper's problem, with finite "
        "caches it returns False not to keep the content, True to keep it and evict the least "
        "recently used, or a list of contents from view.copies to evict first"
    )
