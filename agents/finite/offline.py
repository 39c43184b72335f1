"""The optimum of finite caches as a solution, and as a policy."""

import dataclasses

import numpy as np

from cachegym.agents.finite.all_rules import NUMBERS
from cachegym.agents.finite.baselines.scheduled import SCHEDULED
from cachegym.agents.finite.oracle import plan
from cachegym.agents.finite.policy_schedules import best_of_policies
from cachegym.agents.finite.replay import replay_rule
from cachegym.agents.finite.stepping import RulePolicy
from cachegym.agents.result import Result, Solution
from cachegym.agents.solving.deadline import Deadline
from cachegym.agents.solving.incumbent import ROUNDING
from cachegym.core.protocol import Protocol
from cachegym.instance import Instance
from cachegym.options import check_time_limit
from cachegym.support.arrays import Ids


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class FiniteSolution(Solution):
    """A solution for finite caches. Its `placement` is what the caches hold at the end.

    Attributes:
        schedule: (n,). For each request, −1 if it makes no copy. Otherwise, the request that evicts
            that copy, or n if the copy is never evicted.
    """

    schedule: Ids = dataclasses.field(repr=False)


def solve(instance: Instance, protocol: Protocol, method: str) -> FiniteSolution:
    """The best schedule that the solver or a built-in policy finds, with a proven lower bound."""
    deadline = Deadline(protocol.time_limit)
    planned, bound, optimal = plan(
        instance, protocol.time_limit, method, protocol.warmup_of(instance)
    )
    schedule = np.empty(instance.n_requests, np.int32)
    played = replay_rule(instance, protocol, NUMBERS[SCHEDULED.name], (), planned, schedule)
    if not optimal:
        played, schedule = best_of_policies(instance, protocol, played, schedule, bound, deadline)
    cost = played.total_cost
    optimal = optimal or bound >= cost * (1 - ROUNDING)
    return FiniteSolution(
        cost, cost if optimal else bound, optimal, played.placement, schedule=schedule
    )


def play_solution(instance: Instance, solution: FiniteSolution, protocol: Protocol) -> Result:
    """The result of following a solution's schedule in the environment."""
    return replay_rule(instance, protocol, NUMBERS[SCHEDULED.name], (), solution.schedule)


class Oracle(RulePolicy):
    """The policy that follows the schedule that `solve` returns."""

    is_optimum = True

    def __init__(self, time_limit: float | None = None) -> None:
        super().__init__(SCHEDULED)
        self.time_limit = check_time_limit(time_limit)

    def by_request(self, instance: Instance) -> Ids:
        protocol = dataclasses.replace(self.protocol, time_limit=self.time_limit)
        return solve(instance, protocol, "auto").schedule
