"""Time slots with several agents. Every cache is an agent, and all agents act before every slot."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cachegym.core.engine import Episode, Info
from cachegym.env import CollabCacheSlotsEnv
from cachegym.multiagent.stations import Stations
from cachegym.problem import described_like
from cachegym.slotted.actions import Placement
from cachegym.slotted.dynamics import NONE, SLOT, Caches, limits_of
from cachegym.slotted.engine import SlottedEngine
from cachegym.slotted.observation import N_GLOBAL, observation_space
from cachegym.slotted.served import last_slot
from cachegym.support.arrays import Bools, Floats, Ids
from cachegym.support.errors import InputError

_CACHE_AXES = {"nodes": (0,), "candidates": (0,), "costs": (0, 1), "overlap": (0, 1), "globals": ()}
"""For each key of the graph, the axes that run over the caches."""


class SlottedStations(Stations):
    """Each agent has the spaces of an environment with one cache, or a graph with its cache first."""

    environment, title, takes_turns = CollabCacheSlotsEnv, "collab_cache_slots_v0", False
    engine: SlottedEngine

    def __init__(self, reward: str, observation: str, arguments: Mapping[str, Any]) -> None:
        if observation == "local":
            raise InputError(
                'time slots have no observation="local", since a cache\'s candidates and features count '
                'every request that it could serve. With "full" an agent sees only its own cache\'s block'
            )
        super().__init__(reward, observation, arguments)
        if not self.names:
            raise InputError("no station has a capacity of one item or more, so there is no agent")
        engine = self.engine
        if not engine.shows_graph:
            one_cache = observation_space(1, engine.most)
            self.observation_space = described_like(one_cache, engine.observation_space)
        self.action_space = described_like(engine.action_space_of(1), engine.action_space)
        self._agent_stations = self.agent_stations()

    def agent_stations(self) -> Sequence[int]:
        return np.flatnonzero(limits_of(self.env.instance)[0]).tolist()

    @property
    def _caches(self) -> Caches:
        return self.engine.episodes[0].caches

    def _begin(self) -> None:
        if (drawn := self._caches.stations.tolist()) != self._agent_stations:
            raise InputError(
                f"the scenario drew caches at stations {drawn} after {self._agent_stations}; an "
                "environment's agents cannot change"
            )
        self._copies = self._caches.copies.copy()
        self.acting = list(range(len(self.names)))

    def _after_step(self, reward: float) -> list[float]:
        if self.reward_kind != "own":
            return self.engine.cache_rewards.tolist() if self.reward_kind == "hindsight" else []
        before, self._copies = self._copies, self._caches.copies.copy()
        return (
            0.0 - (_prices_paid(self._caches, before) + _retrieval_shares(self._caches))
        ).tolist()

    def observation(self, agent: int) -> Any:
        self.engine.require_reset()
        if self.engine.shows_graph:
            return {
                key: np.roll(part, -agent, _CACHE_AXES[key])
                for key, part in self._observation.items()
            }
        blocks = self._observation[:-N_GLOBAL].reshape(len(self.names), -1)
        return np.concatenate([blocks[agent], self._observation[-N_GLOBAL:]])

    def masks(self, agent: int) -> Bools:
        return self.env.action_masks().reshape(len(self.names), -1)[agent]

    def infos(self) -> list[Info]:
        if not self.engine.by_swaps:  # libraries take a mask only for discrete actions
            return [dict(self._info) for _ in self.names]
        masks = self.env.action_masks().reshape(len(self.names), -1).astype(np.int8)
        return [{**self._info, "action_mask": mask} for mask in masks]

    def joint_action(self, actions: Mapping[int, Any]) -> Any:
        shape = len(self.names), 1 if self.engine.by_swaps else self.engine.most
        joint = np.zeros(shape, np.int64 if self.engine.by_swaps else np.float64)
        for agent, action in actions.items():
            joint[agent] = self._checked(agent, action)
        return joint.ravel()

    def _checked(self, agent: int, action: Any) -> Any:
        try:
            values = np.ravel(action)
        except ValueError:  # ragged
            values = np.empty(0)
        if self.engine.by_swaps:
            wanted = f"a whole number from 0 to {self.action_space.n - 1:,}"
            fits = values.dtype.kind in "iu" and values.size == 1
            fits = fits and 0 <= values[0] < self.action_space.n
        else:
            wanted = f"{self.engine.most:,} numbers and no NaN, a score for each candidate"
            fits = values.dtype.kind in "biuf" and values.size == self.engine.most
            fits = fits and not np.isnan(values).any()
        if not fits:
            raise InputError(
                f"the action of {self.names[agent]!r} must be {wanted}, not {action!r:.60}"
            )
        return values

    def merged(self, decisions: Sequence[Any]) -> Placement:
        return Placement([np.array([each[0][cache] for cache, each in enumerate(decisions)])])

    def time_after_step(self) -> int:
        return int(self._caches.starts[int(self._caches.scalars[SLOT]) + 1])

    def last_action_of(self, episode: Episode) -> Placement:
        return Placement([episode.engine.episodes[episode.index].caches.copies.copy()])


def _prices_paid(caches: Caches, before: Ids) -> Floats:
    """(C,): what each cache paid for the copies that it did not have `before` the last slot."""
    paid = np.zeros(len(before))
    for cache, station in enumerate(caches.stations):
        new = np.setdiff1d(caches.copies[cache], np.append(before[cache], NONE))
        paid[cache] = caches.caching[new % len(caches.caching), station].sum()
    return paid


def _retrieval_shares(caches: Caches) -> Floats:
    """(C,): the last slot's retrieval costs, shared among the responsible caches.

    A request's cost goes to the cache of its own station. If that station has no cache, the cost is
    shared equally among the caches that are cheapest for it, or among all if it can reach none.
    """
    _, stations, _, fetch, origin, servers = last_slot(caches)
    costs = np.where(servers == NONE, origin, fetch[np.arange(len(stations)), servers])
    fetch[stations[:, None] == caches.stations] = -1
    answers = fetch == fetch.min(axis=1, keepdims=True)
    return (costs / answers.sum(axis=1)) @ answers


STATIONS = SlottedStations
