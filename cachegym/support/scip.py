"""Mixed-integer programs, solved by OR-Tools' SCIP with no gap allowed.

Nothing can stop SCIP while it loads a model or solves one long LP. So it runs in its own process,
which we end at Ctrl-C or at the deadline. Because of this, `time.process_time` does not count
SCIP's work.
"""

import atexit
import contextlib
import math
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cachegym.support.arrays import Floats
from cachegym.support.errors import InputError
from cachegym.support.private import warn_of_fallback

_GRACE_SECONDS = 0.5  # extra time after the deadline, for SCIP to return what it has found
_GLANCE_SECONDS = 0.1  # on Windows a wait sees Ctrl-C only when it ends
_KEPT_UP_TO_ENTRIES = 200_000  # a larger program leaves the process holding much memory
_SCIP_INFINITY = 1e20


class Program(NamedTuple):
    """Minimise `objective @ x`, with `lower <= x <= upper` and `row_lower <= A @ x <= row_upper`.

    `A[rows[i], columns[i]]` is `coefficients[i]`, in any order; repeated entries are added. There is
    one variable per entry of `objective` and one row per entry of `row_lower`. `integer`, `lower`,
    `upper`, `coefficients` and `row_upper` may be scalars, and bounds may be infinite. SCIP's
    tolerances are absolute, so scale the objective to make the optimum about 2²⁴.
    """

    objective: ArrayLike
    integer: ArrayLike
    lower: ArrayLike
    upper: ArrayLike
    rows: ArrayLike
    columns: ArrayLike
    coefficients: ArrayLike
    row_lower: ArrayLike
    row_upper: ArrayLike


class Answer(NamedTuple):
    """The best values found, a lower bound on the optimum, and whether the values meet it.

    With nothing known it is `(None, -inf, False)`; for an infeasible program, `(None, inf, True)`.
    """

    values: Floats | None
    bound: float
    proven: bool


def minimise(
    program: Program, deadline: float = math.inf, *, node_limit: int | None = None
) -> Answer:
    """Solve until `time.monotonic()` reaches the deadline, and return within half a second of it.

    `node_limit` ends the search after the same work on every machine. The answer is SCIP's own:
    solvers go through agents/solving/mip.py, which checks it.
    """
    unknown = Answer(None, -math.inf, False)
    if time.monotonic() >= deadline:
        return unknown
    arrays = _checked(program)
    idle = _IDLE.setdefault(os.getpid(), [])
    solver, reply = _take(idle), None
    try:
        reply = solver.ask((arrays, deadline, node_limit), deadline + _GRACE_SECONDS)
    finally:
        if isinstance(reply, tuple) and len(arrays["rows"]) <= _KEPT_UP_TO_ENTRIES:
            idle.append(solver)
        else:
            solver.end()
    if isinstance(reply, str):
        raise InputError(f"OR-Tools' SCIP failed: {reply}")
    if reply is None:
        return unknown
    *answer, used_public_interface = reply
    if used_public_interface:
        warn_of_fallback("OR-Tools", "ortools.math_opt.core", "SCIP does less within a time limit")
    return Answer(*answer)


def _checked(program: Program) -> dict[str, Any]:
    """Check the program, and return it as flat arrays of full length. MathOpt's own errors give no cause."""
    groups = (
        {"objective": float, "integer": bool, "lower": float, "upper": float},
        {"rows": np.int64, "columns": np.int64, "coefficients": float},
        {"row_lower": float, "row_upper": float},
    )
    arrays = {}
    for group in groups:
        length = np.size(getattr(program, next(iter(group))))
        for name, dtype in group.items():
            arrays[name] = np.broadcast_to(np.asarray(getattr(program, name), dtype), length)
    for name in ("objective", "coefficients"):
        if not (np.abs(arrays[name]) < _SCIP_INFINITY).all():
            raise ValueError(f"{name}: SCIP takes only numbers below {_SCIP_INFINITY:g}")
    for name, indexed in (("rows", "row_lower"), ("columns", "objective")):
        if ((arrays[name] < 0) | (arrays[name] >= len(arrays[indexed]))).any():
            raise ValueError(f"{name}: an index lies outside {indexed}")
    return arrays


class _Solver:
    """A process that runs scip_process.py. It ends by itself when this one does."""

    def __init__(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("scip_process.py"))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, map(str, sys.path)))},
            # A terminal's Ctrl-C is for this process to act on.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def ask(self, question: tuple[Any, ...], until: float) -> tuple[Any, ...] | str | None:
        """Send a question. Return the answer, an error message, or None if neither came in time."""
        replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=lambda: replies.put(self._exchange(question)), daemon=True).start()
        while time.monotonic() < until:
            with contextlib.suppress(queue.Empty):
                return replies.get(timeout=_GLANCE_SECONDS)
        return None

    def _exchange(self, question: tuple[Any, ...]) -> Any:
        assert self.process.stdin and self.process.stdout
        try:
            pickle.dump(question, self.process.stdin, pickle.HIGHEST_PROTOCOL)
            self.process.stdin.flush()
            return pickle.load(self.process.stdout)
        except Exception:  # whatever a broken or closed pipe raises
            return f"its process ended with status {self.process.wait()}; memory may have run out"

    def end(self) -> None:
        self.process.kill()
        with contextlib.suppress(OSError), self.process:  # closes the pipes and waits
            pass


_IDLE: dict[int, list[_Solver]] = {}
"""The idle solvers, by process id, because a forked child must not use its parent's solvers."""


def _take(idle: list[_Solver]) -> _Solver:
    with contextlib.suppress(IndexError):
        while (solver := idle.pop()).process.poll() is not None:
            solver.end()
        return solver
    return _Solver()


@atexit.register
def _end_idle() -> None:
    for solver in _IDLE.pop(os.getpid(), []):
        solver.end()
