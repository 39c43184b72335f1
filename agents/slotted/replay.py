"""Converts schedules to policies and back. cachegym/slotted/objective.py defines a schedule."""

import numpy as np

from cachegym.agents.policy import BuiltIn, Policy, under
from cachegym.agents.result import Result
from cachegym.agents.running import play
from cachegym.core.protocol import Protocol
from cachegym.core.view import episode_of
from cachegym.instance import Instance
from cachegym.slotted.actions import Placement, exchange_all
from cachegym.slotted.dynamics import NONE
from cachegym.slotted.view import SlotView
from cachegym.support.arrays import Ids, Longs
from cachegym.support.errors import InputError


class Scheduled(BuiltIn):
    """Follows the schedule that `plan` gives for the episode's instance."""

    problem, knows = "slotted", "offline"

    def plan(self, instance: Instance) -> Ids:
        """Rows of (station, content, first slot, end slot)."""
        raise NotImplementedError

    def reset(self, view: SlotView) -> None:
        episode = episode_of(view)
        self._caches = episode.engine.episodes[episode.index].caches
        rows = self.plan(episode.instance)
        self._rows = rows[np.argsort(rows[:, 2], kind="stable")]
        self._begun, self._held = 0, rows[:0]

    def act(self, view: SlotView) -> Placement:
        begun = int(self._rows[:, 2].searchsorted(np.int32(view.slot), "right"))
        held = np.concatenate([self._held, self._rows[self._begun : begun]])
        held = held[held[:, 3] > view.slot]
        self._begun, self._held = begun, held[np.argsort(held[:, 0], kind="stable")]
        stations, contents = self._held[:, 0], self._held[:, 1]
        caches, places = self._caches.stations.searchsorted(stations), np.arange(len(stations))
        places -= stations.searchsorted(stations)
        if (places >= self._caches.capacities[caches]).any():
            raise InputError(f"the schedule passes a capacity in slot {view.slot}")
        copies = np.full_like(self._caches.copies, NONE)
        copies[caches, places] = contents
        return Placement([copies])


class _Given(Scheduled):
    def __init__(self, schedule: Ids) -> None:
        self._schedule = schedule

    def plan(self, instance: Instance) -> Ids:
        return self._schedule


def replay_schedule(instance: Instance, schedule: Ids, protocol: Protocol) -> Result:
    """The result of running a schedule. Rows for the same station and content must not overlap."""
    return play(_Given(schedule), instance, 0, protocol)


class _Lazy(_Given):
    """Takes a schedule's copies on time, but drops each only once its place is needed."""

    def act(self, view: SlotView) -> Placement:
        (wanted,), caches = super().act(view), self._caches
        codes = np.arange(len(wanted))[:, None] * view.n_contents
        is_spare = ~np.isin(codes + caches.copies, (codes + wanted)[wanted != NONE])
        pools = np.hstack([wanted, np.where(is_spare, caches.copies, NONE)])
        scores = np.repeat([[1.0, -1.0]], len(wanted), 0).repeat(wanted.shape[1], 1)
        return Placement([exchange_all(tuple(caches), pools, scores)])


def with_lazy_eviction(instance: Instance, schedule: Ids, protocol: Protocol) -> tuple[Ids, Result]:
    """Delay a schedule's evictions, so that actions can express it. Returns it with its result.

    The new schedule never costs more.
    """
    return schedule_of(_Lazy(schedule), instance, protocol)


class _Recorded(Policy):
    """Records each change that a built-in policy makes: the slot, and a code for the copy."""

    def __init__(self, policy: Policy) -> None:
        self._policy, self.knows = policy, policy.knows
        self.changes: list[Longs] = []
        self.held: Longs = np.empty(0, np.int64)

    def reset(self, view: SlotView) -> None:
        episode = episode_of(view)
        self._stations = episode.engine.episodes[episode.index].caches.stations.astype(np.int64)
        self._policy.rng = self.rng
        self._policy.reset(view)

    def act(self, view: SlotView) -> Placement:
        (copies,) = decision = self._policy.act(view)
        before, self.held = (
            self.held,
            (self._stations[:, None] * view.n_contents + copies)[copies != NONE],
        )
        self.changes.append(np.setxor1d(before, self.held, assume_unique=True))
        return decision


def schedule_of(
    policy: Policy, instance: Instance, protocol: Protocol, seed: int = 0
) -> tuple[Ids, Result]:
    """Run a built-in policy. Returns its schedule and its result."""
    recorded = _Recorded(under(policy, protocol))
    result = play(recorded, instance, seed, protocol)
    changes = [*recorded.changes, recorded.held]
    codes, slots = (
        np.concatenate(changes),
        np.repeat(np.arange(len(changes)), list(map(len, changes))),
    )
    order = np.argsort(
        codes, kind="stable"
    )  # a copy's changes alternate: taken, dropped, taken, ...
    stations, contents = np.divmod(codes[order][::2], instance.n_contents)
    return np.column_stack([stations, contents, slots[order].reshape(-1, 2)]).astype(
        np.int32
    ), result
