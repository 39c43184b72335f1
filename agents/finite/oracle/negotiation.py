"""Contents take turns to choose their places, while overfilling a cache gets ever dearer.

This is an augmented Lagrangian with whole decisions. It moves a content from one station to another,
and makes way for a large one, which no station does by itself. What it returns is nearly feasible.
"""

from typing import NamedTuple

import numpy as np

from cachegym.agents.finite.oracle.deadline import Deadline
from cachegym.agents.finite.oracle.demand import LARGE, Demand
from cachegym.agents.finite.oracle.holding import Table, empty_table
from cachegym.agents.finite.oracle.placing import Content, placed
from cachegym.support.arrays import Floats, Ids, Longs
from cachegym.support.compiling import inline, jit, kernel

_STIFFEST = 20_000.0
_FINE = 0.0005  # of what one use of a whole cacheful saves
_FINE_GROWTH = 1.1
_WORK_PER_CELL = 100  # beside one step along a station's requests


class _Market(NamedTuple):
    """The state at each *moment*: the requests, sorted by station and then by time."""

    moments: Ids  # (n, K) each station's first moment from request t on
    stiffness: Floats  # (K,) the rise in pressure for each unit of size
    pressure: Floats  # the rent of one more unit, where it is positive
    large: Longs  # the units that large contents take
    fines: Floats  # what a large content pays if it does not fit with the other large ones


def work_per_sweep(demand: Demand) -> int:
    """About the number of steps that one turn for every content takes."""
    spans = np.sum(np.flatnonzero(demand.following < 0) - np.flatnonzero(demand.previous < 0))
    return int(spans) + _WORK_PER_CELL * len(demand.times) * len(demand.room)


def negotiate(
    demand: Demand, rents: Floats, sweeps: int, softest: float, deadline: Deadline
) -> Table:
    """Start from the relaxation's rents, with nothing held.

    Stiffness is what a second cacheful would add to the rent, in mean rents. It rises from `softest`.
    """
    n, k = len(demand.times), len(demand.room)
    by_station, counts = (
        np.argsort(demand.stations, kind="stable"),
        np.bincount(demand.stations, minlength=k),
    )
    own, at = demand.stations[:, None] == np.arange(k), demand.stations[by_station]
    moments = np.cumsum(own, 0, np.int32) - own + (np.cumsum(counts) - counts).astype(np.int32)
    market = _Market(moments, np.zeros(k), np.zeros(n), np.zeros(n, np.int64), np.zeros(n))
    rents, limit = rents[by_station], np.maximum(demand.limit, demand.sizes.min())
    least = max(rents.mean() / 10, np.mean(demand.origin - demand.floor) / n / 100)
    level = np.maximum(np.bincount(at, rents, k) / np.maximum(counts, 1), least)
    fine = _FINE * limit[at] * np.mean(demand.origin - demand.floor)
    # The largest contents go first.
    turns = np.lexsort((demand.contents, -demand.sizes[demand.contents]))
    starts = np.flatnonzero(np.diff(demand.contents[turns], prepend=-1, append=-1))
    width = work_per_sweep(demand) // len(demand.sizes) // 16
    held, excess = empty_table(demand), -limit[at]
    for stiffness in np.geomspace(softest, _STIFFEST, sweeps):
        market.stiffness[:] = stiffness * level / limit
        market.pressure[:] = rents + market.stiffness[at] * excess
        for start, stop in deadline.slices(len(demand.sizes), width):
            _sweep(demand, market, turns, starts[start : stop + 1], held)
        excess = (market.pressure - rents) / market.stiffness[at]
        rents = np.maximum(market.pressure, 0)
        clash = market.large > demand.room[at]
        market.fines[clash] = market.fines[clash] * _FINE_GROWTH + fine[clash]
    return held


@jit
def _sweep(demand: Demand, market: _Market, turns: Longs, starts: Longs, held: Table) -> None:
    numbers, askers = np.full(held.shape[1], -1), np.empty(held.shape[1], np.int64)
    for turn in range(len(starts) - 1):
        requests, k = turns[starts[turn] : starts[turn + 1]], 0
        for t in requests:
            if numbers[demand.stations[t]] < 0:
                numbers[demand.stations[t]], askers[k] = k, demand.stations[t]
                k += 1
        m = len(requests)
        had, costs, rents = np.empty((k, m), np.uint8), np.empty((k, m)), np.empty((k, m))
        content = Content(np.empty(m, np.int32), np.empty(m), np.empty(m), costs, rents)
        _describe(demand, market, requests, askers, numbers, held, content, had)
        has = placed(content, had)
        for number in range(k):
            numbers[askers[number]] = -1
            for place in range(m):
                if has[number, place] != had[number, place]:
                    _flip(demand, market, held, requests[place], askers[number])


@kernel
def _describe(
    demand: Demand,
    market: _Market,
    requests: Longs,
    askers: Longs,
    numbers: Longs,
    held: Table,
    content: Content,
    had: Table,
) -> None:
    able = 0  # the stations are numbered in the order of their first requests
    for place, t in enumerate(requests):
        content.stations[place] = numbers[demand.stations[t]]
        content.origin[place], content.prices[place] = demand.origin[t], demand.prices[t]
        able = max(able, content.stations[place] + 1) if demand.following[t] >= 0 else 0
        for number in range(len(had)):
            station = askers[number]
            had[number, place] = held[t, station]
            content.costs[number, place] = demand.retrieval[demand.rows[t], station]
            content.rents[number, place] = (
                _rent(demand, market, t, station, held[t, station]) if number < able else np.inf
            )


@inline
def _rent(demand: Demand, market: _Market, t: int, station: int, has: int) -> float:
    """The mean pressure over the room that the content would take, summed until its next request."""
    j = demand.contents[t]
    start, stop = market.moments[t, station], market.moments[demand.following[t], station]
    rise, rent = demand.sizes[j] * market.stiffness[station], 0.0
    own = rise * has
    for pressure in market.pressure[start:stop]:
        low, high = max(pressure - own, 0.0), max(pressure - own + rise, 0.0)
        rent += (high - low) * (high + low)
    rent /= 2 * rise
    if demand.units[j] > LARGE * demand.room[station]:
        most = demand.room[station] - (0 if has else demand.units[j])
        for moment in range(start, stop):
            rent += market.fines[moment] / demand.sizes[j] if market.large[moment] > most else 0.0
    return rent


@kernel
def _flip(demand: Demand, market: _Market, held: Table, t: int, station: int) -> None:
    j, sign = demand.contents[t], -1 if held[t, station] else 1
    held[t, station] = sign > 0
    rise = sign * demand.sizes[j] * market.stiffness[station]
    units = sign * demand.units[j] * (demand.units[j] > LARGE * demand.room[station])
    for moment in range(market.moments[t, station], market.moments[demand.following[t], station]):
        market.pressure[moment] += rise
        market.large[moment] += units
