"""The random policy. Unlike a replacement rule, it chooses among the environment's candidates."""

from typing import Any

import numpy as np

from cachegym.agents.finite.replay import Replay, close_step
from cachegym.agents.policy import BuiltIn
from cachegym.agents.result import Result
from cachegym.agents.tally import Marks
from cachegym.core.scalars import KEY
from cachegym.core.view import episode_of
from cachegym.finite.actions import DEFAULT_CANDIDATES, as_decision, choose_candidates
from cachegym.finite.caches import CAN_KEEP
from cachegym.finite.dynamics import DECLINE, serve
from cachegym.finite.history import CANDIDATES
from cachegym.finite.storage import caches_of
from cachegym.finite.view import FiniteView
from cachegym.instance import Instance
from cachegym.support.arrays import Arrays, Ids
from cachegym.support.compiling import callable_inline, kernel
from cachegym.support.randomness import uniform


class RandomPolicy(BuiltIn):
    """A policy that chooses uniformly among the actions that the mask allows."""

    problem = "finite"

    def act(self, view: FiniteView) -> Any:
        episode = episode_of(view)
        action = _action(episode.key, view.time, len(view.candidates), episode.engine.most)
        return episode.engine.decision_of(episode.index, action)

    def replay(self, instance: Instance, key: int) -> Result:
        candidates = np.empty(DEFAULT_CANDIDATES, np.int32)
        return Replay(instance, self.protocol, key).run(_play, candidates)


@callable_inline
def _action(key: int, time: int, candidates: int, most: int) -> int:
    keeping = max(candidates, 1)
    pick = int(uniform(key, time) * (keeping + 1))
    return pick if pick < keeping else most


@kernel
def _play(arrays: Arrays, marks: Marks, candidates: Ids) -> None:
    caches, taken = caches_of(arrays, 0), 0
    for time in range(len(caches.request_contents)):
        serve(caches, time)
        decision, scalars = DECLINE, caches.scalars
        if scalars[CAN_KEEP]:
            choose_candidates(caches, candidates)
            action = _action(int(scalars[KEY]), time, int(scalars[CANDIDATES]), len(candidates))
            decision, _ = as_decision(caches, candidates, action)
        taken = close_step(caches, decision, marks, taken)
