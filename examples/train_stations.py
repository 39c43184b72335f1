"""Train one policy that all stations share, on what each sees locally, with an evolution strategy.

Needs the multiagent extra. The policy scores the candidates and the newcomer, and drops the lowest.
"""

import argparse
from functools import partial

import numpy as np

import cachegym
from cachegym import multiagent

OPTIONS = {"scenario": "finite", "stations": 4, "requests": 2_000}
PAIRS, NOISE, RATE = 6, 0.5, 0.5

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=500_000, help="requests to train on, at least")
parser.add_argument("--seeds", type=int, default=10, help="instances to compare on")
arguments = parser.parse_args()

env = multiagent.env(observation="local", **OPTIONS)
rows = env.action_space("station_0").n


def act(weights: np.ndarray, observation: np.ndarray) -> int:
    blocks = observation[: rows * len(weights)].reshape(rows, -1)
    # An empty block is a candidate that does not exist: there is room, so keep.
    return int(np.argmin(blocks @ weights)) if blocks[-2].any() else 0


def cost(weights: np.ndarray, seed: int) -> float:
    env.reset(seed=seed)
    total = 0.0
    for agent in env.agent_iter():
        observation, _, _, truncated, _ = env.last()
        env.step(None if truncated else act(weights, observation))
        total -= env.rewards.get(agent, 0.0)
    return total


named = cachegym.features(env.state_space.sample())
weights = np.zeros(sum(feature.ndim for feature in named.values()))  # one for each in a block
rng = np.random.default_rng(0)
for generation in range(-(-arguments.steps // (2 * PAIRS * OPTIONS["requests"]))):
    seed = 2**32 + generation  # compare evaluates on seeds 0, 1, 2, ...
    nudges = NOISE * rng.standard_normal((PAIRS, len(weights)))
    gains = np.array([cost(weights - each, seed) - cost(weights + each, seed) for each in nudges])
    weights = weights + RATE * gains @ nudges / (np.linalg.norm(gains) or 1)

shared = multiagent.joint_policy(partial(act, weights), observation="local")
policies = {"shared": shared, "lru": "lru", "lfu": "lfu"}
print(cachegym.compare(policies, seeds=arguments.seeds, **OPTIONS))
