"""A hash of everything that numba builds into a compiled function.

The hash covers the function's bytecode and options, and the constants, types and functions that it
names, in any module. They are read from memory, so editing a file after its import cannot cause a
wrong hash.
"""

import dis
import hashlib
import weakref
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.extending import is_jitted

# A function that has been compiled keeps the values from that moment, so its fingerprint is kept too.
_KNOWN: weakref.WeakKeyDictionary[Any, str] = weakref.WeakKeyDictionary()
_LIBRARIES = ("numpy", "numba", "llvmlite", "math", "builtins")  # their versions stand for them


def fingerprint(value: Any) -> str:
    """The hash of a compiled function, or of anything that one can name."""
    if not is_jitted(value):
        return _hashed(_description(value))
    if value not in _KNOWN:
        _KNOWN[value] = _current_hash(value)
    return _KNOWN[value]


def is_stale(function: Any) -> bool:
    """Whether something that the function names has changed since its fingerprint, as after a reload."""
    return fingerprint(function) != _current_hash(function)


def _current_hash(function: Any) -> str:
    return _hashed((sorted(function.targetoptions.items()), _description(function.py_func)))


def _hashed(description: object) -> str:
    return hashlib.sha256(repr(description).encode()).hexdigest()


def _description(value: Any) -> object:
    """A value as nested plain data, whose `repr` is the same in every process."""
    if is_jitted(value):
        return fingerprint(value)
    if isinstance(value, ModuleType):
        return value.__name__
    if isinstance(value, np.ndarray):
        return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, tuple | list):
        return _description(type(value)), [_description(each) for each in value]
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    if isinstance(value, type):
        members = [(name, getattr(value, name, None)) for name in ("_fields", "_field_defaults")]
        return value.__module__, value.__qualname__, members
    if isinstance(value, CodeType):
        code = value.co_code, value.co_exceptiontable, value.co_names, value.co_varnames
        return code, value.co_argcount, _description(value.co_consts)
    if callable(value):
        return _of_function(getattr(value, "__wrapped__", value))  # an intrinsic wraps its function
    return type(value).__name__, repr(value)


def _of_function(function: Any) -> object:
    module = getattr(function, "__module__", None) or "numpy"
    if not isinstance(function, FunctionType) or module.partition(".")[0] in _LIBRARIES:
        return module, getattr(function, "__name__", type(function).__name__)
    closure = [cell.cell_contents for cell in function.__closure__ or ()]
    named = list(globals_read(function.__code__, function.__globals__))
    return module, _description([function.__code__, function.__defaults__, closure, named])


def globals_read(code: CodeType, names: dict[str, Any]) -> Iterator[Any]:
    """The globals that the code reads. Attributes are followed, as in `limits.MAX_VALUE`."""
    value = missing = object()
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_ATTR", "LOAD_METHOD") and isinstance(value, ModuleType | type):
            value = getattr(value, step.argval, missing)
        elif step.opname != "EXTENDED_ARG":
            if value is not missing:
                yield value
            value = names.get(step.argval, missing) if step.opname == "LOAD_GLOBAL" else missing
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from globals_read(constant, names)
