"""Finite caches as agents: every station is one, and the requester alone acts."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cachegym.core.engine import Episode, Info
from cachegym.env import CollabCacheFiniteEnv
from cachegym.finite.actions import Victims
from cachegym.finite.engine import FiniteEngine
from cachegym.finite.multiagent.local import LocalViews
from cachegym.finite.observation import make_relative
from cachegym.multiagent.stations import Stations
from cachegym.support.arrays import Bools

_OWN_INFO = ("kept", "evicted", "repaired")  # a source or a cost would give away who holds what


class FiniteStations(Stations):
    """Each agent has the Gymnasium environment's spaces, and earns the reward of its own requests."""

    environment, title, takes_turns = CollabCacheFiniteEnv, "collab_cache_finite_v0", True
    engine: FiniteEngine

    def agent_stations(self) -> Sequence[int]:
        return range(self.engine.n_stations)

    def _begin(self) -> None:
        self._views = LocalViews(self.engine) if self.observation_kind == "local" else None
        self._own_infos = [self._info] * len(self.names)
        self._episode = Episode(self.engine, 0)
        self.acting = [self._episode.station]

    def _after_step(self, reward: float) -> list[float]:
        (requester,), rewards = self.acting, [0.0] * len(self.names)
        rewards[requester], self._own_infos[requester] = reward, self._info
        if self._views:
            self._views.follow()
        self.acting = [self._episode.station]
        return rewards

    def observation(self, agent: int) -> Any:
        self.engine.require_reset()
        if self.engine.shows_graph:
            return {key: part.copy() for key, part in self._observation.items()}
        if not self._views:
            return self._observation.copy()
        local = self._views.observations[agent].copy()
        if self.engine.relative:
            make_relative(local)
        return local

    def masks(self, agent: int) -> Bools:
        """An agent's action mask. An agent that waits may only take the action that keeps nothing."""
        if agent in self.acting:
            return self.env.action_masks()
        return np.arange(self.engine.most + 1) == self.engine.most

    def infos(self) -> list[Info]:
        masks = np.zeros((len(self.names), self.engine.most + 1), np.int8)
        masks[:, -1] = 1
        for requester in self.acting:
            masks[requester] = self.masks(requester)
        return [
            {
                **({key: own[key] for key in _OWN_INFO} if self._views else self._info),
                "is_requester": agent in self.acting,
                "action_mask": masks[agent],
            }
            for agent, own in enumerate(self._own_infos)
        ]

    def joint_action(self, actions: Mapping[int, Any]) -> Any:
        return actions[self.acting[0]]

    def merged(self, decisions: Sequence[Any]) -> Any:
        return decisions[0]

    def time_after_step(self) -> int:
        return self._episode.time + 1

    def last_action_of(self, episode: Episode) -> Any:
        _, kept, evicted = episode.engine.last_step(episode.index)
        return Victims(evicted["content"].tolist()) if kept else self.engine.most


STATIONS = FiniteStations
