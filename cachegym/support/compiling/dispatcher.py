"""The object through which Python calls a compiled function: numba's dispatcher, made safe for Ctrl-C."""

import inspect
from typing import Any

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from cachegym.support.compiling.cache import Cache
from cachegym.support.interrupts import deferred_interrupts, in_thread


class Dispatcher(CPUDispatcher):
    """A numba dispatcher that Ctrl-C cannot interrupt while it compiles or returns a result."""

    def __init__(self, *arguments: Any, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self._cache = Cache(self)  # numba has no public way to replace its cache

    def compile(self, sig: Any) -> Any:
        """Compile or load the function. LLVM's callbacks must not get Ctrl-C: they lose it and crash."""
        work = super().compile
        if global_compiler_lock.is_locked() or _importing(self.py_func.__module__):
            # Another thread would wait for ever for a lock that this one has.
            with deferred_interrupts():
                return work(sig)
        return in_thread(lambda: work(sig))

    def add_overload(self, cres: Any) -> None:
        if self._why_unsafe(cres):
            # Compiled callers can find it here. A call from Python goes to `_compile_for_args`.
            self.overloads[tuple(cres.signature.args)] = cres
        else:
            super().add_overload(cres)

    def _compile_for_args(self, *args: Any, **kws: Any) -> Any:
        entry = super()._compile_for_args(*args, **kws)  # type: ignore[misc]
        overloads: list[Any] = list(self.overloads.values())
        for compiled in overloads:
            if compiled.entry_point is entry and (reason := self._why_unsafe(compiled)):
                raise TypeError(f"Python must not call {self.py_func.__name__}: {reason}")
        return entry

    def _why_unsafe(self, compiled: Any) -> str | None:
        """Why Python must not call this overload, or None if it may."""
        if self.targetoptions.get("no_cpython_wrapper"):
            return "it is a part of other compiled functions"
        result = compiled.signature.return_type
        if not (isinstance(result, numba.types.Array) or _is_plain(result)):
            return (
                f"Ctrl-C crashes Python while it receives a {result}. Return numbers, a plain "
                "tuple of numbers or one array, and fill arrays that the caller passes"
            )
        return None


def _is_plain(kind: Any) -> bool:
    """Whether numba returns this type without running Python code. It would ignore errors in such code."""
    if isinstance(kind, numba.types.BaseAnonymousTuple):
        return all(map(_is_plain, kind))  # type: ignore[call-overload]
    if isinstance(kind, numba.types.Optional):
        return _is_plain(kind.type)
    return isinstance(kind, numba.types.Number | numba.types.Boolean | numba.types.NoneType)


def _importing(module: str) -> bool:
    """Whether this thread is in the middle of importing a part of the module's package."""
    package, frame = module.partition(".")[0], inspect.currentframe()
    while frame := frame and frame.f_back:
        name = str(frame.f_globals.get("__name__"))
        if frame.f_code.co_name == "<module>" and name.partition(".")[0] == package != "__main__":
            return not name.endswith(".__main__")
    return False
