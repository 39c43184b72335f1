"""Builds an episode's `Result` from snapshots of its counters, at the requests that a protocol names.

The counters are set to zero when the warm-up ends. Subtracting a snapshot instead would cause large
rounding errors if the warm-up costs far more than the rest, as it does with an unreachable origin.
"""

from typing import Any

import numpy as np

from cachegym.agents.metrics import METRICS
from cachegym.agents.result import Result
from cachegym.core.counters import ORIGIN, TOTAL, Totals, n_counters
from cachegym.core.engine import Engine
from cachegym.core.protocol import Protocol
from cachegym.instance import Instance
from cachegym.support.arrays import Bools, Floats, Longs
from cachegym.support.compiling import kernel

CURVE_POINTS = 50
_CURVE = tuple((point, CURVE_POINTS) for point in range(1, CURVE_POINTS + 1))
_NEVER = 2**62

Marks = tuple[Longs, Floats]
"""When each snapshot is due, as a number of requests served, and an array with a row for each snapshot.

The first number is the end of the warm-up. The last number is an extra one that is never reached.
"""


class Tally:
    """The snapshots of one episode. The code that runs the episode calls `take_snapshots` with `marks`."""

    def __init__(self, instance: Instance, protocol: Protocol) -> None:
        self._stops = protocol.stops
        self._ends = protocol.ends(instance, _CURVE + protocol.prefixes)
        self._due = np.array([protocol.warmup_of(instance), *sorted(self._ends), _NEVER])
        self.snapshots = np.zeros((len(self._due) - 1, n_counters(instance.n_stations)))
        self.marks: Marks = self._due, self.snapshots

    def result(self, placement: Bools, **more: Any) -> Result:
        """The result of the episode. Call this after the episode has ended."""
        totals = Totals.of(self.snapshots[-1])
        rows = self._due.searchsorted(self._ends)
        running = self.snapshots[rows, TOTAL]
        counted = np.array(self._ends[:CURVE_POINTS]) - self._due[0]
        misses = self.snapshots[rows[:CURVE_POINTS], n_counters(0) + ORIGIN :: 3].sum(axis=1)
        at_prefixes = tuple(running[CURVE_POINTS:].tolist())
        return Result(
            totals.total_cost,
            totals.caching_cost,
            totals.retrieval_cost,
            placement,
            cost_curve=running[:CURVE_POINTS],
            curve_requests=counted,
            hit_ratio_curve=(counted - misses) / counted,
            stop_costs=at_prefixes[-self._stops :],
            earlier_costs=at_prefixes[: -self._stops],
            **{name: metric.value(totals) for name, metric in METRICS.items()},
            **more,
        )


@kernel
def take_snapshots(marks: Marks, counters: Floats, taken: int, served: int) -> int:
    """Take the snapshots that are due after `served` requests, and return the new value of `taken`.

    `taken` is the number of snapshots that have been taken so far.
    """
    due, snapshots = marks
    while due[taken] <= served:
        for entry in range(len(counters)):
            if taken:
                snapshots[taken, entry] = counters[entry]
            elif due[0]:  # the warm-up is over
                counters[entry] = 0
        taken += 1
    return taken


class SteppedTally:
    """The tallies of an engine's episodes, which are stepped together.

    The engine must be in evaluation mode (`Engine.judge`), and its episodes must have just begun.
    """

    is_complete = False
    """Whether all the episodes have ended."""

    def __init__(self, engine: Engine, protocol: Protocol) -> None:
        self._engine = engine
        self._tallies = [Tally(engine.instance(index), protocol) for index in range(engine.count)]
        self._taken = [0] * engine.count
        self._due = np.zeros(engine.count)
        self.update()

    def update(self) -> None:
        """Take the snapshots that are due. Call this after every step."""
        served = self._engine.times
        due = (served >= self._due).nonzero()[0].tolist()
        for index in due:
            marks, counters = self._tallies[index].marks, self._engine.counters[index]
            taken = take_snapshots(marks, counters, self._taken[index], int(served[index]))
            self._taken[index], self._due[index] = taken, marks[0][taken]
        if due:
            self.is_complete = bool(self._due.min() == _NEVER)

    def results(self, saw_horizon: bool) -> list[Result]:
        """The result of each episode."""
        return [
            tally.result(self._engine.placement(index), saw_horizon=saw_horizon)
            for index, tally in enumerate(self._tallies)
        ]
