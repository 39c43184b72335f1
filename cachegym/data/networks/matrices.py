"""Square matrices of distances or latencies. Row i holds what station i pays to reach each other."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from cachegym.data.columns.values import NumberColumn
from cachegym.data.decoding.notes import Notes
from cachegym.data.graphs.linking import check_stations, network_of, shortest_paths
from cachegym.data.networks.cells import read_whole, without_unit
from cachegym.data.tables.table import LINE, MISSING, TabularFile, as_id
from cachegym.options import Options
from cachegym.scenarios.parts import Network
from cachegym.support import limits
from cachegym.support.arrays import Floats

_ENTRY = re.compile(r"[-+]?([\d.,][\d., ]*([eE][-+]?\d+)?( ?ms| ?km)?|(?i:inf(inity)?))|")


class _AxisLabels(NamedTuple):
    """The names of a matrix's columns (`top`) and rows (`side`)."""

    top: list[str] | None
    side: list[str] | None
    certain: bool = True  # False if the names stand on only one side, and numbers on the other


def is_named_matrix(table: TabularFile) -> bool:
    """Whether the first column repeats the header, whatever roles its names suggest."""
    top, side = {*_keys(table.columns[1:])}, {*_keys(table.values(0))}
    return len(top) > 1 and 4 * len(top & side) >= 3 * len(side) > 0


def with_names_first(table: TabularFile) -> TabularFile:
    """A named matrix with its row names in the first column and without row numbers.

    pandas and R write row numbers before the names, and Parquet files keep the names last.
    Any other table is returned as it is.
    """
    if not table.has_header:
        return table
    width, top = len(table.columns), {*_keys(table.columns)}
    for at in (1, 2, width - 1):
        if not 0 < at < width or len(table.sample) > 2 * width:
            continue
        side = {*_keys(table.values(at))}
        before = range(at if at < width - 1 else 0)
        # Where stations are numbered, a column of entries may look like their names.
        labels = {*side, *(_keys(table.values(0)) if before else ())}
        is_corner = labels.isdisjoint({table.columns[at], table.columns[at].casefold()})
        numbered = all(
            value.removesuffix(".0").isdecimal() for i in before for value in table.values(i)
        )
        if is_corner and numbered and len(side) > 1 and 4 * len(top & side) >= 3 * len(side):
            return _with_columns(table, [at, *(i for i in range(len(before), width) if i != at)])
    return table


def _with_columns(table: TabularFile, order: list[int]) -> TabularFile:
    """The table with only these columns, in this order."""

    def read(wanted: list[int]) -> Iterator[pl.DataFrame]:
        for frame in table.read([order[i] for i in wanted]):
            yield frame.select(LINE, **{str(i): str(order[i]) for i in wanted})

    sample = [[row[i] if i < len(row) else "" for i in order] for row in table.sample]
    return replace(table, columns=[table.columns[i] for i in order], sample=sample, read=read)


def matrix_network(table: TabularFile, options: Options, notes: Notes) -> Network | None:
    """The network of a matrix, or None if the table is not a matrix."""
    width = len(table.columns)
    entries = (value for row in table.sample[1:4] for value in row[1:])
    if len(table.sample) > 2 * width or not (
        is_named_matrix(table) or all(map(_is_entry, entries))
    ):
        return None
    if not len(rows := read_whole(table, list(range(width)), 2 * limits.MAX_STATIONS)):
        return None
    lines = [table.first_line] * table.has_header + rows[LINE].to_list()
    columns = [
        pl.concat([pl.Series([name][: table.has_header], dtype=pl.String), as_id(rows[str(i)])])
        for i, name in enumerate(table.columns)
    ]
    columns = [column.fill_null("") for column in columns]
    if len(columns) > len(lines) and not (columns[-1] != "").any():  # a separator ends each line
        columns.pop()
    if is_named_matrix(table):
        columns = _without_remarks(columns, notes)
    if not (labels := _find_labels(columns)):
        return None
    body = [column[bool(labels.top) :] for column in columns[bool(labels.side) :]]
    check_stations(table.source, len(body))
    cells = without_unit(pl.concat(body, rechunk=True))
    numbers, its_lines = NumberColumn("length", options.decimal), lines[bool(labels.top) :]
    numbers.add(cells.replace("", None), pl.Series(np.tile(its_lines, len(body))), table)
    matrix = numbers.finish().to_numpy().reshape(len(body), -1).T.copy()
    names = labels.side or labels.top or [str(number) for number in range(len(body))]
    if labels.top and labels.side:
        names, matrix = _squared(matrix, labels.top, labels.side, notes)
        check_stations(table.source, len(names))
    named = bool(labels.top and labels.side and not all(map(_is_entry, labels.side)))
    if not ((named and labels.certain) or _has_diagonal(matrix, notes)):
        return None
    return _network(names, _links(matrix, notes), notes)


def _without_remarks(columns: list[pl.Series], notes: Notes) -> list[pl.Series]:
    """Leave out the columns that are named after no row and hold no number."""
    stations, kept = {name.casefold() for name in columns[0]}, columns[:1]
    for column in columns[1:]:
        cells = (cell for cell in column[1:] if cell and cell not in MISSING)
        if column[0].casefold() in stations or any(map(_is_entry, cells)):
            kept.append(column)
        else:
            notes.add(f"left out the column {column[0]!r}, which holds no lengths")
    return kept


