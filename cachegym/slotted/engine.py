"""The episodes of time slots. A step is a whole slot, so episodes are stepped one after another."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from cachegym.core.engine import Engine, Info, Step
from cachegym.core.factory import InstanceFactory
from cachegym.core.graph import Graph, GraphLayout, batched, cost_space, relative_costs
from cachegym.core.scalars import END, HORIZON, KEY, TIME, TOTAL_COST
from cachegym.instance import Instance
from cachegym.options import one_of, whole
from cachegym.slotted import actions
from cachegym.slotted.actions import Placement
from cachegym.slotted.dynamics import (
    N_SCALARS,
    NONE,
    SLOT,
    Caches,
    empty_caches,
    limits_of,
    play_slot,
)
from cachegym.slotted.hindsight import Hindsight
from cachegym.slotted.history import blank_history
from cachegym.slotted.observation import (
    CACHE_FEATURES,
    COPY_FEATURES,
    GLOBAL_FEATURES,
    features,
    observation_length,
    observation_space,
    observe,
)
from cachegym.support.arrays import Bools, Floats, Ids, Longs, Observation, row_of
from cachegym.support.errors import InputError

MOST_CANDIDATES = 4_096
MOST_BLOCKS = 2**21
"""The limit on caches × candidates. An observation then takes 128 MiB."""
_CANDIDATES_PER_PLACE = 3


class SlottedEpisode:
    """One episode's state. Its history is brought up to date only when it is observed."""

    def __init__(self, caches: Caches, candidates: int) -> None:
        self.caches, self._most = caches, candidates
        self.arrays: tuple[Any, ...] = tuple(caches)
        self._history, self._observed = blank_history(caches, candidates), -1
        (m, c), k = caches.held.shape, caches.origin.shape[1]
        self._scratch = np.empty(k), np.empty(c * candidates, np.int32), np.full(m, NONE, np.int32)

    @cached_property
    def hindsight(self) -> Hindsight:
        """The episode's remaining requests. The first use must come before the first slot."""
        return Hindsight(self.caches)

    @cached_property
    def unit(self) -> float:
        """What the origin would charge for a mean slot, or 1 if that is nothing."""
        caches = self.caches
        costs = caches.origin[caches.request_contents % len(caches.origin), caches.request_stations]
        return float(costs.sum()) / (len(caches.starts) - 1) or 1.0

    @cached_property
    def edges(self) -> Graph:
        """The graph's `costs` and `overlap`, each (C, C). Costs that differ by content are averaged."""
        caches = self.caches
        contents = max(len(caches.retrieval), len(caches.origin))
        costs = np.zeros((caches.origin.shape[1], len(caches.stations)))
        for j in range(contents):
            retrieval = row_of(caches.retrieval, j)[:, caches.stations]
            costs += relative_costs(retrieval, row_of(caches.origin, j))
        reaches = (costs < contents).astype(float)  # more cheaply than the origin
        both = reaches.T @ reaches
        return {
            "costs": (costs[caches.stations] / contents).astype(np.float32),
            "overlap": (both / np.maximum(both.diagonal(), 1)[:, None]).astype(np.float32),
        }

    def observe(self, out: Observation) -> None:
        """Write the observation before the coming slot."""
        records: tuple[Any, ...] = tuple(self._history)
        observe(self.arrays, records, self._scratch, out)
        self._observed = int(self.caches.scalars[SLOT])

    @property
    def candidates(self) -> Ids:
        """(C, E): the contents that the observation describes, and then NONE."""
        if self._observed != self.caches.scalars[SLOT]:
            self.observe(
                np.empty(observation_length(len(self.caches.copies), self._most), np.float32)
            )
        return self._history.candidates


