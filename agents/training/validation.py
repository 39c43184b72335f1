"""The validation ratios that a training run uses to choose its best agent."""

import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
from tqdm import tqdm

from cachegym.agents.policy import Policy
from cachegym.agents.running import play, solve
from cachegym.agents.saved import Architecture, write_agent
from cachegym.core.protocol import Protocol
from cachegym.instance import Instance, prefix
from cachegym.support.arrays import Floats
from cachegym.support.errors import InputError

Validator = Callable[[Policy], float]
Stage = tuple[str, Floats]
"""A point in a training run: its name, and the weights there."""


def episode_validator(instances: Sequence[Instance], time_limit: float) -> Validator:
    """Solve the instances, and return a function that gives a policy's total cost / total optimum.

    `time_limit` is for each instance. If it stops the solver early, the lower bound is used.
    """
    optimum = sum(solve(each, time_limit).lower_bound for each in instances)
    if not optimum:
        raise InputError(
            "with these options the optimum costs nothing, so there is no ratio to train for"
        )
    return lambda policy: sum(play(policy, each, 0).total_cost for each in instances) / optimum


def anytime_validator(instances: Iterable[Instance], time_limit: float | None = None) -> Validator:
    """Solve the instances' prefixes, and return a function that gives a policy's anytime ratio.

    That ratio is the geometric mean, over the five stops, of total cost / total optimum. Each prefix
    runs as an episode, so the policy must not use an episode's length. `time_limit` is for each prefix.
    If it stops the solver early, the lower bound is used.
    """
    prefixes = ([prefix(each, end) for end in Protocol().stops_of(each)] for each in instances)
    stops = list(zip(*prefixes, strict=True))
    optima = [sum(solve(each, time_limit).lower_bound for each in stop) for stop in stops]

    def anytime_ratio(policy: Policy) -> float:
        costs = (sum(play(policy, each, 0).total_cost for each in stop) for stop in stops)
        return geometric_mean(map(_ratio, costs, optima))

    return anytime_ratio


def _ratio(cost: float, optimum: float) -> float:
    return cost / optimum if optimum else math.inf if cost else 1.0


def log_cost(
    architecture: Architecture, weights: Floats, instance: Instance, seed: int = 0
) -> float:
    """The log of what an agent with these weights pays for one episode."""
    return math.log(play(architecture.policy(weights, ""), instance, seed).total_cost)


def keep_best(
    architecture: Architecture,
    stages: Iterable[Stage],
    instances: Sequence[Instance],
    reference: Callable[[Instance], float],
    out: Path,
    settings: dict[str, Any],
) -> float:
    """Validate each stage, keep the best one in a file, and return its ratio.

    Args:
        architecture: the network that the stages' weights belong to.
        stages: the training run.
        instances: the validation instances.
        reference: an instance's cost to divide by. The ratio is the geometric mean of the quotients.
        out: the agent's file.
        settings: the record of how the agent was made, which is stored in that file.
    """
    log_reference, best = np.mean([math.log(reference(each)) for each in instances]), math.inf
    for stage, weights in stages:
        costs = [log_cost(architecture, weights, each) for each in instances]
        ratio = math.exp(np.mean(costs) - log_reference)
        tqdm.write(f"{stage}: validation ratio {ratio:.4f}")
        if ratio < best:
            best, about = ratio, {"stage": stage, "validation_ratio": ratio}
            write_agent(architecture, weights, out, settings | about)
    return best
