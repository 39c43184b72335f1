"""A row of features for every cache. docs/graph.md defines each; a change needs a new environment id."""

import numpy as np
from gymnasium import spaces

from cachegym.core.graph import named
from cachegym.core.logs import HUGE, take_logs
from cachegym.finite.batch import history_of
from cachegym.finite.caches import NONE, SOURCE, Caches, copy_at
from cachegym.finite.dynamics import pending, price
from cachegym.finite.history import (
    FILL,
    LOAD,
    RECEIVED,
    SCRATCH,
    SEEN,
    SEEN_SIZE,
    SPANS,
    STREAK,
    History,
    decay_factors,
)
from cachegym.finite.observation import fill_losses, per_cost
from cachegym.finite.storage import caches_of
from cachegym.support.arrays import Arrays, Longs, Observation
from cachegym.support.compiling import broadcast, inline, kernel, not_inlined, unsigned

# In the order of a row. All lie in [0, 1], and all before `occupancy` are logs.
NODE_FEATURES = (
    *(f"worth_{span}" for span in range(SPANS)),
    *(f"count_{span}" for span in range(SPANS)),
    "price", "origin", "held", "capacity", "load", "mean_worth", "least_worth", "idle",
    "occupancy", "streak", "holds", "requester", "source",
)  # fmt: skip
_PRICE, _LOGS = NODE_FEATURES.index("price"), NODE_FEATURES.index("occupancy")
_COPIES_SPAN = 2  # copies are valued at the half-life of 8 fills, which was set by hand


def node_space(stations: int) -> spaces.Box:
    """The space of the rows of one episode."""
    return named(spaces.Box(0, 1, (stations, len(NODE_FEATURES)), np.float32), NODE_FEATURES)


@kernel
def observe_nodes(arrays: Arrays, records: Arrays, episodes: Longs, out: Observation) -> None:
    """Write the (K, features) rows of each of these episodes. It reads every copy of every cache."""
    for place in range(len(episodes)):
        episode = unsigned(episodes[place])
        caches, history = caches_of(arrays, episode), history_of(records, episode)
        for station in range(len(caches.stations)):
            _describe(caches, history, station, out[place, station])


@inline
def _describe(caches: Caches, history: History, station: int, out: Observation) -> None:
    scalars, cache, (requester, j) = caches.scalars, caches.stations[station], pending(caches)
    per_origin, per_size = per_cost(scalars), scalars[SEEN] / scalars[SEEN_SIZE]
    for span in range(SPANS):  # the requested content's counts have just been brought up to date
        out[span] = _worth(caches, history, station, j, span)
        out[SPANS + span] = history.counts[unsigned(history.rows[j] - 1), station, span]
    taken, total, least = 0.0, 0.0, HUGE if cache.count else 0.0
    for place in range(cache.first, cache.first + cache.count):
        content = unsigned(caches.copies[unsigned(caches.order[place])].content)
        worth, size = _worth(caches, history, station, content, _COPIES_SPAN), caches.sizes[content]
        taken, total, least = taken + size, total + size * worth, min(least, worth)
    time = scalars[RECEIVED] - 1
    idle = time - caches.copies[unsigned(cache.oldest)].used if cache.count else 0.0
    out[_PRICE] = min(price(caches, station, j) * per_origin, HUGE)
    out[_PRICE + 1] = min(caches.origin[broadcast(caches.origin, j), station] * per_origin, HUGE)
    out[_PRICE + 2] = cache.count
    out[_PRICE + 3] = min(cache.capacity * per_size, scalars[SEEN])
    out[_PRICE + 4] = len(caches.stations) * history.by_station[LOAD, station] / scalars[RECEIVED]
    out[_PRICE + 5] = total / taken if cache.count else 0.0
    out[_PRICE + 6] = least
    out[_PRICE + 7] = idle / scalars[FILL]
    take_logs(out[:_LOGS])
    out[_LOGS] = min(taken / cache.capacity, 1.0) if cache.capacity else 1.0
    out[_LOGS + 1] = history.by_station[STREAK, station]
    out[_LOGS + 2] = copy_at(caches, station, j) != NONE
    out[_LOGS + 3] = station == requester
    out[_LOGS + 4] = station == scalars[SOURCE]


@not_inlined
def _worth(caches: Caches, history: History, station: int, content: int, span: int) -> float:
    """What a copy here would have saved on the content's decayed requests, given the other copies."""
    entry, losses = unsigned(history.rows[content] - 1), history.by_station[SCRATCH]
    fill_losses(caches, station, content, losses)
    saved = 0.0
    for other in range(len(losses)):
        saved += history.counts[entry, other, span] * losses[other]
    left = decay_factors(caches.scalars, caches.scalars[RECEIVED] - 1 - history.pasts[entry].last)
    return min(saved * left[span] * per_cost(caches.scalars), HUGE)
