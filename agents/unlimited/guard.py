"""The guard, which limits the worst-case cost of any policy."""

from typing import Any

import numpy as np

from cachegym.agents.players import Player
from cachegym.agents.policy import BuiltIn, Policy, renewed
from cachegym.agents.result import Result
from cachegym.agents.unlimited.allowance import DEFAULT_ALLOWANCE, within_allowance
from cachegym.agents.unlimited.replay import log_of_potential, replay_rule
from cachegym.agents.unlimited.stepping import RulePolicy
from cachegym.core.scalars import STATION, TOTAL_COST
from cachegym.core.view import episode_of
from cachegym.instance import Instance
from cachegym.options import amount
from cachegym.support.arrays import Arrays
from cachegym.support.compiling import kernel
from cachegym.unlimited.batch import Batch, current_content
from cachegym.unlimited.view import View


class Guarded(BuiltIn):
    """Follows `inner` within a budget, and so pays at most 1 + `allowance` times what `potential` pays.

    Args:
        inner: the policy to follow.
        allowance: the actions of `inner` are taken while the total cost stays within this multiple of
            the cost of `potential`. The bound holds after every request, for any finite allowance ≥ 0.
    """

    problem = "unlimited"

    def __init__(self, inner: Policy, allowance: float = DEFAULT_ALLOWANCE) -> None:
        self.inner, self.knows = inner, inner.knows
        self.allowance = amount("allowance", allowance)
        self.name = (
            "guarded"
            + f"@{self.allowance:.15g}" * (self.allowance != DEFAULT_ALLOWANCE)
            + f":{inner.name}" * (inner.name != "learned")
        )

    def reset(self, view: View) -> None:
        episode = episode_of(view)
        self._player = Player(self.inner, episode.engine, episode.index)
        # Algorithm 1 is online, so entry t of its log does not depend on the requests after t.
        self._reference = log_of_potential(episode.instance)
        if (only := episode.engine.only_content(episode.index)) is not None:
            is_step = episode.instance.request_contents == only
            costs = np.diff(self._reference.spent, prepend=0) * is_step
            self._reference = self._reference._replace(spent=np.cumsum(costs))

    def act(self, view: View) -> Any:
        episode = episode_of(view)
        cache, source = self._player.decide(episode.given_observation)
        budget = self.allowance * self._reference.spent[view.time]
        used = int(self._reference.sources[view.time])
        return _guard_episode(episode.engine.arrays, episode.index, cache, source, budget, used)

    def replay(self, instance: Instance, key: int) -> Result | None:
        if not isinstance(self.inner, RulePolicy):
            return None
        rule = self.inner.number, self.inner.parameters
        return replay_rule(instance, *rule, key, self.protocol, self.allowance)

    def renewed(self) -> Policy:
        return Guarded(renewed(self.inner), self.allowance)


@kernel
def _guard_episode(
    arrays: Arrays, episode: int, cache: int, source: int, budget: float, reference_source: int
) -> tuple[int, int]:
    episodes = Batch(*arrays)
    content, scalars = current_content(episodes, episode), episodes.scalars[episode]
    station, spent = int(scalars[STATION]), scalars[TOTAL_COST]
    return within_allowance(content, station, cache, source, spent, budget, reference_source)
