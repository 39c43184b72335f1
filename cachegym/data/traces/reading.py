"""The `trace` option: one or more request logs, in any supported format, as one Trace."""

import hashlib
import itertools
import weakref
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from cachegym.data.columns.roles import ChosenColumns, column_names, describe_roles
from cachegym.data.columns.time_choice import gives_only_days
from cachegym.data.decoding.bytestream import BLOCK_BYTES, RowError
from cachegym.data.decoding.forks import with_polars
from cachegym.data.decoding.notes import Notes
from cachegym.data.traces.arranging import Trace, arrange
from cachegym.data.traces.collecting import RequestCollector
from cachegym.data.traces.contents import is_placeholder
from cachegym.data.traces.counts import choose_repeats, warn_about_mixing
from cachegym.data.traces.joining import TraceFiles, check_copies, note_files
from cachegym.data.traces.opening import TraceFile
from cachegym.data.traces.where import parse_where
from cachegym.options import Options, refuse
from cachegym.support import limits
from cachegym.support.errors import InputError
from cachegym.support.files import file_digest, reading
from cachegym.support.interrupts import in_thread

_HOW = (
    "header",
    "delimiter",
    "time_format",
    "decimal",
    "encoding",
    "member",
    "head",
    "sample",
    "repeats",
)
_MOST_INFLATION = 1.1  # set by hand

# The points of a sweep, or several environments, share one reading of a file.
_in_use: weakref.WeakValueDictionary[object, Trace] = weakref.WeakValueDictionary()


def read_trace(files: list[Path], options: Options, chosen: ChosenColumns) -> Trace:
    """Read the trace in these files, with the `chosen` columns."""
    how = Options(
        **{name: getattr(options, name) for name in _HOW},
        where=parse_where(options.where),
        sizes="equal" if options.slot else options.sizes,
        slot="a duration" if isinstance(options.slot, str) else None,  # all durations read alike
        times=bool(options.times),
    )
    key = tuple((file, _version(file, how)) for file in files), repr(chosen), how
    trace = _in_use[key] = _in_use.get(key) or with_polars(_read, files, chosen, how)
    trace.notes.warn()
    return trace


def _version(file: Path, options: Options) -> object:
    """A value that changes whenever the file changes.

    With `head`, most of the file may never be read, so only its start is hashed.
    """
    if options.head is None:
        return file_digest(file)
    with reading(file) as opened:
        start, status = hashlib.sha256(opened.read(BLOCK_BYTES)).digest(), file.stat()
    return start, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _read(files: list[Path], chosen: ChosenColumns, options: Options) -> Trace:
    """Read the files. `options.where` holds the parsed conditions.

    Rows are checked a chunk at a time, so an error may come from a row after the place where
    `head` stops. The files are then read again, with each chunk ending before that row.
    """
    bad_rows: dict[str, RowError] = {}
    with limits.reporting_memory(files[0], limits.READ_LESS):
        while True:
            try:
                return _read_once(files, chosen, options, bad_rows)
            except RowError as error:
                known = bad_rows.get(error.label)
                if known and known.line <= error.line:
                    raise known from None
                if not options.head or error.line == 1:
                    raise
                bad_rows[error.label] = error.with_traceback(None)


