"""Writing files so that a crash leaves the old one whole, and opening versioned ones."""

import contextlib
import json
import os
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from cachegym.errors import InputError


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` once it has been written completely."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with open(draft, "wb") as file:
            yield file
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


def unreadable(path: Path, error: OSError) -> InputError:
    """The error for a file that the system would not open."""
    return InputError(f"{path}: cannot be read ({error.strerror or error})")


def read_json(path: Path) -> Any:
    """A JSON document, in any of the encodings that JSON allows."""
    try:
        return json.loads(path.read_bytes())
    except OSError as error:
        raise unreadable(path, error) from None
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
