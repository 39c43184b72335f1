"""A program for SCIP, put together from arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cachegym.support.arrays import Floats, Longs
from cachegym.support.scip import Program

SCALE = 2.0**24
"""What the ceiling becomes in the program's objective."""


class Model:
    """Variables from 0 to 1 with costs of at least 0, and linear constraints on them."""

    def __init__(self) -> None:
        self._columns: list[tuple[NDArray[Any], ...]] = []
        self._rows: list[tuple[NDArray[Any], ...]] = []
        self._entries: list[tuple[NDArray[Any], ...]] = []
        self._n_columns = self._n_rows = 0

    def columns(self, costs: Floats, *, integer: bool = False) -> Longs:
        """The numbers of new variables, one for each cost."""
        self._columns.append((costs, np.full(len(costs), integer)))
        self._n_columns += len(costs)
        return np.arange(self._n_columns - len(costs), self._n_columns)

    def rows(self, count: int, lower: float, upper: float) -> Longs:
        """The numbers of new constraints."""
        self._rows.append((np.full(count, lower), np.full(count, upper)))
        self._n_rows += count
        return np.arange(self._n_rows - count, self._n_rows)

    def put(self, rows: ArrayLike, columns: ArrayLike, coefficients: ArrayLike) -> None:
        """Add entries to the matrix."""
        self._entries.append(tuple(np.broadcast_arrays(rows, columns, coefficients)))

    def program(self, ceiling: float) -> Program:
        """Costs are cut off at twice the ceiling, which must be no less than the optimum."""
        costs, integer, rows, columns, coefficients, lower, upper = (
            np.concatenate(pieces)
            for part in (self._columns, self._entries, self._rows)
            for pieces in zip(*part, strict=True)
        )
        objective = np.minimum(costs, 2 * ceiling) / ceiling * SCALE
        return Program(objective, integer, 0, 1, rows, columns, coefficients, lower, upper)
