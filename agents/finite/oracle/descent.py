"""Augmented-Lagrangian block coordinate descent (the method of multipliers), on 0-1 decisions.

Each capacity constraint, with its multiplier λ and a weight ρ, adds to the cost

    max(λ + ρ·(occupancy − limit), 0)² / 2ρ.

In a sweep, each content in turn is placed again under these penalties (single_content.py). Then λ
becomes max(λ + ρ·(occupancy − limit), 0), and ρ grows. Unlike a station's best response, this can
move a content between stations, and can make room for a large content. It is a heuristic. Its
result is nearly feasible, and must be repaired. Its constants were set by hand.
"""

from typing import NamedTuple

import numpy as np

from cachegym.agents.finite.oracle.presolve import LARGE, Reduced, empty_table
from cachegym.agents.finite.oracle.single_content import ContentCosts, solve_content
from cachegym.agents.solving.ascent import Bytes
from cachegym.agents.solving.deadline import Deadline
from cachegym.support.arrays import Floats, Ids, Longs
from cachegym.support.compiling import inline, jit, kernel
from cachegym.support.compiling.stopping import out_of_time

_LAST_WEIGHT = 20_000.0
_CLASH_PENALTY = 0.0005  # as a share of what is saved by serving a whole cache once
_CLASH_GROWTH = 1.1
_WORK_PER_CELL = 100  # in steps; moving past one of a station's requests is one step


class _Penalties(NamedTuple):
    """The penalties at each *moment*. The moments are the requests, sorted by station and then by time."""

    moments: Ids  # (n, K) each station's first moment from request t on
    weight: Floats  # (K,) ρ
    shifted: Floats  # λ + ρ·(occupancy − limit)
    large: Longs  # the units that large contents take
    clashes: Floats  # what a large content pays if it does not fit with the other large ones


def work_per_sweep(reduced: Reduced) -> int:
    """The approximate number of steps in a sweep, in which every content has one turn."""
    spans = np.sum(np.flatnonzero(reduced.following < 0) - np.flatnonzero(reduced.previous < 0))
    return int(spans) + _WORK_PER_CELL * len(reduced.times) * len(reduced.limit)


def descend(
    reduced: Reduced, duals: Floats, sweeps: int, first_weight: float, deadline: Deadline
) -> Bytes:
    """The table `held`, shape (n, K), after some sweeps that start from empty caches and the relaxation's λ.

    ρ is a weight × the station's mean λ / its limit, and the weight rises from `first_weight`.
    """
    n, k = len(reduced.times), len(reduced.limit)
    by_station = np.argsort(reduced.stations, kind="stable")
    counts = np.bincount(reduced.stations, minlength=k)
    own, at = reduced.stations[:, None] == np.arange(k), reduced.stations[by_station]
    moments = np.cumsum(own, 0, np.int32) - own + (np.cumsum(counts) - counts).astype(np.int32)
    penalties = _Penalties(moments, np.zeros(k), np.zeros(n), np.zeros(n, np.int64), np.zeros(n))
    duals, limit = duals[by_station], np.maximum(reduced.limit, reduced.sizes.min())
    least = max(duals.mean() / 10, np.mean(reduced.origin - reduced.floor) / n / 100)
    level = np.maximum(np.bincount(at, duals, k) / np.maximum(counts, 1), least)
    increment = _CLASH_PENALTY * limit[at] * np.mean(reduced.origin - reduced.floor)
    # The largest contents go first.
    turns = np.lexsort((reduced.contents, -reduced.sizes[reduced.contents]))
    starts = np.flatnonzero(np.diff(reduced.contents[turns], prepend=-1, append=-1))
    work = work_per_sweep(reduced) // n
    held, excess = empty_table(reduced), -limit[at]
    for weight in np.geomspace(first_weight, _LAST_WEIGHT, sweeps):
        penalties.weight[:] = weight * level / limit
        penalties.shifted[:] = duals + penalties.weight[at] * excess
        _sweep(reduced, penalties, turns, starts, held, work, deadline.timer)
        deadline.check()
        excess = (penalties.shifted - duals) / penalties.weight[at]
        duals = np.maximum(penalties.shifted, 0)
        clash = penalties.large > reduced.capacity_units[at]
        penalties.clashes[clash] = penalties.clashes[clash] * _CLASH_GROWTH + increment[clash]
    return held


