"""The small network that gives copies a value. It is compiled, so learned agents run without torch.

The global features set a context. In that context, the same weights give a value to every
candidate:

    value = (sum of exp(term), over the terms) × exp(correction)

The features are logarithms, and each term is linear in them. So exp(term) is a product of powers of
the original quantities, such as the worth at one half-life. The correction comes from a hidden
layer. The torch version is `CandidateNetwork` in agents/training/networks.py.
"""

import math

import numpy as np
from numpy.typing import NDArray

from cachegym.core.logs import LEAST_OCTAVE, OCTAVES
from cachegym.support.arrays import Floats, Observation
from cachegym.support.compiling import inline

Singles = NDArray[np.float32]

# A copy's input is a quarter of its feature's natural log. A global input is centred and scaled to a
# spread of about 1. It is then capped, so that a very long trace or a large cache still looks familiar.
# These numbers and the layers' sizes were set by hand, and every saved agent depends on them.
N_CONTEXT, N_HIDDEN, N_TERMS = 24, 23, 8
N_UNITS = N_HIDDEN + N_TERMS + 1  # the last unit is the log of the price's weight
LOG_OF_ONE, COPY_SCALE = -LEAST_OCTAVE / OCTAVES, OCTAVES * math.log(2) / 4
MAX_INPUT, MAX_EXPONENT = 3.0, 25.0
WORKSPACE_ROWS = 4
"""The number of rows in a workspace. Each row must be as long as every layer and list of features."""


def layer_shapes(n_global: int, per_copy: int) -> dict[str, tuple[int, ...]]:
    """The shape of each layer, in the order of the flat weights, for the given numbers of features."""
    return {
        "context_weight": (n_global, N_CONTEXT),
        "context_bias": (N_CONTEXT,),
        "unit_weight": (N_CONTEXT + per_copy, N_UNITS),
        "unit_bias": (N_UNITS,),
        "correction_weight": (N_HIDDEN,),
    }


def global_scaling(names: tuple[str, ...], octaves: dict[str, int]) -> tuple[Singles, Singles]:
    """The centre and the scale of each global feature. `octaves` has the typical log₂ of the log features."""
    centres = [LOG_OF_ONE + octaves[name] / OCTAVES if name in octaves else 0.2 for name in names]
    scales = [OCTAVES / 2 if name in octaves else 10 if "fit" in name else 4 for name in names]
    return np.array(centres, np.float32), np.array(scales, np.float32)


def uninformed_weights(rng: np.random.Generator, n_global: int, per_copy: int) -> Floats:
    """Initial weights for training, which give every copy the same value."""
    context = (rng.random(n_global * N_CONTEXT) - 0.5) * 0.6
    units = np.zeros((N_CONTEXT + per_copy, N_UNITS))
    units[:, :N_HIDDEN] = (rng.random((len(units), N_HIDDEN)) - 0.5) * 0.5
    return np.concatenate(
        [context, np.zeros(N_CONTEXT), units.ravel(), np.zeros(N_UNITS + N_HIDDEN)]
    )


@inline
def set_context(
    weights: Singles, features: Observation, centres: Singles, scales: Singles, workspace: Singles
) -> None:
    """Compute what the global features add to every copy's units, and store it in workspace row 2."""
    count = len(centres)
    inputs, context = workspace[0, :count], workspace[1, :N_CONTEXT]
    for index in range(count):
        scaled = (features[index] - centres[index]) * scales[index]
        inputs[index] = min(max(scaled, -MAX_INPUT), MAX_INPUT)
    _layer(inputs, weights, weights[count * N_CONTEXT :], context)
    for index in range(N_CONTEXT):
        context[index] = max(context[index], 0)
    unit_weight, unit_bias = weights[(count + 1) * N_CONTEXT :], weights[-N_UNITS - N_HIDDEN :]
    _layer(context, unit_weight, unit_bias, workspace[2, :N_UNITS])


@inline
def copy_value(weights: Singles, block: Observation, per_copy: int, workspace: Singles) -> float:
    """The value of the copy whose features are at the start of `block`. Its units go to workspace row 3."""
    inputs, units = workspace[0, :per_copy], workspace[3, :N_UNITS]
    for index in range(per_copy):
        inputs[index] = (block[index] - np.float32(LOG_OF_ONE)) * np.float32(COPY_SCALE)
    _layer(inputs, weights[-(per_copy + 1) * N_UNITS - N_HIDDEN :], workspace[2], units)
    correction = value = np.float32(0)
    for unit, weight in enumerate(weights[-N_HIDDEN:]):
        correction += max(units[unit], np.float32(0)) * weight
    for unit in range(N_HIDDEN, N_HIDDEN + N_TERMS):
        value += _bounded_exp(units[unit] + correction)
    return value  # type: ignore[return-value]


@inline
def weighed_price(feature: np.float32, workspace: Singles) -> np.float32:
    """The weighted price of the copy that `copy_value` saw last, from that copy's `price` feature."""
    return plain(feature) * _bounded_exp(workspace[3, N_UNITS - 1])


@inline
def _layer(inputs: Singles, weights: Singles, bias: Singles, out: Singles) -> None:
    """out = inputs @ weights + bias, two inputs at a time."""
    width = len(out)
    for unit in range(width):
        out[unit] = bias[unit]
    for pair in range(len(inputs) // 2):
        first, second = inputs[2 * pair], inputs[2 * pair + 1]
        upper, lower = weights[2 * pair * width :], weights[(2 * pair + 1) * width :]
        for unit in range(width):
            out[unit] += first * upper[unit] + second * lower[unit]
    if len(inputs) % 2:
        for unit in range(width):
            out[unit] += inputs[-1] * weights[(len(inputs) - 1) * width + unit]


@inline
def _bounded_exp(exponent: np.float32) -> np.float32:
    return np.exp(min(max(exponent, np.float32(-MAX_EXPONENT)), np.float32(MAX_EXPONENT)))


@inline
def plain(feature: np.float32) -> np.float32:
    """Convert a log feature back to the original number."""
    octave = feature * np.float32(OCTAVES) + np.float32(LEAST_OCTAVE)
    return np.exp2(octave) - np.float32(2.0**LEAST_OCTAVE)
