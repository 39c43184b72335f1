"""Writes files so that a crash cannot damage the old version, reads versioned files, and locks folders."""

import contextlib
import errno
import hashlib
import io
import json
import os
import sys
import threading
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from cachegym.support.errors import InputError
from cachegym.support.interrupts import interrupt_main_thread

LOCK_FILE, _LEASE_FILE = ".lock", ".lease"
_LEASE_SECONDS = 60.0
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP)
_LOST_FOLDERS: set[Path] = set()
"""The folders whose lease another process has taken from this one."""


@contextlib.contextmanager
def replacing(path: Path, durable: bool = True) -> Iterator[IO[bytes]]:
    """Open a new file, which replaces `path` once it has been written completely.

    If `durable` is true, the new file reaches the disk first. A power cut then leaves either the
    old file or the new one.
    """
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with open(draft, "wb") as file:
            yield file
            if durable:
                file.flush()
                os.fsync(file.fileno())
        _refuse_lost_folder(path)
        os.replace(draft, path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror or error})") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def write_atomically(path: Path, text: str) -> None:
    """Write UTF-8 text."""
    with replacing(path) as file:
        file.write(text.encode())


@contextlib.contextmanager
def reading(path: Path) -> Iterator[io.BufferedReader]:
    """Open a file for reading, or raise an error that says why that is not possible."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is a folder or a pipe, not a file")
        with open(path, "rb") as file:
            yield file
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error})") from None


def file_digest(path: Path) -> str:
    """The SHA-256 of a file."""
    with reading(path) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_json(path: Path) -> Any:
    """Read a JSON document, in any of the encodings that JSON allows."""
    with reading(path) as file:
        content = file.read()
    try:
        return json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error})") from None


def check_format(document: Any, path: Path, kind: str, newest: int) -> None:
    """Refuse a document of another kind, or of a format that this release does not know."""
    if not isinstance(document, dict) or document.get("kind") != kind:
        raise InputError(f"{path}: not a {kind} file")
    if document.get("format") not in range(1, newest + 1):
        raise InputError(
            f"{path}: has format {document.get('format')!r}, and this release reads up to "
            f"{newest}; upgrade cachegym"
        )


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder, and keep other processes out of it. A dead process's lock does not count."""
    import filelock

    with contextlib.ExitStack() as held:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            lock = filelock.FileLock(folder / LOCK_FILE, fallback_to_soft=False)
            try:
                held.enter_context(lock.acquire(blocking=False))
            except OSError as error:
                if error.errno not in _NO_FLOCK:
                    raise
                held.enter_context(_leased(folder))
        except filelock.Timeout:
            raise InputError(f"{folder}: is in use by another cachegym process") from None
        except OSError as error:
            raise InputError(f"{folder}: cannot be written ({error.strerror or error})") from None
        yield


@contextlib.contextmanager
def _leased(folder: Path) -> Iterator[None]:
    """The lock for a file system without `flock`: a file that its owner renews every few seconds.

    If the file is not renewed for `_LEASE_SECONDS`, another process may take the folder. The old
    owner may only have been suspended. When it runs again, it sees the loss and stops.
    """
    import filelock

    def renewed_at() -> int | None:
        with contextlib.suppress(FileNotFoundError), open(path, "rb") as file:  # NFS caches `stat`
            return os.fstat(file.fileno()).st_mtime_ns
        return None

    def stop_writing(_: object) -> None:
        _LOST_FOLDERS.add(folder)
        if owner is threading.main_thread():
            interrupt_main_thread()

    path, owner = folder / _LEASE_FILE, threading.current_thread()
    lease = filelock.SoftFileLease(
        path,
        lease_duration=_LEASE_SECONDS,
        heartbeat_interval=_LEASE_SECONDS / 20,
        on_compromise=stop_writing,
    )
    try:
        lease.acquire(timeout=_LEASE_SECONDS / 100)
    except filelock.Timeout:
        print(
            f"{folder}: another process locked this folder. Waiting up to {_LEASE_SECONDS:g} "
            "seconds to see if that process still runs.",
            file=sys.stderr,
        )
        before = renewed_at()
        lease.acquire(
            timeout=2 * _LEASE_SECONDS, cancel_check=lambda: renewed_at() not in (before, None)
        )
    try:
        yield
    finally:
        try:
            lease.release()
            _refuse_lost_folder(path)
        finally:
            _LOST_FOLDERS.discard(folder)


def _refuse_lost_folder(path: Path) -> None:
    if path.parent in _LOST_FOLDERS:
        raise InputError(
            f"{path.parent}: this process lost its lock on the folder, so it has stopped writing. "
            "Another cachegym process has probably taken over the work"
        )
