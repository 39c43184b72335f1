"""Depth-first branch and bound on the facilities, for the gap that dual ascent leaves.

A node's bound L is Lagrangian (lagrangian.py). Opening a facility of positive slack, or closing one
of negative slack, raises L by |slack|. Where that reaches the incumbent's cost, the facility is fixed
the other way: reduced-cost fixing. The search branches on a facility that the averaged primal
solution leaves fractional. Its constants were set by hand, and decide only its speed.
"""

import copy
from typing import NamedTuple

import numpy as np

from cachegym.agents.solving.incumbent import ROUNDING
from cachegym.agents.unlimited.oracle.facility import (
    FacilityLocation,
    Workspace,
    cost_of,
)
from cachegym.agents.unlimited.oracle.lagrangian import (
    CLOSED,
    FREE,
    OPEN,
    Status,
    VolumeState,
    restrict,
    volume_ascent,
)
from cachegym.agents.unlimited.oracle.local_search import improve
from cachegym.support.arrays import Bools, Floats
from cachegym.support.compiling import inline, kernel
from cachegym.support.compiling.stopping import out_of_time

_STEPS = 30
_FIRST_STEP_FACTOR = 0.3
# A node is split after PATIENCE rounds that each close less than the share PROGRESS of its gap.
_ROOT_PATIENCE, _ROOT_PROGRESS = 5, 0.02
_NODE_PATIENCE, _NODE_PROGRESS = 1, 0.2

_DEPTH, _BRANCHINGS, _STALLS, _BEST_COST, _GRAIN = range(5)


class Stack(NamedTuple):
    """The open nodes of a depth-first search."""

    statuses: Status  # (F + 2, F)
    values: Floats  # (F + 2, C)
    bounds: Floats  # (F + 2,)


class BranchAndBound:
    """A branch and bound that runs in portions. It starts from the dual ascent's result in a workspace."""

    def __init__(self, problem: FacilityLocation, space: Workspace, bound: float) -> None:
        c, f = len(problem.fallbacks), len(problem.opening)
        values, best = space.values[:c], space.opened[:f].copy()
        self.problem, self.best, self._space = problem, best, space
        self._stack = Stack(np.zeros((f + 2, f), np.int8), np.empty((f + 2, c)), np.empty(f + 2))
        self._stack.values[0], self._stack.bounds[0] = values, bound
        self._root = Stack(np.zeros((1, f), np.int8), values[None].copy(), np.full(1, bound))
        self._volume = VolumeState(
            np.zeros(c),
            np.zeros(f),
            np.zeros(f),
            np.zeros(c),
            np.zeros(f),
            np.full(1, _FIRST_STEP_FACTOR),
        )
        self._node = copy.deepcopy(problem)
        self._status = np.array([1, 0, 0, cost_of(problem, best), _grain(problem)], np.float64)

    @property
    def proven(self) -> bool:
        """Whether `best` is optimal."""
        return bool(self._status[_DEPTH] == 0)

    @property
    def cost(self) -> float:
        """What `best` costs."""
        return float(self._status[_BEST_COST])

    @property
    def bound(self) -> float:
        """A lower bound on the cost of every solution."""
        return float(self._stack.bounds[: int(self._status[_DEPTH])].min(initial=self.cost))

    def advance(self, work: int, timer: Floats) -> None:
        """Continue the search for about `work` elementary steps, or until the time runs out."""
        _advance(
            self.problem,
            self._node,
            self._stack,
            self._root,
            self._volume,
            self.best,
            self._status,
            work,
            self._space,
            timer,
        )

    def offer(self, solution: Bools, proven: bool) -> None:
        """Accept a solution of the `remainder`. `proven` says whether it is optimal for that problem."""
        if (cost := cost_of(self.problem, solution)) < self.cost:
            self.best[:], self._status[_BEST_COST] = solution, cost
        if proven:
            self._status[_DEPTH] = 0

    def remainder(self) -> tuple[FacilityLocation, Bools, float]:
        """The smaller problem that the root's bounds leave, the facilities fixed open, and their cost.

        Any solution that is cheaper than `best` is a solution of this smaller problem.
        """
        out, status = copy.deepcopy(self.problem), self._root.statuses[0]
        gap = self.cost - self._root.bounds[0]
        paid = restrict(self.problem, status, self._root.values[0].copy(), gap, out)
        return out, status == OPEN, paid


