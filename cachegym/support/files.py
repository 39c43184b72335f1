"""Writing files so that a crash leaves the old one whole, and opening versioned ones."""

import contextlib
import hashlib
import io
import json
import os
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from cachegym.support.errors import InputError

LOCK_FILE = ".lock"


@contextlib.contextmanager
def replacing(path: Path, durable: bool = True) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` once it has been written completely.

    Unless it is not `durable`, it reaches the disk first, so that a power cut leaves one of the two.
    """
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with open(draft, "wb") as file:
            yield file
            if durable:
                file.flush()
                os.fsync(file.fileno())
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
    """An open file, or an error that says why it is not one."""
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
    """A JSON document, in any of the encodings that JSON allows."""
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
    """Make the folder, and keep other processes out of it. The system frees a dead process's lock."""
    import filelock

    lock = filelock.FileLock(folder / LOCK_FILE)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(f"{folder}: is in use by another cachegym process") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror or error})") from None
    try:
        yield
    finally:
        lock.release()
