"""The time limit. It can stop the work early, but it never changes what work is planned.

A solver keeps its answer so far in an `Incumbent`, and suppresses `OutOfTimeError` at the top.
"""

import math

from cachegym.support.arrays import Floats
from cachegym.support.compiling import inline
from cachegym.support.compiling.stopping import new_timer, now, out_of_time


class OutOfTimeError(Exception):
    """The work stops here, and the best that it has found so far is the answer."""


class Deadline:
    """A deadline that is `seconds` from now, or never if that is None.

    `moment` is its time on the clock `now`. Compiled functions take its `timer`.
    """

    def __init__(self, seconds: float | None) -> None:
        self.moment = math.inf if seconds is None else now() + seconds
        self.timer = new_timer(self.moment)

    def check(self) -> None:
        """Raise `OutOfTimeError` if the deadline has passed."""
        if now() >= self.moment:
            raise OutOfTimeError


@inline
def check_time(timer: Floats, steps: int) -> None:
    """`Deadline.check` for compiled code that is about to take `steps` elementary steps."""
    if out_of_time(timer, steps):
        raise OutOfTimeError
