"""The small neural network of the learned agents. It is compiled, so that they run without torch.

One network serves any number of stations. From the global features and a summary of the stations
it predicts three multipliers a, b and c. The expected saving of a copy at station k, divided by the
cost of that copy, is

    payoff[k] = a · potential[k] + b · uniform_saving[k] + c · saving[k].

The station's score is price[k] · (payoff[k] − 1) − threshold. The threshold is the network's fourth
output. The best station gets a copy if its score is positive. agents/training/unlimited/network.py has
the same network in torch.
"""

import math
from typing import Any

import numpy as np

from cachegym.agents.unlimited.rule import Request, rule
from cachegym.support.arrays import Floats, Observation
from cachegym.support.compiling import inline, unsigned
from cachegym.unlimited.dynamics import DISTANCE, WITH_FEATURES, Content
from cachegym.unlimited.observation import (
    GLOBAL_FEATURES,
    HORIZON_FEATURES,
    N_GLOBAL,
    PER_STATION,
    STATION_FEATURES,
    observe,
)

N_INPUTS, N_HIDDEN, N_OUTPUTS = N_GLOBAL + 4, 24, 4
SHAPES = {
    "hidden_weight": (N_INPUTS, N_HIDDEN),
    "hidden_bias": (N_HIDDEN,),
    "output_weight": (N_OUTPUTS, N_INPUTS + N_HIDDEN),  # the inputs also skip the hidden layer
    "output_bias": (N_OUTPUTS,),
}
_HIDDEN_BIAS, _OUTPUT_WEIGHT, _OUTPUT_BIAS, N_WEIGHTS = np.cumsum(
    [math.prod(shape) for shape in SHAPES.values()]
).tolist()
WORKSPACE = N_INPUTS + N_HIDDEN + N_OUTPUTS

# Global features are centred and scaled to a spread of about 1. These numbers and the layers' sizes
# were set by hand, and every saved agent depends on them.
_LOG_CENTRES = {"elapsed": 10, "remaining": 10, "count": 3, "age": 7, "gap": 5}
CENTRES = np.array([_LOG_CENTRES.get(name, 16) / 32 for name in GLOBAL_FEATURES])
SCALES = np.array(
    [16.0 if name in _LOG_CENTRES else 2.0 * (name != "size") for name in GLOBAL_FEATURES]
)
TINY = 1e-4
"""Keeps ratios and their logarithms finite where a price or a saving is zero."""
MAX_EXPONENT = 20.0

_POTENTIAL, _SAVING, _UNIFORM, _PRICE, _SHARE = (
    list(STATION_FEATURES).index(name)
    for name in ("potential", "saving", "uniform_saving", "price", "share")
)
HORIZON_INPUTS = [list(GLOBAL_FEATURES).index(name) for name in HORIZON_FEATURES]


def initial_weights(rng: np.random.Generator) -> Floats:
    """Weights to start training from. For any input, they cache later than Algorithm 1 does."""
    weights = np.zeros(N_WEIGHTS)
    weights[:_HIDDEN_BIAS] = rng.normal(0, N_INPUTS**-0.5, _HIDDEN_BIAS)
    weights[_OUTPUT_BIAS:] = -1.0, -1.0, -1.0, 0.0
    return weights


def without_horizon(weights: Floats) -> Floats:
    """New weights that always decide as the given ones do when `progress` and `remaining` are 0."""
    folded = np.array(weights, np.float64)
    hidden, output = weights_by_input(folded)
    for index in HORIZON_INPUTS:
        at_zero = -CENTRES[index] * SCALES[index]
        folded[_HIDDEN_BIAS:_OUTPUT_WEIGHT] += at_zero * hidden[index]
        folded[_OUTPUT_BIAS:] += at_zero * output[index]
        hidden[index] = output[index] = 0
    return folded


def reads_horizon(weights: Floats) -> bool:
    """Whether the episode's length can change a decision."""
    return any(layer[HORIZON_INPUTS].any() for layer in weights_by_input(weights))


