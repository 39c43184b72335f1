"""The offline methods for time slots: `solve`, and the policies `oracle` and `static`."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator
from functools import partial

from cachegym.agents.policy import Policy
from cachegym.agents.result import Result, Solution
from cachegym.agents.slotted.baselines.bandits import EpsilonGreedy, Thompson
from cachegym.agents.slotted.baselines.counting import Ftpl, Lfu, Lru
from cachegym.agents.slotted.baselines.greedy import Greedy
from cachegym.agents.slotted.baselines.oga import Oga
from cachegym.agents.slotted.oracle import plan, plan_static
from cachegym.agents.slotted.oracle.presolve import requests_of
from cachegym.agents.slotted.replay import (
    Scheduled,
    replay_schedule,
    schedule_of,
    with_lazy_eviction,
)
from cachegym.agents.solving.deadline import Deadline, OutOfTimeError
from cachegym.agents.solving.incumbent import ROUNDING
from cachegym.core.protocol import Protocol
from cachegym.instance import Instance
from cachegym.options import check_time_limit
from cachegym.slotted.dynamics import most_seen
from cachegym.support.arrays import Ids
from cachegym.support.compiling.stopping import now
from cachegym.support.errors import InputError

_RIVALS: tuple[Callable[[], Policy], ...] = (
    Greedy,
    Lfu,
    Lru,
    Oga,
    Ftpl,
    Thompson,
    EpsilonGreedy,
    partial(Oga, rounding="priority"),
)
# All set by hand. The last two estimate a policy's time: for a slot, and for a cell of its tables.
_TINY_GAP, _GRACE_SECONDS = 0.005, 0.5
_SLOT_SECONDS, _CELL_SECONDS = 3e-4, 2e-8


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class SlottedSolution(Solution):
    """A solution in time slots. Its `placement` is the placement in the last slot.

    Attributes:
        schedule: rows of (station, content, first slot, end slot), each of which holds a copy up to
            but not in its end slot.
    """

    schedule: Ids = dataclasses.field(repr=False)


def solve(instance: Instance, protocol: Protocol, method: str) -> SlottedSolution:
    """The best schedule found, by the solver or a built-in policy, and a certified bound."""
    deadline, warmup = Deadline(protocol.time_limit), protocol.warmup_of(instance)
    schedule, bound, optimal = plan(instance, protocol.time_limit, method, warmup)
    schedule, played = with_lazy_eviction(instance, schedule, protocol)
    # Where little can be saved, every policy is near the bound, so the gap must be tiny
    # compared with both the bound and the possible saving.
    saving = requests_of(instance, warmup).origin.sum() - bound
    if not optimal and played.total_cost - bound > _TINY_GAP * min(bound, saving):
        for its_schedule, result in _rivals(instance, protocol, deadline):
            if result.total_cost < played.total_cost:
                schedule, played = its_schedule, result
    cost = played.total_cost
    optimal = optimal or bound >= cost * (1 - ROUNDING)
    return SlottedSolution(
        cost, cost if optimal else bound, optimal, played.placement, schedule=schedule
    )


def _rivals(
    instance: Instance, protocol: Protocol, deadline: Deadline
) -> Iterator[tuple[Ids, Result]]:
    """The schedules and results of as many built-in policies as the time limit allows."""
    end = max(deadline.moment, now()) + _GRACE_SECONDS
    with contextlib.suppress(OutOfTimeError):
        schedule = plan_static(instance, protocol.warmup_of(instance), end - now())
        yield schedule, replay_schedule(instance, schedule, protocol)
    slots, entries = len(instance.slot_ends), most_seen(instance)
    cells = (slots * entries + instance.n_requests) * instance.n_stations
    for policy in _RIVALS:
        if now() + slots * _SLOT_SECONDS + cells * _CELL_SECONDS > end:
            return
        with contextlib.suppress(
            InputError
        ):  # its tables are too large, so a user cannot run it either
            yield schedule_of(policy(), instance, protocol)


def play_solution(instance: Instance, solution: SlottedSolution, protocol: Protocol) -> Result:
    """The result of running a solution's schedule in the environment."""
    return replay_schedule(instance, solution.schedule, protocol)


class Oracle(Scheduled):
    """Follows the schedule that `solve` returns."""

    is_optimum = True

    def __init__(self, time_limit: float | None = None) -> None:
        self.time_limit = check_time_limit(time_limit)

    def plan(self, instance: Instance) -> Ids:
        protocol = dataclasses.replace(self.protocol, time_limit=self.time_limit)
        return solve(instance, protocol, "auto").schedule


class Static(Scheduled):
    """The best schedule found that never drops a copy. agents/slotted/oracle/static.py has the method.

    A policy's regret is its cost minus the cost of this schedule.
    """

    def plan(self, instance: Instance) -> Ids:
        return plan_static(instance, self.protocol.warmup_of(instance))
