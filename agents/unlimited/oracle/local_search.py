"""Local search for facility location, with add, drop and swap moves.

Each step makes the best move. One pass over the clients finds the savings of all moves, as in Resende
and Werneck's fast swap-based local search.
"""

from cachegym.agents.solving.incumbent import ROUNDING
from cachegym.agents.unlimited.oracle.facility import (
    FacilityLocation,
    Workspace,
    cost_at,
    cost_of,
    first_open,
)
from cachegym.support.arrays import Bools, Floats
from cachegym.support.compiling import inline, not_inlined
from cachegym.support.compiling.stopping import out_of_time


@not_inlined
def improve(problem: FacilityLocation, opened: Bools, space: Workspace, timer: Floats) -> float:
    """Open, close or swap one facility at a time while that helps. Returns the final cost."""
    f, cost = len(opened), cost_of(problem, opened)
    # Opening k saves gains[k], closing r saves drops[r], and doing both saves
    # overlaps[rows[r] + k] more.
    gains, drops, overlaps, rows = space.floats[0], space.floats[1], space.overlaps, space.longs[0]
    while True:
        cells = 0
        for facility in range(f):
            rows[facility] = cells
            cells += f * opened[facility]
        if out_of_time(timer, 2 * (cells + problem.starts[-1]) + f):
            return cost
        for cell in range(cells):
            overlaps[cell] = 0.0
        for facility in range(f):
            gains[facility], drops[facility] = -problem.opening[facility], problem.opening[facility]
        for i in range(len(problem.fallbacks)):
            first = first_open(problem, opened, i, problem.starts[i])
            nearest = cost_at(problem, i, first)
            for pair in range(problem.starts[i], first):
                gains[problem.facilities[pair]] += nearest - problem.costs[pair]
            if first < problem.starts[i + 1]:
                second = first_open(problem, opened, i, first + 1)
                runner_up, used = cost_at(problem, i, second), problem.facilities[first]
                drops[used] -= runner_up - nearest
                for pair in range(problem.starts[i], second):
                    relief = runner_up - max(problem.costs[pair], nearest)
                    overlaps[rows[used] + problem.facilities[pair]] += relief
        best, to_open, to_close = ROUNDING * cost, -1, -1
        for facility in range(f):
            if not opened[facility]:
                if gains[facility] > best:
                    best, to_open, to_close = gains[facility], facility, -1
                continue
            if drops[facility] > best:
                best, to_open, to_close = drops[facility], -1, facility
            for other in range(f):
                saving = gains[other] + drops[facility] + overlaps[rows[facility] + other]
                if saving > best and not opened[other]:
                    best, to_open, to_close = saving, other, facility
        if to_open < 0 and to_close < 0:
            return cost
        _flip(opened, to_open, to_close)
        previous, cost = cost, cost_of(problem, opened)
        if cost >= previous:  # the saving was only a rounding error
            _flip(opened, to_open, to_close)
            return previous


@inline
def _flip(opened: Bools, one: int, other: int) -> None:
    for facility in (one, other):
        if facility >= 0:
            opened[facility] = not opened[facility]
