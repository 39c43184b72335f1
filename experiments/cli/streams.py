"""Standard output that takes any text, and that holds nothing but JSON when asked to."""

import codecs
import contextlib
import io
import json
import os
import sys
from collections.abc import Iterator
from typing import Any, TextIO

_PLAIN = {"≥": ">=", "≤": "<=", "×": "x", "−": "-", "–": "-", "±": "+/-", "≈": "~", "→": "->"}


def _plainly(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    return "".join(_PLAIN.get(each) or ascii(each)[1:-1] for each in lacking), error.end


def accept_any_text() -> None:
    """Spell out what the encoding of stdout or stderr lacks, rather than fail on it."""
    codecs.register_error("cachegym", _plainly)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors != "cachegym":
            stream.reconfigure(errors="cachegym")


@contextlib.contextmanager
def only_json_on_stdout(*, for_good: bool) -> Iterator[None]:
    """Let the last JSON document through, and send all else to stderr.

    That includes what C libraries and child processes print. `for_good` keeps it so afterwards, when
    they flush their buffers and exit handlers run.
    """
    original, sieve = sys.stdout, _Sieve()
    original.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sieve):
            yield
        if _is_descriptor_1(original):
            with open(kept, "w", encoding="utf-8", closefd=False) as result:
                result.write(sieve.take())
        else:
            original.write(sieve.take())
    finally:
        sys.stderr.write(sieve.take())
        original.flush()
        if not for_good:
            os.dup2(kept, 1)
        os.close(kept)


def _is_descriptor_1(stream: TextIO) -> bool:
    try:
        return stream.fileno() == 1
    except (OSError, ValueError):
        return False


class _Sieve:
    """Stderr, except that it holds a line of JSON back until the next one comes."""

    encoding, errors = "utf-8", "strict"  # or click would look for the bytes beneath

    def __init__(self) -> None:
        self._held, self._stderr, self._is_open = "", sys.stderr, True

    def write(self, text: str) -> int:
        if not isinstance(text, str):
            raise TypeError("write() takes text")
        if self._is_open and _is_document(text):
            self._stderr.write(self._held)
            self._held = text
        else:
            self._stderr.write(text)
        return len(text)

    def take(self) -> str:
        held, self._held, self._is_open = self._held, "", False
        return held

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stderr, name)


def _is_document(text: str) -> bool:
    if text.startswith(("{", "[")) and text.endswith("\n"):
        with contextlib.suppress(ValueError):
            json.loads(text)
            return True
    return False
