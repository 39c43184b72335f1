"""`run` runs one policy on one instance, and `solve` finds the optimum of that instance."""

from dataclasses import replace
from functools import partial
from typing import Any

from cachegym.agents.adapters.batched import play_batched
from cachegym.agents.adapters.predictor import Predictor
from cachegym.agents.players import Player
from cachegym.agents.policy import BuiltIn, Policy, under
from cachegym.agents.registry import as_policy, built_in
from cachegym.agents.result import Result, Solution
from cachegym.agents.tally import SteppedTally
from cachegym.agents.toolkit import TOOLKITS
from cachegym.core.factory import InstanceFactory
from cachegym.core.protocol import DEFAULT_STOPS, Protocol
from cachegym.instance import Instance, as_instance
from cachegym.problem import PROBLEMS, make_engine
from cachegym.support.arrays import Floats
from cachegym.support.randomness import check_seed, policy_key


def solve(
    instance: Instance,
    time_limit: float | None = None,
    method: str = "auto",
    *,
    warmup: int | str = 0,
) -> Solution:
    """Find the offline optimum, and a lower bound to prove it. docs/optimum.md explains the methods.

    Args:
        instance: an `Instance`, or the path of a saved instance or of a facility-location file.
        time_limit: the seconds after which the best solution so far is returned, with a valid lower
            bound. None means no limit.
        method: `auto`, or `ilp` to give the whole integer program to OR-Tools.
        warmup: how many of the first requests fill the caches without being paid for. Give a number,
            or a share such as "25%". The paper's problem has no warm-up.

    Returns:
        The best solution found, with its cost, the lower bound, and whether it is proven optimal.
    """
    instance = as_instance(instance)
    unpaid = Protocol(warmup=warmup).warmup_of(instance)
    protocol = Protocol(warmup=unpaid, time_limit=time_limit)
    return TOOLKITS[instance.problem].solve(instance, protocol, method)


def run(
    policy: Any,
    instance: Instance,
    seed: int = 0,
    *,
    warmup: int | str = 0,
    stops: int = DEFAULT_STOPS,
) -> Result:
    """Run a policy for one episode.

    Built-in policies are replayed in compiled code. The cost is the same as when stepping the
    environment.

    Args:
        policy: anything that `make_policy` takes.
        instance: an `Instance`, or the path of a saved instance or of a facility-location file.
        seed: the seed of the policy's random choices, as in `reset(seed=seed)`.
        warmup: how many of the first requests are served without being counted or paid for. Give a
            number, or a share such as "25%". The paper's problem has no warm-up.
        stops: the length of the result's `stop_costs`.

    Returns:
        The costs and the metrics of the episode.
    """
    instance, protocol = as_instance(instance), Protocol(warmup=warmup, stops=stops)
    result = play(as_policy(policy, instance.problem), instance, check_seed(seed), protocol)
    if has_regret(instance):
        return replace(result, static_costs=partial(static_cost_curve, instance, protocol))
    return result


def has_regret(instance: Instance) -> bool:
    """Whether the instance's problem has the policy `static`, which regret is measured against."""
    return "static" in TOOLKITS[instance.problem].policies


def static_cost_curve(instance: Instance, protocol: Protocol) -> Floats:
    """The cost curve of the best static placement that is found."""
    return play(built_in("static", instance.problem), instance, 0, protocol).cost_curve


def play(policy: Policy, instance: Instance, seed: int, protocol: Protocol = Protocol()) -> Result:
    """Do what `run` does, with arguments that are already checked."""
    if isinstance(policy := under(policy, protocol), Predictor):
        return play_batched(policy, InstanceFactory({"instance": instance}), [seed], protocol)[0]
    replayed = policy.replay(instance, policy_key(seed)) if isinstance(policy, BuiltIn) else None
    return replayed or _step_through(policy, instance, seed, protocol)


def _step_through(policy: Policy, instance: Instance, seed: int, protocol: Protocol) -> Result:
    engine = make_engine(PROBLEMS[instance.problem].env_id, 1, {"instance": instance})
    engine.judge()
    engine.begin(0, seed, engine.blank_observations())
    observation = None
    player, tally = Player(policy, engine, 0), SteppedTally(engine, protocol)
    while not tally.is_complete:
        observation = engine.play(player.decide(observation))
        tally.update()
    return tally.results(engine.horizon_was_seen)[0]
