"""The stages of the search, in order. A stage runs only if the gap is still wide enough to need it.

1. Belady's rule, if the instance is classical caching. That is exact, and ends the search.
2. A short subgradient ascent (relaxation.py) and greedy rounding (primal.py).
3. Branch and cut on SCIP (program.py), for tiny instances.
4. A full ascent, rounding, and best responses by min-cost flow (best_response.py).
5. For a wide gap, an ascent with knapsack constraints (knapsacks.py), and augmented-Lagrangian
   coordinate descent (descent.py).
6. For a gap that is still wide, an ascent and best responses over the sets that fit (subsets.py).
7. SCIP, for small instances.

Work is counted in steps and never in seconds, so results are repeatable. The thresholds and budgets
were set by hand. They trade time for a smaller gap, which `cachegym bench` measures. The bounds are
valid whatever their values are.
"""

from typing import NamedTuple

import numpy as np

from cachegym.agents.finite.oracle import program
from cachegym.agents.finite.oracle.belady import belady, is_classical
from cachegym.agents.finite.oracle.best_response import improve
from cachegym.agents.finite.oracle.descent import descend, work_per_sweep
from cachegym.agents.finite.oracle.knapsacks import KnapsackMultipliers, choose_knapsacks
from cachegym.agents.finite.oracle.presolve import Reduced
from cachegym.agents.finite.oracle.primal import PrimalSolution, repaired, rounded
from cachegym.agents.finite.oracle.relaxation import CapacityRelaxation
from cachegym.agents.finite.oracle.subsets import SubsetRelaxation, families_of
from cachegym.agents.solving.ascent import ascend
from cachegym.agents.solving.deadline import Deadline
from cachegym.agents.solving.incumbent import Incumbent
from cachegym.support.arrays import Ids

_TINY, _SMALL = (
    200,
    1_500,
)  # in requests × stations: SCIP runs first up to _TINY, and last up to _SMALL
_NODE_WORK = 500_000  # SCIP's nodes × requests × stations

_FIRST_STEPS = 40
_STEPS = (200, 500)  # the fewest and the most
_FURTHER_STEPS = (200, 1_500)
_ASCENT_WORK = 10**10  # requests × (stations + 16) × steps; each is about a nanosecond

_ROUNDS = 4
_ATTEMPTS = ((100, 1.0), (300, 2.0), (300, 0.5), (300, 4.0), (300, 1.0))  # sweeps, first weight
_FEWEST_SWEEPS = 20
_SWEEP_WORK = 4 * 10**10

# On a validation seed of `paper` with capacities of 20 to 40, twice these steps raised the bound by
# under 0.1%, and weights that fall geometrically from 1 mostly beat those that fall evenly.
_SUBSET_STEPS = (100, 250)  # the steps of a first ascent, and of a second with shorter steps
_SUBSET_ROUNDS = (15, 30, 100)  # the rounds of best responses in each of three attempts
_SUBSET_WORK = 3 * 10**10  # for each unit of gap, up to a gap of a half


class _Gaps(NamedTuple):
    """The gaps above which a stage is worth its time."""

    flows: float
    narrowing: float
    another_attempt: float


_EQUAL_SIZES, _UNEQUAL_SIZES = _Gaps(0.002, 0.012, 0.015), _Gaps(0.005, 0.035, 0.035)
_LONG, _LONG_GAP = 300_000, 0.01  # on more requests a round of flows takes ten seconds and up


