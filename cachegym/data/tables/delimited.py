"""CSV, TSV and space-separated text."""

import re
from collections.abc import Iterator

import polars as pl

from cachegym.data.decoding.notes import Notes
from cachegym.data.decoding.text import TextFile
from cachegym.data.tables.headers import NUMBER, filled
from cachegym.data.tables.layout import DELIMITERS, TextLayout, find_layout, split
from cachegym.data.tables.names import NODE_NAMES, normalised
from cachegym.data.tables.rows import read_rows
from cachegym.data.tables.table import LINE, SAMPLE_ROWS, TabularFile
from cachegym.options import Options
from cachegym.support import limits
from cachegym.support.errors import InputError


def open_delimited(file: TextFile, words: set[str], options: Options, notes: Notes) -> TabularFile:
    """Open delimited text as a table. `words` are the column names that mark a header."""
    delimiter = "," if file.source.is_sheet else options.delimiter
    layout = find_layout(file.sample, words, delimiter, options.header)
    first_row = layout.first_line + bool(layout.header)

    def read(wanted: list[int]) -> Iterator[pl.DataFrame]:
        for frame in read_rows(_from_line(first_row, file), table, layout):
            if layout.header:
                frame = _without_headers(frame, table, words)
            yield frame.select(LINE, *map(str, wanted))

    kind = f"{DELIMITERS.get(layout.delimiter, repr(layout.delimiter))}-separated text"
    table = TabularFile(
        file.source,
        f"{'an xlsx sheet' if file.source.is_sheet else kind} "
        f"{'with' if layout.header else 'without'} a header",
        layout.header or [str(position) for position in range(layout.width)],
        sample_rows(file.sample[first_row - 1 :], layout),
        read,
        has_header=layout.header is not None,
        first_line=layout.first_line,
        delimiter=layout.delimiter,
    )
    if layout.width > limits.MAX_COLUMNS:
        raise InputError(
            f"{file.source}, line {layout.first_line}: has {layout.width:,} columns, more than the "
            f"limit of {limits.MAX_COLUMNS:,}; clear any stray cells to the right of the table. "
            "If a trace has a column for each content or time, reshape it to one row for each "
            "pair, as pandas' melt does, and name the count in columns"
        )
    if layout.alternative:
        alternative = DELIMITERS[layout.alternative]
        notes.add_warning(
            f"read as {kind}; if it is {alternative}-separated, set delimiter to {alternative}"
        )
    _pass_over(file.sample[: layout.first_line - 1], table, notes)
    return table


def _pass_over(lines: list[str], table: TabularFile, notes: Notes) -> None:
    """Check the `lines` above a table, and add notes about them.

    They are titles only if they look neither like data nor like the heading of a section.
    """
    above = {number: line.strip() for number, line in enumerate(lines, 1) if line.strip()}
    rows = {number: split(lines[number - 1], table.delimiter or ",") for number in above}
    for number, line in above.items():
        if re.fullmatch(r"\[[\w -]+\]", rows[number][0]) and filled(rows[number]) == 1:
            message = f"{line[:60]} marks a section; keep one table, without its mark"
            raise table.layout_error(message, number)
    figures = [number for number, row in rows.items() if NUMBER.fullmatch(row[0])]
    if len(figures) > 1 and not table.has_header:  # one such line may give the number of rows
        raise table.layout_error(
            f"the rows above, such as {above[figures[0]][:60]!r}, have another number of fields; "
            "give every row the same, or see the delimiter option"
        )
    if data := [number for number, row in rows.items() if _is_data(row, table)]:
        reason = "above the header" if table.has_header else "with another number of fields"
        notes.add_warning(
            f"left out {len(data)} line(s) that look like data, {reason}, such as line {data[0]}: "
            f"{above[data[0]][:60]!r}; correct them, or begin them with '# ' if they are titles"
        )
    if len(above) > len(data):
        notes.add(
            f"skipped {len(above) - len(data)} line(s) of title or comment above line "
            f"{table.first_line}"
        )


def _is_data(fields: list[str], table: TabularFile) -> bool:
    """Whether a line looks like data: it is mostly numbers or values that the table also has.

    A line that gives the table's number of rows is not data.
    """
    values, n = [field for field in fields if field], len(table.sample)
    if not values or values == table.values(0):  # or the names above a matrix
        return False
    may_be_id = table.delimiter != " " and len(fields) == len(table.columns) > 1  # #tag or #N/A
    if values[0][0] in "#%" and not (may_be_id and re.match(r"#\w", values[0])):
        return False
    if len(values) < 3 and all(value.isdecimal() for value in values):
        return not any(float(value) == n or float(value) > n > SAMPLE_ROWS / 2 for value in values)
    below = {value for row in table.sample for value in row if not NUMBER.fullmatch(value)}
    numbers = sum(bool(NUMBER.fullmatch(value)) for value in values) * (len(values) > 1)
    return numbers + 2 * sum(value in below for value in values) > len(values) / 2


def sample_rows(lines: list[str], layout: TextLayout) -> list[list[str]]:
    """The first rows of data in these lines, split into fields."""
    rows = (split(line, layout.delimiter) for line in lines[:SAMPLE_ROWS])
    return [row for row in rows if any(row) and row[0][:1] != "#" and row != layout.header]


def _from_line(first: int, file: TextFile) -> Iterator[tuple[int, bytes]]:
    for line, chunk in file.chunks():
        if line < first:
            line, chunk = first, b"".join(chunk.split(b"\n", first - line)[first - line :])
        yield line, chunk


def _without_headers(frame: pl.DataFrame, table: TabularFile, words: set[str]) -> pl.DataFrame:
    """The frame without repeated headers, which appear where files were joined.

    A different header is an error, because it would give the columns new roles.
    """
    own = {normalised(name) for name in table.columns if not name.isdecimal()} - {""}
    names = {*table.columns, *words}
    spellings = [spelt for name in names for spelt in (name, name.upper(), name.capitalize())]
    first = [str(position) for position in range(min(len(table.columns), 2))]
    suspects = frame.filter(pl.any_horizontal(pl.col(first).is_in(spellings)))
    if not len(suspects):
        return frame
    again = pl.all_horizontal(
        pl.col(str(i)).fill_null("").str.strip_prefix("#").str.strip_chars() == name
        for i, name in enumerate(table.columns)
    )
    frame = frame.filter(~again)
    alone = pl.all_horizontal(pl.col(first).is_unique())  # unlike a header, an id is repeated
    for line, *row in suspects.filter(~again).unique(first, maintain_order=True).head(100).rows():
        found = {normalised(value) for value in row if value}
        reordered = len(found & own) > max(1, len(found) / 2)
        renamed = len(found) > 1 and found <= words and found.isdisjoint(NODE_NAMES)
        if reordered or (renamed and line in frame.filter(alone)[LINE]):
            raise table.error(
                line,
                f"the header changes to {', '.join(filter(None, row))[:200]}; give the parts as "
                "separate files, and each is read by its own header",
            )
    return frame
