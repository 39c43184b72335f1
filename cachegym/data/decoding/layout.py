"""Telling from its first lines how a delimited file is laid out."""

import csv
import re
from collections import Counter
from typing import NamedTuple

from cachegym.data.decoding.columns import plain
from cachegym.support.errors import InputError

DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
_NUMBER = re.compile(r"[-+]?\d[\d.,:/ T+-]*([eE][-+]?\d+|Z)?")
_MOST_TITLE_LINES = 30
_NODE_NAMES = {
    "node1",
    "node2",
    "v1",
    "v2",
    "u",
    "v",
    "nodea",
    "nodeb",
    "sitea",
    "siteb",
    "start",
    "end",
    "source",
    "src",
    "target",
    "dst",
}

Rows = list[tuple[int, list[str]]]


class Layout(NamedTuple):
    """How to read a delimited file."""

    delimiter: str
    header: list[str] | None
    first_line: int  # of the header, or without one of the data
    width: int


def find_layout(
    lines: list[str], words: set[str], delimiter: str | None, header: bool | None
) -> Layout:
    """`words` are column names that mark a header; `delimiter` and `header` are the user's word."""
    numbered = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]
    if numbered and (
        declared := re.fullmatch(r'"?sep=(.)"?', numbered[0][1].strip(" "))
    ):  # Excel's
        delimiter, numbered = delimiter or declared[1], numbered[1:]
    candidates = [_named(delimiter)] if delimiter else list(DELIMITERS)
    # max() keeps the first of equals, so DELIMITERS is in order of preference.
    return max(
        (_try(numbered, each, words, header) for each in candidates), key=lambda pair: pair[0]
    )[1]


def split(line: str, delimiter: str) -> list[str]:
    """The trimmed fields of one line."""
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    try:
        fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        fields = line.split(delimiter)
    return [field.strip() for field in fields]


def _named(delimiter: str) -> str:
    character = {"\\t": "\t", **{name: key for key, name in DELIMITERS.items()}}.get(
        delimiter, delimiter
    )
    if len(character.encode()) != 1 or character in '"\r\n':
        raise InputError(f"delimiter must be one ASCII character, tab or space, not {delimiter!r}")
    return character


def _try(
    numbered: list[tuple[int, str]], delimiter: str, words: set[str], header: bool | None
) -> tuple[tuple[float, ...], Layout]:
    """The layout under one delimiter, and how well it fits."""
    every = [(number, split(line, delimiter)) for number, line in numbered]
    every = [(number, fields) for number, fields in every if any(fields)]
    rows = [row for row in every if not row[1][0].startswith("#")] or every or [(1, [""])]
    # Counted from the end, so that a tie between a title and one row goes to the row.
    width, agreeing = Counter(_width(fields) for _, fields in rows[::-1]).most_common(1)[0]
    alike = max(agreeing, *Counter(len(fields) for _, fields in rows).values())
    hits, start, names = (
        (0, 0, []) if header is False else _named_row(every, words, delimiter, width)
    )
    has_header = hits >= 2
    if not has_header:
        start, names = next(row for row in rows if _is_full(row[1], width, delimiter))
        hits = sum(plain(name) in words for name in names)
        has_header = _heads(names, _below(rows, start), hits)
    below = _below(rows, start)
    has_header = has_header and not _is_link(names, below) if header is None else header
    if has_header and _lacks_row_names(names, below):
        names = ["", *names]
    data = [fields for number, fields in rows if number >= start + has_header]
    if has_header:
        width = max(_width(names), min(len(names), width))  # a last column may have no name
    elif data:
        width = max(
            width, min(len(fields) for fields in data), max(map(_width, data)) * (delimiter == " ")
        )
    numbers = sum(bool(_NUMBER.fullmatch(field)) for fields in data[-5:] for field in fields)
    splits = width > 1 and alike > len(rows) / 2
    fit = (
        hits * has_header * (width > 1),
        splits,
        alike / len(rows) > 0.8,
        numbers,
        alike,
        -width * (not splits),
    )
    return fit, Layout(delimiter, names[:width] if has_header else None, start, width)


def _named_row(
    rows: Rows, words: set[str], delimiter: str, width: int
) -> tuple[int, int, list[str]]:
    """The early row with the most column names: their count, its line and its fields."""
    best: tuple[int, int, list[str]] = (0, 0, [])
    for number, fields in rows[:_MOST_TITLE_LINES]:
        names = [re.sub(r"^#\s*(Fields:)?\s*", "", fields[0]), *fields[1:]]
        if delimiter == " ":
            names = [name for name in names if name and name != "Fields:"]
        hits = len({plain(name) for name in names} & words)
        wordy = not any(_NUMBER.fullmatch(name) for name in names) or hits > len(names) / 2
        if (
            hits > best[0]
            and wordy
            and (
                delimiter != " "
                or len(names) == width
                or len(rows) == 1
                or _lacks_row_names(names, _below(rows, number))
            )
        ):
            best = hits, number, names
    return best


def _below(rows: Rows, line: int) -> list[list[str]]:
    return [fields for number, fields in rows if number > line]


def _is_full(fields: list[str], width: int, delimiter: str) -> bool:
    """Whether a row is as wide as the table, and so is no title."""
    return _width(fields) == width or (
        delimiter != " " and _width(fields) > 1 and len(fields) >= width
    )


def _is_link(first: list[str], below: list[list[str]]) -> bool:
    """Whether what looks like a header is the first of links such as node1 node2, node2 node3."""
    nodes = (
        set(first) if len(first) == 2 and {plain(name) for name in first} & _NODE_NAMES else set()
    )
    return any(nodes & set(fields) and fields != first for fields in below)


def _lacks_row_names(names: list[str], below: list[list[str]]) -> bool:
    """R writes no header over its first column, which numbers the rows."""
    numbered = all(
        len(row) == len(names) + 1 and row[0] == str(i) for i, row in enumerate(below[:5], 1)
    )
    return numbered and any(row[-1] for row in below[:5])


def _heads(first: list[str], below: list[list[str]], hits: int) -> bool:
    """Whether a row is a header: it has no number, and has a known name or stands over numbers."""
    if not first[0] and all(first[1:]) and below and all(row[0].isdecimal() for row in below):
        return True  # pandas and R leave the cell over their row numbers empty
    if any(_NUMBER.fullmatch(field) for field in first):
        return False
    return hits > 0 or any(
        name not in ("", "-", "NA")
        and 2 * sum(bool(_NUMBER.fullmatch(row[i])) for row in below if i < len(row)) > len(below)
        for i, name in enumerate(first)
    )


def _width(fields: list[str]) -> int:
    """The number of fields, less the empty ones at the end."""
    return max((i + 1 for i, field in enumerate(fields) if field), default=0)
