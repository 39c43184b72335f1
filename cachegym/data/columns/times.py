"""Columns of times, as numbers that sort. Their unit matters only where the times are kept."""

import itertools
import re
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
import polars as pl

from cachegym.data.columns.time_checks import check_numbers, check_repeated_hour, date_patterns
from cachegym.data.columns.values import ParsedColumn, Parser, number_parsers
from cachegym.data.decoding.notes import Notes
from cachegym.data.tables.table import TabularFile
from cachegym.options import SECONDS, seconds_in
from cachegym.support.errors import InputError

_YEAR_FIRST = ["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%Y %m %d"]
_CLOCK_IN_COLUMNS = [" %H %M %S", " %H %M", " %H"]  # from columns joined by +
_UNAMBIGUOUS = [
    "%d/%b/%Y",
    "%d.%m.%Y",
    "%d-%b-%Y",
    "%d %B %Y",
    "%B %d, %Y",
    "%B %d %Y",
    "%a, %d %b %Y",
]
_AMBIGUOUS = {
    "dmy": ["%d/%m/%Y", "%d-%m-%Y"],
    "mdy": ["%m/%d/%Y", "%m-%d-%Y"],
    "ymd": ["%y/%m/%d", "%y-%m-%d", "%y.%m.%d", "%y-%b-%d", "%y/%b/%d"],
}
_NUMBERS = ("whole", "point", "comma")
# polars reads fixed widths much more quickly, so those come first.
_CLOCKS = [
    "%H:%M:%S",
    "%H:%M:%S%.3f",
    "%H:%M:%S%.6f",
    "%H:%M:%S%.f",
    "%H:%M",
    "%I:%M:%S%.f %p",
    "%I:%M %p",
]
_YEAR_LAST = [f"%a %b %e %H:%M:%S{zone} %Y" for zone in ("", " %z", " UTC", " GMT")]
_ZONES = ["", "%#z", " %#z", " UTC", " GMT"]
_EPOCH_RANGE = [datetime(year, 1, 1, tzinfo=UTC).timestamp() for year in (1980, 2100)]
_YEAR_100 = datetime(100, 1, 1, tzinfo=UTC).timestamp() * 10**6
_UNIT_WORDS = {
    "ns": "ns|nsecs?|nanos|nanoseconds?",
    "us": "[uμ]s|[uμ]secs?|micros|microseconds?",
    "ms": "ms|msecs?|millis|milliseconds?",
    "s": "s|secs?|seconds?",
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?",
    "d": "d|days?",
}


class TimeUnit(NamedTuple):
    """The length of time that a difference of 1 in a column of times stands for."""

    seconds: float
    description: str


def _parsers(time_format: str | None, decimal: str | None) -> dict[str, Parser]:
    numbers: dict[str, Parser] = {
        # Whole numbers come first, as a float64 would round nanoseconds.
        "whole": lambda values: values.cast(pl.Int64, strict=False),
        **number_parsers(decimal, grouped=False),
    }
    if time_format is None:
        day_first = _Dates("dmy")
        others = {"mdy": _Dates("mdy", day_first), "ymd": _Dates("ymd", only_ambiguous=True)}
        return {**numbers, "dmy": day_first, **others}
    if time_format in _AMBIGUOUS:
        return {time_format: _Dates(time_format)}
    if "%" in time_format:
        pattern = time_format.replace(".%f", "%.f")
        return {time_format: lambda values: _parse(values, pattern)}
    if _seconds_in_unit(time_format):
        return numbers
    raise InputError(
        "time_format must be dmy, mdy, ymd, a strftime pattern or a unit such as s, ms, us or 100ns, "
        f"not {time_format!r}"
    )


def _seconds_in_unit(unit: str) -> float:
    return SECONDS.get(unit) or seconds_in(unit)


def unit_in_name(name: str) -> str | None:
    """The unit that ends a column's name, as in `time_ms`, `Time (s)` and `offsetMillis`."""
    if name == "msec":  # nginx gives seconds under this name
        return None
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|(?i:(?<=stamp)|(?<=time)(?!s))", " ", name).casefold()
    last = "".join(re.findall(r"[^\W_]+", words)[-1:])
    if last == name.casefold() and len(last) == 1:
        return None
    return next((unit for unit, form in _UNIT_WORDS.items() if re.fullmatch(form, last)), None)


