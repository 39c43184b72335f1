"""Choosing the column that gives the time."""

import itertools
import re
from collections.abc import Sequence

from cachegym.data.columns.roles import Roles, columns_named
from cachegym.data.tables.layout import PLAIN_NUMBER
from cachegym.data.tables.names import TIMESTAMP_NAMES, normalised
from cachegym.data.tables.table import MISSING, TabularFile

# What a column's values look like: a day, a time of day, or a timestamp, which has both.
_DAY = re.compile(
    r"((19|20)\d\d[01]\d[0-3]\d|\d{1,4}(?P<mark>[-/. ])\w{1,9}(?P=mark)\d{1,4}"
    r"|[A-Za-z]+ \d\d?,? \d{4})([T ]00:00(:00(\.0+)?)?Z?)?"
)
_DAY_NUMBER = re.compile(rf"\d{{1,6}}|{_DAY.pattern}")
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([AaPp][Mm]|Z)?")
_EPOCH = re.compile(r"[1-9]\d{8,18}([.,]\d+)?")
_SERIAL = r"[3-5]\d{4}\.\d+"  # a spreadsheet's days
_TIMESTAMP = re.compile(rf".{{6,}}[T :]\d\d?:\d\d.*|{_EPOCH.pattern}|{_SERIAL}")
_DATE = re.compile(
    r"\[?((19|20)\d\d[-/.]\d\d?[-/.]\d\d?|\d\d?[-/. ]\w{1,9}[-/. ](19|20)\d\d"
    r"|\d\d?/\d\d?/\d\d|\d\d[-.]\w{2,3}[-.]\d\d|[A-Za-z]{3,9} \d\d?,? \d{4})([T :,].*)?"
    r"|[A-Z][a-z]{2},? \w{1,3} +\w{1,3} (\d{4} )?\d\d:\d\d:\d\d.*"
)
# Unix times from 1985 to 2039 in s, ms, us or ns, and dates such as 20240312235950.
_MOMENT = re.compile(
    r"(4[89]|[5-9]\d|1\d\d|2[01]\d)\d{7}(\d{3}){0,3}([.,]\d+)?"
    r"|(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d\d){0,3}"
)
_TIME_WORDS = re.compile(
    r"time|date|stamp|zeit|tiempo|temps|时间|arrival|^(ts|tick|step|slot|hour|day)"
)
_DURATION_WORDS = re.compile(
    r"response|request|upstream|service|taken|elapsed|duration|latency|play|watch|stay|wait|life"
    r"|byte|live|out$|expir|next|zone|update|modif"
)
_UNITS = ("year", "month", "day", "hour", "min(ute)?", "sec(ond)?")


def finest_time(table: TabularFile, names: Sequence[str], taken: set[int]) -> list[int]:
    """The column with the best of these names, unless other columns give the time more precisely."""
    usual = [i for i in columns_named(table, names, "time") if i not in taken]
    every = usual + [i for i in columns_named(table, TIMESTAMP_NAMES, "time") if i not in taken]
    days = [i for i in usual if gives_only_days(table, [i])]
    clocks = [i for i in every if _mostly(_CLOCK, table, i)]
    timestamps = [i for i in every if _mostly(_TIMESTAMP, table, i) and i not in days]
    best = usual[0] if usual else None
    only_date = best in days and not (clocks or timestamps) and _mostly(_DAY, table, days[0])
    if only_date and (hour := _clock_parts(table, taken)):
        return [days[0], *hour]
    if best not in timestamps:
        date, time = (
            [i for i in usual if normalised(table.columns[i]) == n] for n in ("date", "time")
        )
        if date and time == [best] and date[0] not in timestamps:  # in any notation
            return [date[0], time[0]]
        if days and clocks and best in days + clocks:
            return [days[0], clocks[0]]
        is_count = best is not None and best not in days + clocks and not (date and time == [best])
        if is_count or not timestamps:  # such as seconds since the start
            return (usual or clocks)[:1]
    # A finer column that puts the rows in another order is the time of some other event.
    agreeing = [i for i in timestamps if _refines(table, i, timestamps[0])]
    return [max(agreeing, key=lambda i: _decimals(table, i))]


def _clock_parts(table: TabularFile, taken: set[int]) -> list[int]:
    """The columns that give the hour, the minute and the second, as far as the table has them."""
    found = []
    for names, end in ((["hour", "hr", "hourofday"], 25), (["minute"], 60), (["second"], 60)):
        at = [i for i in columns_named(table, names) if i not in taken]
        values = {value.removesuffix(".0") for i in at[:1] for value in table.values(i)} - {
            *MISSING
        }
        if not values or not values <= {f"{n:0{width}}" for n in range(end) for width in (1, 2)}:
            break
        found.append(at[0])
    return found


