"""Finding a delimited file's header, below any titles and comments."""

import re
from typing import NamedTuple

from cachegym.data.tables.names import NODE_NAMES, normalised
from cachegym.data.tables.table import MISSING

NUMBER = re.compile(r"[-+]?\d[\d.,:/ T+-]*([eE][-+]?\d+|Z)?")
"""The pattern of a number. It also matches a date or a time that is written in digits."""
_MOST_TITLE_LINES = 30


class NumberedRow(NamedTuple):
    """A line's number and its fields."""

    line: int
    fields: list[str]


class TableStart(NamedTuple):
    """Where a table starts."""

    line: int
    header: list[str] | None
    usual_names: int


def find_header(
    every: list[NumberedRow],
    rows: list[NumberedRow],
    width: int,
    blanks: bool,
    words: set[str],
    asked: bool | None,
) -> TableStart:
    """Find where the table starts, and its header if it has one.

    `every` has all the rows, and `rows` has those that are not comments. `width` is the width of most
    rows, and `asked` is the user's `header` option.

    A row with two usual names is the header, even in a comment. Otherwise the table starts at its
    first full row, which is a header if it looks like one.
    """
    start = TableStart(0, None, 0) if asked is False else _best_named(every, width, blanks, words)
    is_header = start.usual_names >= 2
    if not is_header:
        line, fields = next(row for row in rows if _is_full(row.fields, width, blanks))
        start = TableStart(line, fields, sum(normalised(name) in words for name in fields))
    names, below = start.header or [], _below(rows, start.line)
    if asked is None:
        is_header = is_header or _is_header(names, below, start.usual_names)
        asked = is_header and not _is_link(names, below)
    if not asked:
        return TableStart(start.line, None, 0)
    return start._replace(header=[""] * _lacks_row_names(names, below) + names)


def filled(fields: list[str]) -> int:
    """The number of fields, not counting the empty ones at the end."""
    return max((i + 1 for i, field in enumerate(fields) if field), default=0)


def _best_named(rows: list[NumberedRow], width: int, blanks: bool, words: set[str]) -> TableStart:
    """The row near the top that has the most usual column names."""
    best = TableStart(0, None, 0)
    for line, fields in rows[:_MOST_TITLE_LINES]:
        names = [re.sub(r"^#\s*(Fields:)?\s*", "", fields[0]), *fields[1:]]
        if blanks:
            names = [name for name in names if name and name != "Fields:"]
        hits = len({normalised(name) for name in names} & words)
        wordy = not any(map(NUMBER.fullmatch, names)) or hits > len(names) / 2
        # Any sentence splits at blanks, so with that separator a header must also have the table's width.
        wide = len(names) == width or len(rows) == 1 or _lacks_row_names(names, _below(rows, line))
        if hits > best.usual_names and wordy and (wide or not blanks):
            best = TableStart(line, names, hits)
    return best


def _below(rows: list[NumberedRow], line: int) -> list[list[str]]:
    return [row.fields for row in rows if row.line > line]


def _is_full(fields: list[str], width: int, blanks: bool) -> bool:
    """Whether a row is as wide as the table, which means that it is not a title."""
    no_title = filled(fields) > 1 or fields[0] in ("0", "0.0")  # as a triangular matrix begins
    return filled(fields) == width or (not blanks and no_title and len(fields) >= width)


def _is_header(first: list[str], below: list[list[str]], usual_names: int) -> bool:
    """Whether a row is a header: it has no number, and it has a usual name or is above numbers."""
    if not first[0] and all(first[1:]) and below and all(row[0].isdecimal() for row in below):
        # pandas and R leave the cell over their row numbers empty, and pandas may number columns.
        numbered = first[1:] == [str(i) for i in range(len(first) - 1)]
        return numbered or not any(map(NUMBER.fullmatch, first))
    if any(map(NUMBER.fullmatch, first)):
        return False
    if below and first[0] and all(row[0] == first[0] for row in below):
        return False  # as in Site A, Site B
    return usual_names > 0 or any(
        name not in ("", "inf", "Inf", "Infinity", *MISSING)
        and 2 * sum(bool(NUMBER.fullmatch(row[i])) for row in below if i < len(row)) > len(below)
        for i, name in enumerate(first)
    )


def _is_link(first: list[str], below: list[list[str]]) -> bool:
    """Whether a row that looks like a header is really the first link, as in `node1 node2`."""
    if len(first) != 2 or NODE_NAMES.isdisjoint(map(normalised, first)):
        return False
    return any(set(first) & set(fields) and set(fields) != set(first) for fields in below)


def _lacks_row_names(names: list[str], below: list[list[str]]) -> bool:
    """Whether the header has no name for a first column of row numbers, as R writes it."""
    numbered = all(
        len(row) == len(names) + 1 and row[0] == str(i) for i, row in enumerate(below[:5], 1)
    )
    return numbered and any(row[-1] for row in below[:5])
