"""Our cache of compiled code, which replaces numba's own cache.

numba's cache keeps outdated code if a helper or constant in another file is edited, and it fails on
a damaged entry. Here each entry is one file. Its name is a hash of everything that went into it,
and it is checked when it is read. So an entry is either right or absent, and nobody needs to clear
the folder.
"""

import hashlib
import pickle
import sys
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, serialize

from cachegym.support.compiling.fingerprints import fingerprint, is_stale
from cachegym.support.compiling.folders import cache_folder, folders_to_read
from cachegym.support.errors import InputError
from cachegym.support.files import replacing

_CHECKSUM_BYTES = 32
_COMPILER_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")


class Cache(caching.NullCache):
    """The on-disk cache of one numba function.

    An entry's name hashes the function's fingerprint, the argument types, the CPU, the compiler's
    settings and the libraries' versions. Its content is a SHA-256 checksum and numba's own pickle.
    """

    _trusted = True  # until this process compiles code that its fingerprint does not describe
    write_error = ""
    """Why an entry could not be saved. A full disk only makes the next run slower, so it is not raised."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher, self._name = dispatcher, dispatcher.py_func.__name__

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        # The linker treats functions with the same name as one, whichever process compiled them.
        self._dispatcher.py_func.__qualname__ = f"{self._name}_{fingerprint(self._dispatcher)[:16]}"
        name = self._file_name(sig, target_context.codegen())
        for folder in folders_to_read():
            if parts := _read_entry(folder / name):
                return compiler.CompileResult._rebuild(target_context, *parts)  # noqa: SLF001
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        Cache._trusted &= not is_stale(self._dispatcher)
        if Cache._trusted and (folder := cache_folder()) and not data.library.has_dynamic_globals:
            path = folder / self._file_name(sig, data.codegen)
            payload = serialize.dumps(data._reduce())  # noqa: SLF001
            try:
                with replacing(path, durable=False) as file:
                    file.write(_checksum(path, payload) + payload)
            except InputError as error:
                Cache.write_error = str(error)

    def _file_name(self, signature: Any, codegen: Any) -> str:
        key = (
            fingerprint(self._dispatcher),
            [_described(argument) for argument in getattr(signature, "args", signature)],
            codegen.magic_tuple(),
            [str(getattr(numba.config, name, None)) for name in _COMPILER_SETTINGS],
            (sys.version, numba.__version__, llvmlite.__version__, np.__version__),
        )
        return f"{self._name}-{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}.nbc"


def _described(kind: Any) -> Any:
    """A full description of a numba type. The type's own name leaves out the fields of a named tuple."""
    if not isinstance(kind, numba.types.BaseTuple):
        return str(kind)
    named = getattr(kind, "instance_class", tuple)
    return fingerprint(named), [_described(part) for part in getattr(kind, "types", ())]


def _read_entry(path: Path) -> Any:
    """numba's parts of a compiled function, or None if the entry is absent or damaged."""
    try:
        content = path.read_bytes()
        checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        return pickle.loads(payload) if checksum == _checksum(path, payload) else None
    except (OSError, ImportError, AttributeError):  # the last two: it names a type that has moved
        return None


def _checksum(path: Path, payload: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + payload).digest()
