"""Checks of a trace's times against what they imply. The thresholds were set by hand."""

from datetime import UTC, datetime

import numpy as np
import polars as pl

from cachegym.data.decoding.notes import Notes
from cachegym.support.arrays import Floats

_HOUR, _DAY = 3_600, 86_400
_MONTHS_OF_CLOCK_CHANGES = (2, 3, 4, 9, 10, 11)
_DATES_AS_NUMBERS = {
    "%Y%m%d": r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d\d){0,3}",
    "%d%m%Y": r"[1-3]?\d(0[1-9]|1[0-2])(19|20)\d\d",
    "%m%d%Y": r"([1-9]|1[0-2])[0-3]\d(19|20)\d\d",
}


def date_patterns(numbers: pl.Series) -> list[str]:
    """The patterns under which these numbers are dates. A clock time may follow `%Y%m%d`."""
    spread = numbers.drop_nulls().gather_every(len(numbers) // 1_000 + 1)
    texts = spread.cast(pl.String).str.strip_suffix(".0")
    return [
        name for name, form in _DATES_AS_NUMBERS.items() if texts.str.contains(f"^{form}$").all()
    ]


def check_numbers(times: pl.Series, name: str, guessed: bool, notes: Notes) -> None:
    """Warn if sorting by these numbers, which are no Unix times, may scramble the requests.

    `guessed` says that the column `name` was not chosen by the user.
    """
    times = times.drop_nulls()
    patterns = date_patterns(times)
    if patterns and "%Y%m%d" not in patterns and times.min() != times.max():
        notes.add_warning(
            f"{name} is sorted as a number, but {times[0]} may be a date that ends with its year; "
            f"if it is, set time_format to {' or '.join(patterns)}"
        )
    elif guessed and not patterns and len(times) >= 20:
        falls, rises = int((times[1:] < times[:-1]).sum()), int((times[1:] > times[:-1]).sum())
        if min(falls, rises) > 0.3 * (falls + rises) > 0.1 * len(times):
            notes.add_warning(
                f"the requests are sorted by {name}, but its values go up and down as durations "
                f"do; give time={name} in columns if it is the time, or else time=none"
            )


def check_repeated_hour(times: pl.Series, unit: float, notes: Notes) -> None:
    """Warn if dates step back as local times do when summer time ends. `unit` is in seconds."""
    ticks = times.drop_nulls().to_numpy()
    backward = np.flatnonzero(ticks[1:] < ticks[:-1])
    steps = (ticks[backward] - ticks[backward + 1]) * unit
    # A server's log is often out of order by seconds. One such step at another time of the year
    # shows that the file is not in time order anyway.
    ends = ticks[backward[(steps > 300) & (steps <= _HOUR)]] * unit
    if len(ends) and all(map(_clocks_may_change, ends)):
        notes.add_warning(
            f"the times step back after {datetime.fromtimestamp(ends[0], UTC):%Y-%m-%d %H:%M:%S}, "
            "as local times do when summer time ends, so two different hours may have been merged; "
            "give time=none in columns to keep the file's order, or save the times in UTC"
        )


def _clocks_may_change(seconds: float) -> bool:
    """Whether this Unix time is in a weekend night of a month in which summer time ends somewhere."""
    if not 0 < seconds < 2**32:
        return False
    moment = datetime.fromtimestamp(seconds, UTC)
    is_weekend_night = moment.weekday() >= 5 and moment.hour in (23, 0, 1, 2, 3)
    return is_weekend_night and moment.month in _MONTHS_OF_CLOCK_CHANGES


def without_clock_changes(seconds: Floats, notes: Notes) -> Floats:
    """The sorted times, moved back onto a regular grid if only summer time moves them off it.

    A table with a row for each local day has one gap of 23 hours in spring. Without this step,
    the two days around that gap would fall into one slot of 24 hours.
    """
    later = np.flatnonzero(seconds[1:] != seconds[:-1]) + 1
    if not len(later) or seconds[-1] - seconds[0] < 2 * _HOUR * len(later):
        return seconds
    elapsed = np.append(0, seconds[later] - seconds[0]).round(3)
    for hours in (24, 12, 8, 6, 4, 3):
        period = hours * _HOUR
        offsets = (elapsed + period / 2) % period - period / 2
        changes = elapsed[1:][np.diff(offsets) != 0]
        if (
            len(changes)
            and (hours == 24 or len(elapsed) >= 8)
            and np.isin(offsets, (-_HOUR, 0, _HOUR)).all()
            and np.ptp(offsets) == _HOUR
            and np.diff(elapsed).min() >= period - _HOUR
            and (np.diff(changes) > 100 * _DAY).all()
        ):
            notes.add_warning(
                f"the times are multiples of {hours} hours apart, except for a shift of one hour. "
                "That is taken as a change of summer time, so the slots follow the local clock"
            )
            return seconds - np.repeat(offsets, np.diff([0, *later, len(seconds)]))
    return seconds
