"""What a policy may read about an episode with finite caches."""

import numpy as np

from cachegym.core.view import RequestView
from cachegym.finite.caches import Records
from cachegym.support.arrays import Bools, Floats, Ids


class FiniteView(RequestView):
    """A request that has been served, and the cache of its station. Station K is the origin."""

    @property
    def source(self) -> int:
        """The station that served the request, or K for the origin."""
        return self._episode.engine.service(self._episode.index)[0]

    @property
    def fetch_cost(self) -> float:
        """The cost of serving the request, per unit size."""
        return self._episode.engine.service(self._episode.index)[1]

    @property
    def can_keep(self) -> bool:
        """Whether there is anything to decide: the station lacks the content, and could hold it."""
        return self._episode.engine.can_keep(self._episode.index)

    @property
    def capacity(self) -> float:
        """The capacity of the station where the request arrived."""
        capacity = np.asarray(self._episode.instance.capacity)
        return float(capacity[self.station] if capacity.ndim else capacity)

    @property
    def free(self) -> float:
        """How much of the station's capacity is free."""
        return max(self.capacity - float(self.copy_sizes.sum()), 0.0)

    @property
    def copies(self) -> Ids:
        """The contents that the station holds, least recently used first."""
        return self._held()["content"]

    @property
    def copy_sizes(self) -> Floats:
        """The size of each of the `copies`."""
        return self._episode.sizes[self.copies]

    @property
    def uses(self) -> Ids:
        """How often each of the `copies` has been used. Making a copy counts as a use."""
        return self._held()["uses"]

    @property
    def made(self) -> Ids:
        """When each of the `copies` was made."""
        return self._held()["made"]

    @property
    def last_used(self) -> Ids:
        """When each of the `copies` was last used."""
        return self._held()["used"]

    @property
    def candidates(self) -> Ids:
        """The `copies` that the observation describes, in the observation's order."""
        return self._episode.engine.candidates(self._episode.index)

    @property
    def holders(self) -> Bools:
        """(K,): which stations have the requested content."""
        return self.holders_of(self.content)

    def holders_of(self, content: int) -> Bools:
        """(K,): which stations have a content."""
        return self._episode.engine.storage.holders(self._episode.index, content)

    def _held(self) -> Records:
        return self._episode.engine.storage.held(self._episode.index, self.station)
