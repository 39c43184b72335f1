"""Parsing delimited lines into frames of text."""

import re
from collections.abc import Iterable, Iterator

import polars as pl

from cachegym.data.tables.layout import TextLayout, split
from cachegym.data.tables.table import LINE, TabularFile, numbered, trimmed
from cachegym.support import limits

_SPARE_COLUMNS = 2  # read past the last column, to notice rows that overflow
_MOST_CELLS = 2**23  # in one frame


def read_rows(
    chunks: Iterable[tuple[int, bytes]], table: TabularFile, layout: TextLayout
) -> Iterator[pl.DataFrame]:
    """Frames with all the table's columns. Each of `chunks` is a line number and some whole lines."""
    opens_quote = re.compile(rb'(?:^|\n|%b) *"' % re.escape(layout.delimiter.encode()))
    waiting, waiting_line, missing_cells = b"", 0, 0
    for line, chunk in chunks:
        if len(chunk) > limits.MAX_ROW_BYTES:  # only a topology's lines can be so long
            most = limits.in_units(limits.MAX_ROW_BYTES)
            raise table.error(line, f"longer than the limit of {most} for a row of a table")
        if waiting:
            line, chunk, waiting = waiting_line, waiting + chunk, b""
        # A quote is syntax only where some field starts with one; in plain logs it is just text.
        quoted = b'"' in chunk and opens_quote.search(chunk) is not None
        if quoted and chunk.count(b'"') % 2:
            waiting, waiting_line = chunk, line
            if len(chunk) > 64 * limits.MAX_LINE_BYTES:
                break
        elif chunk.strip():
            for first, piece in _pieces(chunk, line, quoted, layout.width):
                missing_cells += max(piece.count(b"\n") * layout.width - len(piece), 0)
                if missing_cells > limits.MAX_MISSING_CELLS:
                    raise table.error(
                        first,
                        f"the rows are much shorter than the table's {layout.width:,} columns, and "
                        f"lack more than the limit of {limits.MAX_MISSING_CELLS:,} cells; remove "
                        "the unused columns",
                    )
                _check_last_row(piece, first, table, layout)
                yield _parse(piece, first, quoted, table, layout)
    if waiting:
        raise table.error(
            _odd_quote(waiting, waiting_line), "a quote is never closed; is the file truncated?"
        )


def _pieces(chunk: bytes, line: int, quoted: bool, width: int) -> Iterator[tuple[int, bytes]]:
    """The chunk, halved until each piece makes a small frame. Even a short row has every column."""
    cut = 0
    if chunk.count(b"\n") * (width + _SPARE_COLUMNS) > _MOST_CELLS:
        cut = chunk.rfind(b"\n", 0, len(chunk) // 2) + 1 or chunk.find(b"\n") + 1
        inside_quotes = quoted and chunk.count(b'"', 0, cut) % 2
        while inside_quotes and cut:
            start, cut = cut, chunk.find(b"\n", chunk.find(b'"', cut)) + 1
            inside_quotes = not chunk.count(b'"', start, cut) % 2
    if 0 < cut < len(chunk):
        yield from _pieces(chunk[:cut], line, quoted, width)
        yield from _pieces(chunk[cut:], line + chunk.count(b"\n", 0, cut), quoted, width)
    elif chunk.strip():
        yield line, chunk


def _parse(
    chunk: bytes, line: int, quoted: bool, table: TabularFile, layout: TextLayout
) -> pl.DataFrame:
    if layout.delimiter == "::":  # polars takes one byte
        chunk, layout = chunk.replace(b"::", b"\x1f"), layout._replace(delimiter="\x1f")
    names = [str(position) for position in range(layout.width + _SPARE_COLUMNS)]
    try:
        # An empty first row of full width tells polars the number of columns.
        frame = pl.read_csv(
            (layout.delimiter * (len(names) - 1) + "\n").encode()
            + _tidied(chunk, layout.delimiter, quoted),
            has_header=False,
            separator=layout.delimiter,
            quote_char='"' if quoted else None,
            schema=dict.fromkeys(names, pl.String),
            truncate_ragged_lines=True,
        )
    except pl.exceptions.PolarsError:
        raise table.error(
            _odd_quote(chunk, line), "a quote inside a field is not doubled"
        ) from None
    frame = numbered(frame[1:], line)
    if quoted and len(frame) < chunk.count(b"\n"):
        breaks = pl.sum_horizontal(pl.col(names).str.count_matches("\n", literal=True))
        frame = frame.with_columns(pl.col(LINE) + breaks.cum_sum() - breaks)
    blanks = b' \t\xc2"'.replace(layout.delimiter.encode(), b"")
    if any(byte in chunk for byte in blanks):  # 0xC2 starts a no-break space
        frame = (
            frame.lazy().with_columns(trimmed(pl.col(name)).alias(name) for name in names).collect()
        )
    keep = pl.any_horizontal(pl.col(names).is_not_null())
    if b"#" in chunk:
        remark = pl.col("0").str.starts_with("#").fill_null(False)
        if layout.delimiter != " " and layout.width > 1:  # an id may start with # too
            remark &= pl.col("1").is_null() | pl.col("0").str.starts_with("# ")
        keep &= ~remark
    frame = frame.filter(keep)
    overflowing = frame.filter(pl.any_horizontal(pl.col(names[layout.width :]).is_not_null()))
    if len(overflowing) and (layout.header or layout.delimiter != " "):
        message = f"more than {layout.width} fields; a value that holds the separator needs quotes"
        raise table.error(overflowing[LINE][0], message)
    return frame.drop(names[layout.width :])


def _tidied(chunk: bytes, delimiter: str, quoted: bool) -> bytes:
    """Turn each run of blanks into one separator, or remove the blanks around quoted fields."""
    if delimiter == " " and (
        any(run in chunk for run in (b"  ", b"\t", b"\n ")) or chunk.startswith(b" ")
    ):
        rules = [(r"[ \t]+", " "), (r"(?m)^ ", "")]
    elif quoted and delimiter != " " and (b' "' in chunk or b'" ' in chunk):
        edge = rf"\x{ord(delimiter):02x}"
        rules = [(rf'(?m)(^|{edge}) *("(?:[^"]|"")*") *', "${1}${2}")]
    else:
        return chunk
    text = pl.Series([chunk.decode()])
    for pattern, replacement in rules:
        text = text.str.replace_all(pattern, replacement)
    return str(text[0]).encode()


def _check_last_row(chunk: bytes, line: int, table: TabularFile, layout: TextLayout) -> None:
    last = chunk[chunk.rfind(b"\n") + 1 :].decode()
    if last.strip() and not last.startswith("#") and not last.count('"') % 2:
        count = len(split(last, layout.delimiter))
        if count < layout.width:
            message = f"the file ends after {count} of {layout.width} fields; is it truncated?"
            raise table.error(line + chunk.count(b"\n"), message)


def _odd_quote(chunk: bytes, first_line: int) -> int:
    """The first line with an odd number of quotes, or else the first line with any quote."""
    counts = [line.count(b'"') for line in chunk.split(b"\n")]
    return first_line + max(range(len(counts)), key=lambda i: (counts[i] % 2, counts[i] > 0))
