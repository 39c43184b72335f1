"""The `trace` option: one or more request logs, in any supported format, as one Trace."""

import hashlib
import itertools
import weakref
from collections.abc import Iterator
from pathlib import Path

from cachegym.data.columns.roles import ChosenColumns, column_names, describe_roles
from cachegym.data.columns.time_choice import gives_only_days
from cachegym.data.decoding.archives import sources_in
from cachegym.data.decoding.bytestream import BLOCK_BYTES, NO_LIMIT, SizeLimit, Source
from cachegym.data.decoding.forks import interruptibly, with_polars
from cachegym.data.decoding.notes import Notes
from cachegym.data.decoding.text import EmptyFile
from cachegym.data.traces.arranging import Trace, arrange
from cachegym.data.traces.collecting import RequestCollector
from cachegym.data.traces.opening import TraceFile, open_requests
from cachegym.data.traces.where import parse_where
from cachegym.options import Options
from cachegym.support import limits
from cachegym.support.errors import InputError
from cachegym.support.files import file_digest, reading

_HOW = ("header", "delimiter", "time_format", "decimal", "encoding", "member", "head", "sample")
_MOST_INFLATION = 1.1  # set by hand

# The points of a sweep, or several environments, share one reading of a file.
_in_use: weakref.WeakValueDictionary[object, Trace] = weakref.WeakValueDictionary()


def read_trace(files: list[Path], options: Options, chosen: ChosenColumns) -> Trace:
    """The trace in these files, with the `chosen` columns."""
    how = Options(
        **{name: getattr(options, name) for name in _HOW},
        where=parse_where(options.where),
        sizes="equal" if options.slot else options.sizes,
    )
    timed = isinstance(options.slot, str) or bool(options.times)
    key = tuple((file, _version(file, how)) for file in files), repr(chosen), how, timed
    trace = _in_use[key] = _in_use.get(key) or with_polars(_read, files, chosen, how, timed)
    trace.notes.warn()
    return trace


def _version(file: Path, options: Options) -> object:
    """What changes when the file does. With `head`, most of the file may never be read."""
    if options.head is None:
        return file_digest(file)
    with reading(file) as opened:
        start, status = hashlib.sha256(opened.read(BLOCK_BYTES)).digest(), file.stat()
    return start, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _read(files: list[Path], chosen: ChosenColumns, options: Options, timed: bool) -> Trace:
    """`options.where` holds the parsed conditions. The times are kept only if it is `timed`."""
    notes = Notes(files[0].name + f" and {len(files) - 1:,} more" * (len(files) > 1))
    if len(files) > 1:
        names = [file.name for file in files]
        shown = names if len(names) < 9 else [*names[:3], "...", *names[-3:]]
        notes.add(f"one trace from {len(files):,} files, in this order: {', '.join(shown)}")
    opened = _open_each(files, chosen, options, notes)
    if (first := next(opened, None)) is None:
        raise InputError(f"{notes.name}: every file is empty")
    collector = RequestCollector(first, options)
    for file in itertools.chain([first], opened):
        collector.add(file)
        if collector.head_end:
            break
    columns, unit = collector.finish(notes), None
    if (times := columns.get("time")) is not None:
        used = describe_roles(first.table, {"time": first.roles["time"]})
        if "time" in chosen and times.null_count() == len(times):
            raise first.table.layout_error(f"the column chosen as {used} is empty")
        if gives_only_days(first.table, first.roles["time"]) and times.n_unique() < len(times):
            notes.add_warning(
                f"{used} gives only the day, so within a day the requests keep the file's order; "
                "name a finer column in columns, or give time=none"
            )
        if collector.head_end and not times.drop_nulls().is_sorted():
            notes.add_warning(
                "the rows are not in time order, so head took the first requests of the file, "
                "which may not be the earliest; sort the file by time, or use sample"
            )
        if timed and times.null_count() < len(times):
            unit, description = collector.time_unit(times)
            notes.add(f"the times are taken as {description}")
    del times
    trace = interruptibly(arrange, columns, unit, notes)
    _check_ids(trace, first)
    if trace.inflation > _MOST_INFLATION and not options.sizes:
        content, size = (
            column_names(first.table, first.roles[role]) for role in ("content", "size")
        )
        notes.add_warning(
            f"taking each content's largest size makes the traffic {trace.inflation:.2f} times "
            "that logged. That is right for partial transfers; if the contents change, give "
            f"content={content}+{size},size={size} in columns to tell their versions apart"
        )
    return trace


def _check_ids(trace: Trace, file: TraceFile) -> None:
    """A few ids that are no numbers, among many that are, may be marks such as `*` or `END`."""
    others = (name for name in trace.content_names if not name.lstrip("-").isdigit())
    marks = list(itertools.islice(others, 3))
    if 0 < len(marks) < min(3, len(trace.content_names) / 2) and len(file.roles["content"]) == 1:
        condition = f"{column_names(file.table, file.roles['content'])}!={'|'.join(marks)[:80]}"
        trace.notes.add_warning(
            f"every id is a number but {' and '.join(repr(each[:40]) for each in marks)}; if that "
            f"is no content, set where to {condition!r}"
        )


def _open_each(
    files: list[Path], chosen: ChosenColumns, options: Options, notes: Notes
) -> Iterator[TraceFile]:
    limit = SizeLimit(limits.MAX_UNPACKED_BYTES, f"unpack it yourself, or {limits.READ_LESS}")
    if options.head or options.sample:
        limit = NO_LIMIT
    for file in files:
        sources = sources_in(Source.of(file, limit), options.member, notes)
        for source in sources:
            try:
                yield open_requests(source, chosen, options, notes)
            except EmptyFile:
                if len(files) == len(sources) == 1:
                    raise
                notes.add(f"passed over {source}, which is empty")
