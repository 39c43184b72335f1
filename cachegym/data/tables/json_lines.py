"""Traces with one JSON object to a line."""

import json
import re
from collections.abc import Iterator
from typing import Any

import polars as pl

from cachegym.data.decoding.text import TextFile
from cachegym.data.tables.table import LINE, SAMPLE_ROWS, TabularFile, lines_of, trimmed

_BARE_NUMBER = r'([{,]\s*"[^"\\]*"\s*:\s*)(-?\d[\d.eE+-]*|NaN|-?Infinity)'
_MOST_KEYS = 2_000  # in the sample; records may use ids as keys


def is_json(file: TextFile) -> bool:
    """Whether a file starts with a JSON object. An id in braces is not one, since keys have quotes."""
    first = "".join(file.records()[:3])
    return re.match(r'(\[\s*)?\{\s*["}]', first) is not None


def open_json_lines(file: TextFile) -> TabularFile:
    """Open JSON Lines as a table.

    The columns are the keys of the first records. Nested keys are joined by dots.
    """
    first = file.records()[:SAMPLE_ROWS]
    records = [dict(_leaves(_record(text) or {})) for text in first]
    keys = list(dict.fromkeys(key for record in records for key in record))

    def read(wanted: list[int]) -> Iterator[pl.DataFrame]:
        for line, chunk in file.chunks():
            lines = lines_of(chunk, line)
            if len(lines):
                yield _parse(lines, table, {i: keys[i] for i in wanted})

    sample = [[_text(record.get(key)) for key in keys[:_MOST_KEYS]] for record in records]
    columns = [".".join(key) for key in keys]
    listed = {key for record in records for key, value in record.items() if isinstance(value, list)}
    lists = frozenset(i for i, key in enumerate(keys) if key in listed)
    table = TabularFile(file.source, "JSON Lines", columns, sample, read, nested=True, lists=lists)
    if _record(first[0]) is None:
        raise table.error(
            1,
            "not JSON Lines, which has one whole object on each line; convert it, as in "
            "pandas.read_json(file).to_json('log.jsonl', orient='records', lines=True)",
        )
    return table


def _parse(
    lines: pl.DataFrame, table: TabularFile, keys: dict[int, tuple[str, ...]]
) -> pl.DataFrame:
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
        record = json.loads(text, parse_int=str, parse_float=str)
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None


def _leaves(
    record: dict[str, Any], above: tuple[str, ...] = ()
) -> Iterator[tuple[tuple[str, ...], object]]:
    """For each field of a record, the path of keys that leads to it and its value."""
    for key, value in record.items():
        if isinstance(value, dict) and len(above) < 8:
            yield from _leaves(value, (*above, key))
        else:
            yield (*above, key), value


def _text(value: object) -> str:
    return value.strip() if isinstance(value, str) else ""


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
