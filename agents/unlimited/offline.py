"""The paper's offline schemes: with and without collaboration, from true or estimated demand."""

import dataclasses
from typing import Any

import numpy as np

from cachegym.agents.policy import BuiltIn
from cachegym.agents.result import Result
from cachegym.agents.unlimited.counts import Counts, count_requests
from cachegym.agents.unlimited.oracle import plan
from cachegym.agents.unlimited.plans import script_of
from cachegym.agents.unlimited.replay import replay_script
from cachegym.agents.unlimited.stepping import forced_to_collaborate
from cachegym.core.view import episode_of
from cachegym.instance import Instance
from cachegym.options import amount, check_time_limit
from cachegym.support.arrays import Bools, Ids
from cachegym.unlimited.view import View


class Offline(BuiltIn):
    """Places copies optimally for the true demand, and chooses all its actions in advance."""

    problem, knows = "unlimited", "offline"

    def __init__(self, collaborate: bool, /, time_limit: float | None = None) -> None:
        self._collaborates, self.time_limit = collaborate, check_time_limit(time_limit)
        self.is_optimum = collaborate and self.knows == "offline"

    def expected_demand(self, instance: Instance, rng: np.random.Generator) -> Counts:
        """The demand that the plan is made for."""
        return count_requests(instance)

    def reset(self, view: View) -> None:
        self._actions, _ = self._script(view.instance, episode_of(view).key)

    def act(self, view: View) -> Any:
        return self._actions[view.time]

    def replay(self, instance: Instance, key: int) -> Result:
        actions, unbought = self._script(instance, key)
        played = replay_script(instance, actions, self.protocol)
        return dataclasses.replace(played, unbought_cost=unbought)

    def caveat(self, engine: Any) -> str | None:
        return None if self._collaborates else forced_to_collaborate(self.name, engine)

    def _script(self, instance: Instance, key: int) -> tuple[Ids, float]:
        """The (n, 2) actions, and the cost of the planned copies that no step is free to buy."""
        counts = self.expected_demand(instance, np.random.default_rng(key))
        if self._collaborates:
            placement, _, _ = plan(instance, counts, self.time_limit)
        else:
            placement = _plan_alone(instance, counts)
        proactive = self.knows == "estimate"
        return script_of(instance, placement, collaborate=self._collaborates, buy_unused=proactive)


class Misestimated(Offline):
    """Plans for counts that each have a uniform relative error of up to `error` (section 5.3)."""

    knows = "estimate"

    def __init__(
        self, collaborate: bool, /, error: float = 0.5, time_limit: float | None = None
    ) -> None:
        super().__init__(collaborate, time_limit)
        self.error = amount("error", error, most=1)

    def expected_demand(self, instance: Instance, rng: np.random.Generator) -> Counts:
        counts = count_requests(instance)
        factors = 1 + self.error * (1 - 2 * rng.random(len(counts.weights)))
        return counts._replace(weights=counts.weights * factors)


class Misranked(Offline):
    """Plans for the true counts with the contents ranked at random at each station (section 5.3)."""

    knows = "estimate"

    def expected_demand(self, instance: Instance, rng: np.random.Generator) -> Counts:
        counts, m = count_requests(instance), instance.n_contents
        by_station = np.argsort(counts.stations, kind="stable")
        contents = np.empty(len(by_station), np.int64)
        contents[by_station] = np.concatenate(
            [rng.choice(m, size, replace=False) for size in np.bincount(counts.stations)]
        )
        order = np.argsort(contents, kind="stable")
        starts = np.searchsorted(contents[order], np.arange(m + 1))
        return Counts(starts, counts.stations[order], counts.weights[order])


def _plan_alone(instance: Instance, counts: Counts) -> Bools:
    """Without collaboration, a station caches a content if fetching it from the origin costs more."""
    shape, entries = (instance.n_contents, instance.n_stations), (counts.contents, counts.stations)
    at_origin = counts.weights * np.broadcast_to(instance.origin_cost, shape)[entries]
    placement = np.zeros(shape, bool)
    placement[entries] = at_origin > np.broadcast_to(instance.caching_cost, shape)[entries]
    return placement
