"""Algorithm 1 with foresight: cache once the potential, carried into the future, pays for a copy."""

import numpy as np

from cachegym.compiled import inline
from cachegym.dynamics import DISTANCE, POTENTIAL, Content
from cachegym.history import FIRST_TIME, REQUESTS, persistence
from cachegym.instance import Floats

# Chosen by a coarse grid search on seeds from 1,000,000 up.
SETTINGS = np.array([0.6, 200.0, 0.6, 1.5, 0.1])


@inline
def forecast(
    content: Content, stream: Floats, station: int, time: int, horizon: int, settings: Floats
) -> int:
    """Where to cache, or K for nowhere."""
    best, best_excess = len(content.origin), 0.0
    if content.state[DISTANCE, station] == 0:
        return best
    caution, warm_up, fading_below, lifetime_scale, head_start = (
        settings[0],
        settings[1],
        settings[2],
        settings[3],
        settings[4],
    )
    # The content's future requests for each past one, if its rate is steady.
    growth = caution * (horizon - time - 1) / (time + warm_up)
    if time > warm_up and persistence(stream) < fading_below:
        # Contents here are requested only while young, so expect this one to fade exponentially.
        # Its first request only marks its release, and says nothing of its rate.
        lifetime = lifetime_scale * persistence(stream) * time / 2
        age = time - content.history[FIRST_TIME] + head_start * lifetime
        evidence = 1 - 1 / content.history[REQUESTS]
        growth = evidence * -np.expm1((time + 1 - horizon) / lifetime) / np.expm1(age / lifetime)
    # The request in hand gains from a copy for certain.
    distance, costs = content.state[DISTANCE, station], content.retrieval[station]
    for candidate in range(len(costs)):
        saving = growth * content.state[POTENTIAL, candidate] + max(
            distance - costs[candidate], 0.0
        )
        if saving - content.caching[candidate] > best_excess:
            best, best_excess = candidate, saving - content.caching[candidate]
    return best
