"""Ctrl-C or SIGTERM as a request to stop training between two updates."""

import signal
from collections.abc import Callable
from typing import Any, Self, TypeVar

T = TypeVar("T")


class _Abandoned(BaseException):
    pass


class StopRequest:
    """While it is entered, either signal sets it and raises nothing."""

    def __init__(self) -> None:
        self.is_set, self._may_abandon = False, False

    def __enter__(self) -> Self:
        numbers = signal.SIGINT, signal.SIGTERM
        self._previous = {number: signal.signal(number, self._handle) for number in numbers}
        return self

    def __exit__(self, *exception: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def unless_set(self, work: Callable[[], T]) -> T | None:
        """The result of work that changes nothing, or None if a request comes before or during it."""
        try:
            self._may_abandon = True
            result = None if self.is_set else work()
            self._may_abandon = False
        except _Abandoned:
            return None
        return result

    def _handle(self, *signal_and_frame: Any) -> None:
        self.is_set = True
        if self._may_abandon:
            self._may_abandon = False
            raise _Abandoned
