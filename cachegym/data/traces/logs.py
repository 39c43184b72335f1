"""Traces with one record to a line: Apache and NCSA access logs, and JSON Lines."""

import json
import re
from collections.abc import Iterator
from typing import Any

import polars as pl

from cachegym.data.decoding.table import LINE, Table, lines_of, trimmed
from cachegym.data.decoding.text import TextFile

_ACCESS_COLUMNS = ["host", "ident", "user", "time", "method", "url", "status", "bytes"]
# Whatever follows the size (the referrer and agent of the combined format) is not read.
_ACCESS = (
    r"^(?:\S+ +)??(\S+) +(\S+) +(\S+) +\[([^\]]+)\] +"
    r'"(?:([A-Za-z]+) +(.*?)(?: +HTTP/[\d.]+)?|.*?)" +(\d{3}|-) +(\d+|-)(?:\s|$)'
)
_BARE_NUMBER = r'([{,]\s*"[^"\\]*"\s*:\s*)(-?\d[\d.eE+-]*|NaN)'


def is_access_log(lines: list[str]) -> bool:
    """Whether most of these lines are in the common or combined log format."""
    return 2 * sum(bool(re.match(_ACCESS, line[:4096])) for line in lines) >= len(lines)


def open_access_log(file: TextFile) -> Table:
    """A line that does not fit the format has no content, so it is counted among those skipped."""

    def read(wanted: list[int]) -> Iterator[pl.DataFrame]:
        for line, piece in file.pieces():
            lines = lines_of(piece, line)
            groups = lines["text"].str.extract_groups(_ACCESS).struct.unnest()
            if len(lines) and not piece.endswith(b"\n") and groups[-1, 0] is None:
                raise table.error(
                    lines[LINE][-1], "the file ends inside a record; is it truncated?"
                )
            yield groups.select(lines[LINE], *(trimmed(pl.nth(i)).alias(str(i)) for i in wanted))

    table = Table(
        file.path, "an Apache or NCSA access log", _ACCESS_COLUMNS, read, notes=file.notes
    )
    return table


def open_json_lines(file: TextFile, sample: list[str]) -> Table:
    """The columns are the keys in the `sample` of lines; nested ones are joined by dots."""
    paths: dict[tuple[str, ...], None] = {}
    for text in sample:
        paths |= dict.fromkeys(_leaves(_record(text) or {}))
    keys = list(paths)

    def read(wanted: list[int]) -> Iterator[pl.DataFrame]:
        for line, piece in file.pieces():
            lines = lines_of(piece, line)
            if len(lines):
                yield _parse(lines, table, {i: keys[i] for i in wanted})

    table = Table(file.path, "JSON Lines", [".".join(key) for key in keys], read, notes=file.notes)
    if _record(sample[0]) is None:
        raise table.error(1, "not JSON Lines, which has one whole object on each line")
    return table


def _parse(lines: pl.DataFrame, table: Table, keys: dict[int, tuple[str, ...]]) -> pl.DataFrame:
    # Numbers are quoted first, or long ids would be rounded and 1e3 would become 1000.
    quoted = lines["text"].str.replace_all(_BARE_NUMBER, '${1}"${2}"').str.join("\n")[0]
    try:
        frame = pl.read_ndjson(quoted.encode(), schema=_schema(list(keys.values())))
        if len(frame) == len(lines):
            values = (trimmed(_field(key)).alias(str(i)) for i, key in keys.items())
            return frame.select(lines[LINE], *values)
    except pl.exceptions.PolarsError:
        pass
    bad = next((line for line, text in lines.iter_rows() if _record(text) is None), lines[LINE][0])
    raise table.error(bad, "not a whole JSON object like the others; is the file truncated?")


def _record(text: str) -> dict[str, Any] | None:
    try:
        record = json.loads(text, parse_int=str)
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None


def _leaves(record: dict[str, Any], above: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    for key, value in record.items():
        if isinstance(value, dict) and len(above) < 8:
            yield from _leaves(value, (*above, key))
        else:
            yield (*above, key)


def _schema(keys: list[tuple[str, ...]]) -> dict[str, Any]:
    below = {
        key[0]: [other[1:] for other in keys if other[0] == key[0] and other[1:]] for key in keys
    }
    return {name: pl.Struct(_schema(rest)) if rest else pl.String for name, rest in below.items()}


def _field(key: tuple[str, ...]) -> pl.Expr:
    column = pl.col(key[0])
    for name in key[1:]:
        column = column.struct.field(name)
    return column