def _squared(
    matrix: Floats, top: list[str], side: list[str], notes: Notes
) -> tuple[list[str], Floats]:
    """The names and a square matrix whose columns are in the order of its rows.

    A station that has only a row or only a column gets the same lengths in both directions.
    """
    across, down = _keys(top), _keys(side)
    names = dict(zip(across, top, strict=True)) | dict(zip(down, side, strict=True))
    number = {key: i for i, key in enumerate(dict.fromkeys(down + across))}
    square = np.full((len(number), len(number)), np.nan)
    square[: len(down), [number[key] for key in across]] = matrix
    if lone := sorted({*across} ^ {*down}):
        at = np.isin(list(number), lone)
        square = np.where(np.isnan(square) & (at | at[:, None]), square.T, square)
        notes.add_warning(
            f"{len(lone):,} station(s), such as {names[lone[0]]}, have only a row or only a column, "
            "so their links are taken as two-way"
        )
    return [names[key] for key in number], square


def _keys(names: list[str]) -> list[str]:
    """The names in lower case for comparing, unless that would make two of them equal."""
    folded = [name.casefold() for name in names]
    return folded if len(set(folded)) == len(set(names)) else names


def _is_entry(value: str) -> bool:
    return value in MISSING or _ENTRY.fullmatch(value) is not None


def _are_names(values: list[str]) -> bool:
    """Whether the values are names: words, or numbers that count up from 0 or 1."""
    return _is_count(values) or (all(values) and not all(map(_is_entry, values)))


def _is_count(values: list[str]) -> bool:
    return values in ([str(i + first) for i in range(len(values))] for first in (0, 1))


def _find_labels(columns: list[pl.Series]) -> _AxisLabels | None:
    top, side = [column[0] for column in columns], columns[0].to_list()
    if min(len(top), len(side)) < 2:
        return None
    # Published tables may lack a few rows or columns, so it is enough that most names repeat.
    across, down = _keys(top[1:]), _keys(side[1:])
    shared = len({*across} & {*down})
    distinct = len({*across}) == len(across) and len({*down}) == len(down)
    repeated = distinct and 4 * shared >= 3 * max(len(across), len(down), 2)
    # A symmetric matrix also repeats its first row in its first column, but its corner is an entry.
    corner = not _is_entry(top[0]) or (not top[0] and (columns[1][1] or _are_names(side[1:])))
    if repeated and corner and (shared == len(across) == len(down) or _are_names(side[1:])):
        return _AxisLabels(top[1:], side[1:])
    if len(side) == len(top) > 3 and top[0] in ("", "Unnamed: 0", "index"):
        # pandas and R number the rows or the columns that have no names.
        for names, numbers in ((top[1:], side[1:]), (side[1:], top[1:])):
            if _is_count([each.lstrip("V") for each in numbers]) and _are_names(names):
                return _AxisLabels(names, names, certain=False)
    if len(side) == len(top) + 1:
        return _AxisLabels(top, None) if len(top) > 2 and _are_names(top) else None
    if len(top) == len(side) + 1:
        return _AxisLabels(None, side) if len(side) > 2 and _are_names(side) else None
    is_bare = len(top) == len(side) and all(map(_is_entry, top + side))
    return _AxisLabels(None, None) if is_bare else None


def _has_diagonal(matrix: Floats, notes: Notes) -> bool:
    """Whether nearly all stations are nearest to themselves.

    A table of two or three columns is checked more strictly, because it may be an edge list.
    """
    own = np.nan_to_num(np.diag(matrix))
    if len(matrix) > 3:
        return bool((own <= np.where(matrix > 0, matrix, np.inf).min(axis=1)).mean() >= 0.8)
    if own.any():
        return False
    if np.array_equal(matrix, matrix.T, equal_nan=True):
        return True
    if len(matrix) == 3 and np.isin(matrix[:, :2], range(6)).all() and matrix[:, :2].any(1).all():
        notes.add_warning(
            "this is read as links, but may be a matrix; if so, name its rows and columns"
        )
        return False
    return len(matrix) == 3


def _links(matrix: Floats, notes: Notes) -> Floats:
    """The entries, with 0 on the diagonal and inf where there is no link."""
    apart = ~np.eye(len(matrix), dtype=bool)
    if (np.diag(matrix) > 0).any():
        notes.add("the diagonal is taken as 0")
    for half in (np.triu(apart), np.tril(apart)):
        if not (matrix[half] > 0).any() and (matrix.T[half] > 0).any():
            matrix = np.where(half, matrix.T, matrix)
            notes.add("one triangle is empty, so links are taken as two-way")
    np.fill_diagonal(matrix, 0)
    matrix = np.where(matrix >= 0, matrix, np.inf)
    if (zeros := (matrix == 0) & apart).any() and matrix.any():
        # Stations in one place are equally far from all others; in an adjacency matrix they are not.
        rows = np.unique(matrix, axis=0, return_inverse=True)[1]
        together = (rows[:, None] == rows)[zeros].all() and not np.isin(matrix, (0, 1)).all()
        meaning = "stations in one place" if together else "missing links"
        notes.add_warning(
            f"{zeros.sum():,} zeros off the diagonal are taken as {meaning}; write a missing link "
            "as an empty cell, and a very short one as a small number"
        )
        matrix[zeros] = 0 if together else np.inf
    return matrix


def _network(names: list[str], matrix: Floats, notes: Notes) -> Network:
    distances, missing = matrix, np.isinf(matrix)
    if missing.any():
        distances = np.where(missing, shortest_paths(matrix), matrix)
        notes.add(f"{missing.sum():,} missing or negative entries are the shortest paths")
    one_way = "; a row's station fetches from a column's" * (not np.array_equal(matrix, matrix.T))
    notes.add(f"the entries are used as they are, and taken as km{one_way}")
    return network_of(names, np.ascontiguousarray(distances), ~missing | ~missing.T)