def _read_once(
    files: list[Path], chosen: ChosenColumns, options: Options, bad_rows: dict[str, RowError]
) -> Trace:
    notes = Notes(files[0].name + f" and {len(files) - 1:,} more" * (len(files) > 1))
    trace_files = TraceFiles(files, options, notes)
    opened = trace_files.open_each(chosen, bad_rows)
    if (first := next(opened, None)) is None:
        raise InputError(f"{notes.name}: every file is empty")
    if options.repeats and "count" not in first.roles:
        refuse(vars(options), {"repeats"}, "it needs a count in columns, as in count=views")
    collector = RequestCollector(first, options, timed=bool(options.slot or options.times))
    for file in itertools.chain([first], opened):
        collector.add(file)
        if collector.head_end:
            break
    columns = collector.finish(notes)
    if "time" in columns and columns["time"].null_count() == len(columns["time"]):
        if "time" in chosen:
            used = describe_roles(first.table, {"time": first.roles["time"]})
            raise first.table.layout_error(f"the column chosen as {used} is empty")
        del columns["time"]
    if options.times and "time" not in columns:
        raise first.table.layout_error(
            "the option times is given, but the trace has no times; name their column, as in "
            "time=NAME in columns, or leave the option out"
        )
    mixed = False
    if "count" in columns:
        name = column_names(first.table, first.roles["count"])
        if mixed := choose_repeats(name, options.repeats, notes) == "mixed":
            warn_about_mixing(columns, bool(collector.head_end), bool(options.repeats), notes)
    unit, has_calendar = None, False
    if "time" in columns:
        _check_times(columns["time"], first, collector, "time" not in chosen, mixed, notes)
        has_calendar = collector.time_column.has_calendar(columns["time"])
        if options.slot or options.times:
            unit, description = collector.time_column.unit(columns["time"])
            notes.add(f"the times are taken as {description}")
    note_files(collector.files, trace_files.unread, columns.get("time"), has_calendar, notes)
    check_copies(collector.files, columns, notes)
    trace = in_thread(arrange, columns, unit, bool(options.slot), mixed, notes)
    trace = replace(trace, station_column=column_names(first.table, first.roles.get("station", [])))
    _check_ids(trace, first)
    if trace.inflation > _MOST_INFLATION and not options.sizes:
        content, size = (
            column_names(first.table, first.roles[role]) for role in ("content", "size")
        )
        notes.add_warning(
            f"taking each content's largest size makes the traffic {trace.inflation:.2f} times "
            "the logged traffic. That is right for partial transfers; if the contents change, give "
            f"content={content}+{size},size={size} in columns to tell their versions apart"
        )
    return trace


def _check_times(
    times: pl.Series,
    file: TraceFile,
    collector: RequestCollector,
    guessed: bool,
    mixed: bool,
    notes: Notes,
) -> None:
    """Warn where the times may not give the true order of the requests."""
    used = describe_roles(file.table, {"time": file.roles["time"]})
    only_days = gives_only_days(file.table, file.roles["time"])
    if only_days and not mixed and times.n_unique() < len(times):
        notes.add_warning(
            f"{used} gives only the day, so within a day the requests keep the file's order; "
            "name a finer column in columns, or give time=none"
        )
    if collector.head_end and not times.drop_nulls().is_sorted():
        notes.add_warning(
            "the rows are not in time order, so head took the first requests of the file, "
            "which may not be the earliest; sort the file by time, or use sample"
        )
    collector.time_column.check(times, guessed, notes)


def _check_ids(trace: Trace, file: TraceFile) -> None:
    """Warn about ids that may be marks such as `*` or `NA`, and about ids with two spellings."""
    for names in (trace.content_names, trace.client_names):
        if floats := {name[:-2] for name in names if name.endswith(".0") and name[:-2].isdigit()}:
            for name in itertools.islice(filter(floats.__contains__, names), 1):
                trace.notes.add_warning(
                    f"the ids {name} and {name}.0 are taken as different; if they are the same, "
                    "write every id in the same way"
                )
    others = (name for name in trace.content_names if not name.lstrip("-").isdigit())
    marks = list(itertools.islice(others, 3))
    column = column_names(file.table, file.roles["content"][:1])
    if 0 < len(marks) < min(3, len(trace.content_names) / 2) and len(file.roles["content"]) == 1:
        condition = f"{column}!={'|'.join(marks)[:80]}"
        trace.notes.add_warning(
            f"every id is a number but {' and '.join(repr(each[:40]) for each in marks)}; if that "
            f"is not a content, set where to {condition!r}"
        )
        return
    requests = np.bincount(trace.contents[: 2**22])
    for content in np.flatnonzero(requests > max(1, requests.sum() / 100)):
        if is_placeholder(name := trace.content_names[content]):
            trace.notes.add_warning(
                f"the id {name!r} is taken as one popular content; if it stands for missing ids, "
                f"set where to '{column}!={name.split('+')[0]}'"
            )
