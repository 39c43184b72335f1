"""Tries the schedules of the built-in policies when the solver has not proven its own optimal.

Then `oracle` does not pay more than a built-in policy. docs/optimum.md gives the limits of this
guarantee.
"""

import contextlib
from typing import cast

import numpy as np

from cachegym.agents.finite.all_rules import DEFAULT_RULES, EXTRA_RULES, NUMBERS, RULES
from cachegym.agents.finite.baselines.scheduled import SCHEDULED
from cachegym.agents.finite.learned import ARCHITECTURE, SHIPPED_AGENT, Learned
from cachegym.agents.finite.replay import replay_rule
from cachegym.agents.policy import under
from cachegym.agents.result import Result
from cachegym.agents.saved import load_agent
from cachegym.agents.solving.deadline import Deadline
from cachegym.core.protocol import Protocol
from cachegym.instance import Instance
from cachegym.support.arrays import Ids
from cachegym.support.compiling.stopping import now
from cachegym.support.errors import InputError
from cachegym.support.randomness import policy_key

_FIRST = ("lru", "lfu", "belady", "marginal")  # they differ most, in case time is short
_COMPILED = (*_FIRST, *(r.name for r in DEFAULT_RULES if r.name not in {*_FIRST, SCHEDULED.name}))
_SLOW_TO_COMPILE = ("learned", *(rule.name for rule in EXTRA_RULES))
# Set by hand. On the presets, the solver's gap is below the first number, and the gap of every
# online rule is above the second.
_NARROW_GAP, _FAR_BEHIND = 0.01, 0.2
# The time of a replay for each request and station, measured on the scenario `finite`. Fewer than
# ten stations count as ten.
_SECONDS, _OTHERS_SECONDS = {"learned": 5e-7, "marginal": 5e-8}, 2e-8
_GRACE_SECONDS = 0.5


def best_of_policies(
    instance: Instance,
    protocol: Protocol,
    played: Result,
    schedule: Ids,
    bound: float,
    deadline: Deadline,
) -> tuple[Result, Ids]:
    """The solver's result and schedule, or those of a policy that pays less."""
    left, cheapest = max(deadline.moment - now(), 0.0) + _GRACE_SECONDS, np.inf
    cells = instance.n_requests * max(instance.n_stations, 10)
    for name in _COMPILED + _SLOW_TO_COMPILE:
        narrow = played.total_cost < (1 + _NARROW_GAP) * bound
        if name in _SLOW_TO_COMPILE and narrow and cheapest > (1 + _FAR_BEHIND) * bound:
            break
        if (seconds := cells * _SECONDS.get(name, _OTHERS_SECONDS)) > left:
            continue
        left, its_schedule = left - seconds, np.empty_like(schedule)
        with contextlib.suppress(InputError):  # its tables are too large, so nobody can run it
            result = _replay(name, instance, protocol, its_schedule)
            if name != "belady":  # it knows the future, so its cost says little about the others
                cheapest = min(cheapest, result.total_cost)
            if result.total_cost < played.total_cost:
                played, schedule = result, its_schedule
    return played, schedule


def _replay(name: str, instance: Instance, protocol: Protocol, schedule: Ids) -> Result:
    if name == "learned":
        agent = cast(Learned, under(load_agent(SHIPPED_AGENT, [ARCHITECTURE]), protocol))
        return agent.replay(instance, policy_key(0), schedule)
    number = NUMBERS[name]
    return replay_rule(instance, protocol, number, RULES[number].settings(), schedule=schedule)