def possible_time(table: TabularFile, roles: Roles) -> list[int]:
    """Unused columns that may give the time although they have no usual name."""
    taken = {i for at in roles.values() for i in at}
    free = {i: normalised(name) for i, name in enumerate(table.columns) if i not in taken}
    parts = [
        [i for i, name in free.items() if re.fullmatch(f"(date)?{unit}", name)] for unit in _UNITS
    ]
    if len(found := [at[0] for at in itertools.takewhile(bool, parts)]) >= 3:
        return found
    named = [i for i, name in free.items() if _TIME_WORDS.search(name)]
    dates = [i for i in free if _mostly(_DATE, table, i)]
    clocks = [i for i in free if _mostly(_CLOCK, table, i)]
    if dates and clocks and gives_only_days(table, dates[:1]):
        return [dates[0], clocks[0]]
    epochs = [i for i in named if _mostly(_EPOCH, table, i)]
    epochs += [i for i in free if not free[i].endswith("id") and _mostly(_MOMENT, table, i, 0.95)]
    # Other numbers matter only if sorting by them would change the order.
    others = [i for i in named if not _DURATION_WORDS.search(free[i]) and goes_back(table, i)]
    return (dates or epochs or clocks or others)[:1]


def goes_back(table: TabularFile, position: int) -> bool:
    """Whether the first values of a column are numbers that are not in rising order."""
    values = _values(table, position)
    if not all(map(PLAIN_NUMBER.fullmatch, values)):
        return False
    numbers = [float(value.replace(",", ".")) for value in values]
    return numbers != sorted(numbers)


def gives_only_days(table: TabularFile, positions: list[int]) -> bool:
    """Whether these columns give only the day."""
    if len(positions) > 1:
        return False
    named = normalised(table.columns[positions[0]]) in ("date", "day")
    return _mostly(_DAY_NUMBER if named else _DAY, table, positions[0])


def epoch_digits(table: TabularFile, positions: list[int]) -> int | None:
    """The number of digits before the point, which tells the unit. None unless these are Unix times."""
    if len(positions) > 1 or not _mostly(_EPOCH, table, positions[0]):
        return None
    return len(re.split("[.,]", _values(table, positions[0])[0])[0])


def _values(table: TabularFile, position: int) -> list[str]:
    return [_bare(value) for value in table.values(position) if value not in MISSING]


def _bare(value: str) -> str:
    """A number without the thousands marks, exponent or `.0` that a spreadsheet gave it."""
    if re.fullmatch(r"\d{1,3}([,. '\u00a0\u202f]\d{3}){2,}", value):
        return re.sub(r"\D", "", value)
    if re.fullmatch(r"\d(\.\d+)?[eE]\+?\d\d?", value):
        value = f"{float(value):.1f}"
    return re.sub(r"^(\d+)[.,]0+$", r"\1", value)


def _mostly(
    pattern: re.Pattern[str], table: TabularFile, position: int, share: float = 0.5
) -> bool:
    """Whether more than this `share` of a column's first values match the pattern.

    One bad value must not move the choice to another column. It is reported when it is read.
    """
    values = _values(table, position)
    return sum(bool(pattern.fullmatch(value[:64])) for value in values) > share * len(values)


def _decimals(table: TabularFile, position: int) -> int:
    """The number of decimal places in the column's seconds, or -1 if it has no seconds."""
    values = _values(table, position)
    if _EPOCH.fullmatch(values[0]):
        return max(len(re.sub(r"\D", "", value)[10:].rstrip("0")) for value in values)
    found = [re.search(r"\d:\d\d:\d\d(?:[.,](\d+))?(?!:)", value) for value in values]
    return max(len((each[1] or "").rstrip("0")) if each else -1 for each in found)


def _refines(table: TabularFile, finer: int, coarser: int) -> bool:
    """Whether the coarser column never goes back when the rows are sorted by the finer column."""

    def key(value: str) -> tuple[float, str]:
        value = _bare(value)
        return (float(value.replace(",", ".")) if _EPOCH.fullmatch(value) else 0, value)

    pairs = [(row[finer], row[coarser]) for row in table.sample if len(row) > max(finer, coarser)]
    ordered = sorted((key(fine), key(coarse)) for fine, coarse in pairs if fine and coarse)
    return all(one[1] <= other[1] for one, other in itertools.pairwise(ordered))
