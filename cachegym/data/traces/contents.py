"""Columns whose values are not plain ids: request lines, lists of ids and ranges of blocks."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import polars as pl

from cachegym.data.decoding.notes import Notes
from cachegym.data.tables.table import LINE, MISSING, TabularFile, trimmed

_REQUEST_LINE = r"^[A-Za-z]+ +(.+?)(?: +HTTP/[\d.]+)?$"
_ELEMENT = r'"(?:[^"\\]|\\.)*"|[^\[\],\s]+'
_CHUNK_ROWS = 2**20
_PLACEHOLDERS = {*map(str.casefold, MISSING), "\\n", "nil", "unknown", "undefined", "not set"}


def is_placeholder(name: str) -> bool:
    """Whether an id is a usual mark for a missing value, such as NA. It may join several columns."""
    return all(part.casefold().strip("()<>") in _PLACEHOLDERS for part in name.split("+"))


def has_request_lines(table: TabularFile, position: int) -> bool:
    """Whether most values of a column look like `GET /a HTTP/1.1`."""
    values = table.values(position)
    return 2 * sum(" HTTP/" in value for value in values) > len(values)


def with_urls(table: TabularFile, position: int) -> TabularFile:
    """The table with the URL in place of each request line."""
    url = pl.col(str(position)).str.extract(_REQUEST_LINE)
    return _rewritten(table, lambda frame: frame.with_columns(url))


def with_plain_ids(table: TabularFile, positions: list[int], notes: Notes) -> TabularFile:
    """The table with one content in each row. `positions` are the content's columns."""
    if len(table.lists.intersection(positions)) > 1:
        raise table.layout_error("the content joins several lists; name one of them in columns")
    for position in positions:
        name, values = table.columns[position], table.values(position)
        if position in table.lists:
            notes.add(f"{name} holds lists, and each of their elements is a request")
            table = _with_elements(table, position)
        elif values and all(re.fullmatch(r"\[.*\]", v) for v in values) and "," in "".join(values):
            notes.add_warning(
                f"each value of {name}, such as {values[0][:40]}, is taken as one content; if it "
                "is a list of contents, save one to a row, or save the trace as JSON Lines"
            )
        elif has_request_lines(table, position):
            notes.add(f"{name} holds request lines, whose URL is the content")
            table = with_urls(table, position)
    return table


def with_blocks(table: TabularFile) -> TabularFile:
    """The table with a row for each block. Column 0 gives the first block, and column 1 the number of
    blocks.
    """
    first, count = (pl.col(name).cast(pl.Int64, strict=False) for name in "01")

    def read(wanted: list[int]) -> Iterator[pl.DataFrame]:
        for frame in table.read(sorted({*wanted, 0, 1})):
            parts = frame.select(count.fill_null(0).cum_sum() // _CHUNK_ROWS).to_series()
            start = 0
            for length in parts.rle().struct.field("len"):
                rows, start = frame.slice(start, length), start + length
                blocks = rows.with_columns(pl.int_ranges(first, first + count).alias("0"))
                yield blocks.explode("0", empty_as_null=True)

    return replace(table, read=read)


def _with_elements(table: TabularFile, position: int) -> TabularFile:
    name, text = str(position), pl.col(str(position))
    elements = pl.when(text.str.starts_with("[")).then(text.str.extract_all(_ELEMENT))

    def rows(frame: pl.DataFrame) -> pl.DataFrame:
        frame = frame.with_columns(elements.otherwise(pl.concat_list(text)))
        frame = frame.explode(name, empty_as_null=True)
        if len(objects := frame.filter(text.str.starts_with("{"))):
            raise table.error(objects[LINE][0], f"{table.columns[position]} lists objects, not ids")
        return frame.with_columns(trimmed(text.replace("null", None).str.strip_chars('"')))

    return _rewritten(table, rows)


def _rewritten(table: TabularFile, rewrite: Callable[[pl.DataFrame], pl.DataFrame]) -> TabularFile:
    return replace(table, read=lambda wanted: map(rewrite, table.read(wanted)))
