"""Whole-trace replay: the environment's step rule in one compiled loop."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cachegym.agents.finite.all_rules import RULES, blank_memory, decide
from cachegym.agents.finite.prefetching import look_ahead
from cachegym.agents.finite.rule import Memory
from cachegym.agents.result import Result
from cachegym.agents.tally import Marks, Tally, take_snapshots
from cachegym.core.counters import n_counters
from cachegym.core.engine import as_batch
from cachegym.core.protocol import Protocol
from cachegym.core.scalars import TIME
from cachegym.finite.caches import LAST_EVICTED, LAST_MADE, NONE, Caches
from cachegym.finite.dynamics import serve, settle
from cachegym.finite.history import N_SCALARS
from cachegym.finite.storage import Storage, caches_of
from cachegym.instance import Instance
from cachegym.support.arrays import Arrays, Ids
from cachegym.support.compiling import inline, kernel
from cachegym.support.compiling.stopping import check_signals_at

NO_SCHEDULE = np.empty(0, np.int32)


class Replay:
    """The empty caches of one episode, which a compiled loop then runs."""

    def __init__(self, instance: Instance, protocol: Protocol, key: int = 0) -> None:
        self._instance, self._tally = instance, Tally(instance, protocol)
        self.storage = Storage(np.zeros((1, N_SCALARS)), instance.n_stations)
        self.storage.start(0, instance, key)

    def run(self, loop: Callable[..., None], *arguments: Any) -> Result:
        """Call `loop(arrays, marks, *arguments)`. The loop must call `close_step` for every request."""
        counters = np.zeros((1, n_counters(self._instance.n_stations)))
        loop(self.storage.arrays(as_batch(self._instance), counters), self._tally.marks, *arguments)
        return self._tally.result(self.storage.placement(0, self._instance.n_contents))


@inline
def close_step(caches: Caches, decision: int, marks: Marks, taken: int) -> int:
    """Apply the decision on the pending request, and check for Ctrl-C.

    `taken` is the number of snapshots of the counters so far. The new number is returned.
    """
    time = int(caches.scalars[TIME])
    check_signals_at(time)
    settle(caches, decision)
    if time + 1 >= marks[0][taken]:
        taken = take_snapshots(marks, caches.counters, taken, time + 1)
    return taken


def replay_rule(
    instance: Instance,
    protocol: Protocol,
    number: int,
    parameters: tuple[float, ...] = (),
    by_request: Ids | None = None,
    schedule: Ids = NO_SCHEDULE,
) -> Result:
    """The result of one of `RULES`, the same as from stepping. It fills `schedule` if one is given."""
    replay = Replay(instance, protocol)
    memory = blank_memory(RULES[number], parameters, instance, replay.storage, by_request)
    return replay.run(_play, number, memory, schedule)


@kernel
def _play(arrays: Arrays, marks: Marks, number: int, fields: Arrays, schedule: Ids) -> None:
    caches, memory, taken = caches_of(arrays, 0), Memory(*fields), 0
    for time in range(len(caches.request_contents)):
        look_ahead(caches, time)
        serve(caches, time)
        decision = decide(number, caches, memory) if number else 0  # the step rule itself does LRU
        for place in range(decision):
            caches.victims[place] = memory.taken[1 + place]
        taken = close_step(caches, decision, marks, taken)
        record_step(caches, schedule)


@inline
def record_step(caches: Caches, schedule: Ids) -> None:
    """Record what the last step kept and evicted in `schedule`, unless that is `NO_SCHEDULE`."""
    if len(schedule):
        time = int(caches.scalars[TIME])
        schedule[time] = len(schedule) if caches.scalars[LAST_MADE] != NONE else NONE
        for place in range(int(caches.scalars[LAST_EVICTED])):
            schedule[caches.evicted[place].made] = time