class TimeColumn(ParsedColumn):
    """A column of times.

    It reads Unix times, ISO 8601, the dates of logs and spreadsheets, or the form that `time_format`
    gives.
    """

    def __init__(
        self, name: str, time_format: str | None, decimal: str | None, timed: bool
    ) -> None:
        """`name` is the column's name. `timed` says that the gaps matter, and not only the order."""
        super().__init__("time", _parsers(time_format, decimal), "time_format")
        self._name, self._timed, self._remark = name, timed, ""
        self._format = time_format or ""
        self._types: set[pl.DataType] = set()

    def add(self, values: pl.Series, lines: pl.Series, table: TabularFile) -> None:
        self._table = table
        if "%" in self._format and values.dtype.is_integer():  # such as 20240312
            values = values.cast(pl.String)
        if self._format in ("%d%m%Y", "%m%d%Y") and values.dtype == pl.String:
            values = values.str.replace(r"^\d{7}$", "0${0}")  # a number loses its first zero
        # Numbers of any type compare, but a timestamp's number depends on its unit.
        self._types.add(values.dtype)
        if len(self._types) > 1 and any(kind.is_temporal() for kind in self._types):
            raise table.error(
                table.first_line, "its times are of another type than in the other files"
            )
        super().add(values, lines, table)

    def unit(self, times: pl.Series) -> TimeUnit:
        """The unit of the times that `finish` returned. It is an error if nothing tells it."""
        if unit := self._unit_of_dates():
            return unit
        source, span = self._table.source, f"from {times.min()!s} to {times.max()!s}"
        if not times.is_finite().all():
            raise InputError(f"{source}: a time is not finite; correct it, or leave its row out")
        if seconds := _seconds_in_unit(self._format):
            return TimeUnit(seconds, f"numbers in units of {self._format}, as time_format says")
        epoch, named = _epoch_unit(times), unit_in_name(self._name)
        # A name such as event_day may hold Unix times that were rounded to the day.
        if epoch and named and 1 >= SECONDS[named] != epoch.seconds:
            raise InputError(
                f"{source}: the name {self._name} says that the times are in {named}, but they "
                f"also fit {epoch.description}; set the time_format option to their unit"
            )
        if epoch:
            return epoch
        if named and not date_patterns(times):
            return TimeUnit(SECONDS[named], f"numbers in units of {named}, as their name says")
        raise InputError(
            f"{source}: the times are needed in seconds, but they run {span}, which does not tell "
            "their unit; set the time_format option to s, ms, us or ns, to d for a spreadsheet's "
            "days, or to a pattern such as %Y%m%d%H%M%S"
        )

    def _unit_of_dates(self) -> TimeUnit | None:
        """The unit of timestamps, dates and times of day. None for plain numbers."""
        kind, parser = next(iter(self._types)), next(iter(self._chunks))
        if isinstance(kind, pl.Datetime):
            return TimeUnit(SECONDS[kind.time_unit], "the timestamps that their type says")
        if self._types == {pl.String} and parser not in _NUMBERS:
            return TimeUnit(SECONDS["us"], "dates or times of day")
        return None

    def has_calendar(self, times: pl.Series) -> bool:
        """Whether the times name moments in the calendar, and do not count from some start."""
        if self._unit_of_dates():
            return not times.is_between(0, SECONDS["d"] * 10**6).all()
        return bool((times > _EPOCH_RANGE[0]).all() or date_patterns(times))

    def check(self, times: pl.Series, guessed: bool, notes: Notes) -> None:
        """Warn about doubtful times. `guessed` says that the user did not choose the column."""
        if self._remark:
            notes.add(self._remark)
        if unit := self._unit_of_dates():
            check_repeated_hour(times, unit.seconds, notes)
        elif not self._format and not _epoch_unit(times):
            check_numbers(times, self._name, guessed, notes)

    def _drop_year_first_if_unlikely(self) -> None:
        """Dates such as 24/01/30 may begin or end with the year.

        The year is taken as last if that makes no difference, or if the log is then less than
        half as long. Otherwise both readings stay, and `finish` asks for `time_format`.
        """
        if "ymd" not in self._chunks or len(self._chunks) == 1:
            return
        other = next(name for name in self._chunks if name != "ymd")
        first, last = (self._whole(name).drop_nulls().to_numpy() for name in ("ymd", other))
        if not len(first):
            del self._chunks["ymd"]
            return
        order = np.argsort(last)
        same = np.ptp(first - last) == 0 if self._timed else (np.diff(first[order]) >= 0).all()
        if same or np.ptp(first) > 2 * np.ptp(last):
            del self._chunks["ymd"]
            if not same:
                self._remark = f"the dates are read as {other}; time_format=ymd puts the year first"

    def finish(self, prefer: str | None = None) -> pl.Series:
        self._drop_year_first_if_unlikely()
        times = super().finish(prefer)
        dates = self._parsers[next(iter(self._chunks))]
        if isinstance(dates, _Dates) and dates.clock_only and not times.drop_nulls().is_sorted():
            raise self._table.error(
                self._table.first_line,
                "the times have no date and go back, which may be a new day or a row out of order; "
                "give time=none in columns to keep the file's order, or a time_format such as "
                "%H:%M:%S to sort them as one day",
            )
        return times


def _epoch_unit(times: pl.Series) -> TimeUnit | None:
    """The one unit in which all the numbers are Unix times from 1980 to 2099."""
    first, last = (float(each) for each in (times.min(), times.max()))  # type: ignore[arg-type]
    if first > 1.9e9 and last < 2.1e9 and (times % 100 < 24).all() and date_patterns(times):
        return None  # they may be dates with an hour, such as 2024031223
    for name in ("s", "ms", "us", "ns"):
        if _EPOCH_RANGE[0] <= first * SECONDS[name] and last * SECONDS[name] < _EPOCH_RANGE[1]:
            start, end = (
                datetime.fromtimestamp(each * SECONDS[name], UTC) for each in (first, last)
            )
            span = f"from {start:%Y-%m-%d %H:%M:%S} to {end:%Y-%m-%d %H:%M:%S} UTC"
            return TimeUnit(SECONDS[name], f"Unix times in {name}, {span}")
    return None


