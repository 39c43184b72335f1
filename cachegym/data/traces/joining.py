"""A trace in several files: which of them are read, and checks that they make one trace."""

import itertools
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import polars as pl

from cachegym.data.columns.roles import ChosenColumns
from cachegym.data.decoding.archives import sources_in
from cachegym.data.decoding.bytestream import NO_LIMIT, RowError, SizeLimit, Source
from cachegym.data.decoding.notes import Notes
from cachegym.data.decoding.text import EmptyFile
from cachegym.data.traces.opening import TraceFile, open_requests
from cachegym.options import Options
from cachegym.support import limits

_PACKED = re.compile(r"\.(gz|gzip|zstd?|bz2|xz)$", re.IGNORECASE)
FileRows = list[tuple[str, slice]]
"""The name of each file, and the place of its rows in the trace's columns."""


def trace_limit(options: Options) -> SizeLimit:
    """How far a file of a trace may unpack. There is no limit if only a part of it is kept."""
    if options.head or options.sample:
        return NO_LIMIT
    return SizeLimit(limits.MAX_UNPACKED_BYTES, f"unpack it yourself, or {limits.READ_LESS}")


class TraceFiles:
    """Opens the files of a trace, and the members of its archives, only as they are needed."""

    def __init__(self, paths: list[Path], options: Options, notes: Notes) -> None:
        self._paths, self._options, self._notes = paths, options, notes
        self.unread = list(map(str, paths))
        """The files and members that have not been opened."""

    def open_each(
        self, chosen: ChosenColumns, bad_rows: Mapping[str, RowError]
    ) -> Iterator[TraceFile]:
        """Each file that is neither empty nor a packed copy. `bad_rows` has errors by file name."""
        options, notes, limit = self._options, self._notes, trace_limit(self._options)
        by_plain_name: dict[str, Source] = {}
        for path in self._paths:
            sources = sources_in(Source.of(path, limit), options.member, notes)
            self.unread[:1] = map(str, sources)
            for source in sources:
                del self.unread[0]
                twin = by_plain_name.setdefault(_plain_name(source, path), source)
                if twin is not source and _same_bytes(twin, source):
                    notes.add(f"skipped {source}, which unpacks to the same bytes as {twin}")
                    continue
                try:
                    source = replace(source, bad_row=bad_rows.get(source.label))
                    yield open_requests(source, chosen, options, notes)
                except EmptyFile:
                    if len(self._paths) == len(sources) == 1:
                        raise
                    notes.add(f"skipped {source}, which is empty")


def _plain_name(source: Source, path: Path) -> str:
    """The path that the file or member would have after it is unpacked in its own folder."""
    member = source.label.removeprefix(f"{path}/") if source.label.startswith(f"{path}/") else ""
    return _PACKED.sub("", os.path.abspath(path.parent / member if member else source.label))


def _same_bytes(one: Source, other: Source) -> bool:
    return all(a == b for a, b in itertools.zip_longest(one.blocks(), other.blocks()))


def note_files(
    files: FileRows, unread: list[str], times: pl.Series | None, has_calendar: bool, notes: Notes
) -> None:
    """Say which files were read and how they were joined. Warn if that may not be what was meant.

    `has_calendar` says that the times are dates or Unix times, which all files share.
    """
    merged = times is not None and not times.drop_nulls().is_sorted()
    if len(files) > 1:
        how = "merged in time order" if merged else "in this order"
        names = _listed([name for name, _ in files])
        notes.add_first(f"one trace from {len(files):,} files, {how}: {names}")
    if unread:
        remark = f"head stopped early, so {len(unread):,} file(s) were not read: {_listed(unread)}"
        if times is None:
            notes.add(remark)
        else:
            notes.add_warning(
                f"{remark}. They may hold earlier requests; list only the files that you want, "
                "or use sample"
            )
    if times is None or has_calendar or not merged:
        return
    spans = sorted(
        (part.min(), part.max(), name)
        for name, rows in files
        if len(part := times[rows].drop_nulls())
    )
    for (start, end, one), (later_start, _, other) in itertools.pairwise(spans):
        if later_start <= (start + end) / 2:  # type: ignore[operator]
            notes.add_warning(
                f"{_listed([one, other])} have overlapping times with no date, so their requests "
                "are interleaved. If each file counts time from its own start, give time=none in "
                "columns to use the files one after another"
            )
            return


def check_copies(files: FileRows, columns: dict[str, pl.Series], notes: Notes) -> None:
    """Warn if one file has the same requests as another, or as the start of another."""
    if len(files) < 2:
        return
    frame = pl.DataFrame(columns)
    by_start: dict[object, tuple[str, pl.DataFrame]] = {}
    for name, place in files:
        if len(rows := frame[place]) < 2:
            continue
        earlier, its_rows = by_start.setdefault(tuple(rows.head(2).rows()), (name, rows))
        n = min(len(rows), len(its_rows))
        if its_rows is not rows and rows.head(n).equals(its_rows.head(n)):
            notes.add_warning(
                f"{name} begins with the same {n:,} rows as {earlier}, so they are counted twice; "
                "if one file is a copy, leave it out by giving a pattern or a list as the trace"
            )
            return


def _listed(labels: list[str]) -> str:
    names = [os.path.basename(label) for label in labels]
    return ", ".join(names if len(names) < 9 else [*names[:3], "...", *names[-3:]])
