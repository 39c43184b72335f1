"""Any policy under the worst-case guard."""

from typing import Any

import numpy as np

from cachegym.agents.players import Player
from cachegym.agents.policy import Policy
from cachegym.agents.unlimited.allowance import guard
from cachegym.agents.unlimited.replay import Shadow, shadow_of
from cachegym.support.compiling import kernel
from cachegym.unlimited import batch
from cachegym.unlimited.batch import STATION, TOTAL_COST, Arrays, Batch, current_content
from cachegym.unlimited.view import View


class Guarded(Policy):
    """Follows `inner` while it can afford to, and never costs more than 4 times `potential`."""

    def __init__(self, inner: Policy) -> None:
        self.inner, self.knows = inner, inner.knows
        self.name = "guarded" if inner.name == "learned" else f"guarded:{inner.name}"

    def reset(self, view: View) -> None:
        self._seat = Player(self.inner, view._engine, view._episode)
        # Algorithm 1 is online, so entry t of its run depends on no request after t.
        self._shadow: Shadow = shadow_of(view._instance)
        if (only := view._ledger[batch.ONLY_CONTENT]) >= 0:
            costs = np.diff(self._shadow.spent, prepend=0) * (
                view._instance.request_contents == only
            )
            self._shadow = self._shadow._replace(spent=np.cumsum(costs))

    def act(self, view: View) -> Any:
        cache, source = self._seat.act(view._given_observation)
        spent, used = self._shadow.spent[view.time], int(self._shadow.sources[view.time])
        return _guard_episode(view._engine.arrays, view._episode, cache, source, spent, used)


@kernel
def _guard_episode(
    arrays: Arrays, episode: int, cache: int, source: int, shadow_spent: float, shadow_source: int
) -> tuple[int, int]:
    episodes = Batch(*arrays)
    content, ledger = current_content(episodes, episode), episodes.ledgers[episode]
    station, spent = int(ledger[STATION]), ledger[TOTAL_COST]
    return guard(content, station, cache, source, spent, shadow_spent, shadow_source)
