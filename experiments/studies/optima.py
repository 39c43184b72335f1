"""Optima kept on disk, so that a new comparison on the same instances need not solve them again.

An entry is one file. Its name is a hash of the whole instance, the warm-up, the time limit, the
source of cachegym and the versions of the libraries that the solvers use. It holds a checksum and
NumPy arrays, so reading it runs no code. Each file is written atomically, so any number of
processes can share the folder. An entry that cannot be read or written is treated as absent.
"""

import contextlib
import dataclasses
import functools
import hashlib
import importlib.metadata
import io
import math
import os
import platform
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cachegym.agents.result import Solution
from cachegym.agents.running import solve
from cachegym.agents.toolkit import TOOLKITS
from cachegym.experiments.studies.sources import source_version
from cachegym.instance import FIELDS, Instance
from cachegym.support.compiling.stopping import now
from cachegym.support.errors import InputError
from cachegym.support.files import replacing

FORMAT = 1
"""The format is part of each entry's hash, so a later format never reads an entry of this one."""
FOLDER_VARIABLE, SIZE_VARIABLE, OFF = "CACHEGYM_OPTIMA", "CACHEGYM_OPTIMA_MB", "off"
DEFAULT_MEGABYTES = 500
_WORTH_KEEPING = 0.01  # seconds; storing a faster search would save almost no time
_ENTRY = "?" * 40 + ".optimum"

Arrays = dict[str, Any]


class OptimumStore(NamedTuple):
    """A folder of optima. If `folder` is None, each machine uses its own default folder."""

    folder: Path | None
    most_bytes: float

    @staticmethod
    def of_user() -> "OptimumStore":
        """The store that the environment variables choose. With a size of 0 it is switched off."""
        place, size = os.environ.get(FOLDER_VARIABLE, ""), os.environ.get(SIZE_VARIABLE)
        try:
            megabytes = float(size or DEFAULT_MEGABYTES)
        except ValueError:
            megabytes = math.nan
        if not megabytes >= 0:
            raise InputError(f"{SIZE_VARIABLE} must be a number of megabytes, not {size!r}")
        if place.lower() in (OFF, "0", "false", "no"):
            return OptimumStore(None, 0)
        return OptimumStore(Path(place).expanduser().absolute() if place else None, megabytes * 1e6)

    def solve(self, instance: Instance, time_limit: float | None, warmup: int) -> Solution:
        """The result of `cachegym.solve`. It is stored only if the time limit did not stop the search."""

        def search() -> tuple[Arrays, bool]:
            start, best = now(), solve(instance, time_limit, warmup=warmup)
            may_keep = best.optimal or has_ended(now() - start, time_limit)
            return {"class": type(best).__name__, **vars(best)}, may_keep

        fields = self.remembered(instance, ("optimum", time_limit, warmup), search)
        TOOLKITS[instance.problem]  # loads the problem's own kind of solution
        kinds: list[Any] = [Solution, *Solution.__subclasses__()]
        kind = next(each for each in kinds if each.__name__ == fields["class"])
        return kind(**{each.name: fields[each.name] for each in dataclasses.fields(kind)})

    def remembered(
        self, instance: Instance, question: object, compute: Callable[[], tuple[Arrays, bool]]
    ) -> Arrays:
        """The stored answer to a question about an instance. If there is none, `compute` is called.

        `compute` returns a dict of arrays and plain values, and whether that dict may be stored.
        """
        path = self._path(instance, question)
        if path and (found := _read(path)) is not None:
            return found
        start, (answer, may_keep) = now(), compute()
        if path and may_keep and now() - start > _WORTH_KEEPING:
            with contextlib.suppress(InputError, OSError):
                np.savez_compressed(arrays := io.BytesIO(), **answer)
                with replacing(path, durable=False) as file:
                    file.write(_checksum(path, arrays.getvalue()) + arrays.getvalue())
                _make_room(path.parent, self.most_bytes, path.stat().st_size)
        return answer

    def _path(self, instance: Instance, question: object) -> Path | None:
        if not self.most_bytes or not (code := _solver_code()):
            return None
        digest = hashlib.sha256(repr((FORMAT, code, question)).encode())
        for name in FIELDS:
            if isinstance(value := getattr(instance, name), np.ndarray):
                digest.update(f"{name} {value.dtype} {value.shape}".encode())
                digest.update(np.ascontiguousarray(value).data)
            elif name != "notes":  # the notes name files, which may be moved
                digest.update(ascii((name, value)).encode())
        return (self.folder or _default_folder()) / f"{digest.hexdigest()[:40]}.optimum"


def has_ended(seconds: float, time_limit: float | None) -> bool:
    """Whether a search that took this long ended by itself, and was not stopped by its time limit.

    Solvers skip a late stage if it would not end in time. So at least half of the limit must be
    unused.
    """
    return time_limit is None or seconds < time_limit / 2


@contextlib.contextmanager
def using_store(place: str) -> Iterator[None]:
    """Use another folder, or `OFF`, in this block. Benchmarks must not use the user's store."""
    before = os.environ.get(FOLDER_VARIABLE, "")
    os.environ[FOLDER_VARIABLE] = place
    try:
        yield
    finally:
        os.environ[FOLDER_VARIABLE] = before


def _default_folder() -> Path:
    caches = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(caches, "cachegym", "optima")


@functools.cache
def _solver_code() -> str | None:
    """A text that identifies the solvers' code, or None if its files have changed since the import."""
    try:
        libraries = map(importlib.metadata.version, ("numpy", "numba", "ortools", "scipy"))
        return " ".join([source_version(), platform.machine(), *libraries])
    except (InputError, ImportError, OSError):
        return None


def _checksum(path: Path, arrays: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + arrays).digest()


def _read(path: Path) -> Arrays | None:
    """An entry's values, or None if it is absent or damaged."""
    try:
        with open(path, "rb") as file:
            checksum, arrays = file.read(hashlib.sha256().digest_size), file.read()
    except OSError:
        return None
    if checksum != _checksum(path, arrays):
        return None
    with np.load(io.BytesIO(arrays), allow_pickle=False) as entry:
        values = {name: each.item() if each.ndim == 0 else each for name, each in entry.items()}
    with contextlib.suppress(OSError):
        os.utime(path)  # the entries that were used least recently are removed first
    return values


_ROOM_LEFT: dict[tuple[Path, float], float] = {}
"""How many bytes this process may add to a store before it measures the folder again."""


def _make_room(folder: Path, most_bytes: float, added: int) -> None:
    """Remove the least recently used entries until the store is at most 90% of its limit."""
    key = folder, most_bytes
    _ROOM_LEFT[key] = _ROOM_LEFT.get(key, 0) - added
    if _ROOM_LEFT[key] >= 0:
        return
    entries = []
    for path in folder.glob(_ENTRY):
        with contextlib.suppress(OSError):  # another process may have removed it
            status = path.stat()
            entries.append((status.st_mtime, status.st_size, path))
    total = sum(size for _, size, _ in entries)
    for _, size, path in sorted(entries):
        if total <= 0.9 * most_bytes:
            break
        path.unlink(missing_ok=True)
        total -= size
    _ROOM_LEFT[key] = 0.01 * most_bytes  # small, since other processes add entries too
