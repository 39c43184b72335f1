"""The time limit, which cuts work short and never decides how much of it there is."""

import math
import time
from collections.abc import Iterator

_CELLS_AT_ONCE = 2**22


class OutOfTimeError(Exception):
    """The work stops here, and the best that it has found so far is the answer."""


class Deadline:
    """A moment `seconds` from now, or never."""

    def __init__(self, seconds: float | None) -> None:
        self.moment = math.inf if seconds is None else time.monotonic() + seconds

    def check(self) -> None:
        """Raise `OutOfTimeError` once the moment has come."""
        if time.monotonic() >= self.moment:
            raise OutOfTimeError

    def early(self) -> float:
        """The moment for a solver that may take up to a second to hand in its work."""
        return self.moment - min(max(self.moment - time.monotonic(), 0.0) / 4, 1.0)

    def slices(self, count: int, width: int) -> Iterator[tuple[int, int]]:
        """`range(count)` in pieces of some milliseconds, where each item takes `width` steps."""
        length = max(_CELLS_AT_ONCE // (width + 16), 1)
        for start in range(0, count, length):
            self.check()
            yield start, min(start + length, count)