def _grain(problem: FacilityLocation) -> float:
    """1 if all costs are whole numbers, and otherwise 0. A better solution saves at least this much."""
    numbers = problem.costs[: problem.starts[-1]], problem.opening, problem.fallbacks
    return float(all((array == np.floor(array)).all() for array in numbers))


@inline
def _cutoff(status: Floats) -> float:
    """A node whose bound reaches this value has no solution that is better than the best so far."""
    cost = status[_BEST_COST]
    return cost - max(ROUNDING * cost, status[_GRAIN] - 1e-9 * cost)


@inline
def _copy(source: Floats | Status | Bools, target: Floats | Status | Bools) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@kernel
def _advance(
    problem: FacilityLocation,
    node: FacilityLocation,
    stack: Stack,
    root: Stack,
    state: VolumeState,
    best: Bools,
    status: Floats,
    work: int,
    space: Workspace,
    timer: Floats,
) -> None:
    """Each round raises the top node's bound, and then drops, keeps or splits that node."""
    candidate = space.opened[: len(best)]
    while status[_DEPTH] and work > 0 and not out_of_time(timer, problem.starts[-1]):
        top, at_root = int(status[_DEPTH]) - 1, status[_BRANCHINGS] == 0
        settled, values, before = stack.statuses[top], stack.values[top], stack.bounds[top]
        if before >= _cutoff(status):
            _pop(status, state)
            continue
        paid = restrict(problem, settled, values, status[_BEST_COST] - before, node)
        bound, effort = volume_ascent(node, values, status[_BEST_COST] - paid, _STEPS, state, timer)
        stack.bounds[top] = bound = bound + paid
        work -= effort + problem.starts[-1]
        undecided = _fix(settled, state, _cutoff(status) - bound)
        for facility in range(len(best)):
            likely = settled[facility] == FREE and state.average[facility] > 0.5
            candidate[facility] = likely or settled[facility] == OPEN
        if at_root or cost_of(problem, candidate) < status[_BEST_COST]:
            cost = improve(problem, candidate, space, timer)
            if cost < status[_BEST_COST]:
                status[_BEST_COST] = cost
                _copy(candidate, best)
        if bound >= _cutoff(status) or undecided < 0:
            _pop(status, state)
            continue
        if at_root:
            _copy(settled, root.statuses[0])
            _copy(values, root.values[0])
            root.bounds[0] = bound
        progress = (bound - before) / (status[_BEST_COST] - before)
        enough = progress > (_ROOT_PROGRESS if at_root else _NODE_PROGRESS)
        status[_STALLS] += not enough
        if status[_STALLS] >= (_ROOT_PATIENCE if at_root else _NODE_PATIENCE):
            _copy(settled, stack.statuses[top + 1])
            _copy(values, stack.values[top + 1])
            stack.bounds[top + 1] = bound
            settled[undecided], stack.statuses[top + 1, undecided] = CLOSED, OPEN
            status[_DEPTH] += 1
            status[_BRANCHINGS] += 1
            status[_STALLS], state.step_factor[0] = 0, _FIRST_STEP_FACTOR


@inline
def _pop(status: Floats, state: VolumeState) -> None:
    status[_DEPTH] -= 1
    status[_STALLS], state.step_factor[0] = 0, _FIRST_STEP_FACTOR


@inline
def _fix(settled: Status, state: VolumeState, gap: float) -> int:
    """Fix a facility as open or closed if the opposite choice would cost `gap` more than the bound.

    Returns the free facility to branch on, or -1 if none is left.
    """
    choice, score = -1, -1.0
    for facility in range(len(settled)):
        if settled[facility] != FREE:
            continue
        slack, average = state.slacks[facility], state.average[facility]
        if abs(slack) >= gap:
            settled[facility] = CLOSED if slack >= 0 else OPEN
        elif min(average, 2 * (1 - average)) > score:
            choice, score = facility, min(average, 2 * (1 - average))
    return choice
