"""The table that every reader of tabular files returns."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest

import polars as pl

from cachegym.data.decoding.bytestream import RowError, Source

LINE = "line"
MISSING = "- -- ? NA na N/A n/a #N/A NaN nan NAN NaT NULL Null null None none".split()  # noqa: SIM905
SAMPLE_ROWS = 1_000
_SHOWN_ROWS, _SHOWN_COLUMNS, _SHOWN_CHARACTERS = 3, 200, 30
_SHOWN_WIDTH = 100


@dataclass
class TabularFile:
    """A file's columns, its first rows, and a way to read some columns a chunk at a time."""

    source: Source
    kind: str
    """The name of the format, for notes and errors."""
    columns: list[str]
    """The names of the columns. Without a header, they are the positions as text."""
    sample: Sequence[Sequence[str]]
    """The first rows, as text; a missing value is empty."""
    read: Callable[[list[int]], Iterator[pl.DataFrame]]
    """A function that reads the given columns as a series of frames.

    A frame has LINE and those columns, named by their positions. Blank rows are left out, text is
    trimmed, and empty text is null.
    """
    has_header: bool = True
    first_line: int = 1
    delimiter: str | None = None
    unit: str = "line"
    nested: bool = False
    """Whether a dot in a column's name separates the keys of nested records."""
    lists: frozenset[int] = frozenset()
    """The columns that hold lists, which are read as JSON text."""

    def values(self, position: int) -> list[str]:
        """The sample's values in one column, without the missing ones."""
        return [row[position] for row in self.sample if position < len(row) and row[position]]

    def error(self, line: int, message: str, below: str = "") -> RowError:
        """An error that names the file, the line and the columns found. `below` is put last."""
        found = ", ".join(name[:40] or '""' for name in self.columns[:30]) or "none"
        if not self.has_header:
            found += " (no header)"
        message += "." * (not message.endswith("?"))
        error = RowError.at(
            self.source, line, f"{message} Columns found: {found}{below}", self.unit
        )
        if line <= self.first_line:  # it is about the whole table, so `head` cannot stop before it
            error.line = 1
        return error

    def layout_error(self, message: str, line: int | None = None) -> RowError:
        """An error about the layout, which also shows the first rows under their column numbers."""
        rows = [
            [str(position) for position in range(len(self.columns))],
            *[self.columns] * self.has_header,
            *self.sample[:_SHOWN_ROWS],
        ]
        return self.error(line or self.first_line, message, f"\n{_preview(rows)}")


def _preview(rows: Sequence[Sequence[str]]) -> str:
    """The rows in aligned columns. Those that do not fit in a line follow in further blocks."""
    blocks = [[""] * len(rows)]
    for column in list(zip_longest(*rows, fillvalue=""))[:_SHOWN_COLUMNS]:
        cells = [_shown(value) for value in column]
        width = max(map(len, cells))
        if len(blocks[-1][0]) + width > _SHOWN_WIDTH:
            blocks.append([""] * len(rows))
        blocks[-1] = [f"{a}  {b:{width}}" for a, b in zip(blocks[-1], cells, strict=True)]
    return "\n\n".join("\n".join(map(str.rstrip, block)) for block in blocks)


def _shown(value: str) -> str:
    value = "".join(each if each.isprintable() else " " for each in value)
    return value if len(value) <= _SHOWN_CHARACTERS else value[: _SHOWN_CHARACTERS - 3] + "..."


def sample_of(frame: pl.DataFrame) -> list[tuple[str, ...]]:
    """A frame's first rows, as a TabularFile's sample."""
    return frame.head(SAMPLE_ROWS).select(pl.all().cast(pl.String).fill_null("")).rows()


def trimmed(column: pl.Expr) -> pl.Expr:
    """The text without the spaces around it, or null if nothing is left."""
    stripped = column.str.strip_chars()
    return pl.when(stripped != "").then(stripped)


def as_id(column: pl.Series) -> pl.Series:
    """A column as text.

    Writers turn whole numbers into floats when a column has a missing value, so the float 3.0 becomes
    `3`.
    """
    text = column.cast(pl.String)
    return text.str.strip_suffix(".0") if column.dtype.is_float() else text


def numbered(frame: pl.DataFrame, first: int) -> pl.DataFrame:
    """The frame with LINE as its first column. polars' own row index is not used, as it ends at
    2**32.
    """
    return frame.select(pl.int_range(first, first + len(frame)).alias(LINE), pl.all())


def lines_of(chunk: bytes, first_line: int) -> pl.DataFrame:
    """The lines that are neither blank nor `#` comments, as the column `text`, with LINE."""
    lines = pl.Series("text", [chunk.decode()]).str.split("\n").explode(empty_as_null=True)
    frame = numbered(lines.to_frame(), first_line)
    text = pl.col("text")
    return frame.with_columns(trimmed(text).alias("text")).filter(~text.str.starts_with("#"))