def weights_by_input(weights: Floats) -> tuple[Floats, Floats]:
    """Views of the weights of the hidden layer and the output layer, with a row for each input."""
    return (
        weights[:_HIDDEN_BIAS].reshape(N_INPUTS, N_HIDDEN),
        weights[_OUTPUT_WEIGHT:_OUTPUT_BIAS].reshape(N_OUTPUTS, -1).T,
    )


@rule("A trained agent", knows="trained", detail=WITH_FEATURES)
def learned(content: Content, request: Request) -> tuple[int, int]:
    """The network's choice. The parameters are its weights. It is not run if the fetch is free."""
    k, observation = len(content.origin), request.observation
    if content.state[DISTANCE, request.station] == 0:
        return k, k + 1
    observe(content, request.scalars, request.station, request.time, request.horizon, observation)
    return _choose(request.parameters, observation, request.workspace), k + 1


@inline
def _unfold(feature: Any) -> float:
    """The ratio x that a feature stands for. Features show an x above 1 as 2 − 1 / x."""
    return feature if feature <= 1 else 1 / max(2.0 - feature, TINY)


@inline
def _choose(weights: Floats, observation: Observation, workspace: Floats) -> int:
    """Where to cache, or K for nowhere."""
    k = (len(observation) - N_GLOBAL) // PER_STATION
    _gather_inputs(observation, k, workspace)
    _run_layers(weights, workspace)
    outputs = workspace[N_INPUTS + N_HIDDEN :]
    a, b, c = _multiplier(outputs[0]), _multiplier(outputs[1]), _multiplier(outputs[2])
    best, best_score = k, outputs[3]
    for station in range(k):
        at = unsigned(station) * PER_STATION
        if observation[at + _POTENTIAL] > 0:  # the station can cache, and a copy would have helped
            payoff = (
                a * _unfold(observation[at + _POTENTIAL])
                + b * _unfold(observation[at + _UNIFORM])
                + c * _unfold(observation[at + _SAVING])
            )
            score = max(_unfold(observation[at + _PRICE]), TINY) * (payoff - 1)
            if score > best_score:
                best, best_score = station, score
    return best


@inline
def _multiplier(output: float) -> float:
    return np.exp(min(output, MAX_EXPONENT))


@inline
def _gather_inputs(observation: Observation, k: int, inputs: Floats) -> None:
    """Write the global features, the stations' largest ratios, and the Herfindahl index of their shares."""
    for index in range(N_GLOBAL):
        inputs[index] = (observation[k * PER_STATION + index] - CENTRES[index]) * SCALES[index]
    potential = uniform = saving = np.float32(0)
    concentration = 0.0
    for station in range(k):
        at = unsigned(station) * PER_STATION
        potential = max(potential, observation[at + _POTENTIAL])
        uniform = max(uniform, observation[at + _UNIFORM])
        saving = max(saving, observation[at + _SAVING])
        concentration += observation[at + _SHARE] * observation[at + _SHARE]
    inputs[N_GLOBAL] = np.log(_unfold(potential) + TINY) / 2 + 0.5
    inputs[N_GLOBAL + 1] = np.log(_unfold(uniform) + TINY) / 2 + 2
    inputs[N_GLOBAL + 2] = np.log(_unfold(saving) + TINY) / 2 + 2
    inputs[N_GLOBAL + 3] = 2 * concentration - 1


@inline
def _run_layers(weights: Floats, values: Floats) -> None:
    """`values` starts with the inputs. The hidden units and the outputs are written after them."""
    for unit in range(N_HIDDEN):
        values[N_INPUTS + unit] = weights[_HIDDEN_BIAS + unit]
    for index in range(N_INPUTS):
        value = values[index]
        for unit in range(N_HIDDEN):
            values[N_INPUTS + unit] += value * weights[index * N_HIDDEN + unit]
    for unit in range(N_HIDDEN):
        values[N_INPUTS + unit] = max(values[N_INPUTS + unit], 0.0)
    width = N_INPUTS + N_HIDDEN
    for output in range(N_OUTPUTS):
        total = weights[_OUTPUT_BIAS + output]
        for index in range(width):
            total += values[index] * weights[_OUTPUT_WEIGHT + output * width + index]
        values[width + output] = total
