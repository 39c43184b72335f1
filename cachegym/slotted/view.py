"""What a policy may read before a time slot."""

import numpy as np

from cachegym.core.view import EpisodeView
from cachegym.slotted.dynamics import NONE, SLOT, Caches, limits_of
from cachegym.support import limits
from cachegym.support.arrays import Bools, Floats, Ids, Longs, read_only


class SlotView(EpisodeView):
    """The copies, the requests so far and the costs. Arrays of state are copies that you may change."""

    @property
    def slot(self) -> int:
        """How many slots have been served."""
        return int(self._caches.scalars[SLOT])

    @property
    def n_contents(self) -> int:
        """The number of contents, M."""
        return len(self._caches.held)

    @property
    def placement(self) -> Bools:
        """(M, K): where the copies are."""
        return self._episode.engine.placement(self._episode.index)

    @property
    def requests(self) -> Longs:
        """(M, K): the last slot's requests by content and station."""
        limits.check_table("view.requests", 8 * self.n_contents * self.n_stations)
        caches, counts = self._caches, np.zeros((self.n_contents, self.n_stations), np.int64)
        last = slice(caches.starts[max(self.slot - 1, 0)], self.time)
        np.add.at(counts, (caches.request_contents[last], caches.request_stations[last]), 1)
        return counts

    @property
    def seen(self) -> Bools:
        """(M,): the contents that may be taken: those requested so far, or all in a known catalogue."""
        return self._caches.ranks != NONE

    @property
    def candidates(self) -> Ids:
        """(C, E): the contents that the observation describes for each cache, and then −1."""
        return self._episode.engine.episodes[self._episode.index].candidates.copy()

    @property
    def capacity(self) -> Ids:
        """(K,): how many items each station can hold."""
        return limits_of(self._episode.instance)[0]

    @property
    def swaps(self) -> int | None:
        """The most new copies for a station in a slot, or None for no limit."""
        return self._episode.instance.swaps

    @property
    def retrieval_cost(self) -> Floats:
        """(M, K, K): what station i pays to fetch content j from station k."""
        return self._by_content(self._caches.retrieval)

    @property
    def origin_cost(self) -> Floats:
        """(M, K): what each station pays to fetch each content from the origin."""
        return self._by_content(self._caches.origin)

    @property
    def caching_cost(self) -> Floats:
        """(M, K): what a new copy costs."""
        return self._by_content(self._caches.caching)

    @property
    def _caches(self) -> Caches:
        return self._episode.engine.episodes[self._episode.index].caches

    def _by_content(self, table: Floats) -> Floats:
        return np.broadcast_to(read_only(table), (self.n_contents, *table.shape[1:]))
