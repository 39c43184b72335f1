"""Runs a policy in an engine's episodes."""

import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cachegym.agents.policy import Policy, Stateless
from cachegym.core.engine import Engine, Episode
from cachegym.problem import PROBLEMS


class Player:
    """Asks a policy for one episode's decisions. It resets the policy whenever the episode is reset."""

    def __init__(self, policy: Policy, engine: Engine, index: int) -> None:
        self.policy, self._episode = policy, Episode(engine, index)
        self._view = PROBLEMS[engine.problem].view(self._episode, policy.knows)
        self._episodes_begun = 0

    def decide(self, observation: Any = None) -> Any:
        """The checked decision on the pending request."""
        episode, engine = self._episode, self._episode.engine
        if episode.is_over:
            return engine.idle_decision
        episode.given_observation = observation
        if self._episodes_begun != (begun := engine.episodes_begun[episode.index]):
            self._episodes_begun = begun
            self.policy.rng = np.random.default_rng(episode.key)
            self.policy.reset(self._view)
        return engine.checked_decision(episode.index, self.policy.act(self._view))


class Team:
    """Runs a policy in all of an engine's episodes. Each episode gets a copy, unless `alone` is true."""

    def __init__(self, policy: Policy, engine: Engine, alone: bool) -> None:
        self.engine, self._policy = engine, policy
        self._players = [
            Player(policy if alone else copy.deepcopy(policy), engine, index)
            for index in range(0 if isinstance(policy, Stateless) else engine.count)
        ]

    def actions(self, observations: Any) -> NDArray[Any]:
        """An action for each episode."""
        self.engine.require_reset()
        if isinstance(self._policy, Stateless):
            return self.engine.actions_of(self._policy.decide_all(self.engine))
        return self.engine.actions_of(
            [player.decide(observations[index]) for index, player in enumerate(self._players)]
        )
