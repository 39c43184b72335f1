"""Trains the shipped agent `anytime`, by stochastic gradient descent from `learned`.

Each generation averages the clipped gradients that antithetic.py estimates on the episodes of
anytime_instances.py, and SOAP takes the step.
"""

from pathlib import Path
from statistics import geometric_mean

import numpy as np
from tqdm import trange

from cachegym.agents.saved import load_agent, write_agent
from cachegym.agents.training.optimizers import Soap, cosine_decay
from cachegym.agents.training.unlimited.antithetic import anytime_gradient
from cachegym.agents.training.unlimited.anytime_instances import draw_episodes
from cachegym.agents.training.validation import anytime_validator
from cachegym.agents.unlimited.learned import ARCHITECTURE, SHIPPED_AGENT
from cachegym.agents.unlimited.scorer import HORIZON_INPUTS, N_WEIGHTS, weights_by_input
from cachegym.agents.unlimited.stepping import RulePolicy
from cachegym.core.factory import make_instance
from cachegym.core.seeds import FIRST_VALIDATION_SEED
from cachegym.scenarios import SUITE
from cachegym.support.arrays import Floats
from cachegym.unlimited.observation import GLOBAL_FEATURES

# All of these were set by hand.
GENERATIONS = 2_400
_INSTANCES = 24  # in a generation
_LEARNING_RATE, _FINAL_RATE, _WEIGHT_DECAY = 0.025, 0.02, 0.0005
_WARM_UP = 50  # generations
_MAX_GRADIENT_NORM = 40.0  # of an episode, so that an outlier cannot dominate a generation
_VALIDATION_SEEDS = 12


def train_anytime(out: Path, generations: int, seed: int) -> float:
    """Train, and write the last weights to `out`. Returns their anytime ratio on validation seeds."""
    weights = starting_weights()
    optimisers = {name: Soap() for name in ARCHITECTURE.shapes}
    for generation in trange(1, generations + 1, unit="generation"):
        gradients = ARCHITECTURE.layers_of(
            _gradient(weights, np.random.default_rng((seed, generation)))
        )
        rate = _LEARNING_RATE * cosine_decay(generation, generations, _FINAL_RATE)
        rate *= min(generation / _WARM_UP, 1)
        for name, layer in ARCHITECTURE.layers_of(weights).items():
            layer -= rate * (optimisers[name].direction(gradients[name]) + _WEIGHT_DECAY * layer)
        for layer in weights_by_input(weights):
            layer[HORIZON_INPUTS] = 0  # SOAP's rotations leave rounding errors there
    ratio = _validation_ratio(weights)
    settings = {"algorithm": "antithetic rollouts", "generations": generations, "seed": seed}
    write_agent(ARCHITECTURE, weights, out, {**settings, "validation_ratio": ratio})
    return ratio


def starting_weights() -> Floats:
    """The weights of `learned` without the horizon. The weight of `remaining` is added to `elapsed`."""
    agent = load_agent(SHIPPED_AGENT, [ARCHITECTURE])
    assert isinstance(agent, RulePolicy)
    elapsed, remaining = map(list(GLOBAL_FEATURES).index, ("elapsed", "remaining"))
    for layer in weights_by_input(agent.parameters):
        layer[elapsed] += layer[remaining]
        layer[HORIZON_INPUTS] = 0
    return agent.parameters


def _gradient(weights: Floats, rng: np.random.Generator) -> Floats:
    total = np.zeros(N_WEIGHTS)
    for _ in range(_INSTANCES):
        for instance, weight in draw_episodes(rng):
            gradient = weight * anytime_gradient(weights, instance, rng)
            total += gradient / max(float(np.linalg.norm(gradient)) / _MAX_GRADIENT_NORM, 1)
    return total / _INSTANCES


def _validation_ratio(weights: Floats) -> float:
    seeds = range(FIRST_VALIDATION_SEED, FIRST_VALIDATION_SEED + _VALIDATION_SEEDS)
    policy = ARCHITECTURE.policy(weights, "")
    return geometric_mean(
        anytime_validator(make_instance(seed, scenario=name) for seed in seeds)(policy)
        for name in SUITE
    )
