"""Rules of thumb. Each returns where to cache, K for nowhere, unless it says otherwise."""

import numpy as np

from cachegym.support.compiling import inline
from cachegym.support.randomness import uniform
from cachegym.unlimited.dynamics import UNIFORM_SAVING, Content, can_cache, can_serve
from cachegym.unlimited.history import REQUESTS


@inline
def always(content: Content, station: int) -> int:
    """Cache where the content is asked for."""
    return station if can_cache(content, station) else len(content.origin)


@inline
def eager(content: Content, requests_per_content: float) -> int:
    """At a content's first request, cache it where an average content would do best."""
    best, best_gain = len(content.origin), -np.inf
    if content.history[REQUESTS] == 1:
        for station in range(len(content.origin)):
            saving = requests_per_content * content.state[UNIFORM_SAVING, station]
            if can_cache(content, station) and saving - content.caching[station] > best_gain:
                best, best_gain = station, saving - content.caching[station]
    return best


@inline
def random(content: Content, station: int, key: int, time: int) -> tuple[int, int]:
    """Both parts of the action, each uniform over what the mask allows."""
    k = len(content.origin)
    vacancies = holders = 0
    for other in range(k):
        vacancies += can_cache(content, other)
        holders += can_serve(content, station, other)
    cache_pick = int(uniform(key, 2 * time) * (vacancies + 1))
    source_pick = int(uniform(key, 2 * time + 1) * (holders + 2))
    cache, source = k, k + max(source_pick - holders, 0)
    for other in range(k):
        if can_cache(content, other):
            cache = other if cache_pick == 0 else cache
            cache_pick -= 1
        if can_serve(content, station, other):
            source = other if source_pick == 0 else source
            source_pick -= 1
    return cache, source
