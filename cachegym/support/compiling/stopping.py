"""How compiled loops notice Ctrl-C and deadlines. __init__.py says when to use each function."""

from time import monotonic
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from cachegym.support.arrays import Floats
from cachegym.support.compiling import callable_inline, inline, jit
from cachegym.support.compiling.modes import INTERPRETED, OWN_DISPATCHER, numba_events

if OWN_DISPATCHER:
    from numba.core import cgutils

_STEPS_BETWEEN_LOOKS = 2e6  # a few milliseconds
_DEADLINE, _STEPS_TO_LOOK, _INTERVAL, _EXPIRED = range(4)

_COMPILING: Any = None
if _events := numba_events():  # numba holds this lock while it compiles or loads its cache
    _events.register("numba:compiler_lock", _COMPILING := _events.TimingListener())


def now() -> float:
    """The clock for all deadlines, in Python and in compiled code. It does not count compile time."""
    return monotonic() - (_COMPILING.duration if _COMPILING and _COMPILING.done else 0.0)


def new_timer(deadline: float, free_steps: float = 0) -> Floats:
    """A timer for `out_of_time`. The first `free_steps` steps are allowed even after the deadline."""
    return np.array([deadline, free_steps, _STEPS_BETWEEN_LOOKS, 0.0])


def _pass_on_exception(context: Any, builder: Any, failed: Any) -> None:
    with cgutils.if_unlikely(builder, failed):
        context.call_conv.return_exc(builder)


def _check_signals(typing_context: Any) -> Any:
    """Run Python's signal handlers, and raise what they raise. It takes a few nanoseconds."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        shape = ir.FunctionType(ir.IntType(32), [])
        check = cgutils.get_or_insert_function(builder.module, shape, "PyErr_CheckSignals")
        _pass_on_exception(context, builder, cgutils.is_not_null(builder, builder.call(check, [])))
        return context.get_dummy_value()

    return numba.types.void(), emit


def _call_now(typing_context: Any) -> Any:
    """Call `now()` from compiled code. As in any Python call, signal handlers and other threads can run."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        python = context.get_python_api(builder)
        module = python.import_module(context.insert_const_string(builder.module, __name__))
        _pass_on_exception(context, builder, cgutils.is_null(builder, module))
        answer = python.call_method(module, "now")
        python.decref(module)
        _pass_on_exception(context, builder, cgutils.is_null(builder, answer))
        seconds = python.float_as_double(answer)
        python.decref(answer)
        return seconds

    return numba.types.float64(), emit


def _now_in_object_mode() -> float:
    """`now()` through the public interface of numba, which is slower."""
    with numba.objmode(seconds="float64"):
        seconds = now()
    return seconds


check_signals: Any
_now: Any
if OWN_DISPATCHER:
    check_signals, _now = intrinsic(_check_signals), intrinsic(_call_now)
else:  # Python checks for signals by itself, and plain `numba.njit` has no quick way to check
    check_signals = inline(lambda: None)
    _now = now if INTERPRETED else jit(_now_in_object_mode)


@inline
def check_signals_at(step: int) -> None:
    """`check_signals` at one step in 256, for loops whose steps take nanoseconds."""
    if not step & 255:
        check_signals()


@callable_inline
def out_of_time(timer: Floats, steps: int) -> bool:
    """Count elementary steps, and say whether the deadline has passed.

    It checks the clock and Ctrl-C only every few milliseconds. Once it is true, it stays true.
    """
    timer[_STEPS_TO_LOOK] -= steps
    if timer[_STEPS_TO_LOOK] < 0:
        timer[_STEPS_TO_LOOK] = timer[_INTERVAL]
        if _now() >= timer[_DEADLINE]:
            timer[_EXPIRED] = 1
    return timer[_EXPIRED] != 0
