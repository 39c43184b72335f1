"""A policy's fingerprint: a hash of its settings, its weights and the user's code that it runs.

A stored run is used again only for a policy with the same fingerprint. The hash covers attributes,
closures and the global variables that the user's functions read. For installed libraries, only names
are hashed. An unnecessary change of the hash only costs time, so a value is included if there is
doubt.
"""

import collections
import dis
import functools
import hashlib
import inspect
import os
import re
import sys
import types
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cachegym.agents.adapters.mismatches import is_sb3
from cachegym.agents.policy import Policy
from cachegym.experiments.studies.sources import user_modules
from cachegym.support.compiling.fingerprints import globals_read
from cachegym.support.files import file_digest
from cachegym.support.version import __version__

_PARTIAL = "?"
"""The suffix of a fingerprint that could not inspect some object, such as another runtime's session."""
_MOST_OBJECTS = 300_000  # about a second
_WEIGHT_FILES = (".pt", ".pth", ".ckpt", ".zip", ".npy", ".npz", ".pkl", ".onnx", ".safetensors")
_READING = re.compile(
    r"open|load(txt|_\w+)?|read(_\w+)?|fromfile|genfromtxt|memmap|environ|getenv|import_module"
)
_LIBRARIES = {"cachegym", "gymnasium", "numpy", "scipy", "torch"}
_PLAIN = (bool, int, float, complex, bytes, range, np.generic, np.dtype, type(None), type(...))
# These attributes do not affect what a policy does, and may differ from one process to the next.
_IGNORED_IN_POLICY = {"rng", "name", "registered_as", "judged_under"}
_IGNORED = {"_np_random", "_abc_impl"}

_BEFORE_RUNNING: dict[str, str] = {}
"""For a policy whose state changed because a study ran it, the fingerprint that it had before."""


def fingerprints(policies: Iterable[Policy]) -> dict[int, str]:
    """The fingerprint of each policy, by the policy's `id`."""
    own_modules = {"__main__", *user_modules()}
    distinct = {id(policy): policy for policy in policies}
    found = {key: _Hasher(own_modules).fingerprint(policy) for key, policy in distinct.items()}
    return {key: _BEFORE_RUNNING.get(each, each) for key, each in found.items()}


def remember_changes(policies: Iterable[Policy], before: Mapping[int, str]) -> None:
    """Call this after a study, so that a policy keeps its fingerprint if running changed its state.

    For example, a counter that went up during the runs does not make it a new policy.
    """
    for key, after in fingerprints(policies).items():
        if after != before[key]:
            _BEFORE_RUNNING[after] = before[key]


def has_changed(stored: str | None, current: str) -> bool | None:
    """Whether the policy has changed since a run was stored, or None if the fingerprints cannot tell."""
    if stored is None or stored.split()[0] != __version__:
        return None
    return stored != current or (None if current.endswith(_PARTIAL) else False)


