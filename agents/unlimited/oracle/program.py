"""The paper's integer program, on OR-Tools' SCIP with no gap allowed."""

import datetime
import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cachegym.agents.unlimited.counts import Counts
from cachegym.agents.unlimited.oracle.facility import Problem
from cachegym.instance import Instance
from cachegym.support import limits
from cachegym.support.arrays import Bools, Floats
from cachegym.support.errors import InputError

_BYTES_PER_VARIABLE = 2_000

Indexes = NDArray[np.int64]


def solve_whole(instance: Instance, counts: Counts, deadline: float) -> tuple[Bools, float, bool]:
    """All contents in one program: the best placement, a lower bound, and whether it is proven."""
    m, k = instance.n_contents, instance.n_stations
    variables = len(counts.stations) * (k + 1)
    advice = 'use the default method "auto"'
    limits.check_table(
        f"a program of {variables:,} variables", variables * _BYTES_PER_VARIABLE, advice
    )
    retrieval, origin, caching, sizes, _, _ = instance.tables()
    requested, problems = np.flatnonzero(np.diff(counts.starts)), []
    for j in requested:
        entries = slice(counts.starts[j], counts.starts[j + 1])
        clients, weights = counts.stations[entries], counts.weights[entries]
        opening = np.broadcast_to(caching, (m, k))[j]
        costs = np.broadcast_to(retrieval, (m, k, k))[j, clients] * weights[:, None]
        usable = np.isfinite(costs) & np.isfinite(opening)
        starts = np.concatenate([[0], np.cumsum(usable.sum(axis=1))])
        fallbacks = np.broadcast_to(origin, (m, k))[j, clients] * weights
        problems.append(
            Problem(starts, usable.nonzero()[1].astype(np.int32), costs[usable], opening, fallbacks)
        )
    placement = np.zeros((m, k), bool)
    placement[requested], bound, optimal = solve_program(
        problems, sizes[requested].tolist(), deadline
    )
    return placement, bound, optimal


def solve_program(
    problems: Sequence[Problem], sizes: Sequence[float], deadline: float
) -> tuple[list[Bools], float, bool]:
    """The open facilities of each problem, a bound on the sum of their costs, and whether it is met.

    The variables are Y, one per facility, and then X, one per pair and one per fallback. With Y
    whole some optimal X is whole too, so X is left continuous.
    """
    mathopt, model_pb2 = _import_or_tools()
    offsets = np.cumsum([0] + [len(problem.opening) for problem in problems])
    opening, costs, owners, needs, first_client = [], [], [], [], 0
    for problem, size, offset in zip(problems, sizes, offsets, strict=False):
        pairs, clients = problem.starts[-1], first_client + np.arange(len(problem.fallbacks))
        opening.append(size * problem.opening)
        costs += [size * problem.costs[:pairs], size * problem.fallbacks]
        owners += [np.repeat(clients, np.diff(problem.starts)), clients]
        needs += [offset + problem.facilities[:pairs], np.full(len(clients), -1)]
        first_client += len(clients)
    proto, used, scale = _model(
        model_pb2,
        np.concatenate(opening),
        np.concatenate(costs),
        np.concatenate(owners),
        np.concatenate(needs),
    )
    seconds = max(deadline - time.monotonic(), 0.0)
    parameters = mathopt.SolveParameters(
        relative_gap_tolerance=0,
        absolute_gap_tolerance=0,
        time_limit=None if math.isinf(seconds) else datetime.timedelta(seconds=seconds),
    )
    model = mathopt.Model.from_model_proto(proto)
    facilities = [model.get_variable(number) for number in range(len(used))]
    only_y = mathopt.ModelSolveParameters(
        variable_values_filter=mathopt.VariableFilter(filtered_items=facilities)
    )
    result = mathopt.solve(model, mathopt.SolverType.GSCIP, params=parameters, model_params=only_y)
    if result.termination.limit == mathopt.Limit.INTERRUPTED:  # SCIP catches Ctrl-C itself
        raise KeyboardInterrupt
    opened = np.zeros(offsets[-1], bool)
    if result.has_primal_feasible_solution():
        opened[used] = np.array(result.variable_values(facilities)) > 0.5
    bound = max(result.termination.objective_bounds.dual_bound, 0.0) / scale
    optimal = result.termination.reason == mathopt.TerminationReason.OPTIMAL
    return np.split(opened, offsets[1:-1]), bound, optimal


def _model(
    model_pb2: Any, opening: Floats, costs: Floats, owners: Indexes, needs: Indexes
) -> tuple[Any, Indexes, float]:
    """The model, the facilities that it has variables for, and the scale of its objective.

    Each way of serving a client has a cost, its client, and the facility that it needs or -1.
    """
    # No optimum uses a way that is dearer than serving every client by itself. Leaving those out
    # and scaling by that total keeps the numbers in SCIP's range, whatever the user's units.
    alone = costs + np.append(opening, 0.0)[needs]
    cheapest = np.full(owners.max() + 1, np.inf)
    np.minimum.at(cheapest, owners, alone)
    ceiling = cheapest.sum()
    kept = np.flatnonzero(alone <= ceiling)
    kept = kept[np.argsort(owners[kept], kind="stable")]
    costs, owners, needs = costs[kept], owners[kept], needs[kept]
    scale = 2.0 ** min(24 - math.frexp(ceiling)[1], 1000)
    linked = np.flatnonzero(needs >= 0)
    used, y = np.unique(needs[linked], return_inverse=True)
    x, n_variables = len(used) + np.arange(len(costs)), len(used) + len(costs)

    proto = model_pb2.ModelProto()
    proto.variables.ids.extend(range(n_variables))
    proto.variables.lower_bounds.extend([0.0] * n_variables)
    proto.variables.upper_bounds.extend([1.0] * n_variables)
    proto.variables.integers.extend([True] * len(used) + [False] * len(costs))
    proto.objective.linear_coefficients.ids.extend(range(n_variables))
    proto.objective.linear_coefficients.values.extend(
        (np.append(opening[used], costs) * scale).tolist()
    )
    # Constraint (1), Y − X ≥ 0 for each pair; then constraint (2), Σ X ≥ 1 for each client.
    n_rows = len(linked) + len(cheapest)
    proto.linear_constraints.ids.extend(range(n_rows))
    proto.linear_constraints.lower_bounds.extend([0.0] * len(linked) + [1.0] * len(cheapest))
    proto.linear_constraints.upper_bounds.extend([math.inf] * n_rows)
    matrix = proto.linear_constraint_matrix
    matrix.row_ids.extend(
        np.append(np.arange(len(linked)).repeat(2), len(linked) + owners).tolist()
    )
    matrix.column_ids.extend(np.append(np.column_stack([y, x[linked]]), x).tolist())
    matrix.coefficients.extend([1.0, -1.0] * len(linked) + [1.0] * len(costs))
    return proto, used, scale


def _import_or_tools() -> tuple[Any, Any]:
    try:
        from ortools.math_opt import model_pb2
        from ortools.math_opt.python import mathopt
    except ImportError as error:
        raise InputError(
            f"OR-Tools cannot be loaded ({error}). An undefined symbol means that it clashes with "
            "an imported highspy, which cvxpy brings in: upgrade highspy to 1.16.1 or later"
        ) from error
    return mathopt, model_pb2
