"""A request log, from any supported format to arrays in time order."""

import itertools
import warnings
import weakref
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cachegym.data.decoding.bytestream import head
from cachegym.data.decoding.columns import (
    TRACE_NAMES,
    Choice,
    find_columns,
    header_words,
    parse_columns,
)
from cachegym.data.decoding.delimited import open_delimited
from cachegym.data.decoding.table import LINE, Table
from cachegym.data.decoding.text import TextFile
from cachegym.data.decoding.values import Column, Labels, Numbers
from cachegym.data.forks import with_polars
from cachegym.data.networks.geography import check_coordinates
from cachegym.data.traces import binary, logs
from cachegym.data.traces.times import time_column
from cachegym.options import Options
from cachegym.support import limits
from cachegym.support.arrays import Floats, Ids
from cachegym.support.errors import InputError
from cachegym.support.files import file_digest

_SKIPPED = "row(s) with no station or content"
_JOINT = "\x1f"  # between the parts of an id from several columns, so that a+bc differs from ab+c


@dataclass(frozen=True)
class Trace:
    """Requests in time order. Clients and contents are numbered as they first appear."""

    path: Path
    clients: Ids | None  # (n,), -1 where a request has only coordinates
    client_names: tuple[str, ...]
    coordinates: Floats | None  # (n, 2): latitude and longitude, or NaN
    contents: Ids  # (n,)
    content_names: tuple[str, ...]
    sizes: Floats  # (M,)
    notes: tuple[str, ...]


# The points of a sweep, or several environments, share one reading of a file.
_in_use: weakref.WeakValueDictionary[object, Trace] = weakref.WeakValueDictionary()


def read_trace(options: Options) -> Trace:
    """The trace that `options.trace` names."""
    chosen = parse_columns(options.columns)
    how = options.header, options.delimiter, options.time_format, options.decimal, options.encoding
    key = options.trace, file_digest(options.trace), repr(chosen), how
    trace = _in_use[key] = _in_use.get(key) or with_polars(
        _read, replace(options, topology=None, columns=None), chosen
    )
    for note in trace.notes:
        if _SKIPPED in note:
            warnings.warn(note, stacklevel=2)
    return trace


def _read(options: Options, chosen: dict[str, Choice]) -> Trace:
    table = _open(options, chosen)
    roles = _roles(table, chosen)
    used = ", ".join(
        f"{role}={'+'.join(table.columns[i] for i in at)}" for role, at in roles.items()
    )
    notes = [
        f"{table.kind}; columns found: {', '.join(table.columns)}",
        *table.notes,
        f"columns used: {used}",
    ]
    columns = _read_columns(table, roles, options, notes)
    order = _time_order(columns.pop("time", None), notes)
    contents, content_names = _numbered(columns.pop("content"), order)
    limits.check_size(1, len(content_names), len(contents))
    clients, client_names = (
        _numbered(columns.pop("station"), order) if "station" in roles else (None, ())
    )
    coordinates = None
    if "latitude" in roles:
        coordinates = np.column_stack(
            [columns[role].to_numpy()[order] for role in ("latitude", "longitude")]
        )
    logged = columns["size"].to_numpy()[order] if "size" in roles else None
    sizes = _settle_sizes(contents, logged, len(content_names), notes)
    notes.append(f"{len(contents):,} requests for {len(content_names):,} contents")
    told = tuple(f"{table.path.name}: {note}" for note in notes)
    return Trace(
        table.path, clients, client_names, coordinates, contents, content_names, sizes, told
    )


def _open(options: Options, chosen: dict[str, Choice]) -> Table:
    path, start = options.trace, head(options.trace)
    if start.startswith(binary.PARQUET_MAGIC):
        return binary.open_parquet(path)
    if binary.is_oracle_general(start):
        return binary.open_oracle_general(path)
    file = TextFile(path, options.encoding)
    lines = (line.strip() for _, piece in file.pieces() for line in piece.decode().split("\n"))
    sample = list(itertools.islice(filter(None, lines), 1000)) or [""]
    if options.delimiter is None:
        if sample[0].startswith(("{", "[{")) or sample[0] == "[":
            return logs.open_json_lines(file, sample)
        if logs.is_access_log(sample[:50]):
            return logs.open_access_log(file)
    return open_delimited(
        file, header_words(TRACE_NAMES, chosen), options.delimiter, options.header
    )


def _roles(table: Table, chosen: dict[str, Choice]) -> dict[str, list[int]]:
    roles = find_columns(table, TRACE_NAMES, chosen)
    if not ("latitude" in roles and "longitude" in roles):
        if chosen.keys() & roles.keys() & {"latitude", "longitude"}:
            raise table.error(
                table.first_line, "coordinates need both a latitude and a longitude column"
            )
        roles.pop("latitude", None), roles.pop("longitude", None)
    example = (
        "station=host,content=url" if table.has_header else "station=1,content=2 (positions from 0)"
    )
    advice = f"name it in the columns option, as in {example}"
    if "content" not in roles:
        raise table.error(table.first_line, f"no column for the content; {advice}")
    explained = table.kind == "oracleGeneral" or "station" in chosen
    if not (roles.keys() & {"station", "latitude"} or explained):
        raise table.error(
            table.first_line, f"no column for the station; {advice}, or give station=none"
        )
    return roles


