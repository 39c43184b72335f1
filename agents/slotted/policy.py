"""The base of the built-in online policies. Each learns from the last slot, and then scores contents."""

import numpy as np

from cachegym.agents.policy import BuiltIn
from cachegym.core.view import episode_of
from cachegym.slotted.actions import Placement, exchange_all
from cachegym.slotted.dynamics import SEEN, Caches, most_seen
from cachegym.slotted.served import Slot, last_slot
from cachegym.slotted.view import SlotView
from cachegym.support import limits
from cachegym.support.arrays import Floats, Ids
from cachegym.support.errors import InputError


class SlotPolicy(BuiltIn):
    """A policy whose tables have a column for each content, in the order of `Caches.seen`.

    That is the order of first requests, or a random order if the catalogue is known. It also breaks
    ties, so the contents' ids give a policy no advantage.
    """

    problem = "slotted"

    def start(self) -> None:
        """Set up the tables for an episode."""

    def learn(self, slot: Slot) -> None:
        """Learn from the slot that has just been served."""

    def scores(self) -> Floats:
        """(C, at least `n_seen`): the scores for `exchange` in cachegym/slotted/actions.py."""
        raise NotImplementedError

    def choose(self) -> Ids:
        """The (C, P) copies for the coming slot."""
        return exchange_all(
            tuple(self.caches), self.caches.seen[None, : self.n_seen], self.scores()
        )

    def table(self, rows: int | None = None) -> Floats:
        """A table of zeros with a column for each content, and by default a row for each cache."""
        shape = len(self.caches.stations) if rows is None else rows, self._columns
        limits.check_table(f"{self.name}'s entries for every content", 8 * shape[0] * shape[1])
        return np.zeros(shape)

    def reset(self, view: SlotView) -> None:
        episode = episode_of(view)
        self.caches: Caches = episode.engine.episodes[episode.index].caches
        self._slot, self._columns = 0, most_seen(episode.instance)
        self.n_seen = self._columns * (episode.instance.catalogue == "known")
        self.start()
        self._decision = Placement([self.choose() if self.n_seen else self.caches.copies.copy()])

    def act(self, view: SlotView) -> Placement:
        if view.slot > self._slot + 1:
            raise InputError(
                f"policy {self.name!r} keeps its own records, so it must be asked at every step; "
                f"it was not asked about slot {self._slot + 1}"
            )
        if view.slot > self._slot:
            self.n_seen = int(self.caches.scalars[SEEN])
            self.learn(last_slot(self.caches))
            self._slot, self._decision = view.slot, Placement([self.choose()])
        return self._decision
