"""The script that scip.py starts: it reads programs from stdin, and answers each on stdout.

It imports nothing of cachegym, and only MathOpt's protocol buffers, so that it starts quickly.
"""

import contextlib
import datetime
import math
import os
import pickle
import queue
import signal
import sys
import threading
import time
from typing import Any

import numpy as np

_SECONDS_TO_STOP = 1.0  # SCIP is late in noticing its limit, and a late answer is lost
_LONGEST_SECONDS = 1e9  # a timedelta overflows on much more


def _serve() -> None:
    # A scheduler may signal every process of a job. The parent acts on that, and ends this one.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # keep what libraries print out of the answers
    questions: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(questions,), daemon=True).start()
    while True:
        answer: object
        try:
            solver, answer = _solve(*questions.get())
        except Exception as error:
            solver, answer = None, f"{type(error).__name__}: {error}"
        with contextlib.suppress(OSError):
            pickle.dump(answer, answers, pickle.HIGHEST_PROTOCOL)
            answers.flush()
        del solver  # only now, since freeing a large model takes seconds


def _listen(questions: queue.SimpleQueue[Any]) -> None:
    """Read the questions. Stdin closes when the parent ends for any reason, and then this process ends."""
    try:
        while True:
            questions.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def _solve(
    program: dict[str, Any], deadline: float, node_limit: int | None
) -> tuple[Any, tuple[Any, ...]]:
    """Return the object that holds the model's memory, and the answer.

    The answer has the fields of `scip.Answer`, and then whether the public interface was needed.
    """
    model = _model(program)
    try:
        solver, result = _solve_with_core(model, deadline, node_limit)
    except (
        ImportError,
        AttributeError,
        TypeError,
    ):  # the module, a name or a signature has changed
        solver, result = _solve_with_public_interface(model, deadline, node_limit)
        return solver, (*_answer(result), True)
    return solver, (*_answer(result), False)


def _solve_with_core(model: Any, deadline: float, node_limit: int | None) -> tuple[Any, Any]:
    """Use a private module of MathOpt. It starts faster, and loads the model before the limit is set."""
    from ortools.math_opt import callback_pb2, model_parameters_pb2, parameters_pb2
    from ortools.math_opt.core.python import solver as core

    solver = core.new(
        parameters_pb2.SOLVER_TYPE_GSCIP, model, parameters_pb2.SolverInitializerProto()
    )
    no_hints = model_parameters_pb2.ModelSolveParametersProto()
    no_callbacks = callback_pb2.CallbackRegistrationProto()
    parameters = parameters_pb2.SolveParametersProto(**_parameters(deadline, node_limit))
    return solver, solver.solve(parameters, no_hints, None, no_callbacks, None, None)


def _solve_with_public_interface(
    model: Any, deadline: float, node_limit: int | None
) -> tuple[Any, Any]:
    from ortools.math_opt.python import mathopt

    loaded = mathopt.Model.from_model_proto(model)
    parameters = mathopt.SolveParameters(**_parameters(deadline, node_limit))
    return loaded, mathopt.solve(loaded, mathopt.SolverType.GSCIP, params=parameters).to_proto()


def _parameters(deadline: float, node_limit: int | None) -> dict[str, Any]:
    """Call this after loading, which SCIP's own clock leaves out. All processes share our clock."""
    chosen: dict[str, Any] = {"relative_gap_tolerance": 0, "absolute_gap_tolerance": 0}
    if (seconds := max(deadline - time.monotonic(), 0.0)) < _LONGEST_SECONDS:
        seconds -= min(0.1 * seconds, _SECONDS_TO_STOP)
        chosen["time_limit"] = datetime.timedelta(seconds=seconds)
    return chosen | {"node_limit": node_limit}


def _answer(result: Any) -> tuple[Any, float, bool]:
    from ortools.math_opt import result_pb2

    reason, bound = result.termination.reason, result.termination.objective_bounds.dual_bound
    if reason == result_pb2.TERMINATION_REASON_INFEASIBLE:
        return None, math.inf, True
    if reason == result_pb2.TERMINATION_REASON_NO_SOLUTION_FOUND:
        return None, bound, False
    if reason in (result_pb2.TERMINATION_REASON_OPTIMAL, result_pb2.TERMINATION_REASON_FEASIBLE):
        values = np.array(result.solutions[0].primal_solution.variable_values.values)
        return values, bound, reason == result_pb2.TERMINATION_REASON_OPTIMAL
    raise RuntimeError(
        f"{result_pb2.TerminationReasonProto.Name(reason)} {result.termination.detail}"
    )


def _model(program: dict[str, Any]) -> Any:
    from ortools.math_opt import model_pb2

    model, n_variables = model_pb2.ModelProto(), len(program["objective"])
    model.variables.ids.extend(range(n_variables))
    model.variables.lower_bounds.extend(program["lower"].tolist())
    model.variables.upper_bounds.extend(program["upper"].tolist())
    model.variables.integers.extend(program["integer"].tolist())
    priced = np.flatnonzero(program["objective"])
    model.objective.linear_coefficients.ids.extend(priced.tolist())
    model.objective.linear_coefficients.values.extend(program["objective"][priced].tolist())
    model.linear_constraints.ids.extend(range(len(program["row_lower"])))
    model.linear_constraints.lower_bounds.extend(program["row_lower"].tolist())
    model.linear_constraints.upper_bounds.extend(program["row_upper"].tolist())
    # MathOpt wants each entry once, row by row.
    places, entry = np.unique(
        program["rows"] * n_variables + program["columns"], return_inverse=True
    )
    matrix = model.linear_constraint_matrix
    matrix.row_ids.extend((places // n_variables).tolist())
    matrix.column_ids.extend((places % n_variables).tolist())
    matrix.coefficients.extend(np.bincount(entry, program["coefficients"]).tolist())
    return model


if __name__ == "__main__":
    _serve()
