"""Makes a policy from a compiled rule."""

from typing import Any

import numpy as np

from cachegym.agents.policy import Stateless
from cachegym.agents.result import Result
from cachegym.agents.unlimited.all_rules import NUMBERS, RULES, decide
from cachegym.agents.unlimited.replay import NO_PARAMETERS, replay_rule
from cachegym.agents.unlimited.rule import Rule
from cachegym.agents.unlimited.scorer import WORKSPACE
from cachegym.core.scalars import STATION, TIME, is_over
from cachegym.core.view import episode_of
from cachegym.instance import Instance
from cachegym.support.arrays import Arrays, Floats, Longs, Observation
from cachegym.support.compiling import kernel
from cachegym.unlimited.batch import Batch, current_content
from cachegym.unlimited.observation import N_GLOBAL, PER_STATION
from cachegym.unlimited.view import View


class RulePolicy(Stateless):
    """A policy that follows one of `RULES`, with that rule's parameters."""

    problem = "unlimited"

    def __init__(self, rule: Rule, name: str = "", parameters: Floats = NO_PARAMETERS, /) -> None:
        self.name, self.knows = name or rule.name, rule.knows
        self.number, self.parameters = NUMBERS[rule.name], parameters

    def act(self, view: View) -> tuple[int, int]:
        episode = episode_of(view)
        return tuple(self._decisions(episode.engine, episode.index, 1)[0].tolist())

    def decide_all(self, engine: Any) -> Longs:
        return self._decisions(engine, 0, engine.count)

    def replay(self, instance: Instance, key: int) -> Result:
        return replay_rule(instance, self.number, self.parameters, key, self.protocol)

    def caveat(self, engine: Any) -> str | None:
        return None if RULES[self.number].collaborates else forced_to_collaborate(self.name, engine)

    def _decisions(self, engine: Any, first: int, count: int) -> Longs:
        decisions = np.empty((count, 2), np.int64)
        # A rule reads the observation of all the stations, whatever the environment shows.
        length = engine.n_stations * PER_STATION + N_GLOBAL
        scratch = np.empty(length, np.float32), np.empty(WORKSPACE)
        _decide_all(self.number, self.parameters, engine.arrays, first, decisions, scratch)
        return decisions


def forced_to_collaborate(name: str, engine: Any) -> str | None:
    """A warning if the environment forces collaboration on a policy that should not collaborate."""
    return (
        None
        if engine.with_retrieval
        else f"CollabCachePlacement-v0 always retrieves from the cheapest source, so {name!r} "
        "collaborates there; use CollabCache-v0 for its true cost"
    )


@kernel
def _decide_all(
    number: int,
    parameters: Floats,
    arrays: Arrays,
    first: int,
    decisions: Longs,
    scratch: tuple[Observation, Floats],
) -> None:
    batch = Batch(*arrays)
    k = batch.origin.shape[2]
    for row in range(len(decisions)):
        scalars = batch.scalars[first + row]
        decisions[row, 0], decisions[row, 1] = k, k + 1
        if not is_over(scalars):
            content = current_content(batch, first + row)
            station, time = int(scalars[STATION]), int(scalars[TIME])
            decisions[row, 0], decisions[row, 1] = decide(
                number, parameters, content, scalars, station, time, scratch
            )
