"""How cachegym compiles with numba, and where the compiled code is kept."""

import functools
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic, is_jitted

F = TypeVar("F", bound=Callable[..., Any])
_ALWAYS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


def jit(function: F) -> F:
    """Compile a function that may allocate arrays."""
    return _compile(function)


def kernel(function: F) -> F:
    """Compile a function that allocates nothing, and so needs no reference counting."""
    return _compile(function, _nrt=False)


def inline(function: F) -> F:
    """Compile a part of a kernel, to be inlined into its callers. Python must not call it.

    If it returns arrays, only kernels may call it: a `jit` caller would free what it never owned.
    """
    return _compile(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def callable_inline(function: F) -> F:
    """`inline` with an entry for Python, which takes time to compile."""
    return _compile(function, _nrt=False, forceinline=True)


def _prefetch(typing_context: Any, address: Any) -> Any:
    """Hint to the processor that the memory at an integer address will be read soon."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer, word = builder.inttoptr(arguments[0], ir.IntType(8).as_pointer()), ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [pointer.type, word, word, word])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [pointer.type], shape)
        builder.call(hint, [pointer, word(0), word(3), word(1)])

    return numba.types.void(address), emit


prefetch: Any = intrinsic(_prefetch)


def _compile(function: F, **options: Any) -> F:
    folder = _cache_folder()
    previous = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    # numba reads this setting once, while decorating.
    numba.config.CACHE_DIR = f"{folder}/{_fingerprint(function.__module__)}"  # type: ignore[attr-defined]
    try:
        decorate = numba.njit(cache=folder is not None, **_ALWAYS, **options)
        return cast(F, decorate(function))
    finally:
        numba.config.CACHE_DIR = previous  # type: ignore[attr-defined]


@functools.cache
def _fingerprint(module_name: str) -> str:
    """A hash of a module and of the modules whose compiled functions it imports by name.

    numba notices a change to a function's own file only, and would keep the old code of a helper.
    """
    module = sys.modules[module_name]
    digest = hashlib.sha256(Path(str(module.__file__)).read_bytes() + Path(__file__).read_bytes())
    sources = {value.py_func.__module__ for value in vars(module).values() if is_jitted(value)}
    for source in sorted(sources - {module_name}):
        digest.update(_fingerprint(source).encode())
    return digest.hexdigest()[:16]


@functools.cache
def _cache_folder() -> str | None:
    """The first writable place for compiled code; with none, every process compiles afresh."""
    home_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for parent in (
        os.environ.get("NUMBA_CACHE_DIR"),
        Path(__file__).parent / "__pycache__",
        home_cache,
    ):
        if not parent:
            continue
        folder = Path(parent, "cachegym")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None


@inline
def natural(number: Any) -> int:
    """A count or index below 2³² as an int64 that the compiler knows not to be negative.

    That spares each use of it as an index the test for counting from the end.
    """
    return np.int64(np.uint32(number))  # type: ignore[return-value]
