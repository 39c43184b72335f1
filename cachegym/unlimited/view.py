"""What a policy may read about an episode of the paper's problem."""

import numpy as np

from cachegym.core.view import RequestView
from cachegym.support.arrays import Bools, Floats, Longs
from cachegym.unlimited.engine import ContentState


class View(RequestView):
    """The pending request and the state of its content. Station K means the origin, or nowhere."""

    @property
    def holders(self) -> Bools:
        """(K,): which stations have a copy."""
        return self._state().holders

    @property
    def cheapest_cost(self) -> Floats:
        """(K,): what each station now pays at its cheapest source."""
        return self._state().cheapest_cost.copy()

    @property
    def counts(self) -> Longs:
        """(K,): the content's requests at each station, this one included."""
        return self._state().counts.astype(np.int64)

    @property
    def potentials(self) -> Floats:
        """(K,): Algorithm 1's potentials after line 7, this request included."""
        return self._state().potentials.copy()

    def _state(self) -> ContentState:
        return self._episode.engine.state(self._episode.index, self.content)
