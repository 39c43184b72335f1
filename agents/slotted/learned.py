"""Trained agents for time slots as policies. They read nothing but the observation.

Each cache scores its candidates by the network of agents/candidate_network.py, in the context of its
own features and the global ones. A copy's score is its value. A new content's score is its value
minus its weighted price. agents/training/slotted/network.py has the same network in torch.
"""

import numpy as np

from cachegym.agents.candidate_network import (
    N_UNITS,
    WORKSPACE_ROWS,
    Singles,
    copy_value,
    global_scaling,
    layer_shapes,
    set_context,
    weighed_price,
)
from cachegym.agents.policy import BuiltIn
from cachegym.agents.saved import Architecture
from cachegym.core.view import episode_of
from cachegym.slotted.actions import Placement, exchange_all
from cachegym.slotted.observation import (
    CACHE_FEATURES,
    COPY_FEATURES,
    GLOBAL_FEATURES,
    N_GLOBAL,
    PER_CACHE,
    PER_COPY,
)
from cachegym.slotted.view import SlotView
from cachegym.support.arrays import Floats, Observation
from cachegym.support.compiling import jit

N_SHARED = PER_CACHE + N_GLOBAL
"""The number of features that a cache's candidates share. They are at the end of its row."""
CENTRES, SCALES = global_scaling(  # set by hand, and every saved agent depends on them
    CACHE_FEATURES + GLOBAL_FEATURES,
    {
        "capacity": 4,
        "free": -6,
        "elapsed": 4,
        "fill": 7,
        "slot": -1,
        "caches": 3,
        "swaps": 3,
        "stations": 3,
    },
)
REQUESTS, PRICE, HOLDS = (COPY_FEATURES.index(name) for name in ("requests", "price", "holds"))


def by_cache(observations: Observation, caches: int) -> Observation:
    """A row for each cache of each observation: its own part, and then the global features."""
    batch = np.atleast_2d(observations)
    own = batch[:, :-N_GLOBAL].reshape(len(batch) * caches, -1)
    return np.concatenate([own, batch[:, -N_GLOBAL:].repeat(caches, axis=0)], axis=1)


@jit
def scores_of(weights: Singles, rows: Observation) -> Floats:
    """The (C, E) scores of the candidates. A missing or never requested candidate scores 0."""
    scores = np.zeros((len(rows), (rows.shape[1] - N_SHARED) // PER_COPY))
    workspace = np.empty((WORKSPACE_ROWS, N_UNITS), np.float32)
    for cache in range(len(rows)):
        set_context(weights, rows[cache, -N_SHARED:], CENTRES, SCALES, workspace)
        for place in range(scores.shape[1]):
            block = rows[cache, place * PER_COPY :]
            if block[REQUESTS]:
                scores[cache, place] = copy_value(weights, block, PER_COPY, workspace)
                if block[PRICE] and not block[HOLDS]:
                    scores[cache, place] -= weighed_price(block[PRICE], workspace)
    return scores


class Learned(BuiltIn):
    """Acts by the network's scores, for any number of caches and candidates.

    Even with a known catalogue it takes only contents that have been requested, because the
    observation says nothing about the demand for the others.
    """

    problem, knows = "slotted", "trained"

    def __init__(self, weights: Floats, name: str) -> None:
        self.name, self.weights = name, weights.astype(np.float32)

    def act(self, view: SlotView) -> Placement:
        episode = episode_of(view)
        engine, state = episode.engine, episode.engine.episodes[episode.index]
        if not engine.n_caches:
            return Placement([state.caches.copies.copy()])
        rows = by_cache(engine.observation(episode.index), engine.n_caches)
        return Placement(
            [exchange_all(state.arrays, state.candidates, scores_of(self.weights, rows))]
        )


ARCHITECTURE = Architecture(layer_shapes(N_SHARED, PER_COPY), Learned, "slotted scorer")
