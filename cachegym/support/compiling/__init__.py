"""How cachegym compiles with numba.

A compiled function that Python calls may return numbers, a plain tuple of numbers, or one array.
Anything else, such as a tuple that holds arrays, raises a TypeError, because Ctrl-C could then
crash Python. Instead, fill arrays that the caller passes. When compiled functions call each other,
they may return anything.

Compiled code notices Ctrl-C only when it checks for it. A loop that can take a second must call one
of these functions from stopping.py. Then it does not have to be split into short calls.

    check_signals()                 # raises KeyboardInterrupt; a few nanoseconds
    check_signals_at(step)          # the same at one step in 256, for the tightest loops
    if out_of_time(timer, steps):   # the same, and true past the deadline of `new_timer(deadline)`
        break

The exception passes through all compiled callers. If it passes through a `jit` function, that
function never frees its arrays, including its arguments. So give large arrays to a `kernel`.

The same functions must also run as plain Python, with the same results. See interpreted.py.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

from cachegym.support.compiling.interpreted import interpreted
from cachegym.support.compiling.modes import INTERPRETED, OWN_DISPATCHER, known_options

if OWN_DISPATCHER:
    from numba.core import cgutils

    from cachegym.support.compiling.dispatcher import Dispatcher

F = TypeVar("F", bound=Callable[..., Any])


def jit(function: F) -> F:
    """Compile a function that may allocate arrays."""
    return _compile(function)


def kernel(function: F) -> F:
    """Compile a function that allocates nothing, and so needs no reference counting."""
    return _compile(function, _nrt=False)


def not_inlined(function: F) -> F:
    """Compile a part of a kernel that is too large to inline. Otherwise it is like `inline`."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True)


def inline(function: F) -> F:
    """Compile a part of a kernel, to be inlined into its callers. Python must not call it.

    If it returns arrays, only kernels may call it: a `jit` caller would free what it never owned.
    """
    return _compile(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def callable_inline(function: F) -> F:
    """Like `inline`, but Python can also call the function. That takes more time to compile."""
    return _compile(function, _nrt=False, forceinline=True)


def _compile(function: F, **options: Any) -> F:
    if INTERPRETED:
        return function if "no_cpython_wrapper" in options else cast(F, interpreted(function))
    options["no_cfunc_wrapper"] = True
    if not OWN_DISPATCHER:  # numba's own cache is not used, because it can return outdated code
        return cast(F, numba.njit(function, error_model="numpy", **known_options(options)))
    options |= {"nopython": True, "error_model": "numpy"}
    return cast(F, Dispatcher(function, targetoptions=options))


def switch(functions: Sequence[Any]) -> Any:
    """Make `call(number, arguments)` for compiled code. It runs `functions[number](*arguments)`.

    A table of rules then becomes one branch, and the loop around it is compiled once for all rules.
    """
    cases = tuple(functions)
    if INTERPRETED:
        return lambda number, arguments: cases[number](*arguments)
    if not OWN_DISPATCHER:
        return _bisection(cases)

    def call(typing_context: Any, number: Any, arguments: Any) -> Any:
        given = tuple(numba.types.unliteral(each) for each in arguments)
        for function in cases:
            function.compile(given)
        compiled = [function.overloads[given] for function in cases]
        result = typing_context.unify_types(*(each.signature.return_type for each in compiled))

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            unpacked = cgutils.unpack_tuple(builder, values[1])
            answer = cgutils.alloca_once(builder, context.get_value_type(result))
            blocks = [builder.append_basic_block() for _ in compiled]
            end, branch = builder.append_basic_block(), builder.switch(values[0], blocks[0])
            for place, (block, each) in enumerate(zip(blocks, compiled, strict=True)):
                branch.add_case(values[0].type(place), block)
                builder.position_at_end(block)
                context.add_linking_libs([each.library])
                value = context.call_internal(builder, each.fndesc, each.signature, unpacked)
                value = context.cast(builder, value, each.signature.return_type, result)
                builder.store(value, answer)
                builder.branch(end)
            builder.position_at_end(end)
            return builder.load(answer)

        return result(numba.types.int64, numba.types.Tuple(given)), emit

    return intrinsic(call)


def _bisection(cases: tuple[Any, ...]) -> Any:
    """`switch` without private parts of numba. Nested calls compile slowly, so it halves the cases."""
    first, half = cases[0], len(cases) // 2
    if all(each is first for each in cases):
        return inline(lambda number, arguments: first(*arguments))
    low, high = _bisection(cases[:half]), _bisection(cases[half:])
    return inline(
        lambda number, given: low(number, given) if number < half else high(number - half, given)
    )


@inline
def unsigned(number: Any) -> int:
    """A count or index below 2³² as an int64 that the compiler knows not to be negative.

    When it is used as an index, the compiler can then skip the test for negative indices.
    """
    return np.int64(np.uint32(number))  # type: ignore[return-value]


@inline
def broadcast(table: NDArray[Any], index: int) -> int:
    """The index to use for a table's first axis: 0 if that axis has length 1, or else `index`."""
    return unsigned(index * (len(table) > 1))