class Search:
    """The search gives schedules and bounds to an incumbent, until they meet or no stage is left."""

    def __init__(self, reduced: Reduced, incumbent: Incumbent[Ids], deadline: Deadline) -> None:
        self._reduced, self._incumbent, self._deadline = reduced, incumbent, deadline
        self._cells = len(reduced.times) * len(reduced.limit)
        gaps = _EQUAL_SIZES if reduced.sizes.min() == reduced.sizes.max() else _UNEQUAL_SIZES
        self._gaps = gaps._replace(flows=max(gaps.flows, _LONG_GAP * (len(reduced.times) > _LONG)))

    def whole(self) -> None:
        """Solve the whole program with SCIP. A quick schedule first sets the scale and is the fallback."""
        program.check_size(self._reduced)
        self._start()
        program.solve(self._reduced, self._incumbent, self._deadline, None)

    def auto(self) -> None:
        """Run the stages that the instance needs."""
        reduced, incumbent, deadline = self._reduced, self._incumbent, self._deadline
        if is_classical(reduced):
            best = PrimalSolution(reduced, deadline, belady(reduced, deadline))
            incumbent.offer(*best.to_schedule(), optimal=True)
            return
        self._start()
        self._branch(0, _TINY)
        if incumbent.proven:
            return
        self._ascend(self._affordable(*_STEPS))
        self._polish(rounded(reduced, self._average, deadline), _ROUNDS)
        self._narrow()
        self._over_subsets()
        self._branch(_TINY, _SMALL)

    def _branch(self, above: int, up_to: int) -> None:
        if above < self._cells <= up_to and not self._incumbent.proven:
            program.solve(self._reduced, self._incumbent, self._deadline, _NODE_WORK // self._cells)

    def _start(self) -> None:
        """Find a reasonable schedule early, in case the time runs out."""
        self._relaxation = CapacityRelaxation(self._reduced, self._deadline)
        self._ascend(_FIRST_STEPS)
        self._incumbent.offer(*rounded(self._reduced, self._average, self._deadline).to_schedule())

    def _narrow(self) -> None:
        """Use slower methods on a wide gap, which comes from large contents or close neighbours."""
        reduced, incumbent, deadline = self._reduced, self._incumbent, self._deadline
        if incumbent.gap <= self._gaps.narrowing or self._cells * _FURTHER_STEPS[0] > _ASCENT_WORK:
            return
        duals = (
            self._relaxation.capacity.values.copy()
        )  # the knapsacks' multipliers will replace a part
        knapsacks = choose_knapsacks(reduced, self._average, deadline)
        if len(knapsacks.cells):
            self._relaxation.knapsacks = KnapsackMultipliers(reduced, knapsacks)
        self._ascend(self._affordable(*_FURTHER_STEPS, 16 * len(knapsacks.cells)), 0.3)
        left, gap = _SWEEP_WORK // work_per_sweep(reduced), self._gaps.narrowing
        for sweeps, first_weight in _ATTEMPTS:
            if incumbent.gap <= gap or left < _FEWEST_SWEEPS:
                return
            held = descend(reduced, duals, min(sweeps, left), first_weight, deadline)
            self._polish(repaired(reduced, held, deadline), 1)
            left, gap = left - sweeps, self._gaps.another_attempt

    def _over_subsets(self) -> None:
        reduced, incumbent, deadline = self._reduced, self._incumbent, self._deadline
        if incumbent.gap <= self._gaps.narrowing or not (families := families_of(reduced)):
            return
        relaxation = SubsetRelaxation(reduced, families, deadline)
        work = relaxation.work * sum(_SUBSET_STEPS + _SUBSET_ROUNDS)
        if work > _SUBSET_WORK * min(incumbent.gap, 0.5):
            return
        ascend(relaxation, incumbent, _SUBSET_STEPS[0], deadline)
        average = ascend(relaxation, incumbent, _SUBSET_STEPS[1], deadline, 0.3)
        for rounds in _SUBSET_ROUNDS:
            primal = rounded(reduced, average, deadline)
            for weight in 1 - np.geomspace(0.01, 1, rounds):
                if incumbent.proven:
                    return
                relaxation.respond(primal, weight)
                incumbent.offer(*primal.to_schedule())

    def _affordable(self, fewest: int, most: int, extra_work: int = 0) -> int:
        work = self._cells + 16 * len(self._reduced.times) + extra_work
        return int(np.clip(_ASCENT_WORK // work, fewest, most))

    def _ascend(self, steps: int, first_step: float = 1.0) -> None:
        self._average = ascend(self._relaxation, self._incumbent, steps, self._deadline, first_step)

    def _polish(self, primal: PrimalSolution, rounds: int) -> None:
        """Run rounds of best responses, while each round closes at least a twentieth of the gap."""
        incumbent = self._incumbent
        cost = incumbent.offer(*primal.to_schedule())
        for turn in range(rounds):
            if incumbent.gap <= self._gaps.flows:
                return
            improve(self._reduced, primal, self._average, turn, self._deadline)
            before, cost = cost, incumbent.offer(*primal.to_schedule())
            if turn and before - cost < (before - incumbent.bound) / 20:
                return
