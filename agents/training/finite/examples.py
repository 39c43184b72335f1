"""Training examples: the decisions that an agent met, and what their candidates were really worth."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cachegym.agents.finite.learned import Learned
from cachegym.agents.finite.replay import close_step
from cachegym.agents.finite.scorer import Singles, choose
from cachegym.agents.tally import Marks
from cachegym.finite.actions import DEFAULT_CANDIDATES, as_decision
from cachegym.finite.batch import arrive, history_of
from cachegym.finite.caches import CAN_KEEP
from cachegym.finite.dynamics import DECLINE, pending
from cachegym.finite.hindsight import LASTING, SOON, worth_ahead
from cachegym.finite.history import CANDIDATES
from cachegym.finite.observation import observation_space, observe
from cachegym.finite.storage import caches_of
from cachegym.instance import Instance
from cachegym.support.arrays import Arrays, Ids, Observation, next_occurrences
from cachegym.support.compiling import kernel, unsigned


class Examples(NamedTuple):
    """N decisions, with what `worth_ahead` gives for each block; 0 where there is no candidate."""

    observations: Observation
    worths: Singles  # (N, E + 1)
    exposures: Singles  # (N, E + 1)
    lasting: Singles  # (N, 2): the requested content's worth and exposure, with a longer half-life


def examples_of(agent: Learned, instances: Iterable[Instance], each: int) -> Examples:
    """Up to `each` decisions from every instance, spread evenly over its episode."""
    (length,), parts = observation_space(DEFAULT_CANDIDATES).shape, []
    for key, instance in enumerate(instances):
        shown = np.empty((each, length), np.float32)
        ahead = np.zeros((2, each, DEFAULT_CANDIDATES + 1), np.float32)
        lasting = np.zeros((each, 2), np.float32)
        upcoming = next_occurrences(instance.request_contents)
        agent.replay_by(_collect, instance, key, upcoming, shown, ahead, lasting)
        found = ahead[1, :, -1] > 0
        parts.append((shown[found], *ahead[:, found], lasting[found]))
    return Examples(*map(np.concatenate, zip(*parts, strict=True)))


@kernel
def _collect(
    arrays: Arrays,
    marks: Marks,
    records: Arrays,
    weights: Singles,
    observation: Observation,
    workspace: Singles,
    upcoming: Ids,
    shown: Observation,
    ahead: Singles,
    lasting: Singles,
) -> None:
    caches, history, n = caches_of(arrays, 0), history_of(records, 0), len(upcoming)
    taken = 0
    for time in range(n):
        arrive(caches, history, time)
        decision, row = DECLINE, time * len(shown) // n
        if caches.scalars[CAN_KEEP]:
            observe(caches, history, observation)
            action = choose(weights, observation, workspace)
            decision, _ = as_decision(caches, history.candidates, action)
            if not ahead[1, row, -1]:
                for index in range(len(observation)):
                    shown[row, index] = observation[index]
                for place in range(-1, int(caches.scalars[CANDIDATES])):  # the newcomer is last
                    content = pending(caches)[1]
                    if place >= 0:
                        content = unsigned(caches.copies[history.candidates[place]].content)
                    ahead[0, row, place], ahead[1, row, place] = worth_ahead(
                        caches, history, upcoming, content, SOON, True
                    )
                lasting[row, 0], lasting[row, 1] = worth_ahead(
                    caches, history, upcoming, pending(caches)[1], LASTING, False
                )
        taken = close_step(caches, decision, marks, taken)
