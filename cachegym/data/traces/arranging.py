"""Turning a trace's columns into arrays: in time order, numbered, and with one size for each content."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cachegym.data.columns.time_checks import without_clock_changes
from cachegym.data.decoding.notes import Notes
from cachegym.data.traces.collecting import ID_SEPARATOR
from cachegym.data.traces.counts import repeated_rows
from cachegym.support.arrays import Floats, Ids

Order = NDArray[np.integer] | slice


@dataclass(frozen=True)
class Trace:
    """Requests in time order. Clients and contents are numbered as they first appear."""

    clients: Ids | None  # (n,), -1 where a request has only coordinates
    client_names: tuple[str, ...]
    coordinates: Floats | None  # (n, 2): latitude and longitude, or NaN
    contents: Ids  # (n,)
    content_names: tuple[str, ...]
    sizes: Floats  # (M,)
    seconds: Floats | None  # (n,), from any start; kept only for `times` or a slot of a duration
    inflation: float  # the traffic with these sizes divided by the logged traffic
    notes: Notes
    station_column: str = ""  # the name of the column that gave the clients


def arrange(
    columns: dict[str, pl.Series], time_unit: float | None, slots: bool, mixed: bool, notes: Notes
) -> Trace:
    """Build the trace from `columns`, which is emptied on the way to save memory.

    With a `time_unit`, in seconds, the times are kept. `slots` says that they will be cut into
    slots, and `mixed` that the repeats of counted rows are mixed.
    """
    times = _filled(columns.pop("time", None), time_unit is not None, slots, notes)
    order = _time_order(times, notes)
    if "count" in columns:
        rows = np.arange(len(columns["count"]), dtype=np.int32)[order]
        order = repeated_rows(rows, columns.pop("count").to_numpy(), times, mixed, notes)
    seconds = _in_seconds(times, time_unit)[order] if times is not None and time_unit else None
    if seconds is not None and slots:
        seconds = without_clock_changes(seconds, notes)
    del times
    contents, content_names = _numbered(columns.pop("content"), order)
    clients, client_names = (
        _numbered(columns.pop("station"), order) if "station" in columns else (None, ())
    )
    coordinates = None
    if "latitude" in columns:
        axes = [columns.pop(role).to_numpy()[order] for role in ("latitude", "longitude")]
        coordinates = np.column_stack(axes)
    logged = columns.pop("size").to_numpy()[order] if "size" in columns else None
    sizes, inflation = _content_sizes(contents, logged, len(content_names), notes)
    notes.add(f"{len(contents):,} requests for {len(content_names):,} contents")
    return Trace(
        clients,
        client_names,
        coordinates,
        contents,
        content_names,
        sizes,
        seconds,
        inflation,
        notes,
    )


def _filled(times: pl.Series | None, timed: bool, slots: bool, notes: Notes) -> pl.Series | None:
    """The times with the missing ones filled in, or None if no row has a time."""
    if times is None or (missing := times.null_count()) == len(times):
        return None
    if not missing:
        return times
    if timed:
        effect = "join the slot" if slots else "get the time"
        notes.add_warning(f"{missing:,} row(s) without a time {effect} of the row above")
    else:
        notes.add(f"{missing:,} row(s) without a time stay just after the row above")
    return times.forward_fill().backward_fill()


def _in_seconds(times: pl.Series, unit: float) -> Floats:
    """The times in seconds.

    Whole numbers are counted from the earliest, because a float64 cannot hold a Unix time in
    nanoseconds. Fractional numbers are not shifted, because their size tells how precisely they were
    read. Times in units of a minute or more, such as a spreadsheet's days, are never written exactly,
    so they are rounded to the millisecond.
    """
    numbers = times.to_numpy()
    seconds = np.multiply(
        numbers - numbers.min() * times.dtype.is_integer(), unit, dtype=np.float64
    )
    return seconds.round(3) if unit >= 60 else seconds


def _time_order(times: pl.Series | None, notes: Notes) -> Order:
    if times is None:
        notes.add("no times, so the requests keep the file's order")
        return slice(None)
    if times.is_sorted():
        notes.add("the requests were in time order")
        return slice(None)
    notes.add("the requests were put in time order; ties keep the file's order")
    order = times.to_frame("time").select(pl.arg_sort_by("time", maintain_order=True))
    return order.to_series().to_numpy()


def _numbered(column: pl.Series, order: Order) -> tuple[Ids, tuple[str, ...]]:
    """Number the ids in the given order, as they first appear. Null gets -1.

    Returns the number of each request's id, and the text of each number.
    """
    codes = (column.to_physical() + 1).fill_null(0).to_numpy()[order]
    first_rows = np.full(int(codes.max()) + 1, len(codes), np.int32)
    np.minimum.at(first_rows, codes, np.arange(len(codes), dtype=np.int32))
    first_rows = np.sort(first_rows[1:][first_rows[1:] < len(codes)])
    numbers = np.full(int(codes.max()) + 1, -1, np.int32)
    numbers[codes[first_rows]] = np.arange(len(first_rows))
    names = column.rechunk().gather(first_rows if isinstance(order, slice) else order[first_rows])
    return numbers[codes], tuple(
        names.cast(pl.String).str.replace_all(ID_SEPARATOR, "+", literal=True).to_list()
    )


def _content_sizes(
    contents: Ids, logged: Floats | None, m: int, notes: Notes
) -> tuple[Floats, float]:
    """The size of each content, and `Trace.inflation`.

    A content's size is the largest that was logged for it, since smaller ones are partial transfers.
    """
    largest, smallest = np.zeros(m), np.full(m, np.inf)
    if logged is not None:
        logged = np.where((logged > 0) & np.isfinite(logged), logged, np.nan)
        np.fmax.at(largest, contents, logged)
        np.fmin.at(smallest, contents, logged)
    known = largest > 0
    if logged is None or not known.any():
        notes.add("no sizes, so every content has size 1")
        return np.ones(m), 1.0
    median = float(np.median(largest[known]))
    notes.add(
        f"a content's size is the largest logged for it ({np.sum(smallest < largest):,} had several); "
        f"{np.sum(~known):,} with no positive size got the median, {median:g}"
    )
    given = ~np.isnan(logged)
    with np.errstate(all="ignore"):  # sizes that overflow are refused later
        inflation = np.bincount(contents[given], minlength=m) @ largest / logged.sum(where=given)
    return np.where(known, largest, median), float(inflation)
