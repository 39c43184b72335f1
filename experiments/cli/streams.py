"""Makes standard output accept any text, and keeps everything but a command's result out of it."""

import contextlib
import io
import os
import sys
from collections.abc import Iterator
from typing import TextIO

from cachegym.support.terminal import IN_ASCII


def accept_any_text() -> None:
    """If the encoding of stdout or stderr lacks a character, write it in ASCII instead of failing."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors != IN_ASCII:
            stream.reconfigure(errors=IN_ASCII)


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
