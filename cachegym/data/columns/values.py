"""Columns of ids and numbers, read chunk by chunk. Their notation is found from their values."""

import uuid
from collections.abc import Callable

import polars as pl

from cachegym.data.tables.table import MISSING, TabularFile

Parser = Callable[[pl.Series], pl.Series]
"""A function that converts text. It gives null for any value that it cannot convert."""

_PROBE = 32


class IdColumn:
    """A column of ids that is collected chunk by chunk. Each distinct text is stored once."""

    def __init__(self) -> None:
        self._kind = pl.Categorical(pl.Categories(uuid.uuid4().hex))
        self._chunks: list[pl.Series] = []
        self.count = 0
        """The number of distinct ids so far."""

    def add(self, values: pl.Series, lines: pl.Series, table: TabularFile) -> None:
        """Add the next chunk."""
        self._chunks.append(chunk := values.cast(self._kind))
        self.count = max(self.count, (chunk.to_physical() + 1).fill_null(0).to_numpy().max())

    def finish(self) -> pl.Series:
        """The whole column."""
        return pl.concat(self._chunks)


class ParsedColumn:
    """A column that is read with several parsers at once. A parser is dropped when a value fails it."""

    def __init__(self, what: str, parsers: dict[str, Parser], option: str) -> None:
        """The key of each parser is the value of `option` that would choose it."""
        self._what, self._parsers, self._option = what, parsers, option
        self._chunks: dict[str, list[pl.Series]] = {name: [] for name in parsers}
        self._ambiguous: tuple[TabularFile, int, str] | None = None

    def add(self, values: pl.Series, lines: pl.Series, table: TabularFile) -> None:
        """Add the next chunk."""
        if values.dtype != pl.String:  # the file gives the type, so nothing is guessed
            for chunks in self._chunks.values():
                chunks.append(values.to_physical())
            return
        if (missing := values.is_in(MISSING).fill_null(False)).any():
            values = values.set(missing, None)
        furthest, results = 0, {}
        for name in self._chunks:
            for part in (values[:_PROBE], values):  # most wrong parsers fail at once
                converted = self._parsers[name](part)
                if (failed := converted.is_null() & part.is_not_null()).any():
                    furthest = max(furthest, failed.arg_true()[0])
                    break
            else:
                results[name] = converted
        if not results:
            message = f"cannot read {values[furthest][:60]!r} as a {self._what}"
            raise table.error(
                lines[furthest], f"{message}; see the columns and {self._option} options"
            )
        first, *others = results.values()
        self._chunks = {name: self._chunks[name] for name in results}
        for name, converted in results.items():
            self._chunks[name].append(
                first if converted.equals(first, check_dtypes=True) else converted
            )
        for other in others if self._ambiguous is None else ():
            if (differing := (other != first).arg_true()).len():
                self._ambiguous = table, lines[differing[0]], values[differing[0]]

    def finish(self, prefer: str | None = None) -> pl.Series:
        """The whole column. It is an error if the remaining parsers disagree and none is preferred."""
        whole = {name: self._whole(name) for name in self._chunks}
        first, *others = whole.values()
        if prefer in whole:
            return whole[prefer]
        if self._ambiguous is not None and any((other != first).any() for other in others):
            table, line, value = self._ambiguous
            message = f"the {self._what} {value!r} is ambiguous, and no other value settles it"
            raise table.error(
                line, f"{message}; set the {self._option} option to {' or '.join(whole)}"
            )
        return first

    def _whole(self, parser: str) -> pl.Series:
        """The column under one parser. Chunks from several files may have different types."""
        frames = [chunk.to_frame("values") for chunk in self._chunks[parser]]
        return pl.concat(frames, how="vertical_relaxed", rechunk=False).to_series()


class NumberColumn(ParsedColumn):
    """A column of numbers with a decimal point or comma.

    Without `grouped`, a single point or comma is a decimal mark and not a thousands mark.
    """

    def __init__(self, what: str, decimal: str | None, grouped: bool = True) -> None:
        super().__init__(what, number_parsers(decimal, grouped), "decimal")

    def finish(self, prefer: str | None = None) -> pl.Series:
        # The mark in 1.234 or 1,234 may be a decimal or a thousands mark. The separator decides:
        # files with semicolons usually have decimal commas, and other files have decimal points.
        if self._ambiguous is not None:
            table, _, value = self._ambiguous
            mark = "," if table.delimiter == ";" else "."
            if table.delimiter == "," or mark in value:
                prefer = "comma" if mark == "," else "point"
        return super().finish(prefer).cast(pl.Float64)


def number_parsers(decimal: str | None, grouped: bool) -> dict[str, Parser]:
    """A parser for each notation that the `decimal` option allows."""
    parsers = {"point": _number(".", ",", grouped), "comma": _number(",", ".", grouped)}
    return parsers if decimal is None else {decimal: parsers[decimal]}


def _number(mark: str, other: str, grouped: bool) -> Parser:
    separators = f"[{other} '’\u00a0\u202f]"

    def read(values: pl.Series) -> pl.Series:
        if (
            quick := values.cast(pl.Float64, strict=False)
        ).null_count() == values.null_count() and (
            mark == "." or not values.str.contains(".", literal=True).any()
        ):
            return quick
        groups = rf"[1-9]\d{{0,2}}({separators}\d{{3}}){{{1 if grouped else 2},}}|"
        values = values.str.replace("−", "-", literal=True)
        fits = values.str.contains(rf"^[-+]?(({groups}\d*)([{mark}]\d*)?([eE][-+]?\d+)?|(?i:inf))$")
        bare = values.str.replace_all(separators, "").str.replace(mark, ".", literal=True)
        return bare.cast(pl.Float64, strict=False).set(~fits.fill_null(False), None)

    return read
