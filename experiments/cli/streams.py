"""Makes standard output accept any text, and keeps everything but a command's result out of it."""

import codecs
import contextlib
import io
import os
import sys
from collections.abc import Iterator
from typing import TextIO

_PLAIN = {
    "≥": ">=", "≤": "<=", "×": "x", "·": "*", "−": "-", "–": "-", "—": "-", "±": "+/-", "≈": "~",
    "→": "->", "…": "...", "’": "'", "∞": "inf", "₂": "2", "²": "^2", "ζ": "zeta", "É": "E",
}  # fmt: skip
"""How to write our own symbols in ASCII. Any other missing character is written as an escape."""


def _plainly(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    return "".join(_PLAIN.get(each) or ascii(each)[1:-1] for each in lacking), error.end


def accept_any_text() -> None:
    """If the encoding of stdout or stderr lacks a character, write it in ASCII instead of failing."""
    codecs.register_error("cachegym", _plainly)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors != "cachegym":
            stream.reconfigure(errors="cachegym")


@contextlib.contextmanager
def results_alone_on_stdout(*, for_good: bool) -> Iterator[TextIO]:
    """Send everything that is printed to stderr, and yield the one stream that still reaches stdout.

    This includes what the user's code, C libraries and child processes print. With `for_good`, it
    also continues after the block, when they flush their buffers and exit handlers run.
    """
    results = original = sys.stdout
    original.flush()
    with open(
        os.dup(1), "w", encoding=original.encoding or "utf-8", errors=original.errors
    ) as kept:
        with contextlib.suppress(OSError, ValueError):  # it may be no file, as in a notebook
            results = kept if original.fileno() == 1 else original
        os.dup2(2, 1)
        try:
            with contextlib.redirect_stdout(sys.stderr):
                yield results
        finally:
            original.flush()
            if not for_good:
                os.dup2(kept.fileno(), 1)
