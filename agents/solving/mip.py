"""Solves mixed-integer programs with SCIP, and trusts its proofs only within its tolerances.

SCIP works in floating point, with absolute tolerances of up to 10⁻⁶. So we take a *ceiling*, which
is an upper bound on the optimum, and scale the objective so that the ceiling is 2²⁴. We lower
SCIP's bound by 10⁻⁶ of the ceiling.

We accept SCIP's claim that a solution is optimal only on two conditions. The ceiling must be close
enough to the cost. And after the caller rounds the solution, its true cost must be what SCIP says.
Otherwise SCIP runs again, with the lower ceiling that the solution gives.
"""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cachegym.agents.solving.incumbent import Incumbent, S
from cachegym.support import scip
from cachegym.support.arrays import Floats, Longs
from cachegym.support.compiling.stopping import now

_SCALE = 2.0**24
_TOLERANCE = 1e-6  # SCIP's numerics/feastol, the widest of its tolerances
_AGREEMENT = 1e-9  # SCIP's numerics/epsilon
# The limits of the ceiling, as multiples of the solution's cost.
_HIGHEST_CEILING = 2**10  # SCIP then sees a cost of at least 2¹⁴, and 10⁻⁶ is under 10⁻¹⁰ of that
_LOWEST_CEILING = 2.0**-30  # anything far smaller is lost in the rounding of the cost


class Model:
    """Variables from 0 to 1 with costs of at least 0, and linear constraints on them."""

    def __init__(self) -> None:
        self._columns: list[tuple[NDArray[Any], ...]] = []
        self._rows: list[tuple[NDArray[Any], ...]] = []
        self._entries: list[tuple[NDArray[Any], ...]] = []
        self._n_columns = self._n_rows = 0

    def columns(self, costs: Floats, *, integer: bool = False) -> Longs:
        """Add one variable for each cost, and return their indices."""
        self._columns.append((costs, np.full(len(costs), integer)))
        self._n_columns += len(costs)
        return np.arange(self._n_columns - len(costs), self._n_columns)

    def rows(self, count: int, lower: float, upper: float) -> Longs:
        """Add `count` constraints, and return their indices."""
        self._rows.append((np.full(count, lower), np.full(count, upper)))
        self._n_rows += count
        return np.arange(self._n_rows - count, self._n_rows)

    def put(self, rows: ArrayLike, columns: ArrayLike, coefficients: ArrayLike) -> None:
        """Add entries to the matrix."""
        self._entries.append(tuple(np.broadcast_arrays(rows, columns, coefficients)))

    def program(self, ceiling: float) -> scip.Program:
        """The program, scaled by a ceiling on the optimum.

        Costs are cut off at twice the ceiling, which does not change the optimum.
        """
        costs, integer, rows, columns, coefficients, lower, upper = (
            np.concatenate(pieces)
            for part in (self._columns, self._entries, self._rows)
            for pieces in zip(*part, strict=True)
        )
        objective = np.minimum(costs, 2 * ceiling) / ceiling * _SCALE
        return scip.Program(objective, integer, 0, 1, rows, columns, coefficients, lower, upper)


def solve(
    model: Model,
    incumbent: Incumbent[S],
    decode: Callable[[Floats], tuple[S, float] | None],
    deadline: float,
    *,
    offset: float = 0.0,
    ceiling: float = math.inf,
    node_limit: int | None = None,
) -> None:
    """Give the incumbent what SCIP finds and proves.

    Args:
        model: A program whose optimum, plus `offset`, is the problem's.
        incumbent: The best solution so far. Its cost sets the ceiling.
        decode: From the variables' values, a solution and its true cost. If the solution is feasible
            only within SCIP's tolerances, it adds rows that cut it off, and returns None.
        deadline: A moment on the clock `now`.
        offset: The cost, at least 0, that every solution pays outside the model.
        ceiling: An upper bound on the model's optimum, for an incumbent that has no cost yet.
        node_limit: A limit that ends the search after the same work on every machine.
    """

    def excess() -> float:
        return max(incumbent.cost - offset, incumbent.cost * _LOWEST_CEILING)

    ceiling = min(ceiling, excess())
    while ceiling and node_limit != 0:
        left = deadline - now()
        # SCIP may answer a second late.
        until = time.monotonic() + left - min(max(left, 0.0) / 4, 1.0)
        values, bound, proven = scip.minimise(model.program(ceiling), until, node_limit=node_limit)
        found = None if values is None else decode(values)
        if found is not None:
            incumbent.offer(*found)
        if (lowered := offset + (bound / _SCALE - _TOLERANCE) * ceiling) <= incumbent.cost:
            incumbent.raise_bound(lowered)
        if values is None:
            return
        if found is not None:
            well_scaled = ceiling <= _HIGHEST_CEILING * incumbent.cost
            agrees = math.isclose(
                offset + bound / _SCALE * ceiling, incumbent.cost, rel_tol=_AGREEMENT
            )
            if proven and well_scaled and agrees:
                incumbent.offer(*found, optimal=True)
                return
            if (well_scaled and not proven) or excess() > ceiling / 2:
                return
            ceiling = excess()
        node_limit = node_limit and node_limit * 3 // 4  # so that all runs together have a limit
