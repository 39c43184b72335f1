"""Reading a small table whole."""

import polars as pl

from cachegym.data.columns.roles import Roles
from cachegym.data.columns.values import NumberColumn
from cachegym.data.tables.table import LINE, TabularFile, as_id
from cachegym.support import limits
from cachegym.support.errors import InputError

KEEP_LESS = "keep only the part that you need"


def read_whole(table: TabularFile, positions: list[int], most_rows: int) -> pl.DataFrame:
    """All the rows of these columns. It is empty if the table has no rows."""
    chunks, rows, text_bytes = [], 0, 0
    for chunk in table.read(positions):
        rows += len(chunk)
        lengths = chunk.select(pl.col(pl.String).str.len_bytes().cast(pl.Int64).sum())
        text_bytes += sum(lengths.row(0)) if lengths.width else 0
        if rows > most_rows:
            raise InputError(
                f"{table.source}: has more than the limit of {most_rows:,} rows for this kind of "
                f"topology, and the limit on stations is {limits.MAX_STATIONS:,}; {KEEP_LESS}"
            )
        needed = 48 * rows * len(positions) + 2 * text_bytes
        limits.check_memory(f"{table.source}: its first {rows:,} rows", needed, KEEP_LESS)
        chunks.append(chunk)
    return pl.concat(chunks) if chunks else pl.DataFrame()


def without_unit(lengths: pl.Series) -> pl.Series:
    """The lengths without their unit, such as 5 for `5ms` or `5 km`.

    Only one unit is removed, so a mix of units is an error later.
    """
    for unit in ("ms", "km") if lengths.dtype == pl.String else ():
        if lengths.str.ends_with(unit).any():
            return lengths.str.replace(rf"(\d)\s*{unit}$", "${1}")
    return lengths


class Cells:
    """The cells of the columns that have a role."""

    def __init__(
        self, table: TabularFile, roles: Roles, decimal: str | None, most_rows: int
    ) -> None:
        self._table, self._decimal = table, decimal
        rows = read_whole(table, sorted({at[0] for at in roles.values()}), most_rows)
        if not len(rows):
            raise table.error(table.first_line, "the table has no rows")
        columns = {role: str(at[0]) for role, at in roles.items()}
        self._frame = rows.select(LINE, **columns)

    def __len__(self) -> int:
        return len(self._frame)

    def text(self, role: str) -> pl.Series:
        """A role's column as text, with null for an empty cell."""
        return as_id(self._frame[role])

    def numbers(self, role: str, grouped: bool = True) -> pl.Series:
        """A role's column as numbers, with null for an empty cell.

        Without `grouped`, a single point or comma is a decimal mark and not a thousands mark.
        """
        column = NumberColumn("coordinate" if role in "xy" else role, self._decimal, grouped)
        values = without_unit(self._frame[role]) if role == "length" else self._frame[role]
        column.add(values, self._frame[LINE], self._table)
        return column.finish()

    def keep(self, wanted: pl.Series) -> int:
        """Keep the `wanted` rows, and return the line of the first row that is left out."""
        line = self._frame[LINE].filter(~wanted)[0]
        self._frame = self._frame.filter(wanted)
        return int(line)

    def require(self, fine: pl.Series, rule: str) -> None:
        """Raise an error that states the `rule` at the first row that is not `fine`."""
        if not fine.all():
            raise self._table.error(self._frame[LINE].filter(~fine)[0], rule)
