"""The stages of the search, in order. Each stage runs only if the gap is still too wide.

1. A short subgradient ascent (relaxation.py), rounded by best responses (best_response.py).
2. Branch and cut on SCIP (program.py), for tiny instances.
3. A full ascent, and three rounds of best responses.
4. For a wide gap, a longer ascent, and rounds of damped best responses, as in fictitious play.
5. SCIP, for small instances.

Work is counted in steps and never in seconds, so results repeat. The thresholds and budgets were
set by hand on validation seeds; they trade time for gap, and no bound's validity depends on them.
"""

import numpy as np

from cachegym.agents.slotted.oracle import program
from cachegym.agents.slotted.oracle.best_response import best_response
from cachegym.agents.slotted.oracle.presolve import Reduced
from cachegym.agents.slotted.oracle.primal import PrimalSolution
from cachegym.agents.slotted.oracle.relaxation import SlotRelaxation
from cachegym.agents.solving.ascent import Bytes, ascend
from cachegym.agents.solving.deadline import Deadline
from cachegym.agents.solving.incumbent import Incumbent, common_divisor
from cachegym.support.arrays import Longs

_TINY, _SMALL = 200, 1_500  # SCIP runs early up to _TINY cells, and last up to _SMALL cells
_NODE_WORK = 500_000  # SCIP's nodes × cells
_FIRST_STEPS = 30
_STEPS, _FURTHER_STEPS = (200, 400), (200, 1_000)  # the fewest and the most
_ASCENT_WORK = 3 * 10**9  # demands × (caches + 4) × steps
_NARROW, _WIDE = 0.001, 0.005  # the gaps above which stages 3 and 4 run
_LONG, _LONG_GAP = 10**6, 0.015  # demands × caches above which stage 4 needs a gap of _LONG_GAP
_SHORT = 10**5  # demands × caches up to which the last rounds of stage 4 consider every event
_DAMPED_ROUNDS, _DAMPING = 6, 0.3
_EXPENSIVE = 16  # times the highest other cost


class Search:
    """Gives an incumbent better schedules and bounds, until they meet or the stages end."""

    lasting = False
    """Whether only schedules that never drop a copy count, as in static.py."""

    def __init__(
        self, reduced: Reduced, incumbent: Incumbent[list[Longs]], deadline: Deadline
    ) -> None:
        self._reduced, self._incumbent, self._deadline = reduced, incumbent, deadline
        self._relaxation = SlotRelaxation(reduced, deadline, self.lasting)
        self._primal = PrimalSolution(reduced, deadline)
        costs = reduced.origin, reduced.prices, reduced.retrieval
        incumbent.set_grain(reduced.fixed, common_divisor(costs, deadline))

    def whole(self) -> None:
        """Solve the whole program with SCIP. A quick schedule first sets its scale, and is the fallback."""
        program.check_size(self._reduced)
        self._start()
        program.solve(self._reduced, self._incumbent, self._deadline, None)

    def auto(self) -> None:
        """Run the stages that the instance needs."""
        self._start()
        self._branch(0, _TINY)
        self._narrow()
        self._branch(_TINY, _SMALL)

    def by_relaxation(self) -> None:
        """Run only the stages that do not use SCIP."""
        self._start()
        self._narrow()

    def _branch(self, above: int, up_to: int) -> None:
        if (
            above < (cells := program.cells_of(self._reduced)) <= up_to
            and not self._incumbent.proven
        ):
            program.solve(self._reduced, self._incumbent, self._deadline, _NODE_WORK // cells)

    def _narrow(self) -> None:
        incumbent, cells = self._incumbent, len(self._reduced.weights) * len(self._reduced.capacity)
        if incumbent.gap > _NARROW:
            self._respond(self._ascend(*_STEPS), 3)
        if incumbent.gap > (_LONG_GAP if cells > _LONG else _WIDE):
            average = self._ascend(*_FURTHER_STEPS, first_step=0.3)
            self._respond(average, _DAMPED_ROUNDS, _DAMPING)
            self._respond(average if cells > _SHORT else None, 3)

    def _start(self) -> None:
        """Find a reasonable schedule early, in case the time runs out.

        Its cost also shows which origin costs, such as 10¹⁸, are too high for any good schedule to pay.
        The relaxation replaces those by moderately high costs. That can only lower its bound, and it
        keeps their multipliers' steps on the same scale as the others.
        """
        reduced, incumbent = self._reduced, self._incumbent
        self._respond(self._ascend(_FIRST_STEPS, _FIRST_STEPS), 1)
        if (unused := reduced.origin > incumbent.cost).any() and not incumbent.proven:
            others = reduced.origin[~unused], reduced.floor, reduced.prices
            excess = _EXPENSIVE * max(
                each[each <= incumbent.cost].max(initial=0) for each in others
            )
            origin = np.minimum(reduced.origin, reduced.floor + excess)
            self._relaxation = SlotRelaxation(
                reduced._replace(origin=origin), self._deadline, self.lasting
            )

    def _ascend(self, fewest: int, most: int, first_step: float = 1.0) -> Bytes:
        """Run an ascent. Its averaged relaxed solution is returned, and becomes the `chances`."""
        work = len(self._reduced.weights) * (len(self._reduced.capacity) + 4)
        steps = int(np.clip(_ASCENT_WORK // work, fewest, most))
        average = ascend(self._relaxation, self._incumbent, steps, self._deadline, first_step)
        np.divide(average[0], max(average[0].max(), 1), out=self._primal.chances)
        return average

    def _respond(self, average: Bytes | None, rounds: int, weight: float = 1.0) -> None:
        """Rounds in which each cache responds once, and moves its chances by `weight`."""
        primal, incumbent = self._primal, self._incumbent
        for turn in range(rounds):
            if incumbent.gap <= (_NARROW if turn else 0):
                return
            for cache in range(len(primal.copies)):
                primal.take(cache, self._response(cache, average, turn), weight)
            incumbent.offer(*primal.priced())

    def _response(self, cache: int, average: Bytes | None, turn: int) -> Longs:
        return best_response(self._primal, cache, average, turn)
