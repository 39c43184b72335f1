"""Binary traces: Parquet, and libCacheSim's oracleGeneral."""

import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from cachegym.data.decoding.bytestream import blocks
from cachegym.data.decoding.table import LINE, Table, trimmed
from cachegym.support import limits
from cachegym.support.errors import InputError

PARQUET_MAGIC = b"PAR1"
_PARQUET_ROWS = 2**20
ORACLE_GENERAL = np.dtype(
    [("time", "<u4"), ("object", "<u8"), ("size", "<u4"), ("next_access", "<i8")]
)
_UNREADABLE = (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError)


def open_parquet(path: Path) -> Table:
    """Columns keep their types, except that dates and times become text or numbers that sort."""
    with open(path, "rb") as file:
        packed = file.read(4) != PARQUET_MAGIC
    try:
        scan = pl.scan_parquet(
            io.BytesIO(b"".join(blocks(path))) if packed else path.resolve(), glob=False
        )
        schema, rows = scan.collect_schema(), scan.select(pl.len()).collect().item()
    except _UNREADABLE as error:
        raise _damaged(path, error) from None
    if rows > limits.MAX_REQUESTS:
        raise InputError(f"{path}: has {rows:,} rows, past the limit of {limits.MAX_REQUESTS:,}")

    def read(wanted: list[int]) -> Iterator[pl.DataFrame]:
        kinds = schema.dtypes()
        for position in wanted:
            if kinds[position].is_nested():
                raise table.error(
                    1, f"column {table.columns[position]} holds {kinds[position]} values"
                )
        columns = [_flat(pl.nth(i), kinds[i]).alias(str(i)) for i in wanted]
        for start in range(0, rows, _PARQUET_ROWS):
            try:
                piece = scan.slice(start, _PARQUET_ROWS).select(columns).collect()
            except _UNREADABLE as error:
                raise _damaged(path, error) from None
            yield piece.with_row_index(LINE, start + 1)

    table = Table(path, "Parquet", schema.names(), read, unit="row")
    return table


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


def _damaged(path: Path, error: BaseException) -> InputError:
    return InputError(f"{path}: a truncated or damaged Parquet file ({str(error).splitlines()[0]})")


def is_oracle_general(start: bytes) -> bool:
    """The format has no mark, but each record's next access is -1, never, or a plausible position."""
    records = np.frombuffer(start, ORACLE_GENERAL, min(len(start) // ORACLE_GENERAL.itemsize, 1000))
    following = records["next_access"]
    plausible = ((following >= -1) & (following < 2**40)) | (following == np.iinfo(np.int64).max)
    return bool(plausible.all() and following.any())


def open_oracle_general(path: Path) -> Table:
    """Little-endian records of u32 time, u64 id, u32 size and i64 next access."""
    names = list(ORACLE_GENERAL.names or ())

    def read(wanted: list[int]) -> Iterator[pl.DataFrame]:
        rest, count = b"", 0
        for block in blocks(path):
            data = rest + block
            records = np.frombuffer(data, ORACLE_GENERAL, len(data) // ORACLE_GENERAL.itemsize)
            frame = pl.DataFrame({str(i): np.array(records[names[i]]) for i in wanted})
            yield frame.with_row_index(LINE, count + 1)
            rest, count = data[records.nbytes :], count + len(records)
        if rest:
            raise table.error(
                count + 1,
                f"the file ends after {len(rest)} of the record's 24 bytes; is it truncated?",
            )

    table = Table(path, "oracleGeneral", names, read, unit="record")
    return table
