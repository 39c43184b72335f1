"""Warnings that qualify a result, so that a table can repeat them in every form that it is saved in."""

import contextlib
import warnings
from collections.abc import Iterator
from contextvars import ContextVar

_COLLECTED: ContextVar[list[str] | None] = ContextVar("collected warnings", default=None)


def warn(message: str, stacklevel: int = 1) -> None:
    """Give a Python warning about the input or the method, and pass it to `collecting`."""
    if (collected := _COLLECTED.get()) is not None and message not in collected:
        collected.append(message)
    warnings.warn(message, stacklevel=stacklevel + 1)


@contextlib.contextmanager
def collecting() -> Iterator[list[str]]:
    """A list that receives each message given to `warn` in this block, whatever the warning filters are."""
    collected: list[str] = []
    token = _COLLECTED.set(collected)
    try:
        yield collected
    finally:
        _COLLECTED.reset(token)
