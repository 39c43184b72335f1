"""Finding the layout of a delimited file from its first lines."""

import csv
import re
from collections import Counter
from typing import NamedTuple

from cachegym.data.tables.headers import NUMBER, NumberedRow, filled, find_header
from cachegym.support.errors import InputError

# The delimiters in order of preference. :: is last because IPv6 addresses contain it.
DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space", "::": "::"}
_LINES = 300
_COMMENT = re.compile(r"#|%$")
_CLOCK = re.compile(r"\[?[\w ,/+-]*\d:\d\d[\w :.+-]*\]?")
PLAIN_NUMBER = re.compile(r"[-+]?\d+([.,]\d+)?([eE][-+]?\d+)?")


class TextLayout(NamedTuple):
    """How to read a delimited file."""

    delimiter: str
    header: list[str] | None
    first_line: int  # the line of the header, or else of the first row
    width: int
    alternative: str | None = None  # another delimiter that fits too


class _Fit(NamedTuple):
    """How well a delimiter explains the lines. Each field matters more than all the fields after it."""

    usual_names: int
    splits_most_rows: bool
    splits_nearly_all: bool  # below any titles
    needs_few_titles: bool
    leaves_values_whole: bool


def find_layout(
    lines: list[str], words: set[str], delimiter: str | None, header: bool | None
) -> TextLayout:
    """Find the delimiter, the header and the width.

    `words` are the column names that mark a header. `delimiter` and `header` are the user's options.
    """
    numbered = [(number, line) for number, line in enumerate(lines[:_LINES], 1) if line.strip()]
    if numbered and (excel := re.fullmatch(r'"?sep=(.)"?', numbered[0][1].strip(" "))):
        delimiter, numbered = delimiter or excel[1], numbered[1:]
    candidates = [named_delimiter(delimiter)] if delimiter else DELIMITERS
    tried = [_try_delimiter(each, numbered, words, header) for each in candidates]
    fit, layout = max(tried, key=lambda pair: pair[0])  # the first one wins a tie
    if delimiter or fit.usual_names:
        return layout
    if _only_numbers(numbered[-5:]):
        by_blanks = next(other for _, other in tried if other.delimiter == " ")
        return by_blanks if by_blanks.width > layout.width else layout
    # With two columns of text, a separator cannot be told from a mark inside a value.
    if layout.delimiter == " " or (layout.width == 2 and layout.delimiter != "\t"):
        for its_fit, other in tried:
            is_mark = other.delimiter in ";|," and other.delimiter != layout.delimiter
            decimal = other.delimiter == "," and _has_decimal_commas(numbered[-1][1])
            if is_mark and other.width == 2 and its_fit.needs_few_titles and not decimal:
                return layout._replace(alternative=other.delimiter)
    return layout


def split(line: str, delimiter: str) -> list[str]:
    """The trimmed fields of one line."""
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    try:
        fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except (csv.Error, TypeError):  # :: raises the TypeError
        fields = line.split(delimiter)
    return [field.strip() for field in fields]


def named_delimiter(option: str) -> str:
    """The separator that the `delimiter` option stands for."""
    delimiter = {"\\t": "\t", **{name: key for key, name in DELIMITERS.items()}}.get(option, option)
    if delimiter != "::" and (len(delimiter.encode()) != 1 or delimiter in '"\r\n'):
        raise InputError(f"delimiter must be one ASCII character, ::, tab or space, not {option!r}")
    return delimiter


def _try_delimiter(
    delimiter: str, numbered: list[tuple[int, str]], words: set[str], header: bool | None
) -> tuple[_Fit, TextLayout]:
    every = [NumberedRow(number, split(line, delimiter)) for number, line in numbered]
    every = [row for row in every if any(row.fields)]
    rows = (
        [row for row in every if not _COMMENT.match(row.fields[0])]
        or every
        or [NumberedRow(1, [""])]
    )
    # The count starts at the end, so that a row wins a tie with a title.
    width, alike = Counter(filled(row.fields) for row in reversed(rows)).most_common(1)[0]
    alike = max(alike, *Counter(len(row.fields) for row in rows).values())
    start, names, usual_names = find_header(every, rows, width, delimiter == " ", words, header)
    data = [row.fields for row in rows if row.line >= start + bool(names)]
    if names:
        width = max(filled(names), min(len(names), width))  # a last column may have no name
    elif data:
        width = max(width, max(map(filled, data)) if delimiter == " " else min(map(len, data)))
    last = [text for number, text in numbered[-5:] if number >= start and text[0] != "#"]
    splits = width > 1 and alike > len(rows) / 2
    fit = _Fit(
        usual_names * (width > 1),
        splits,
        splits and alike > 0.8 * sum(row.line >= start for row in rows),
        splits and alike > 0.8 * len(rows),
        splits and any(_whole_values(line, delimiter) for line in last),
    )
    return fit, TextLayout(delimiter, names and names[:width], start, width)


def _whole_values(line: str, delimiter: str) -> bool:
    """Whether the delimiter splits a line between its values, so that some field is a number or a
    time.
    """
    fields = split(line, delimiter)
    if delimiter == "::" or (delimiter == " " and len(fields) < 3):  # it may be inside an id
        return False
    if delimiter == "," and _has_decimal_commas(line):
        return False
    return (
        delimiter == "\t"
        or {len(field.split()) for field in fields} == {2}  # as in Site 1,Site 2
        or any(NUMBER.fullmatch(field) or _CLOCK.fullmatch(field[:40]) for field in fields)
    )


def _has_decimal_commas(line: str) -> bool:
    """Whether a line's commas are decimal marks, as in `a b 1,5` but not in `7,5 Main St`."""
    words = line.split()
    numbers = all(PLAIN_NUMBER.fullmatch(word) for word in words if "," in word)
    return numbers and len(words) > 2 and "," in "".join(words[1:])


def _only_numbers(numbered: list[tuple[int, str]]) -> bool:
    """Whether blanks of any kind separate plain numbers, which may have decimal commas."""
    words = [word for _, line in numbered if line[0] != "#" for word in line.split()]
    return all(map(PLAIN_NUMBER.fullmatch, words))
