"""CSV, TSV and space-separated text."""

import re
from collections.abc import Iterator

import polars as pl

from cachegym.data.decoding.layout import DELIMITERS, Layout, find_layout, split
from cachegym.data.decoding.table import LINE, Table, trimmed
from cachegym.data.decoding.text import TextFile
from cachegym.support import limits

_SAMPLE_LINES = 300
_SPARE_COLUMNS = 2  # read past the last column, to notice rows that overflow
_MOST_COLUMNS = 2_000


def open_delimited(
    file: TextFile, words: set[str], delimiter: str | None = None, header: bool | None = None
) -> Table:
    """`words` are the column names that mark a header."""
    sample: list[str] = []
    for _, piece in file.pieces():
        sample += (
            piece[: 2 * limits.MAX_LINE_BYTES]
            .decode(errors="ignore")
            .removesuffix("\n")
            .split("\n")[:_SAMPLE_LINES]
        )
        if len(sample) >= _SAMPLE_LINES:
            break
    layout = find_layout(sample, words, delimiter, header)
    kind = f"{DELIMITERS.get(layout.delimiter, repr(layout.delimiter))}-separated text"
    table = Table(
        file.path,
        f"{kind} {'with' if layout.header else 'without'} a header",
        layout.header or [str(position) for position in range(layout.width)],
        lambda wanted: _read(file, table, layout, wanted),
        has_header=layout.header is not None,
        first_line=layout.first_line,
        delimiter=layout.delimiter,
        notes=file.notes,
    )
    if layout.width > _MOST_COLUMNS:
        raise table.error(layout.first_line, f"more than the limit of {_MOST_COLUMNS:,} columns")
    if titles := sum(bool(line.strip()) for line in sample[: layout.first_line - 1]):
        table.notes.append(
            f"passed over {titles} line(s) of title or comment above line {layout.first_line}"
        )
    return table


def _read(
    file: TextFile, table: Table, layout: Layout, wanted: list[int]
) -> Iterator[pl.DataFrame]:
    first_data_line = layout.first_line + table.has_header
    separator = re.escape(layout.delimiter.encode())
    opens_quote = re.compile(rb'(?:^|\n|%b) *"' % separator)
    waiting, waiting_line = b"", 0
    for line, piece in file.pieces():
        if waiting:
            line, piece, waiting = waiting_line, waiting + piece, b""
        if line < first_data_line:
            piece = b"".join(piece.split(b"\n", first_data_line - line)[first_data_line - line :])
            line = first_data_line
        # A quote is syntax only where some field starts with one; in plain logs it is just text.
        quoted = b'"' in piece and opens_quote.search(piece) is not None
        if quoted and piece.count(b'"') % 2:
            waiting, waiting_line = piece, line
            if len(piece) > 64 * limits.MAX_LINE_BYTES:
                break
        elif piece.strip():
            _check_last_row(piece, line, table, layout)
            yield _parse(piece, line, quoted, table, layout, wanted)
    if waiting:
        raise table.error(
            _odd_quote(waiting, waiting_line), "a quote is never closed; is the file truncated?"
        )


def _parse(
    piece: bytes, line: int, quoted: bool, table: Table, layout: Layout, wanted: list[int]
) -> pl.DataFrame:
    names = [str(position) for position in range(layout.width + _SPARE_COLUMNS)]
    try:
        # An empty first row of full width tells polars the number of columns.
        frame = pl.read_csv(
            (layout.delimiter * (len(names) - 1) + "\n").encode()
            + _tidied(piece, layout.delimiter, quoted),
            has_header=False,
            separator=layout.delimiter,
            quote_char='"' if quoted else None,
            schema=dict.fromkeys(names, pl.String),
            truncate_ragged_lines=True,
        )[1:].with_row_index(LINE, line)
    except pl.exceptions.PolarsError:
        raise table.error(
            _odd_quote(piece, line), "a quote stands inside a field without being doubled"
        ) from None
    if quoted and len(frame) < piece.count(b"\n"):
        breaks = pl.sum_horizontal(pl.col(names).str.count_matches("\n", literal=True))
        frame = frame.with_columns(pl.col(LINE) + breaks.cum_sum() - breaks)
    blanks = b' \t\xc2"'.replace(layout.delimiter.encode(), b"")
    if any(byte in piece for byte in blanks):  # 0xC2 starts a no-break space
        frame = (
            frame.lazy().with_columns(trimmed(pl.col(name)).alias(name) for name in names).collect()
        )
    keep = pl.any_horizontal(pl.col(names).is_not_null())
    if b"#" in piece:
        remark = pl.col("0").str.starts_with("#").fill_null(False)
        if layout.delimiter != " " and layout.width > 1:  # an id may start with # too
            remark &= pl.col("1").is_null() | pl.col("0").str.starts_with("# ")
        keep &= ~remark
    if layout.header:  # it comes again where files were joined
        keep &= ~pl.all_horizontal(
            pl.col(str(i)).fill_null("") == name for i, name in enumerate(layout.header)
        )
    frame = frame.filter(keep)
    overflowing = frame.filter(pl.any_horizontal(pl.col(names[layout.width :]).is_not_null()))
    if len(overflowing) and (layout.header or layout.delimiter != " "):
        message = f"more than {layout.width} fields; a value that holds the separator needs quotes"
        raise table.error(overflowing[LINE][0], message)
    return frame.select(LINE, *map(str, wanted))


def _tidied(piece: bytes, delimiter: str, quoted: bool) -> bytes:
    """Make runs of blanks one separator, or take away the blanks around quoted fields."""
    if delimiter == " " and (
        any(run in piece for run in (b"  ", b"\t", b"\n ")) or piece.startswith(b" ")
    ):
        rules = [(r"[ \t]+", " "), (r"(?m)^ ", "")]
    elif quoted and delimiter != " " and (b' "' in piece or b'" ' in piece):
        edge = rf"\x{ord(delimiter):02x}"
        rules = [(rf'(?m)(^|{edge}) *("(?:[^"]|"")*") *', "${1}${2}")]
    else:
        return piece
    text = pl.Series([piece.decode()])
    for pattern, replacement in rules:
        text = text.str.replace_all(pattern, replacement)
    return str(text[0]).encode()


def _check_last_row(piece: bytes, line: int, table: Table, layout: Layout) -> None:
    last = piece[piece.rfind(b"\n") + 1 :].decode()
    if last.strip() and not last.startswith("#") and not last.count('"') % 2:
        count = len(split(last, layout.delimiter))
        if count < layout.width:
            message = f"the file ends after {count} of {layout.width} fields; is it truncated?"
            raise table.error(line + piece.count(b"\n"), message)


def _odd_quote(piece: bytes, first_line: int) -> int:
    """The first line with an odd number of quotes, or failing that with any."""
    counts = [line.count(b'"') for line in piece.split(b"\n")]
    return first_line + max(range(len(counts)), key=lambda i: (counts[i] % 2, counts[i] > 0))
