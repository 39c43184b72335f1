"""Reading Parquet files."""

import io
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cachegym.data.decoding.bytestream import Source
from cachegym.data.tables.parquet_footer import largest_chunks
from cachegym.data.tables.table import LINE, SAMPLE_ROWS, TabularFile, numbered, sample_of, trimmed
from cachegym.support import limits
from cachegym.support.errors import InputError

_CHUNK_ROWS, _CHUNK_CELLS, _CHUNK_BYTES = 2**20, 2**23, 2**25
_SAVE_LESS = "save only the rows and columns that you need"
_UNREADABLE = (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError)


def is_parquet(start: bytes) -> bool:
    """Whether these first bytes are Parquet's.

    Text may also begin with PAR1, as the name of a site in Paris does, but then no control byte
    follows.
    """
    return re.match(rb"PAR1[\x00-\x08\x0e-\x1f]", start) is not None


def open_parquet(source: Source) -> TabularFile:
    """Open a Parquet file as a table.

    Columns keep their types, except that dates and times become text or numbers that sort.
    """

    def collect(query: pl.LazyFrame) -> pl.DataFrame:
        try:
            return query.collect()
        except _UNREADABLE as error:
            raise _damaged(source, error) from None

    try:
        with source.seekable() as file:
            unpacked, n_bytes = largest_chunks(file), file.seek(0, io.SEEK_END)
            file.seek(0)
            on_disk = getattr(file, "name", None)
            scan = pl.scan_parquet(Path(on_disk).resolve() if on_disk else file.read(), glob=False)
        schema = scan.collect_schema()
    except _UNREADABLE as error:
        raise _damaged(source, error) from None
    names, kinds, rows = schema.names(), schema.dtypes(), collect(scan.select(pl.len())).item()
    flat = [i for i, kind in enumerate(kinds) if not kind.is_nested()]
    _check_declared_sizes(source, [unpacked.get(names[i], 0) for i in flat])
    most_text = max(source.limit.n_bytes, limits.MAX_PARQUET_EXPANSION * n_bytes)
    limit = source.limit._replace(n_bytes=most_text, advice=_SAVE_LESS)

    def stored(positions: list[int], start: int, length: int) -> pl.DataFrame:
        """These rows as they are stored. Equal strings share memory until they are changed."""
        columns = (pl.nth(i).alias(str(i)) for i in positions)
        return numbered(collect(scan.slice(start, length).select(columns)), start + 1)

    def converted(chunk: pl.DataFrame, positions: list[int]) -> pl.DataFrame:
        columns = (_flat(pl.col(str(i)), kinds[i]).alias(str(i)) for i in positions)
        return collect(chunk.lazy().select(LINE, *columns))

    def read(wanted: list[int]) -> Iterator[pl.DataFrame]:
        for position in wanted:
            if kinds[position].is_nested():
                raise table.error(
                    1,
                    f"column {names[position]} holds {kinds[position]} values; save it with one "
                    "value to a row, as pandas' explode does",
                )
        step, text_bytes = min(_CHUNK_ROWS, _CHUNK_CELLS // max(len(wanted), 1)), 0
        for start in range(0, rows, step):
            chunk = stored(wanted, start, step)
            ends = (lengths := _text_bytes(chunk)).cumsum()
            limit.check(text_bytes := text_bytes + int(ends[-1]), source)
            cuts = np.flatnonzero(np.diff(ends // _CHUNK_BYTES)) + 1
            for first, end in itertools.pairwise([0, *cuts.tolist(), len(chunk)]):
                if (long := lengths[first:end] > limits.MAX_LINE_BYTES).any():
                    message = f"longer than the limit of {limits.MAX_LINE_BYTES:,} bytes"
                    raise table.error(start + first + int(long.argmax()) + 1, message)
                yield converted(chunk[first:end], wanted)

    first_rows = stored(flat, 0, SAMPLE_ROWS)
    fitting = np.searchsorted(_text_bytes(first_rows).cumsum(), _CHUNK_BYTES)
    first_rows = converted(first_rows[: int(fitting)], flat).with_columns(
        pl.lit(None, pl.String).alias(str(i)) for i, kind in enumerate(kinds) if kind.is_nested()
    )
    sample = sample_of(first_rows.select(map(str, range(len(kinds)))))
    table = TabularFile(source, "Parquet", names, sample, read, unit="row")
    return table


def _check_declared_sizes(source: Source, unpacked: list[int]) -> None:
    """`unpacked` has the bytes of each column's largest row group, which polars may hold at once."""
    if len(unpacked) > limits.MAX_COLUMNS + 1:  # pandas adds a column for its index
        raise InputError(
            f"{source}: has {len(unpacked):,} columns, more than the limit of "
            f"{limits.MAX_COLUMNS:,}; {_SAVE_LESS}"
        )
    advice = "save it with smaller row groups, or as CSV"
    limits.check_table(f"{source}: a column of one row group", max(unpacked, default=0), advice)
    limits.check_memory(f"{source}: one row group", 3 * sum(unpacked), advice)


def _text_bytes(chunk: pl.DataFrame) -> NDArray[np.int64]:
    """The bytes of text in each row, found without copying the text."""
    lengths = (
        pl.col(pl.String).str.len_bytes(),
        pl.col(pl.Binary).bin.size(),
        pl.selectors.categorical().cat.len_bytes(),
        pl.selectors.enum().cat.len_bytes(),
    )
    total = pl.sum_horizontal(pl.col(LINE) * 0, *(each.cast(pl.Int64) for each in lengths))
    return chunk.select(total).to_series().to_numpy()


def _flat(column: pl.Expr, kind: pl.DataType) -> pl.Expr:
    if kind.is_float():
        return column.fill_nan(None)
    if kind == pl.Datetime:
        return column.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
    if kind == pl.Duration:
        return column.to_physical()
    if kind == pl.Binary:
        return column.bin.encode("hex")
    return column if kind.is_integer() else trimmed(column.cast(pl.String))


def _damaged(source: Source, error: BaseException) -> InputError:
    return InputError(
        f"{source}: a truncated or damaged Parquet file ({str(error).splitlines()[0]})"
    )
