"""The engine of finite caches. It allocates the arrays of `batch.py`, and gives access to them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from cachegym.core.engine import Engine, Info, Step
from cachegym.core.factory import InstanceFactory
from cachegym.core.graph import Graph, GraphLayout, cost_space
from cachegym.core.scalars import STATION
from cachegym.finite import batch, caches, history
from cachegym.finite.actions import (
    DEFAULT_CANDIDATES,
    MOST_CANDIDATES,
    Decision,
    Victims,
    checked_action,
    checked_victims,
)
from cachegym.finite.caches import NONE, Records
from cachegym.finite.graph.nodes import NODE_FEATURES, node_space, observe_nodes
from cachegym.finite.observation import (
    COPY_FEATURES,
    GLOBAL_FEATURES,
    features,
    make_all_relative,
    make_relative,
    observation_space,
)
from cachegym.finite.storage import Storage
from cachegym.instance import Instance
from cachegym.options import flag, one_of, whole
from cachegym.support.arrays import (
    Arrays,
    Bools,
    Floats,
    Ids,
    Longs,
    Observation,
    lengthened,
    next_occurrences,
)
from cachegym.support.errors import InputError


def linked(upcoming: Ids, episode: int, instance: Instance) -> Ids:
    """Write the time of each request's next occurrence into the episode's row of `upcoming`.

    Returns `upcoming`, or a longer copy if it was too short.
    """
    if (n := instance.n_requests) > upcoming.shape[1]:
        upcoming = lengthened(upcoming, n, "the coming requests")
    upcoming[episode, :n] = next_occurrences(instance.request_contents)
    return upcoming


class FiniteEngine(Engine):
    """Episodes with finite caches. A decision is False for not keeping, or else the `Victims`."""

    problem, truncates, idle_decision = "finite", True, False

    def __init__(
        self,
        factory: InstanceFactory,
        count: int,
        candidates: int = DEFAULT_CANDIDATES,
        reward: str = "cost",
        relative: bool = False,
    ) -> None:
        self.most = whole("candidates", candidates)
        if self.most > MOST_CANDIDATES:
            raise InputError(f"candidates: {self.most:,} is past the limit of {MOST_CANDIDATES:,}")
        self.relative = flag("relative", relative)
        self.presentation = {"candidates": self.most, "relative": relative}
        in_hindsight = one_of("cost", "hindsight")("reward", reward) == "hindsight"
        self._upcoming: Ids | None = np.zeros((count, 0), np.int32) if in_hindsight else None
        super().__init__(factory, count, history.N_SCALARS)
        self.observation_space = observation_space(self.most, relative)
        self.action_space = spaces.Discrete(self.most + 1)
        self.first_info = {
            "caching_cost": 0.0,
            "attrition_cost": 0.0,
            "total_cost": 0.0,
            "source": -1,
            "served_by": -1,
            "evicted": 0,
            "kept": False,
            "repaired": False,
        }
        (self._length,), k = self.observation_space.shape, self.n_stations
        self.storage = Storage(self.scalars, k)
        self.histories = history.Histories(count, k, self.most)
        self.histories.reserve(self.instance(0))
        self.storage.reserve(self.instance(0))

    @property
    def records(self) -> Arrays:
        """The history arrays, as `batch.history_of` takes them."""
        return self.histories.arrays

    def _start(self, episode: int, instance: Instance, key: int, out: Observation) -> None:
        self.histories.start(episode, instance)
        self.storage.start(episode, instance, key)
        self.arrays: Arrays = self.storage.arrays(self.tables, self.counters)
        batch.begin(self.arrays, self.records, episode, out)
        if self._upcoming is not None:
            self._upcoming = linked(self._upcoming, episode, instance)
        if self.relative:
            make_relative(out)

    def step(self, action: Any) -> Step:
        observation = np.empty(self._length, np.float32)
        code, records = self._coded(0, action), self.histories.arrays
        reward, caching, attrition, total, source, tier, evicted, kept, repaired, over = batch.step(
            self.arrays, records, 0, code, self._upcoming, observation
        )
        if self.relative:
            make_relative(observation)
        info = {  # written out, since zipping with `first_info` slows a step by a sixth
            "caching_cost": caching,
            "attrition_cost": attrition,
            "total_cost": total,
            "source": source,
            "served_by": tier,
            "evicted": evicted,
            "kept": kept,
            "repaired": repaired,
        }
        return observation, reward, False, over, info

    def step_all(self, actions: Any, out: Observation) -> tuple[Floats, Bools, Info]:
        count = self.count
        if (
            not hasattr(actions, "__len__")
            or getattr(actions, "ndim", 1) != 1
            or len(actions) != count
        ):
            raise InputError(f"actions must be {count} whole numbers, not {actions!r:.80}")
        is_plain = isinstance(actions, np.ndarray) and actions.dtype.kind in "iu"
        if not (is_plain and 0 <= actions.min() <= actions.max() <= self.most):
            actions = [self._coded(episode, action) for episode, action in enumerate(actions)]
        costs, counts = np.zeros((4, count)), np.zeros((3, count), np.int64)
        codes, flags = np.array(actions, np.int64), np.zeros((3, count), bool)
        batch.step_all(self.arrays, self.records, codes, self._upcoming, out, costs, counts, flags)
        if self.relative:
            make_all_relative(out)
        infos = dict(zip(self.first_info, (*costs[1:], *counts, *flags[:2]), strict=True))
        return costs[0], flags[2], infos

    def observation(self, episode: int) -> Observation:
        out = self.plain_observation(episode)
        if self.relative:
            make_relative(out)
        return out

    def plain_observation(self, episode: int) -> Observation:
        """The episode's present observation, as it is without `relative`."""
        out = self.blank_observations()
        batch.observe_again(self.arrays, self.records, episode, out)
        return out

    def _graph_layout(self) -> GraphLayout:
        return GraphLayout(
            self.observation_space,
            features,
            {"candidates": COPY_FEATURES, "globals": GLOBAL_FEATURES},
            {"nodes": node_space(self.n_stations), "costs": cost_space(self.n_stations)},
        )

    def _computed(self, episodes: Longs) -> Graph:
        nodes = np.empty((len(episodes), self.n_stations, len(NODE_FEATURES)), np.float32)
        observe_nodes(self.arrays, self.records, episodes, nodes)
        return super()._computed(episodes) | {"nodes": nodes}

    def masks(self, episode: int | None = None) -> Bools:
        self.require_reset()
        masks = np.empty((self.count if episode is None else 1, self.most + 1), bool)
        batch.fill_masks(self.arrays, episode or 0, masks)
        return masks

    def placement(self, episode: int) -> Bools:
        return self.storage.placement(episode, self.instance(episode).n_contents)

    def reward_scales(self) -> Floats:
        """The origin's cost for a content of mean size, averaged over the requests so far."""
        if self._upcoming is not None:  # the hindsight reward has no units
            return np.ones(self.count)
        entries = self.scalars.T
        origin = entries[history.ORIGIN_SUM] / entries[history.RECEIVED]
        size = entries[history.SEEN_SIZE] / entries[history.SEEN]
        return size * np.where(origin > 0, origin, 1)

    def checked_decision(self, episode: int, decision: Any) -> Decision:
        victims = checked_victims(decision)
        if victims:
            self.evictions(episode, victims)
        return victims if self.can_keep(episode) else False

    def decision_of(self, episode: int, action: Any) -> Decision:
        if isinstance(action, Victims):
            return action
        number = checked_action(action, self.most)
        return (
            False
            if number == self.most
            else Victims(self.candidates(episode)[number : number + 1].tolist())
        )

    def actions_of(self, decisions: Sequence[Any]) -> NDArray[Any]:
        """The actions as whole numbers. `Victims` that no action would evict are returned as they are."""
        actions = [self._action_for(episode, each) for episode, each in enumerate(decisions)]
        is_plain = all(type(action) is int for action in actions)
        return np.fromiter(actions, np.int64 if is_plain else object, len(actions))

    def why_no_action(self, episode: int) -> str:
        instance = self.instance(episode)
        if np.ptp(instance.sizes):
            return (
                "an action names one victim among the candidates, and the rest go by last use; "
                "record with --sizes equal and a capacity of at most --candidates"
            )
        items = np.max(np.asarray(instance.capacity)) / instance.sizes[0] + 1e-9
        return (
            "it evicts a copy that is not among the candidates; record with --candidates "
            f"{int(min(items, instance.n_contents))}, which shows every copy, or with a smaller capacity"
        )

    def can_keep(self, episode: int) -> bool:
        """Whether the pending request leaves anything to decide."""
        return bool(self.scalars[episode, caches.CAN_KEEP])

    def service(self, episode: int) -> tuple[int, float]:
        """The pending request's source, and what that costs per unit size."""
        return int(self.scalars[episode, caches.SOURCE]), float(self.scalars[episode, caches.FETCH])

    def candidates(self, episode: int) -> Ids:
        """The contents that actions 0, 1, ... would evict first."""
        copies = self.histories.candidates[
            episode, : int(self.scalars[episode, history.CANDIDATES])
        ]
        return self.storage.copies["content"][episode, copies]

    def last_step(self, episode: int) -> tuple[int, bool, Records] | None:
        """The last step's source, whether it kept, and the copies that it evicted."""
        source, made, evicted = self.scalars[episode, caches.LAST_SOURCE : caches.LAST_EVICTED + 1]
        gone = self.storage.evicted[episode, : int(evicted)]
        return (int(source), bool(made != NONE), gone) if source != NONE else None

    def _coded(self, episode: int, action: Any) -> int:
        """Check an action, and convert it to the number that `batch.step` takes."""
        if type(action) is not Victims:
            return checked_action(action, self.most)
        return -len(self.evictions(episode, checked_victims(action) or ()))

    def _action_for(self, episode: int, victims: Decision) -> int | Victims:
        if not victims:
            return self.most if victims is False else 0
        wanted, candidates = (
            set(self.evictions(episode, victims)),
            self.candidates(episode).tolist(),
        )
        if wanted and len(victims) == 1 and victims[0] in candidates:
            # Another action may evict the same in another order, which changes later candidates.
            return candidates.index(victims[0])
        for action, content in enumerate(candidates):
            if (action == 0 or content in wanted) and set(
                self.evictions(episode, (content,))
            ) == wanted:
                return action
        return victims

    def evictions(self, episode: int, named: Sequence[int]) -> list[int]:
        """The contents that would be evicted if these were named as victims."""
        n_contents = self.histories.rows.shape[1]
        lacking = [place for place, content in enumerate(named) if not 0 <= content < n_contents]
        count = (
            -1 - lacking[0]
            if lacking
            else batch.name_victims(self.arrays, episode, np.array(named, np.int32))
        )
        if count < 0:
            raise InputError(
                f"station {int(self.scalars[episode, STATION])} has no copy of content "
                f"{named[-1 - count]} to evict; with finite caches a policy names some of view.copies"
            )
        return self.storage.copies["content"][
            episode, self.storage.victims[episode, :count]
        ].tolist()