class _Dates:
    """A parser of dates with one order of day, month and year.

    Each pattern is found from the first value that needs it.
    """

    def __init__(
        self, order: str, other_order: "_Dates | None" = None, only_ambiguous: bool = False
    ) -> None:
        """If `other_order` has met no ambiguous date in some values, its result is reused.

        With `only_ambiguous`, dates that every order reads in the same way are not read.
        """
        self._order, self._other_order, self._only_ambiguous = order, other_order, only_ambiguous
        self._patterns: list[str] = []
        self.unambiguous: tuple[pl.Series, pl.Series] | None = None

    @property
    def clock_only(self) -> bool:
        """Whether some value had no date."""
        return any(pattern in _CLOCKS for pattern in self._patterns)

    def __call__(self, values: pl.Series) -> pl.Series:
        if (
            self._other_order
            and self._other_order.unambiguous
            and self._other_order.unambiguous[0] is values
        ):
            return self._other_order.unambiguous[1]
        result = pl.Series([None], dtype=pl.Int64).new_from_index(0, len(values))
        for attempt in itertools.count():
            left = (result.is_null() & values.is_not_null()).arg_true()
            if not len(left) or (
                attempt == len(self._patterns) and not self._learn(values[left[0]])
            ):
                break
            if len(left) == len(values):
                result = _parse(values, self._patterns[attempt])
            else:
                result = result.scatter(left, _parse(values.gather(left), self._patterns[attempt]))
        ambiguous = any(
            pattern.startswith(tuple(_AMBIGUOUS[self._order])) for pattern in self._patterns
        )
        self.unambiguous = None if ambiguous or len(left) else (values, result)
        return result

    def _learn(self, value: str) -> bool:
        bare = value.strip("[]")
        if bare.replace(".", "", 1).replace(",", "", 1).isdigit() or len(bare) > 64:
            return False
        dates = _YEAR_FIRST if bare[:4].isdigit() else _UNAMBIGUOUS + _AMBIGUOUS[self._order]
        if self._order == "ymd" and re.match(r"\d\d[-/.]\w{1,3}[-/.]\d\d?(?!\d)", bare):
            dates = _AMBIGUOUS["ymd"]
        elif self._only_ambiguous:
            return False
        twelve_hours = re.search(r"(?i)[ap]m\b", bare) is not None
        times = (
            [clock for clock in _CLOCKS if ("%p" in clock) == twelve_hours]
            if ":" in bare
            else ["%H%M%S%.f"]
        )
        clocks = [clock + zone for clock in times for zone in _ZONES]
        joints = [joint for joint in (" ", "T", ":", ", ") if joint in bare]
        full = ("".join(parts) for parts in itertools.product(dates, joints, clocks))
        in_columns = (date + clock for date in dates for clock in _CLOCK_IN_COLUMNS)
        for pattern in itertools.chain(dates, full, _CLOCKS, _YEAR_LAST, in_columns):
            plausible = set(re.sub(r"%[#.]?\w", "", pattern)) <= set(bare)  # skips most patterns
            if (
                plausible
                and pattern not in self._patterns
                and _parse(pl.Series([value]), pattern)[0] is not None
            ):
                self._patterns.append(pattern)
                return True
        return False


def _parse(values: pl.Series, pattern: str) -> pl.Series:
    """The times in microseconds. They are in UTC if the pattern has a zone."""
    if "%." in pattern and "," not in pattern and values.str.contains(",", literal=True).any():
        values = values.str.replace(",", ".", literal=True)
    if pattern.endswith("%H"):  # polars cannot read an hour without a minute
        is_24 = values.str.ends_with(" 24").cast(pl.Int64)  # some tables count hours from 1 to 24
        hours = _parse(values.str.replace(" 24$", " 23") + " 0", pattern + " %M")
        return hours + is_24 * SECONDS["h"] * 10**6
    if values.str.starts_with("[").any():
        values = values.str.strip_chars("[]")
    try:
        if not re.search(r"%[YyFDsc+]", pattern) and re.search(r"%[HITR]", pattern):
            return values.str.to_time(pattern, strict=False).to_physical() // 1000
        repeats = values[:1_000].n_unique() < 500
        times = values.str.to_datetime(
            pattern, time_unit="us", strict=False, cache=repeats
        ).to_physical()
        if "%Y" in pattern and (short := (times < _YEAR_100).fill_null(False)).any():
            # %Y takes 99 as the year 99, which would come after 00 and long before 2001.
            return (
                _parse(values, pattern.replace("%Y", "%y")).fill_null(times).zip_with(short, times)
            )
        return times
    except pl.exceptions.PolarsError as error:
        raise InputError(
            f"time_format {pattern!r} cannot be used: {str(error).splitlines()[0]}"
        ) from None
