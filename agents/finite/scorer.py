"""How learned agents for finite caches choose an action. It is compiled, so they run without torch.

The scorer reads only the observation. The network in agents/candidate_network.py gives a value per
unit size to each candidate and to the requested content, and `choose` picks an action from these
values. The torch version is agents/training/finite/network.py.
"""

import math

import numpy as np

from cachegym.agents.candidate_network import (
    N_UNITS,
    WORKSPACE_ROWS,
    Singles,
    copy_value,
    global_scaling,
    layer_shapes,
    plain,
    set_context,
    uninformed_weights,
    weighed_price,
)
from cachegym.finite.observation import COPY_FEATURES, GLOBAL_FEATURES, N_GLOBAL, PER_COPY
from cachegym.support.arrays import Floats, Observation
from cachegym.support.compiling import inline, kernel

SHAPES = layer_shapes(N_GLOBAL, PER_COPY)
N_WEIGHTS = sum(map(math.prod, SHAPES.values()))
CENTRES, SCALES = global_scaling(  # set by hand, and every saved agent depends on them
    GLOBAL_FEATURES, {"elapsed": 3, "fill": 7, "stations": 2, "held": 4, "load": 0, "fetch": 0}
)
ENOUGH = 0.9999
"""Freeing this share of the needed capacity counts as enough, because the features are rounded."""

REQUESTS, PRICE, FREES = (COPY_FEATURES.index(name) for name in ("requests", "price", "frees"))
CAN_KEEP, SHORTFALL = (GLOBAL_FEATURES.index(name) - N_GLOBAL for name in ("can_keep", "shortfall"))


def initial_weights(rng: np.random.Generator) -> Floats:
    """Initial weights for training, which give every copy the same value."""
    return uninformed_weights(rng, N_GLOBAL, PER_COPY)


def workspace_for(candidates: int) -> Singles:
    """Scratch space for `choose`."""
    return np.empty((WORKSPACE_ROWS + 2, max(candidates + 1, N_UNITS)), np.float32)


@kernel
def choose(weights: Singles, observation: Observation, workspace: Singles) -> int:
    """The action that loses the least value: the first candidate to evict, or E to decline.

    Keeping the content loses shortfall × `_loss` + price × its weight. Declining loses the value of
    the requested content.
    """
    most = (len(observation) - N_GLOBAL) // PER_COPY - 1
    if not observation[CAN_KEEP]:
        return most
    values, frees, shortfall = workspace[-2], workspace[-1], observation[SHORTFALL]
    set_context(weights, observation[-N_GLOBAL:], CENTRES, SCALES, workspace)
    newcomer = observation[most * PER_COPY :]
    value = least = copy_value(weights, newcomer, PER_COPY, workspace)
    price = weighed_price(newcomer[PRICE], workspace)
    count = 0
    while shortfall and count < most and observation[count * PER_COPY + REQUESTS]:
        block = observation[count * PER_COPY :]
        values[count], frees[count] = (
            copy_value(weights, block, PER_COPY, workspace),
            plain(block[FREES]),
        )
        least, count = min(least, values[count]), count + 1
    best, best_loss = 0, np.inf if count else 0.0
    for action in range(count):
        loss = _loss(values[:count], frees, action, least)
        if loss < best_loss:
            best, best_loss = action, loss
    return best if shortfall * best_loss + price <= value else most


@inline
def _loss(values: Singles, frees: Singles, first: int, least: float) -> float:
    """The value lost per unit of needed capacity, if candidate `first` is evicted before the others.

    Capacity that is freed but not needed counts at `least`, the lowest value in the observation.
    Capacity that is still missing counts at the mean value of the evicted candidates.
    """
    freed, lost = np.float64(frees[first]), np.float64(frees[first]) * values[first]
    for other in range(len(values)):
        if freed >= ENOUGH:
            break
        if other != first:
            freed, lost = freed + frees[other], lost + np.float64(frees[other]) * values[other]
    return least + (lost - least * freed) / min(max(freed, 1e-6), 1.0)
