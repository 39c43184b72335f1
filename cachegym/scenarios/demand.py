"""Synthetic request streams. In all of them a content's id says nothing about its popularity.

They start from the independent reference model: each request picks a station uniformly, and the
content of rank r with probability proportional to r^−zipf. Sizes are uniform on 10 to 20.
Each function is a demand part, as in `Scenario`. The defaults of `reach` and `fade` were set by hand.
"""

import functools

import numpy as np
from numpy.random import Generator

from cachegym.options import Options
from cachegym.scenarios.parts import Demand, Network
from cachegym.support.arrays import Floats, Ids
from cachegym.support.compiling import inline, kernel, unsigned
from cachegym.support.compiling.stopping import check_signals, check_signals_at
from cachegym.support.interrupts import in_thread
from cachegym.support.randomness import draw_key, uniform

REQUESTS_PER_STATION = 100
"""This sets the number of requests if neither the user nor the scenario does."""
# These three were set by hand, and change no draw.
_RANKING_CELLS = 2**24  # the most entries of rankings that are held at once
_BLOCK = 2**20  # requests between two checks for Ctrl-C
_SLOW_TO_SORT = 10**6  # more requests are sorted in a thread, so that Ctrl-C still works


def independent_zipf(rng: Generator, network: Network, options: Options) -> Demand:
    """Zipf popularity, with the contents ranked independently at each station."""
    return _zipf(rng, network, options, rankings=len(network.distances))


def shared_zipf(rng: Generator, network: Network, options: Options) -> Demand:
    """Zipf popularity, with one ranking for all stations."""
    return _zipf(rng, network, options, rankings=1)


def regional(rng: Generator, network: Network, options: Options, reach: float = 8.0) -> Demand:
    """Each content has a home station, and interest in it falls as exp(-path km / reach)."""
    demand = shared_zipf(rng, network, options)
    homes = (rng.random(options.contents) * len(network.distances)).astype(np.int32)
    interest = np.cumsum(np.exp(-network.distances / reach), axis=1)
    _move_near_home(draw_key(rng), homes, interest, demand.contents, demand.stations)
    return demand


def bursty(rng: Generator, network: Network, options: Options, fade: float = 0.03) -> Demand:
    """A shot-noise model: each content is released at a uniform time in [0, 1].

    Its requests follow after exponential delays of mean `fade`.
    """
    demand = shared_zipf(rng, network, options)
    releases = rng.random(options.contents)
    delays = rng.random(len(demand.contents))

    def in_order() -> Ids:
        times = releases[demand.contents] - fade * np.log1p(-delays)
        return demand.contents[np.argsort(times, kind="stable")]

    return demand._replace(
        contents=in_thread(in_order) if len(delays) > _SLOW_TO_SORT else in_order()
    )


def _zipf(rng: Generator, network: Network, options: Options, rankings: int) -> Demand:
    k = len(network.distances)
    n = options.requests or REQUESTS_PER_STATION * k
    threshold, alias = _alias_table(options.contents, options.zipf)
    m = len(threshold)
    stations, contents, sizes = np.empty(n, np.int32), np.empty(n, np.int32), np.empty(m)
    content_at = np.empty((min(rankings, max(_RANKING_CELLS // m, 1)), m), np.int32)
    _draw_requests(
        draw_key(rng), k, rankings, threshold, alias, content_at, stations, contents, sizes
    )
    return Demand(stations, contents, sizes)


@functools.lru_cache(maxsize=2)
def _alias_table(contents: int, zipf: float) -> tuple[Floats, Ids]:
    weights = np.arange(1.0, contents + 1) ** -zipf
    threshold, alias = weights * (contents / weights.sum()), np.empty(contents, np.int32)
    _fill_alias_table(threshold, alias)
    return threshold, alias


@kernel
def _fill_alias_table(threshold: Floats, alias: Ids) -> None:
    """Build Walker's alias table, which draws a rank in constant time. Weights fall, with mean 1."""
    donor = 0
    for rank in range(len(threshold)):
        alias[rank] = rank
        if threshold[rank] > 1:
            donor = rank
    first_light = donor + 1
    for light in range(first_light, len(threshold)):
        alias[light] = donor
        threshold[donor] -= 1 - threshold[light]
        while threshold[donor] < 1 and donor > 0:  # a donor that is now below 1 takes from the next
            alias[donor] = donor - 1
            threshold[donor - 1] -= 1 - threshold[donor]
            donor -= 1


@inline
def _random_index(key: int, counter: int, bound: int) -> int:
    return unsigned(uniform(key, counter) * bound)


@kernel
def _draw_requests(
    key: int,
    k: int,
    rankings: int,
    threshold: Floats,
    alias: Ids,
    content_at: Ids,
    stations: Ids,
    contents: Ids,
    sizes: Floats,
) -> None:
    n, m = len(stations), len(threshold)
    for j in range(m):
        sizes[j] = 10 + _random_index(key, j, 11)
    for first in range(0, n, _BLOCK):
        check_signals()
        block = stations[first : first + _BLOCK]
        for t in range(len(block)):  # a separate loop, which the compiler can vectorise
            block[t] = _random_index(key + 1, first + t, k)
    for t in range(n):
        check_signals_at(t)
        draw = uniform(key + 2, t) * m
        rank = unsigned(draw)
        contents[t] = rank + (draw - rank >= threshold[rank]) * (
            alias[rank] - rank
        )  # with no branch
    # Ranks become contents for a few rankings at a time, which bounds the memory.
    for first in range(0, rankings, len(content_at)):
        for row in range(min(len(content_at), rankings - first)):
            check_signals()
            for rank in range(m):  # Fisher-Yates, inside out
                other = _random_index(key + 3, (first + row) * m + rank, rank + 1)
                content_at[row, rank] = content_at[row, other]
                content_at[row, other] = rank
        for t in range(n):
            check_signals_at(t)
            row = stations[t] - first if rankings > 1 else 0
            if 0 <= row < len(content_at):
                contents[t] = content_at[row, unsigned(contents[t])]


@kernel
def _move_near_home(key: int, homes: Ids, interest: Floats, contents: Ids, stations: Ids) -> None:
    for t in range(len(contents)):
        check_signals_at(t)
        cumulative = interest[homes[contents[t]]]
        target = uniform(key, t) * cumulative[-1]
        station = 0
        while cumulative[station] <= target and station < len(cumulative) - 1:
            station += 1
        stations[t] = station
