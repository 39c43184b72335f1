"""One switch over the compiled rules, so that stepping and replay are each compiled only once."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachegym.agents.unlimited.baselines.forecast import forecast
from cachegym.agents.unlimited.baselines.meyerson import meyerson
from cachegym.agents.unlimited.baselines.simple import always, eager, random
from cachegym.agents.unlimited.potential import potential, ski_rental
from cachegym.agents.unlimited.scorer import WORKSPACE, choose
from cachegym.instance import Floats
from cachegym.support.compiling import inline, kernel
from cachegym.unlimited.batch import (
    CATALOGUE,
    HORIZON,
    KEY,
    STATION,
    TIME,
    Arrays,
    Batch,
    current_content,
    is_over,
)
from cachegym.unlimited.dynamics import (
    COSTS_ONLY,
    DISTANCE,
    WITH_FEATURES,
    WITH_POTENTIALS,
    Content,
)
from cachegym.unlimited.engine import Engine
from cachegym.unlimited.observation import Observation, observe

POTENTIAL, SKI_RENTAL, NEVER, ALWAYS, RANDOM, MEYERSON, EAGER, FORECAST, LEARNED = range(9)


class Rule(NamedTuple):
    """Which rule, and its parameters."""

    number: int
    parameters: Floats = np.empty(0)

    @property
    def detail(self) -> int:
        """How much state the rule reads."""
        if self.number in (EAGER, FORECAST, LEARNED):
            return WITH_FEATURES
        return WITH_POTENTIALS if self.number == POTENTIAL else COSTS_ONLY


@inline
def decide(
    rule: int,
    parameters: Floats,
    content: Content,
    ledger: Floats,
    station: int,
    time: int,
    observation: Observation,
    workspace: Floats,
) -> tuple[int, int]:
    """The rule's action. `observation` and `workspace` are scratch space."""
    if rule == POTENTIAL:
        return potential(content, station)
    return _decide_other(rule, parameters, content, ledger, station, time, observation, workspace)


@kernel
def _decide_other(
    rule: int,
    parameters: Floats,
    content: Content,
    ledger: Floats,
    station: int,
    time: int,
    observation: Observation,
    workspace: Floats,
) -> tuple[int, int]:
    k, key, horizon = len(content.origin), int(ledger[KEY]), int(ledger[HORIZON])
    if rule == SKI_RENTAL:
        return ski_rental(content, station)
    if rule == RANDOM:
        return random(content, station, key, time)
    cache = k
    if rule == ALWAYS:
        cache = always(content, station)
    elif rule == MEYERSON:
        cache = meyerson(content, station, key, time)
    elif rule == EAGER:
        cache = eager(content, horizon / ledger[CATALOGUE])
    elif rule == FORECAST:
        cache = forecast(content, ledger, station, time, horizon)
    elif rule == LEARNED and content.state[DISTANCE, station] > 0:
        observe(content, ledger, station, time, horizon, observation)
        cache = choose(parameters, observation, workspace)
    return cache, k + 1


def decide_all(rule: Rule, engine: Engine, first: int, actions: NDArray[np.int64]) -> None:
    """Fill (B, 2) `actions` for the engine's episodes from `first` on."""
    observation = np.empty(engine.observation_length, np.float32)
    _decide_all(*rule, engine.arrays, first, actions, observation, np.empty(WORKSPACE))


@kernel
def _decide_all(
    rule: int,
    parameters: Floats,
    arrays: Arrays,
    first: int,
    actions: NDArray[np.int64],
    observation: Observation,
    workspace: Floats,
) -> None:
    batch = Batch(*arrays)
    k = batch.origin.shape[2]
    for row in range(len(actions)):
        ledger = batch.ledgers[first + row]
        actions[row, 0], actions[row, 1] = k, k + 1
        if not is_over(ledger):
            content = current_content(batch, first + row)
            station, time = int(ledger[STATION]), int(ledger[TIME])
            actions[row, 0], actions[row, 1] = decide(
                rule, parameters, content, ledger, station, time, observation, workspace
            )
