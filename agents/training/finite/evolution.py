"""Fine-tunes a fitted scorer by evolution strategies.

The regression assumes that the other stations' copies are fixed, and it tells little about how much a
price should count. Episodes are slow, so the search covers only a subspace of a few hundred directions.
It uses Rademacher noise.
"""

from functools import partial
from typing import Any

import numpy as np

from cachegym.agents.candidate_network import N_CONTEXT, N_HIDDEN
from cachegym.agents.finite.learned import ARCHITECTURE
from cachegym.agents.finite.scorer import N_WEIGHTS
from cachegym.agents.training.finite.instances import draw_instance
from cachegym.agents.training.strategies import EvolutionStrategy
from cachegym.support.arrays import Floats

# The subspace, its step sizes and the strategy's settings were set by hand.
_TERMS, _PRICE, _BY_CONTEXT, _BY_COPY = np.s_[N_HIDDEN:-1, -1, :N_CONTEXT, N_CONTEXT:]
_SEARCHED = (  # a layer, a part of it, and the size of a trial change
    ("unit_bias", np.s_[:N_HIDDEN], 0.2),
    ("unit_bias", _TERMS, 0.5),
    ("unit_bias", _PRICE, 0.6),
    ("unit_weight", (_BY_CONTEXT, _TERMS), 0.15),
    ("unit_weight", (_BY_CONTEXT, _PRICE), 0.12),
    ("unit_weight", (_BY_COPY, _PRICE), 0.15),
    ("correction_weight", np.s_[:], 0.06),
)
_POWER_CHANGE = 0.06  # of one feature, in all the terms at once


def strategy() -> EvolutionStrategy:
    """The search that follows the regression."""
    basis = _basis()
    return EvolutionStrategy(
        architecture=ARCHITECTURE,
        draw_instance=partial(draw_instance, longest=8_000),
        draw_noise=lambda rng: np.sign(rng.random(len(basis)) - 0.5),
        basis=basis,
        pairs=40,
        max_difference=0.04,
        learning_rate=0.05,
        final_rate=0.01,
        validate_every=30,
    )


def _basis() -> Floats:
    """The directions that are searched, (directions, weights), each as long as its step size."""
    places: dict[str, Any] = ARCHITECTURE.layers_of(np.arange(N_WEIGHTS))  # type: ignore[arg-type]
    moves = [
        (place, size) for name, part, size in _SEARCHED for place in places[name][part].ravel()
    ]
    moves += [(row, _POWER_CHANGE) for row in places["unit_weight"][_BY_COPY, _TERMS]]
    basis = np.zeros((len(moves), N_WEIGHTS))
    for row, (place, size) in enumerate(moves):
        basis[row, place] = size
    return basis