class _Hasher:
    def __init__(self, own_modules: set[str]) -> None:
        self._own_modules, self._digest = own_modules, hashlib.sha256()
        self._seen: dict[int, tuple[int, Any]] = {}  # holding each object keeps its id unique
        self._is_partial = False

    def fingerprint(self, policy: Policy) -> str:
        """The release's version, and a hash of everything that can be reached from the policy."""
        pending: list[Any] = [policy]
        while pending and len(self._seen) < _MOST_OBJECTS:
            value = pending.pop()
            try:
                label, parts = self._split(value)
            except Exception:  # inspecting an unknown object runs its code
                label, parts, self._is_partial = type(value).__name__, [], True
            self._digest.update(f"{label} {len(parts)};".encode(errors="replace"))
            pending += parts
        mark = _PARTIAL * (self._is_partial or bool(pending))
        return f"{__version__} {self._digest.hexdigest()[:16]}{mark}"

    def _split(self, value: Any) -> tuple[str, list[Any]]:
        """A text that describes the value, and a list of the other values that it holds."""
        if isinstance(value, _PLAIN):
            return repr(value), []
        if isinstance(value, str | Path):
            is_weights = str(value).endswith(_WEIGHT_FILES) and os.path.isfile(value)
            return f"{value!r} {file_digest(Path(value)) if is_weights else ''}", []
        if value is os.environ:  # it differs on each node of a cluster
            return "environment", []
        if type(value) is tuple:
            return "tuple", list(value)
        if id(value) in self._seen:
            return f"seen {self._seen[id(value)][0]}", []
        self._seen[id(value)] = len(self._seen), value
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}", []
        if isinstance(value, types.ModuleType):
            is_own = value.__name__ in self._own_modules
            return value.__name__, list(_members(value)) if is_own else []
        if isinstance(value, type | types.FunctionType | types.BuiltinFunctionType):
            return f"{value.__module__}.{value.__qualname__}", self._code_of(value)
        return type(value).__qualname__, [type(value), *self._contents_of(value)]

    def _code_of(self, value: Any) -> list[Any]:
        is_own = value.__module__ in self._own_modules or not _is_importable(value)
        if isinstance(value, type):
            return [*value.__bases__, *_members(value)] if is_own else []
        if not isinstance(value, types.FunctionType):
            return []
        bound = [_cell(each) for each in value.__closure__ or ()]
        if not is_own or (value.__module__ or "").partition(".")[0] == "cachegym":
            return bound if "<locals>" in value.__qualname__ else []
        read = globals_read(value.__code__, value.__globals__)
        return [value.__code__, value.__defaults__, value.__kwdefaults__, *bound, *read]

    def _contents_of(self, value: Any) -> Iterable[Any]:
        if isinstance(value, types.CodeType):
            self._is_partial |= _may_read_outside(value)
            return value.co_code, value.co_consts, value.co_names
        if isinstance(value, types.MethodType):
            return value.__func__, value.__self__
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, functools.cached_property):
            return [value.func]
        for wrapped in ("py_func", "__wrapped__"):  # numba; lru_cache, staticmethod and classmethod
            if inspect.getattr_static(value, wrapped, None) is not None:
                return [getattr(value, wrapped)]
        if type(value) in (list, collections.deque):
            return value
        if type(value) in (dict, types.MappingProxyType):
            return value.items()
        if isinstance(value, set | frozenset):  # their order differs between processes
            return sorted(value, key=repr)
        if any(
            kind.__module__ == "torch" and kind.__name__ == "Tensor" for kind in type(value).__mro__
        ):
            return [value.detach().cpu().double().numpy()]
        if is_sb3(value) and hasattr(value, "learn"):  # the rest of a model is its training state
            network, spaces = value.policy, (value.observation_space, value.action_space)
            return repr(network), *network.state_dict().items(), *spaces
        return _state_of(value)


def _state_of(value: Any) -> Iterator[Any]:
    """What pickle would store of an object."""
    reduced = value.__reduce_ex__(4)
    ignored = _IGNORED | (_IGNORED_IN_POLICY if isinstance(value, Policy) else set())
    for part in [reduced] if isinstance(reduced, str) else reduced:
        if isinstance(part, dict):
            yield from (item for item in part.items() if item[0] not in ignored)
        else:
            yield tuple(part) if isinstance(part, Iterator) else part


def _may_read_outside(code: types.CodeType) -> bool:
    """Whether code may read a file, the environment or a user's module that it imports itself."""
    imported = (step.argval for step in dis.get_instructions(code) if step.opname == "IMPORT_NAME")
    return any(map(_READING.fullmatch, code.co_names)) or any(
        name.partition(".")[0] not in sys.stdlib_module_names | _LIBRARIES for name in imported
    )


def _members(holder: type | types.ModuleType) -> Iterator[tuple[str, Any]]:
    """The functions and variables of a class or a module, without those that Python adds."""
    for name, member in vars(holder).items():
        is_added = name.startswith("__") and not isinstance(member, types.FunctionType)
        if not (is_added or name in _IGNORED or inspect.ismemberdescriptor(member)):
            yield name, member


def _is_importable(value: Any) -> bool:
    """Whether the value's module was imported. It was not if the code came from `exec` or from a path."""
    return value.__module__ in sys.modules


def _cell(cell: types.CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # the variable has no value yet
        return None
