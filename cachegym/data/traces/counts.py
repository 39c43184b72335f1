"""Rows that stand for several requests: finding their count, and ordering the repeats."""

import re
import statistics

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cachegym.data.columns.roles import Roles
from cachegym.data.decoding.notes import Notes
from cachegym.data.tables.names import normalised
from cachegym.data.tables.table import MISSING, SAMPLE_ROWS, TabularFile
from cachegym.support import limits
from cachegym.support.arrays import Floats
from cachegym.support.compiling import kernel
from cachegym.support.errors import InputError
from cachegym.support.randomness import uniform

_EVENTS = "(page)?views?|hits?|requests?|reqs?|plays?|downloads?|clicks?|visits?|access(es)?|op"
_COUNT_NAME = re.compile(
    rf"(n|num|numberof|total|sum|count)({_EVENTS})|({_EVENTS})?(counts?|cnt)|freq(uency)?|n|total"
    r"|(page)?views|hits|requests|plays|downloads|clicks|visits|accesses|weight"
)
_WHOLE = re.compile(r"(\d{1,12}|\d{1,3}([,. ]\d{3}){1,3})([.,]0)?")
_MIXING_KEY = 0x7265706561747  # Published results depend on it, so it must never change.


def possible_count(table: TabularFile, roles: Roles, by_values: bool) -> str | None:
    """The name of an unused column that may give each row's number of requests.

    With `by_values`, the column needs no usual name if the table looks like a summary.
    """
    taken = {i for at in roles.values() for i in at}
    free = {
        i: found
        for i in range(len(table.columns))
        if i not in taken and (found := _counts(table, i))
    }
    for i, counts in free.items():
        may_grow = min(counts) == 1 and len(counts) > SAMPLE_ROWS / 2  # further down in the file
        if _COUNT_NAME.fullmatch(normalised(table.columns[i])) and (max(counts) > 1 or may_grow):
            return table.columns[i]
    if by_values and _is_summary(table, roles):
        for i, counts in free.items():
            # Popularity is skewed, unlike ratings, status codes and row numbers.
            if max(counts) > max(10, 4 * statistics.median(counts)):
                return table.columns[i]
    return None


def _counts(table: TabularFile, position: int) -> list[int]:
    """The first values of a column if they are all whole numbers, and otherwise an empty list."""
    values = [value for value in table.values(position) if value not in MISSING]
    if not all(map(_WHOLE.fullmatch, values)):
        return []
    return [int(re.sub(r"[.,]0$|\D", "", value)) for value in values]


def _is_summary(table: TabularFile, roles: Roles) -> bool:
    """Whether many rows share each time, and no two of them have the same station and content."""

    def distinct(*names: str) -> int:
        positions = [i for name in names for i in roles.get(name, ())]
        return len({tuple(row[i] for i in positions if i < len(row)) for row in table.sample})

    return distinct("time", "station", "content") == len(table.sample) >= 10 * distinct("time")


def choose_repeats(name: str, option: str | None, notes: Notes) -> str:
    """`mixed` or `consecutive`, for the count in the column `name`. A note says which and why.

    In Meta's key-value traces, `op_count` counts operations that came one after another.
    """
    choice = option or ("consecutive" if normalised(name) == "opcount" else "mixed")
    meaning = {
        "mixed": "a row's repeats are spread at random among the rows of the same time (or all "
        "rows, if there are no times), the same way for every seed",
        "consecutive": "a row's repeats come one after another",
    }
    (other,) = meaning.keys() - {choice}
    reason = "" if option else f" (the default for {name}; the other choice is {other})"
    notes.add(f"repeats is {choice}{reason}: {meaning[choice]}")
    return choice


def repeated_rows(
    rows: NDArray[np.int32], counts: Floats, times: pl.Series | None, mixed: bool, notes: Notes
) -> NDArray[np.int32]:
    """The row of each request. `rows` lists the rows in time order.

    If `mixed`, the requests of each time are shuffled, unless none of its rows is repeated.
    """
    if not 0 < (total := counts.sum()) <= limits.MAX_REQUESTS:
        raise InputError(
            f"{notes.name}: the counts add up to {total:,.0f} requests, where 1 to the limit of "
            f"{limits.MAX_REQUESTS:,} are needed" + f"; {limits.READ_LESS}" * bool(total)
        )
    limits.check_memory(f"{notes.name}: its {total:,.0f} requests", 32 * total, limits.READ_LESS)
    notes.add(f"each of the {len(counts):,} rows is repeated as often as its count says")
    repeats = counts[rows].astype(np.int64)
    requests = np.repeat(rows, repeats)
    if mixed:
        first_rows = np.zeros(1, np.intp)
        if times is not None:
            in_order = times.to_numpy()[rows]
            first_rows = np.append(0, np.flatnonzero(in_order[1:] != in_order[:-1]) + 1)
        lengths = np.add.reduceat(repeats, first_rows)
        ends, has_repeats = lengths.cumsum(), np.maximum.reduceat(repeats, first_rows) > 1
        _shuffle(requests, (ends - lengths)[has_repeats], ends[has_repeats])
    return requests


@kernel
def _shuffle(values: NDArray[np.int32], starts: NDArray[np.int64], ends: NDArray[np.int64]) -> None:
    """A Fisher-Yates shuffle of each range of `values`, in place."""
    for part in range(len(starts)):
        for last in range(ends[part] - 1, starts[part], -1):
            other = starts[part] + int(uniform(_MIXING_KEY, last) * (last - starts[part] + 1))
            values[last], values[other] = values[other], values[last]


def warn_about_mixing(columns: dict[str, pl.Series], cut: bool, chosen: bool, notes: Notes) -> None:
    """Warn where mixing may be wrong. `cut` says that `head` stopped the reading, and `chosen`
    that the user asked for mixing."""
    counts, times = columns["count"], columns.get("time")
    last = counts if times is None else counts.filter(times.eq_missing(times[-1]))
    if cut and last.sum() > 0.1 * counts.sum() and last.max() > 1:  # type: ignore[operator]
        notes.add_warning(
            "head stopped among rows whose repeats are mixed, so the contents of the later rows "
            "are missing from the mix; use requests or sample to take a fair part"
        )
    if times is None and not chosen and counts.max() > 1:  # type: ignore[operator]
        keys = pl.DataFrame({r: columns[r] for r in ("station", "content") if r in columns})
        if "latitude" not in columns and keys.head(2**16).is_duplicated().mean() > 0.25:  # type: ignore[operator]
            notes.add_warning(
                "many contents have several rows, so the file's order may matter, but the whole "
                "table was mixed; set repeats to consecutive to keep the order, or to mixed"
            )
