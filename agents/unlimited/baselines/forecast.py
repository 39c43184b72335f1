"""Algorithm 1 with a forecast of demand. The rule is this project's own.

It caches at the station k with the largest positive

    (what a copy at k saves this request) + growth × potential[k] − caching cost,

where growth estimates the content's future requests for each past one. At time t of n, it is
0.6 × (n − t − 1) / (t + 200) for steady demand. If contents are requested only while they are new, it
is the ratio of future to past requests under a rate that decays exponentially with age.
"""

import numpy as np

from cachegym.agents.unlimited.rule import Request, rule
from cachegym.unlimited.dynamics import DISTANCE, POTENTIAL, WITH_FEATURES, Content
from cachegym.unlimited.history import FIRST_TIME, REQUESTS, persistence

# Chosen by a coarse grid search on validation seeds.
_SHRINKAGE = 0.6  # the share of the extrapolated saving that the rule counts on
_PRIOR_REQUESTS = 200  # added to the number of past requests, so that the first few count for less
_FADING_BELOW = 0.6  # below this persistence, the rule assumes that contents lose popularity
_LIFETIMES = 1.5  # a content's lifetime, divided by the mean age of contents at repeated requests
_INITIAL_AGE = 0.1  # the assumed age of a content at its first request, in lifetimes


@rule("The potential, extrapolated over the rest of the episode", "horizon", WITH_FEATURES)
def forecast(content: Content, request: Request) -> tuple[int, int]:
    """Cache at the station where the expected saving exceeds the price by the most."""
    k, stream = len(content.origin), request.scalars
    station, time, horizon = request.station, request.time, request.horizon
    best, best_excess = k, 0.0
    distance, costs = content.state[DISTANCE, station], content.retrieval[station]
    if distance == 0:
        return best, k + 1
    # The content's future requests for each past one, if its rate is steady.
    growth = _SHRINKAGE * (horizon - time - 1) / (time + _PRIOR_REQUESTS)
    if time > _PRIOR_REQUESTS and persistence(stream) < _FADING_BELOW:
        # Contents here are requested only while they are new, so expect an exponential decay.
        # A content's first request only marks its release, and says nothing about its rate.
        lifetime = _LIFETIMES * persistence(stream) * time / 2
        age = time - content.history[FIRST_TIME] + _INITIAL_AGE * lifetime
        evidence = 1 - 1 / content.history[REQUESTS]
        growth = evidence * -np.expm1((time + 1 - horizon) / lifetime) / np.expm1(age / lifetime)
    for candidate in range(len(costs)):
        certain = max(distance - costs[candidate], 0.0)  # the saving on the current request
        excess = certain + growth * content.state[POTENTIAL, candidate] - content.caching[candidate]
        if excess > best_excess:
            best, best_excess = candidate, excess
    return best, k + 1
