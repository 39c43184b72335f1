"""libCacheSim's binary oracleGeneral traces."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from cachegym.data.decoding.bytestream import Source
from cachegym.data.tables.table import SAMPLE_ROWS, TabularFile, numbered, sample_of

ORACLE_GENERAL = np.dtype(
    [("time", "<u4"), ("object", "<u8"), ("size", "<u4"), ("next_access", "<i8")]
)


def is_oracle_general(start: bytes) -> bool:
    """Whether these first bytes are an oracleGeneral trace.

    The format has no magic number. So each record's next access must be -1, the mark for never, or a
    plausible position.
    """
    following = _records(start)[:SAMPLE_ROWS]["next_access"]
    # Two letters of UTF-32 make a number above 9 * 2**32, which no trace's length reaches.
    plausible = ((following >= -1) & (following < 9 * 2**32)) | (following == 2**63 - 1)
    return bool(plausible.all() and following.any())


def open_oracle_general(source: Source) -> TabularFile:
    """Open the trace as a table.

    Its records are little-endian: u32 time, u64 id, u32 size and i64 next access.
    """
    names = list(ORACLE_GENERAL.names or ())

    def read(wanted: list[int]) -> Iterator[pl.DataFrame]:
        rest, count = b"", 0
        for block in source.blocks():
            records = _records(data := rest + block)
            frame = pl.DataFrame({str(i): np.array(records[names[i]]) for i in wanted})
            yield numbered(frame, count + 1)
            rest, count = data[records.nbytes :], count + len(records)
        if rest:
            raise table.error(
                count + 1,
                f"the file ends after {len(rest)} of the record's 24 bytes; is it truncated?",
            )

    first = _records(source.head())
    sample = sample_of(pl.DataFrame({name: np.array(first[name]) for name in names}))
    table = TabularFile(source, "oracleGeneral", names, sample, read, unit="record")
    return table


def _records(data: bytes) -> np.ndarray:
    return np.frombuffer(data, ORACLE_GENERAL, len(data) // ORACLE_GENERAL.itemsize)
