"""The rules that keep no statistics: never cache, always cache, and act at random."""

from cachegym.agents.unlimited.rule import Request, rule
from cachegym.support.randomness import uniform
from cachegym.unlimited.dynamics import Content, can_cache, can_serve


@rule("The origin serves everything")
def never(content: Content, request: Request) -> tuple[int, int]:
    """Cache nowhere."""
    return len(content.origin), len(content.origin) + 1


@rule("Cache wherever a content is asked for")
def always(content: Content, request: Request) -> tuple[int, int]:
    """Cache at the station that has the request, if that station can cache."""
    k = len(content.origin)
    return request.station if can_cache(content, request.station) else k, k + 1


@rule("A random allowed action")
def random(content: Content, request: Request) -> tuple[int, int]:
    """Choose each of the action's two parts uniformly from what the mask allows."""
    k, station, key, time = len(content.origin), request.station, request.key, request.time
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
