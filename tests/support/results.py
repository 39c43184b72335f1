"""Results of every problem, to compare the ways in which compiled functions can run."""

import warnings

import gymnasium as gym
import numpy as np

import cachegym
from cachegym.agents.registry import built_in
from cachegym.agents.toolkit import TOOLKITS
from cachegym.registration import REGISTERED

ARGUMENTS = {
    "unlimited": [{}, {"anytime": True, "candidates": 2, "reward": "hindsight"}],
    "finite": [{}, {"candidates": 4, "relative": True, "reward": "hindsight"}],
    "slotted": [{}, {"action": "swap", "reward": "hindsight"}],
}
SIZES = {
    "unlimited": {"stations": 4, "contents": 3, "requests": 40, "caching_cost": 30},
    "finite": {"stations": 3, "contents": 12, "requests": 60, "capacity": 3},
    "slotted": {"stations": 3, "contents": 10, "requests": 60, "capacity": 2, "slot": 10},
}


def numbers(problem, seed=0, steps=12, **options):
    """By name: each policy's cost, the optimum, and what single and vector environments return."""
    options = {"scenario": REGISTERED[problem].scenario} | SIZES[problem] | options
    instance, found = cachegym.make_instance(seed=seed, **options), {}
    for name in TOOLKITS[problem].policies:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            found[name] = [cachegym.run(built_in(name, problem), instance, seed=seed).total_cost]
    best = cachegym.solve(instance)
    found["optimum"] = [best.cost, best.lower_bound]
    for index, arguments in enumerate(ARGUMENTS[problem]):
        env_id, given = REGISTERED[problem].env_ids[-index], options | arguments
        for kind, env in enumerate((gym.make(env_id, **given), gym.make_vec(env_id, 2, **given))):
            env.action_space.seed(seed)
            observations, rewards = [env.reset(seed=seed)[0]], []
            for _ in range(steps):
                observation, reward, terminated, truncated, _ = env.step(env.action_space.sample())
                observations.append(observation), rewards.append(reward)
                if not kind and (terminated or truncated):
                    break
            found[f"observations {kind} {arguments}"] = np.ravel(observations).tolist()
            found[f"rewards {kind} {arguments}"] = np.ravel(rewards).tolist()
    return found
