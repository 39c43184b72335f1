"""The rows of a trace's files, collected into one column for each role."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

import polars as pl

from cachegym.data.columns.roles import column_names, describe_roles, position
from cachegym.data.columns.time_choice import epoch_digits
from cachegym.data.columns.times import TimeColumn, unit_in_name
from cachegym.data.columns.values import IdColumn, NumberColumn, ParsedColumn
from cachegym.data.decoding.notes import Notes
from cachegym.data.graphs.geography import off_globe, wrong_place
from cachegym.data.tables.table import LINE, MISSING, TabularFile, as_id
from cachegym.data.traces.opening import TraceFile
from cachegym.data.traces.sampling import in_sample, note_sample, sampling_key
from cachegym.data.traces.where import Condition
from cachegym.options import Options
from cachegym.support import limits
from cachegym.support.errors import InputError

ID_SEPARATOR = "\x1f"
"""The mark between the parts of an id from several columns, so that a+bc differs from ab+c."""


class RequestCollector:
    """Reads one file after another, and keeps the rows that have a content and a station or
    coordinates.

    `where`, `head` and `sample` apply to each chunk as it is read, in that order.
    """

    def __init__(self, first: TraceFile, options: Options, timed: bool) -> None:
        """`timed` says that the times will be kept, and not only sorted by."""
        self._first, self._options = first, options
        self._where: tuple[Condition, ...] = options.where
        self._readers = {role: _reader(first, role, options, timed) for role in first.roles}
        self.files: list[tuple[str, slice]] = []
        """The name of each file that was read, and the place of its rows in the columns."""
        self._contents = self._readers["content"] = IdColumn()
        self._lines: list[tuple[TabularFile, pl.Series]] = []
        self._kept = self._unwanted = self._skipped = 0
        self._first_skipped = ""
        self._seen = 0  # the requests that `head` has counted
        self._sampled = self._offered = 0  # the requests that `sample` has kept, and has seen
        self.head_end = ""
        """The line at which `head` was reached, or empty text if it was not reached."""

    def add(self, file: TraceFile) -> None:
        """Read a file."""
        self._check_alike(file)
        start = self._kept
        for_errors = replace(file.table, sample=(), read=lambda _: iter(()))  # it keeps no text
        # polars releases the GIL, so one chunk is converted while the next is read.
        with ThreadPoolExecutor(len(self._readers)) as pool:
            converting: list[Future[None]] = []
            for frame in self._kept_rows(file):
                for work in converting:
                    work.result()
                self._check_limits(file.table)
                self._check_memory(frame, file.table)
                converting = [
                    pool.submit(reader.add, frame[role], frame[LINE], file.table)
                    for role, reader in self._readers.items()
                ]
                if file.roles.keys() & {"latitude", "count"}:  # these are checked at the end
                    self._lines.append((for_errors, frame[LINE]))
            for work in converting:
                work.result()
        self._check_limits(file.table)
        self.files.append((str(file.table.source), slice(start, self._kept)))

    def finish(self, notes: Notes) -> dict[str, pl.Series]:
        """Add the notes about the rows, and return the whole column of each role."""
        table, conditions = self._first.table, ",".join(map(str, self._where))
        if not self._kept:
            reason = f"no row has {conditions}" if self._unwanted else "it is empty"
            if self._skipped:
                used = describe_roles(table, self._first.roles)
                reason = f"all {self._skipped:,} rows lack a station or a content, with {used}"
            if self._offered:
                reason = (
                    f"sample leaves none of its {self._offered:,} requests; give a larger share"
                )
            raise table.layout_error(f"the trace has no requests: {reason}")
        if self._where:
            notes.add(f"where {conditions} left out {self._unwanted:,} row(s)")
        if head := self._options.head:
            notes.add(
                f"head took the first {head:,} requests in the files' order, up to {self.head_end}"
                if self.head_end
                else f"head left nothing out, as there are only {self._seen:,} requests"
            )
        if self._offered:
            note_sample(self._options.sample, self._sampled, self._offered, notes)
        if self._skipped:
            notes.add_warning(
                f"skipped {self._skipped:,} row(s) with no station or content, the first at "
                f"{self._first_skipped}"
            )
        else:
            notes.add("skipped no rows")
        columns = {role: reader.finish() for role, reader in self._readers.items()}
        if "latitude" in columns:
            self._check_places(columns, notes)
        if "count" in columns:
            counts = columns["count"].fill_null(-1)
            if (wrong := (counts < 0) | (counts % 1 != 0)).any():
                raise self._error(wrong, "the count must be a whole number of at least 0")
        return columns

    @property
    def time_column(self) -> TimeColumn:
        """The reader of the times. The trace must have a column for them."""
        reader = self._readers["time"]
        assert isinstance(reader, TimeColumn)
        return reader

    def _kept_rows(self, file: TraceFile) -> Iterator[pl.DataFrame]:
        table, roles = file
        tested = [
            (each, position(table, each.column, "condition", "where")) for each in self._where
        ]
        wanted = {i for at in roles.values() for i in at} | {i for _, i in tested}
        places = [pl.col(role).is_not_null() for role in ("station", "latitude") if role in roles]
        usable = pl.col("content").is_not_null() & (pl.any_horizontal(places) if places else True)
        elsewhere = f" of {table.source}" * (file is not self._first)
        for chunk in table.read(sorted(wanted)):
            unwanted = chunk[LINE].clear()
            for condition, i in tested:
                holds = condition.holds(chunk[str(i)])
                unwanted.append(chunk[LINE].filter(~holds))
                chunk = chunk.filter(holds)
            values = {role: _joined(chunk, role, at) for role, at in roles.items()}
            if self._options.sample:
                values["key"] = _joined(chunk, "content", roles["content"], sampling_key)
            frame = chunk.select(LINE, **values)
            frame, skipped = frame.filter(usable), frame.filter(~usable)[LINE]
            if self._options.head:
                frame = self._within_head(frame, table)
            if self._seen == self._options.head:
                last = frame[LINE][-1]
                self.head_end = f"{table.unit} {last}{elsewhere}"
                unwanted, skipped = (lines.filter(lines < last) for lines in (unwanted, skipped))
            if len(skipped) and not self._skipped:
                self._first_skipped = f"{table.unit} {skipped[0]}{elsewhere}"
            self._skipped += len(skipped)
            self._unwanted += len(unwanted)
            if self._options.sample:
                self._offered += self._count_requests(frame, table)
                frame = frame.filter(in_sample(frame["key"], self._options.sample))
                self._sampled += self._count_requests(frame, table)
            self._kept += len(frame)
            if len(frame):
                yield frame
            if self.head_end:
                return

    def _within_head(self, frame: pl.DataFrame, table: TabularFile) -> pl.DataFrame:
        """The rows that come before `head` is reached. A row with a count is that many requests."""
        left = self._options.head - self._seen
        if "count" not in frame.columns or not len(frame):
            self._seen += min(len(frame), left)
            return frame.head(min(len(frame), left))
        counts = self._counts(frame, table)
        totals = counts.fill_nan(0).fill_null(0).clip(0, left).cum_sum()
        before = totals.shift(fill_value=0)
        self._seen += int(min(totals[-1], left))
        cut = counts.zip_with(totals < left, left - before)
        return frame.with_columns(count=cut).filter(before < left)

    def _count_requests(self, frame: pl.DataFrame, table: TabularFile) -> int:
        if "count" not in frame.columns or not len(frame):
            return len(frame)
        return int(self._counts(frame, table).fill_nan(0).clip(0, 2**53).sum())

    def _counts(self, frame: pl.DataFrame, table: TabularFile) -> pl.Series:
        reader = NumberColumn("count", self._options.decimal)
        reader.add(frame["count"], frame[LINE], table)
        return reader.finish()

    def _check_limits(self, table: TabularFile) -> None:
        for what, count, limit in (
            ("requests", self._kept, limits.MAX_REQUESTS),
            ("contents", self._contents.count, limits.MAX_CONTENTS),
        ):
            if count > limit:
                raise InputError(
                    f"{table.source}: has more than the limit of {limit:,} {what}; "
                    f"{limits.READ_LESS}"
                )

    def _check_memory(self, frame: pl.DataFrame, table: TabularFile) -> None:
        """Stop before `frame` is added if the requests so far could not be sorted and numbered."""
        ids = {role: each for role, each in self._readers.items() if isinstance(each, IdColumn)}
        lengths = {role: int(frame[role].str.len_bytes().sum()) // len(frame) for role in ids}
        id_bytes = sum(int(each.count) * (100 + 3 * lengths[role]) for role, each in ids.items())
        needed = min(400 * self._kept, 2**29)  # for reading the next chunk
        limits.check_memory(
            f"{table.source}: its first {self._kept:,} requests",
            max(needed, 16 * self._kept + id_bytes),
            limits.READ_LESS,
        )

    def _check_alike(self, file: TraceFile) -> None:
        (table, roles), first = file, self._first
        if odd := sorted(roles.keys() ^ first.roles.keys()):
            raise table.layout_error(
                f"only one of this file and {first.table.source} has a column for the {odd[0]}; "
                f"give {odd[0]}=none in columns to ignore it"
            )
        if "time" in roles:
            ours, theirs = (epoch_digits(each.table, each.roles["time"]) for each in (file, first))
            units = {
                unit_in_name(column_names(each.table, each.roles["time"])) for each in (file, first)
            }
            if abs(ours - theirs) > 1 if ours and theirs else len(units - {None}) > 1:
                raise table.layout_error(
                    f"its times are in another unit than in {first.table.source}"
                )

    def _check_places(self, columns: dict[str, pl.Series], notes: Notes) -> None:
        """Check the coordinates.

        Public check-in data has a few places outside the globe. Those requests are placed by their
        station column.
        """
        latitudes, longitudes = columns["latitude"], columns["longitude"]
        if not (wrong := off_globe(latitudes, longitudes)).any():
            return
        if "station" not in columns or 2 * wrong.sum() >= len(wrong):
            row = wrong.arg_true()[0]
            raise self._error(wrong, wrong_place("request", latitudes[row], longitudes[row]))
        notes.add_warning(
            f"ignored the coordinates of {wrong.sum():,} row(s), which are not on the globe"
        )
        columns["latitude"], columns["longitude"] = (
            axis.set(wrong, None) for axis in (latitudes, longitudes)
        )

    def _error(self, wrong: pl.Series, message: str) -> InputError:
        row = wrong.arg_true()[0]
        for table, lines in self._lines:  # noqa: B007
            if row < len(lines):
                break
            row -= len(lines)
        return table.error(lines[row], message)


def _reader(file: TraceFile, role: str, options: Options, timed: bool) -> ParsedColumn | IdColumn:
    if role in ("station", "content"):
        return IdColumn()
    if role == "time":
        name = column_names(file.table, file.roles[role])
        return TimeColumn(name, options.time_format, options.decimal, timed)
    return NumberColumn(role, options.decimal, grouped=role in ("size", "count"))


def _joined(
    chunk: pl.DataFrame,
    role: str,
    positions: list[int],
    rewrite: Callable[[pl.Series], pl.Series] = lambda ids: ids,
) -> pl.Series | pl.Expr:
    """The values of a role, from one column or several. `rewrite` is applied to each part of an id."""
    parts = [chunk[str(i)] for i in positions]
    if role not in ("station", "content"):
        if len(parts) == 1:
            return parts[0]
        # A table may have turned a year, month or day into a float, such as 2020.0.
        texts = [part.cast(pl.String).str.replace(r"^(\d+)\.0$", "${1}") for part in parts]
        texts = [text.set(text.is_in(MISSING).fill_null(False), None) for text in texts]
        texts[0] = texts[0].str.replace(r"[T ]00:00(:00(\.0+)?)?Z?$", "")  # a date as a timestamp
        return pl.concat_str(texts, separator=" ")
    texts = [rewrite(as_id(part)) for part in parts]
    if len(texts) == 1:
        return texts[0]
    whole = pl.concat_str([text.fill_null("") for text in texts], separator=ID_SEPARATOR)
    return pl.when(pl.any_horizontal(text.is_not_null() for text in texts)).then(whole)
