"""With NUMBA_DISABLE_JIT=1, Python runs the functions that numba would compile.

NumPy's rules differ from numba's in three ways that matter here, so this module applies numba's:

- The fields of a record can be read and set as attributes.
- An integer that is read from an array has 64 bits, so that sums and products do not overflow.
- Overflow and division by zero give no warning. The hashes and the infinite costs rely on them.

Two differences remain, and compiled code must avoid them with an explicit conversion:

- NumPy adds two booleans as `or`. Write `int(a < b) + int(c < d)`.
- NumPy combines a float32 and a Python number in float32, but numba does so in float64. Convert one
  of them with `np.float32` or `np.float64`.
"""

import functools
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

_THREAD = threading.local()


def interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a function that Python calls, so that it and all that it calls follow numba's rules."""

    @functools.wraps(function)
    def call(*arguments: Any, **named: Any) -> Any:
        if getattr(_THREAD, "is_inside", False):
            return function(*arguments, **named)
        try:
            _THREAD.is_inside = True
            with np.errstate(all="ignore"):
                named = {name: _as_in_numba(value) for name, value in named.items()}
                return _as_in_python(function(*_as_in_numba(arguments), **named))
        finally:
            _THREAD.is_inside = False

    return call


class _Array(np.ndarray):
    """A view of an array. Its entries behave as they do in compiled code."""

    def __getitem__(self, index: Any) -> Any:
        return _as_in_numba(super().__getitem__(index))

    def __setitem__(self, index: Any, value: Any) -> None:
        super().__setitem__(index, value.numpy_entry if isinstance(value, _Record) else value)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return _as_in_numba(array[()] if return_scalar else array)


class _Record:
    """An entry of a structured array, with its fields as attributes."""

    def __init__(self, entry: np.void) -> None:
        vars(self)["numpy_entry"] = entry

    def __getitem__(self, field: str) -> Any:
        return _as_in_numba(self.numpy_entry[field])

    def __setitem__(self, field: str, value: Any) -> None:
        self.numpy_entry[field] = value

    def __getattr__(self, field: str) -> Any:
        if field not in vars(self)["numpy_entry"].dtype.names:
            raise AttributeError(field)
        return self[field]

    __setattr__ = __setitem__

    def __repr__(self) -> str:
        return repr(dict(zip(self.numpy_entry.dtype.names, self.numpy_entry.tolist(), strict=True)))


def _as_in_numba(value: Any) -> Any:
    if isinstance(value, np.integer):
        return value if value.itemsize == 8 else np.int64(value)
    if isinstance(value, np.void):
        return _Record(value)
    if type(value) is np.ndarray:
        return value.view(_Array)
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_as_in_numba, value))
    return value


def _as_in_python(result: Any) -> Any:
    """A result in the types that numba returns: Python numbers and plain arrays."""
    if isinstance(result, tuple):
        return tuple(map(_as_in_python, result))
    if isinstance(result, np.generic):
        return result.item()
    return np.asarray(result) if isinstance(result, np.ndarray) else result
