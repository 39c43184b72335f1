"""Playing one policy on one instance."""

import dataclasses
from typing import Any

import numpy as np

from cachegym.agents.players import Player
from cachegym.agents.policy import Policy, RulePolicy, ScriptedPolicy
from cachegym.agents.registry import as_policy
from cachegym.agents.result import CURVE_POINTS, Result, curve_point
from cachegym.agents.unlimited.guard import Guarded
from cachegym.agents.unlimited.replay import replay_rule, replay_script
from cachegym.env import CollabCacheEnv
from cachegym.instance import Instance, as_instance
from cachegym.support.randomness import check_seed, policy_key


def run(policy: Any, instance: Instance, seed: int = 0) -> Result:
    """One episode of `policy`, which is anything that `make_policy` takes, on `instance`.

    `seed` sets the policy's random choices, as `reset(seed=seed)` does. Built-in policies are
    replayed in compiled code, at the cost that stepping the environment gives.
    """
    return play(as_policy(policy), as_instance(instance), check_seed(seed))


def play(policy: Policy, instance: Instance, seed: int) -> Result:
    """`run` for arguments that have been checked."""
    if isinstance(policy, RulePolicy):
        return replay_rule(instance, policy.rule, policy_key(seed))
    if isinstance(policy, Guarded) and isinstance(policy.inner, RulePolicy):
        return replay_rule(instance, policy.inner.rule, policy_key(seed), guarded=True)
    if isinstance(policy, ScriptedPolicy):
        actions, unbought = policy.script(instance, policy_key(seed))
        return dataclasses.replace(replay_script(instance, actions), unbought_cost=unbought)
    return _step_through(policy, instance, seed)


def _step_through(policy: Policy, instance: Instance, seed: int) -> Result:
    env = CollabCacheEnv(instance=instance)
    seat, curve = Player(policy, env._engine, 0), np.zeros(CURVE_POINTS)
    observation, info = env.reset(seed=seed)
    caching = attrition = 0.0
    for time in range(instance.n_requests):
        observation, reward, _, _, info = env.step(seat.act(observation))
        caching += info["caching_cost"]
        attrition += info["attrition_cost"]
        curve[curve_point(time, instance.n_requests)] -= float(reward)
    return Result(info["total_cost"], caching, attrition, env.placement, np.cumsum(curve))
