"""Payloads: objects for workers, pickled together with the user's code as it is in this process.

A worker may not have the user's files, or the files may have been edited. So the user's modules are
registered for cloudpickle's pickling by value. This file adds three things that cloudpickle does not do:

- A module and its functions share one namespace, as they do in this process. cloudpickle gives the
  functions a copy, so `global` has no effect on the module, and circular imports fail.
- A module that is imported inside a function is sent too. We do not send all of the user's modules,
  because an unrelated one could make the payload huge, or impossible to pickle.
- A function that is decorated with `functools.cache` is sent by value, and not by name.
"""

import dis
import functools
import importlib.util
import io
import operator
import pickle
import warnings
from collections.abc import Iterator
from importlib.machinery import ModuleSpec
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from cachegym.experiments.studies.sources import user_modules
from cachegym.support.errors import InputError
from cachegym.support.importing import IMPORTED

_NOT_SENT = ("__builtins__", "__loader__", "__spec__", "__path__", "__warningregistry__")
_MEMOISED = type(functools.cache(abs))


def serialise(contents: object) -> bytes:
    """The payload for `deserialise`.

    If a module that is needed cannot be pickled, as when it holds a lock, only the modules that
    were named as `module:attribute` are sent, and a warning says so.
    """
    modules, failure = user_modules(), None
    for sent in (modules, {name: each for name, each in modules.items() if each in IMPORTED}):
        try:
            payload = _Pickler(sent).dumps(contents)
        except (TypeError, ValueError, AttributeError, RuntimeError, pickle.PicklingError) as error:
            failure = error
            continue
        if failure:
            warnings.warn(
                f"some of your modules cannot be sent to workers ({failure}), so workers import them "
                "from their files; if you edited the files or set their variables after importing "
                "them, use one job",
                stacklevel=2,
            )
        return payload
    raise InputError(f"a policy or scenario cannot be sent to workers ({failure}); use one job")


def deserialise(payload: Any) -> tuple[Any, dict[str, ModuleType]]:
    """The contents, and the modules that came with them, for `sys.modules`."""
    load = pickle.Unpickler(io.BytesIO(payload)).load
    return load(), {module.__name__: module for module in iter(load, None)}


class _Deferred:
    """A call that is made during unpickling. It is made once, even if the payload refers to it often."""

    def __init__(self, function: Any, *arguments: Any) -> None:
        self._call = function, arguments

    def __reduce__(self) -> Any:
        return self._call


class _Pickler(cloudpickle.Pickler):
    """Pickles `modules` by value. Each module is first created empty, and is filled only if needed."""

    def __init__(self, modules: dict[str, ModuleType]) -> None:
        self._file = io.BytesIO()
        super().__init__(self._file)
        self._modules, self._needed = modules, list[str]()
        self._empty = {id(each): _empty_module(each) for each in modules.values()}
        for each in modules.values():
            self.globals_ref[id(vars(each))] = _Deferred(vars, self._empty[id(each)])

    def dumps(self, contents: object) -> bytes:
        """A stream of pickles: the contents, each module that `import` must find, and None."""
        added = self._modules.keys() - cloudpickle.list_registry_pickle_by_value()
        try:
            for name in added:
                cloudpickle.register_pickle_by_value(self._modules[name])
            self.dump(contents)
            for name in self._needed:  # the list grows during the loop
                self.dump(self._modules[name])
            self.dump(None)
        finally:
            for name in added:
                cloudpickle.unregister_pickle_by_value(self._modules[name])
        return self._file.getvalue()

    def reducer_override(self, value: Any) -> Any:
        if id(value) in self._empty:
            self._need(value.__name__)
            variables = {name: each for name, each in vars(value).items() if name not in _NOT_SENT}
            return (lambda module: module), (self._empty[id(value)],), variables
        if isinstance(value, _MEMOISED) and value.__module__ in self._modules:
            decorator = _Deferred(
                functools.partial(functools.lru_cache, **value.cache_parameters())
            )
            return operator.call, (decorator, value.__wrapped__)
        if isinstance(value, FunctionType) and value.__module__ in ("__main__", *self._modules):
            for name in _imports(value.__code__, value.__globals__.get("__package__") or ""):
                self._need(name)
        return super().reducer_override(value)

    def _need(self, name: str) -> None:
        """Mark this module, and the packages that contain it, to be sent in full."""
        while name:
            if name in self._modules and name not in self._needed:
                self._needed.append(name)
            name = name.rpartition(".")[0]


def _imports(code: CodeType, package: str) -> Iterator[str]:
    """The modules that a function in `package` may import when it runs.

    If the function calls `import_module` or `__import__`, each of its strings may be a module's name.
    For a relative import the result is the package. The package has its modules as attributes, so
    they are sent with it.
    """
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for level, step in zip(steps, steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            yield package if level.argval else step.argval
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _imports(constant, package)
        elif isinstance(constant, str) and {"import_module", "__import__"} & set(code.co_names):
            yield constant


def _empty_module(module: ModuleType) -> _Deferred:
    """A module with the same name and location, whose code has not run."""
    file, folders = vars(module).get("__file__"), list(vars(module).get("__path__", ())) or None
    spec = importlib.util.spec_from_file_location(
        module.__name__, file or "__init__.py", submodule_search_locations=folders
    )
    return _Deferred(importlib.util.module_from_spec, spec or ModuleSpec(module.__name__, None))
