"""Which of three ways runs the functions that are marked for compiling.

- Usually, numba compiles them through our own dispatcher and cache, which use private parts of numba.
- If one of those parts is missing, plain `numba.njit` compiles them.
- If NUMBA_DISABLE_JIT is set, Python runs them (see interpreted.py), so a debugger can step into them.
"""

import contextlib
import pkgutil
from typing import Any

import numba

from cachegym.support.private import has_private_parts

_PRIVATE_PARTS = {
    "base": ("BaseContext.call_internal", "BaseContext.add_linking_libs", "BaseContext.refresh"),
    "caching": ("NullCache",),
    "callconv": ("CPUCallConv.return_exc",),
    "cgutils": (
        "alloca_once", "get_or_insert_function", "if_unlikely", "is_not_null", "is_null",
        "unpack_tuple",
    ),
    "codegen": ("JITCPUCodegen.magic_tuple", "CodeLibrary.has_dynamic_globals"),
    "compiler": ("CompileResult._rebuild", "CompileResult._reduce"),
    "compiler_lock": ("global_compiler_lock.is_locked",),
    "cpu": tuple(
        f"CPUTargetOptions.{option}"
        for option in ("_nrt", "forceinline", "no_cfunc_wrapper", "no_cpython_wrapper")
    ),
    "event": ("Listener", "TimingListener", "install_listener", "register"),
    "pythonapi": ("PythonAPI.call_method", "PythonAPI.import_module"),
    "registry": ("CPUDispatcher._compile_for_args", "CPUDispatcher.add_overload"),
    "serialize": ("dumps",),
}  # fmt: skip
"""What we use of each module in `numba.core`."""

INTERPRETED = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]
"""Whether Python runs the functions, and nothing is compiled."""

OWN_DISPATCHER = not INTERPRETED and has_private_parts(
    "numba",
    tuple(f"numba.core.{file}:{name}" for file, names in _PRIVATE_PARTS.items() for name in names),
    "every process compiles the code again, the code is slower, and Ctrl-C can take long",
)
"""Whether the functions are compiled in the usual way."""


def known_options(options: dict[str, Any]) -> dict[str, Any]:
    """The options that this numba still has. Without `_nrt`, finite caches compile very slowly."""
    with contextlib.suppress(ImportError, AttributeError):
        known = pkgutil.resolve_name("numba.core.cpu:CPUTargetOptions")
        return {name: value for name, value in options.items() if hasattr(known, name)}
    return {}


def numba_events() -> Any:
    """numba's module that reports when it compiles, or None if this numba does not have it."""
    with contextlib.suppress(ImportError):
        from numba.core import event

        return event if all(hasattr(event, name) for name in _PRIVATE_PARTS["event"]) else None
    return None