def _read_columns(
    table: Table, roles: dict[str, list[int]], options: Options, notes: list[str]
) -> dict[str, pl.Series]:
    """Each role's column, for the rows that have a content and a station."""
    readers = {role: _reader(table, role, options) for role in roles}
    places = [pl.col(role).is_not_null() for role in ("station", "latitude") if role in roles]
    usable = pl.col("content").is_not_null() & (pl.any_horizontal(places) if places else True)
    kept, skipped, first_skipped, lines = 0, 0, 0, []
    # polars lets go of the interpreter, so one piece's columns are converted while the next is read.
    with ThreadPoolExecutor(len(roles)) as pool:
        converting: list[Future[None]] = []
        for piece in table.read(sorted({position for at in roles.values() for position in at})):
            frame = piece.select(
                LINE, *(_joined(piece, role, at).alias(role) for role, at in roles.items())
            )
            if len(dropped := frame.filter(~usable)):
                skipped, first_skipped = skipped + len(dropped), first_skipped or dropped[LINE][0]
                frame = frame.filter(usable)
            if (kept := kept + len(frame)) > limits.MAX_REQUESTS:
                raise InputError(
                    f"{table.path}: has more than the limit of {limits.MAX_REQUESTS:,} requests"
                )
            for work in converting:
                work.result()
            converting = [
                pool.submit(reader.add, frame[role], frame[LINE])
                for role, reader in readers.items()
            ]
            lines.append(frame[LINE])
        for work in converting:
            work.result()
    if not kept:
        reason = f"all {skipped:,} rows lack a station or a content" if skipped else "it is empty"
        raise table.error(table.first_line, f"the trace has no requests: {reason}")
    message = f"skipped {skipped:,} {_SKIPPED}"
    notes.append(
        f"{message}, the first at {table.unit} {first_skipped}" if skipped else "skipped no rows"
    )
    columns = {role: reader.finish() for role, reader in readers.items()}
    if "latitude" in roles:
        check_coordinates(table, columns["latitude"], columns["longitude"], pl.concat(lines))
    return columns


def _reader(table: Table, role: str, options: Options) -> Column | Labels:
    if role in ("station", "content"):
        return Labels()
    if role == "time":
        return time_column(table, options.time_format, options.decimal)
    return Numbers(table, role, options.decimal, grouped=role == "size")


def _joined(piece: pl.DataFrame, role: str, positions: list[int]) -> pl.Expr:
    parts = [pl.col(str(position)) for position in positions]
    if role not in ("station", "content"):
        return pl.concat_str(parts, separator=" ") if len(parts) > 1 else parts[0]
    texts = [part.cast(pl.String) for part in parts]
    for place, position in enumerate(positions):
        if piece[str(position)].dtype.is_float():  # ids turn into floats where a writer met a gap
            texts[place] = texts[place].str.strip_suffix(".0")
    if len(texts) == 1:
        return texts[0]
    whole = pl.concat_str([text.fill_null("") for text in texts], separator=_JOINT)
    return pl.when(pl.any_horizontal(text.is_not_null() for text in texts)).then(whole)


def _time_order(times: pl.Series | None, notes: list[str]) -> NDArray[np.intp] | slice:
    if times is None or times.null_count() == len(times):
        notes.append("no times, so the requests keep the file's order")
        return slice(None)
    if missing := times.null_count():
        notes.append(f"{missing:,} row(s) without a time stay behind the row above")
        times = times.forward_fill().backward_fill()
    if times.is_sorted():
        notes.append("the requests were in time order")
        return slice(None)
    notes.append("the requests were put in time order; ties keep the file's order")
    order = times.to_frame("time").select(pl.arg_sort_by("time", maintain_order=True))
    return order.to_series().to_numpy()


def _numbered(column: pl.Series, order: NDArray[np.intp] | slice) -> tuple[Ids, tuple[str, ...]]:
    """The values in that order, numbered as they first appear and -1 for null; and their text."""
    codes = (column.to_physical() + 1).fill_null(0).to_numpy()[order]
    first_rows = np.full(int(codes.max()) + 1, len(codes), np.int32)
    np.minimum.at(first_rows, codes, np.arange(len(codes), dtype=np.int32))
    first_rows = np.sort(first_rows[1:][first_rows[1:] < len(codes)])
    numbers = np.full(int(codes.max()) + 1, -1, np.int32)
    numbers[codes[first_rows]] = np.arange(len(first_rows))
    names = column.rechunk().gather(first_rows if isinstance(order, slice) else order[first_rows])
    return numbers[codes], tuple(
        names.cast(pl.String).str.replace_all(_JOINT, "+", literal=True).to_list()
    )


def _settle_sizes(contents: Ids, logged: Floats | None, m: int, notes: list[str]) -> Floats:
    """A content's size is the largest logged for it, since smaller ones are partial transfers."""
    largest, smallest = np.zeros(m), np.full(m, np.inf)
    if logged is not None:
        logged = np.where((logged > 0) & np.isfinite(logged), logged, np.nan)
        np.fmax.at(largest, contents, logged)
        np.fmin.at(smallest, contents, logged)
    known = largest > 0
    if not known.any():
        notes.append("no sizes, so every content has size 1")
        return np.ones(m)
    median = float(np.median(largest[known]))
    notes.append(
        f"a content's size is the largest logged for it ({np.sum(smallest < largest):,} had several); "
        f"{np.sum(~known):,} with no positive size got the median, {median:g}"
    )
    return np.where(known, largest, median)
