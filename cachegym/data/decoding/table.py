"""What every reader of tabular files returns."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from cachegym.support.errors import InputError

LINE = "line"


@dataclass
class Table:
    """A file's columns, and a way to read some of them a piece at a time."""

    path: Path
    kind: str
    """The format, in words."""
    columns: list[str]
    """Without a header, the positions as text."""
    read: Callable[[list[int]], Iterator[pl.DataFrame]]
    """Frames with the given columns, named by their positions, and LINE. Blank rows are left out,
    text is trimmed, and empty text is null."""
    has_header: bool = True
    first_line: int = 1
    delimiter: str | None = None
    unit: str = "line"
    notes: list[str] = field(default_factory=list)

    def error(self, line: int, message: str) -> InputError:
        """An error that names the file, the line and the columns found."""
        found = ", ".join(name[:40] or '""' for name in self.columns[:30]) or "none"
        if not self.has_header:
            found += " (no header)"
        return InputError(f"{self.path}, {self.unit} {line}: {message}. Columns found: {found}")


def trimmed(column: pl.Expr) -> pl.Expr:
    """Text without the spaces around it, or null if nothing is left."""
    stripped = column.str.strip_chars()
    return pl.when(stripped != "").then(stripped)


def lines_of(piece: bytes, first_line: int) -> pl.DataFrame:
    """The lines that are not blank, as the column `text`, with LINE."""
    lines = pl.Series("text", [piece.decode()]).str.split("\n").explode(empty_as_null=True)
    numbered = lines.to_frame().with_row_index(LINE, first_line)
    return numbered.with_columns(trimmed(pl.col("text")).alias("text")).drop_nulls()
