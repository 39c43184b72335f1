"""Meyerson's randomised online facility location (FOCS 2001), for non-uniform costs."""

import numpy as np

from cachegym.agents.unlimited.rule import Request, rule
from cachegym.support.compiling import inline
from cachegym.support.randomness import uniform
from cachegym.unlimited.dynamics import DISTANCE, Content


@rule("Meyerson's randomised facility location")
def meyerson(content: Content, request: Request) -> tuple[int, int]:
    """Open a station at random, and retrieve from the cheapest source."""
    return _opened(content, request.station, request.key, request.time), len(content.origin) + 1


@inline
def _opened(content: Content, station: int, key: int, time: int) -> int:
    """Where to cache, or K for nowhere.

    Prices are rounded down to the cheapest one times a power of two. This divides the stations into
    price classes, which are taken from the cheapest up. The nearest station of each class is opened
    with probability (how much nearer it is than any copy or cheaper station) / (the class's price).
    A step makes at most one copy, so one random number is used for all classes. This does not change
    the probabilities unless their sum exceeds 1.
    """
    k, prices, costs = len(content.origin), content.caching, content.retrieval[station]
    best_distance, cheapest, nearest = content.state[DISTANCE, station], np.inf, k
    if best_distance == 0:
        return k
    for other in range(k):
        if prices[other] > 0:
            cheapest = min(cheapest, prices[other])
        elif costs[other] < best_distance:
            nearest, best_distance = other, costs[other]
    if nearest < k:  # a free station that helps is always opened
        return nearest
    draw, price = uniform(key, time), cheapest
    while price < np.inf:
        nearest, distance, pricier_left = k, best_distance, False
        for other in range(k):
            if costs[other] < distance and prices[other] < 2 * price:
                nearest, distance = other, costs[other]
            pricier_left |= 2 * price <= prices[other] < np.inf
        draw -= (best_distance - distance) / price
        if draw < 0:
            return nearest
        best_distance, price = distance, 2 * price if pricier_left else np.inf
    return k
