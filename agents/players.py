"""A policy's place at one episode of an engine."""

import numpy as np

from cachegym.agents.policy import Policy
from cachegym.unlimited import batch
from cachegym.unlimited.actions import as_pair
from cachegym.unlimited.engine import Engine
from cachegym.unlimited.observation import Observation
from cachegym.unlimited.view import View


class Player:
    """Asks a policy for actions, and resets it whenever its environment has been reset."""

    def __init__(self, policy: Policy, engine: Engine, episode: int) -> None:
        self.policy, self._view = policy, View(engine, episode, policy.knows)
        self._episodes_begun = 0

    def act(self, observation: Observation | None = None) -> tuple[int, int]:
        """The checked action for the pending request."""
        view, k = self._view, self._view.n_stations
        if view._ledger[batch.TIME] >= view._ledger[batch.HORIZON]:
            return k, k + 1
        view._given_observation = observation
        if self._episodes_begun != (begun := view._engine.episodes_begun[view._episode]):
            self._episodes_begun = begun
            self.policy.rng = np.random.default_rng(int(view._ledger[batch.KEY]))
            self.policy.reset(view)
        action = self.policy.act(view)
        return as_pair(
            action, k, with_retrieval=isinstance(action, tuple | list) or np.ndim(action) > 0
        )
