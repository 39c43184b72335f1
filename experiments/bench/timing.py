"""Timing two things against each other on a noisy machine."""

import statistics
import time
from collections.abc import Callable
from typing import NamedTuple

Work = Callable[[], object]


class Row(NamedTuple):
    """One line of the benchmark. `met` is None where there is no target, or nothing was measured."""

    work: str
    measured: str
    beside: str
    peer: str
    ratio: float | None
    target: str
    met: bool | None


def seconds(work: Work) -> float:
    """How long one call takes."""
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def race(ours: Work, theirs: Work, *, rounds: int) -> tuple[float, float]:
    """The median seconds of each call, after one call to warm up.

    The two are timed in turns, so that both are affected by the same noise.
    """
    ours(), theirs()
    times = [(seconds(ours), seconds(theirs)) for _ in range(rounds)]
    return statistics.median(pair[0] for pair in times), statistics.median(
        pair[1] for pair in times
    )


def at_least(work: str, measured: str, beside: str, peer: str, ratio: float, target: float) -> Row:
    """A row whose ratio should reach a target."""
    return Row(work, measured, beside, peer, ratio, f"≥ {target:g}×", ratio >= target)


def growth(work: str, size: str, large: float, small: float) -> Row:
    """A row for the seconds at some size and at a tenth of it."""
    ratio = large / small
    return Row(
        work,
        duration(large),
        f"a tenth of the {size}",
        duration(small),
        ratio,
        "time ≤ 12×",
        ratio <= 12,
    )


def skipped(work: str, reason: str) -> Row:
    """A row that could not be measured."""
    return Row(work, f"skipped: {reason}", "", "", None, "", None)


def rate(count: int, duration: float) -> str:
    """A rate as text, such as `3.4M/s`."""
    value = count / duration
    return f"{value / 1e6:.1f}M/s" if value >= 1e6 else f"{value / 1e3:.0f}k/s"


def duration(value: float) -> str:
    """Seconds as text, such as `0.31 ms`."""
    return f"{value:.3g} s" if value >= 1 else f"{value * 1e3:.3g} ms"