@jit
def _sweep(
    reduced: Reduced,
    penalties: _Penalties,
    turns: Longs,
    starts: Longs,
    held: Bytes,
    work_per_request: int,
    timer: Floats,
) -> None:
    """Place each content again.

    At the deadline it returns instead of raising, because an exception would not free its arrays.
    """
    numbers, requesters = np.full(held.shape[1], -1), np.empty(held.shape[1], np.int64)
    for turn in range(len(starts) - 1):
        requests = turns[starts[turn] : starts[turn + 1]]
        k, m = 0, len(requests)
        if out_of_time(timer, work_per_request * m):
            return
        for t in requests:
            if numbers[reduced.stations[t]] < 0:
                numbers[reduced.stations[t]], requesters[k] = k, reduced.stations[t]
                k += 1
        had, costs, holding = np.empty((k, m), np.uint8), np.empty((k, m)), np.empty((k, m))
        content = ContentCosts(np.empty(m, np.int32), np.empty(m), np.empty(m), costs, holding)
        _describe(reduced, penalties, requests, requesters, numbers, held, content, had)
        has = solve_content(content, had)
        for number in range(k):
            numbers[requesters[number]] = -1
            for place in range(m):
                if has[number, place] != had[number, place]:
                    _flip(reduced, penalties, held, requests[place], requesters[number])


@kernel
def _describe(
    reduced: Reduced,
    penalties: _Penalties,
    requests: Longs,
    requesters: Longs,
    numbers: Longs,
    held: Bytes,
    content: ContentCosts,
    had: Bytes,
) -> None:
    able = 0  # the stations are numbered in the order of their first requests
    for place, t in enumerate(requests):
        content.stations[place] = numbers[reduced.stations[t]]
        content.origin[place], content.prices[place] = reduced.origin[t], reduced.prices[t]
        able = max(able, content.stations[place] + 1) if reduced.following[t] >= 0 else 0
        for number in range(len(had)):
            station = requesters[number]
            had[number, place] = held[t, station]
            content.costs[number, place] = reduced.retrieval[reduced.rows[t], station]
            content.holding_costs[number, place] = (
                _holding_cost(reduced, penalties, t, station, held[t, station])
                if number < able
                else np.inf
            )


@inline
def _holding_cost(reduced: Reduced, penalties: _Penalties, t: int, station: int, has: int) -> float:
    """How much the penalties rise, per unit size, if request t's content is held until its next request."""
    j = reduced.contents[t]
    start, stop = penalties.moments[t, station], penalties.moments[reduced.following[t], station]
    rise, cost = reduced.sizes[j] * penalties.weight[station], 0.0
    own = rise * has
    for shifted in penalties.shifted[start:stop]:
        low, high = max(shifted - own, 0.0), max(shifted - own + rise, 0.0)
        cost += (high - low) * (high + low)
    cost /= 2 * rise
    if reduced.units[j] > LARGE * reduced.capacity_units[station]:
        most = reduced.capacity_units[station] - (0 if has else reduced.units[j])
        for moment in range(start, stop):
            clash = penalties.large[moment] > most
            cost += penalties.clashes[moment] / reduced.sizes[j] if clash else 0.0
    return cost


@kernel
def _flip(reduced: Reduced, penalties: _Penalties, held: Bytes, t: int, station: int) -> None:
    j, sign = reduced.contents[t], -1 if held[t, station] else 1
    held[t, station] = sign > 0
    rise = sign * reduced.sizes[j] * penalties.weight[station]
    units = sign * reduced.units[j] * (reduced.units[j] > LARGE * reduced.capacity_units[station])
    start, stop = penalties.moments[t, station], penalties.moments[reduced.following[t], station]
    for moment in range(start, stop):
        penalties.shifted[moment] += rise
        penalties.large[moment] += units
