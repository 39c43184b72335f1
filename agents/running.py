"""One policy on one instance, and that instance's optimum."""

from typing import Any

import numpy as np

from cachegym.agents.players import Player
from cachegym.agents.policy import BuiltIn, Policy
from cachegym.agents.registry import as_policy
from cachegym.agents.result import CURVE_POINTS, Result, Solution, curve_point
from cachegym.agents.toolkit import TOOLKITS
from cachegym.instance import Instance, as_instance
from cachegym.options import check_time_limit
from cachegym.problem import PROBLEMS, make_engine
from cachegym.support.randomness import check_seed, policy_key


def solve(instance: Instance, time_limit: float | None = None, method: str = "auto") -> Solution:
    """The offline optimum of `instance`.

    Args:
        time_limit: seconds after which to return the best solution so far, with a valid bound.
        method: `auto`, or `ilp` to give the whole integer program to OR-Tools.
    """
    instance = as_instance(instance)
    return TOOLKITS[instance.problem].solve(instance, check_time_limit(time_limit), method)


def run(policy: Any, instance: Instance, seed: int = 0) -> Result:
    """One episode of `policy`, which is anything that `make_policy` takes, on `instance`.

    `seed` sets the policy's random choices, as `reset(seed=seed)` does. Built-in policies are
    replayed in compiled code, at the cost that stepping the environment gives.
    """
    instance = as_instance(instance)
    return play(as_policy(policy, instance.problem), instance, check_seed(seed))


def play(policy: Policy, instance: Instance, seed: int) -> Result:
    """`run` for arguments that have been checked."""
    replayed = policy.replay(instance, policy_key(seed)) if isinstance(policy, BuiltIn) else None
    return replayed or _step_through(policy, instance, seed)


def _step_through(policy: Policy, instance: Instance, seed: int) -> Result:
    engine = make_engine(PROBLEMS[instance.problem].env_id, 1, {"instance": instance})
    player, curve = Player(policy, engine, 0), np.zeros(CURVE_POINTS)
    engine.begin(0, seed, observation := engine.blank_observations())
    caching = attrition = 0.0
    for time in range(instance.n_requests):
        action = engine.actions_of([player.decide(observation)])[0]
        observation, reward, _, _, info = engine.step(action)
        caching += info["caching_cost"]
        attrition += info["attrition_cost"]
        curve[curve_point(time, instance.n_requests)] -= reward
    outcome = info["total_cost"], caching, attrition, engine.placement(0), np.cumsum(curve)
    return TOOLKITS[instance.problem].result(*outcome, **engine.measures(0))
