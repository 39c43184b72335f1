"""Policies that run trained agents for finite caches."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from cachegym.agents.finite.replay import NO_SCHEDULE, Replay, close_step, record_step
from cachegym.agents.finite.scorer import SHAPES, Singles, choose, workspace_for
from cachegym.agents.policy import BuiltIn
from cachegym.agents.result import Result
from cachegym.agents.saved import Architecture
from cachegym.agents.tally import Marks
from cachegym.core.view import episode_of
from cachegym.finite.actions import DEFAULT_CANDIDATES, as_decision
from cachegym.finite.batch import arrive, history_of
from cachegym.finite.caches import CAN_KEEP
from cachegym.finite.dynamics import DECLINE
from cachegym.finite.history import Histories
from cachegym.finite.observation import observation_space, observe
from cachegym.finite.storage import caches_of
from cachegym.finite.view import FiniteView
from cachegym.instance import Instance
from cachegym.support.arrays import Arrays, Floats, Ids, Observation
from cachegym.support.compiling import kernel

SHIPPED_AGENT = Path(__file__).with_name("learned.json")


class Learned(BuiltIn):
    """A policy that lets the scorer choose among the environment's candidates, whatever their number."""

    problem, knows = "finite", "trained"

    def __init__(self, weights: Floats, name: str) -> None:
        self.name, self.weights = name, weights.astype(np.float32)

    def act(self, view: FiniteView) -> Any:
        episode = episode_of(view)
        engine, index = episode.engine, episode.index
        action = choose(self.weights, engine.plain_observation(index), workspace_for(engine.most))
        return engine.decision_of(index, action)

    def replay(self, instance: Instance, key: int, schedule: Ids = NO_SCHEDULE) -> Result:
        return self.replay_by(_play, instance, key, schedule)

    def replay_by(
        self, loop: Callable[..., None], instance: Instance, key: int, *more: Any
    ) -> Result:
        """Run an episode in a compiled loop.

        `loop` takes the same arguments as `_play` up to the workspace, and then those in `more`.
        """
        histories = Histories(1, instance.n_stations, DEFAULT_CANDIDATES)
        histories.start(0, instance)
        observation = np.empty(_LENGTH, np.float32)
        scorer = self.weights, observation, workspace_for(DEFAULT_CANDIDATES)
        return Replay(instance, self.protocol, key).run(loop, histories.arrays, *scorer, *more)


(_LENGTH,) = observation_space(DEFAULT_CANDIDATES).shape


@kernel
def _play(
    arrays: Arrays,
    marks: Marks,
    records: Arrays,
    weights: Singles,
    observation: Observation,
    workspace: Singles,
    schedule: Ids,
) -> None:
    caches, history, taken = caches_of(arrays, 0), history_of(records, 0), 0
    for time in range(len(caches.request_contents)):
        arrive(caches, history, time)
        decision = DECLINE
        if caches.scalars[CAN_KEEP]:
            observe(caches, history, observation)
            action = choose(weights, observation, workspace)
            decision, _ = as_decision(caches, history.candidates, action)
        taken = close_step(caches, decision, marks, taken)
        record_step(caches, schedule)


ARCHITECTURE = Architecture(SHAPES, Learned, "finite scorer")