class SlottedEngine(Engine):
    """Episodes in time slots. A decision is a `Placement`.

    Attributes:
        episodes: the state of each episode.
        cache_rewards: with the hindsight reward, each cache's part of the last step's reward.
    """

    problem, truncates, idle_decision = "slotted", True, None
    cache_rewards: Floats

    def __init__(
        self,
        factory: InstanceFactory,
        count: int,
        candidates: int | None = None,
        action: str = "scores",
        reward: str = "cost",
    ) -> None:
        self.by_swaps = one_of("scores", "swap")("action", action) == "swap"
        self._in_hindsight = one_of("cost", "hindsight")("reward", reward) == "hindsight"
        super().__init__(factory, count, N_SCALARS)
        sample = self.instance(0)
        capacities = limits_of(sample)[0]
        self.n_caches, self.places = int(np.count_nonzero(capacities)), int(capacities.max())
        usual = max(min(_CANDIDATES_PER_PLACE * self.places, sample.n_contents), 1)
        self.most = usual if candidates is None else whole("candidates", candidates)
        # Large caches get more by default, and a saved model names that number when it is loaded.
        if self.most > (limit := max(MOST_CANDIDATES, usual)):
            raise InputError(f"candidates: {self.most:,} is past the limit of {limit:,}")
        blocks = self.n_caches * self.most * (self.places if self.by_swaps else 1)
        if blocks > MOST_BLOCKS:
            raise InputError(
                f"{self.n_caches:,} caches with {self.most:,} candidates each have {blocks:,} "
                f"choices, past the limit of {MOST_BLOCKS:,}; lower the capacity or candidates"
            )
        self._check_fit(capacities)
        self.presentation = {"candidates": self.most, "action": action}
        self.observation_space = observation_space(self.n_caches, self.most)
        self.action_space = self.action_space_of(self.n_caches)
        self.first_info = {
            **dict.fromkeys(("caching_cost", "attrition_cost", "total_cost"), 0.0),
            **dict.fromkeys(("made", "evicted", "requests", "hits"), 0),
            "repaired": False,
        }
        self.episodes: dict[int, SlottedEpisode] = {}

    def action_space_of(self, caches: int) -> spaces.Space[Any]:
        """The joint action space of this number of caches."""
        if not self.by_swaps:
            return spaces.Box(-1, 1, (caches * self.most,), np.float32)
        choices = 1 + self.most * self.places
        return spaces.Discrete(choices) if caches == 1 else spaces.MultiDiscrete([choices] * caches)

    def _check_fit(self, capacities: Ids) -> None:
        caches, places = np.count_nonzero(capacities), capacities.max()
        if places > self.most:
            raise InputError(
                f"candidates is {self.most:,}, but the candidates include a cache's copies, and a cache can "
                f"hold {places:,}; give more candidates"
            )
        if caches != self.n_caches or (self.by_swaps and places != self.places):
            raise InputError(
                f"the scenario drew {caches} caches of up to {places} items after {self.n_caches} of up "
                f"to {self.places}; an environment's spaces cannot change, so give capacity as a number"
            )

    def _start(self, episode: int, instance: Instance, key: int, out: Observation) -> None:
        self._check_fit(limits_of(instance)[0])
        scalars = self.scalars[episode]
        scalars[:] = 0
        scalars[[HORIZON, END, KEY]] = instance.n_requests, instance.n_requests, key
        caches = empty_caches(instance, scalars, self.counters[episode])
        self.episodes[episode] = SlottedEpisode(caches, self.most)
        self.episodes[episode].observe(out)

    def play(self, decision: Placement) -> None:
        play_slot(self.episodes[0].arrays, decision[0])

    def step(self, action: Any) -> Step:
        out = self.blank_observations()
        reward, over, info = self._step(0, *self._copies_after(0, action), out)
        return out, reward, False, over, info

    def step_all(self, actions: Any, out: Observation) -> tuple[Floats, Bools, Info]:
        if not hasattr(actions, "__len__") or len(actions) != self.count:
            raise InputError(f"there must be {self.count} actions, not {actions!r:.60}")
        rewards, ended = np.zeros(self.count), np.zeros(self.count, bool)
        infos = {key: np.full(self.count, value) for key, value in self.first_info.items()}
        live = np.flatnonzero(self.scalars[:, TIME] < self.scalars[:, END]).tolist()
        for episode, checked in [(each, self._copies_after(each, actions[each])) for each in live]:
            rewards[episode], ended[episode], info = self._step(episode, *checked, out[episode])
            for key, value in info.items():
                infos[key][episode] = value
        return rewards, ended, infos

    def _step(
        self, episode: int, copies: Ids, repaired: bool, out: Observation
    ) -> tuple[float, bool, Info]:
        state, scalars = self.episodes[episode], self.scalars[episode]
        if self._in_hindsight:
            self.cache_rewards = state.hindsight.gains(copies) / state.unit
        caching, retrieval, *counts = play_slot(state.arrays, copies)
        state.observe(out)
        values = caching, retrieval, float(scalars[TOTAL_COST]), *counts, repaired
        reward = (
            float(self.cache_rewards.sum()) if self._in_hindsight else 0.0 - (caching + retrieval)
        )
        return (
            reward,
            bool(scalars[TIME] >= scalars[END]),
            dict(zip(self.first_info, values, strict=True)),
        )

    def _copies_after(self, episode: int, action: Any) -> tuple[Ids, bool]:
        """The copies that an action would leave in the caches, and whether it had to be repaired."""
        state = self.episodes[episode]
        if isinstance(action, Placement):
            return actions.checked_placement(state.caches, action)[0], False
        if self.by_swaps:
            return actions.swapped(state.caches, state.candidates, action)
        scores = actions.checked_scores(action, state.candidates.shape)
        return actions.exchange_all(state.arrays, state.candidates, scores), False

    def observation(self, episode: int) -> Observation:
        self.episodes[episode].observe(out := self.blank_observations())
        return out

    def _graph_layout(self) -> GraphLayout:
        count = self.n_caches
        if not count:
            raise InputError("the graph observation needs a cache, but no station has any capacity")
        return GraphLayout(
            self.observation_space,
            partial(features, presentation=self.presentation),
            {"nodes": CACHE_FEATURES, "candidates": COPY_FEATURES, "globals": GLOBAL_FEATURES},
            {"costs": cost_space(count), "overlap": spaces.Box(0, 1, (count, count), np.float32)},
        )

    def _computed(self, episodes: Longs) -> Graph:
        return batched([self.episodes[episode].edges for episode in episodes.tolist()])

    def masks(self, episode: int | None = None) -> Bools:
        """With swaps, which swaps are possible. With scores, which candidates exist."""
        self.require_reset()
        states = self.episodes.values() if episode is None else [self.episodes[episode]]
        if self.by_swaps:
            return np.array(
                [actions.swap_masks(each.caches, each.candidates).ravel() for each in states]
            )
        return np.array([each.candidates.ravel() != NONE for each in states])

    def placement(self, episode: int) -> Bools:
        self.require_reset()
        caches = self.episodes[episode].caches
        placement = np.zeros((len(caches.held), self.n_stations), bool)
        placement[:, caches.stations] = caches.held
        return placement

    def reward_scales(self) -> Floats:
        return np.array([each.unit for each in self.episodes.values()])

    def checked_decision(self, episode: int, decision: Any) -> Placement:
        return actions.checked_placement(self.episodes[episode].caches, decision)

    def decision_of(self, episode: int, action: Any) -> Placement:
        return Placement([self._copies_after(episode, action)[0]])

    def actions_of(self, decisions: Sequence[Any]) -> NDArray[Any]:
        """The action for each decision. A placement that no action gives is returned unchanged."""
        found = [self._action_for(episode, each) for episode, each in enumerate(decisions)]
        if any(isinstance(each, Placement) for each in found):
            return np.fromiter(found, object, len(found))
        return np.array(found)

    def _action_for(self, episode: int, decision: Placement | None) -> Any:
        space, state = self.action_space, self.episodes[episode]
        action = np.zeros(space.shape or (), space.dtype)
        if decision is None:
            return action
        pairs = zip(state.candidates, decision[0], strict=True)
        wanted = np.array([np.isin(*pair) for pair in pairs], bool).reshape(state.candidates.shape)
        wanted &= state.candidates != NONE
        if self.by_swaps:
            count = (state.caches.copies != NONE).sum(axis=1, keepdims=True)
            is_new = wanted & (np.arange(self.most) >= count)
            place = np.minimum((~wanted).argmax(axis=1), count[:, 0])
            action.flat[:] = is_new.any(axis=1) * (1 + is_new.argmax(axis=1) * self.places + place)
        else:
            action.flat[:] = np.where(wanted, 1, -1).ravel()
        try:
            copies = self._copies_after(episode, action)[0]
        except InputError:  # the swap needs a free place, and there is none
            return decision
        return action if np.array_equal(np.sort(copies), np.sort(decision[0])) else decision

    def why_no_action(self, episode: int) -> str:
        instance, advice = self.instance(episode), []
        if self.most < instance.n_contents <= MOST_CANDIDATES:
            advice.append(f"--candidates {instance.n_contents}, which shows every content")
        elif self.most < instance.n_contents:
            advice.append(f"at most {MOST_CANDIDATES} --contents and as many --candidates")
        if self.by_swaps and instance.swaps != 1:
            advice.append("--swaps 1")
        return (
            "an action takes only candidates, and drops a copy only to make room for another"
            + ", one at each cache" * self.by_swaps
            + (
                f"; record with {', and '.join(advice)}"
                if advice
                else "; this policy leaves a place empty, and no option lets an action do that"
            )
        )
