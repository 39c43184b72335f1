"""Converting Excel workbooks to the CSV that a user would save from them."""

import csv
import io
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import openpyxl

from cachegym.data.decoding.bytestream import SizeLimit, Source
from cachegym.support import limits
from cachegym.support.errors import InputError


def sheets_as_csv(source: Source, limit: SizeLimit) -> dict[str, bytes]:
    """The CSV of each visible sheet, by the sheet's name. A formula gives its saved value."""
    try:
        with source.seekable() as file, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            sheets, writer = {}, _SheetWriter(source, limit)
            for sheet in book.worksheets:
                if sheet.sheet_state == "visible":
                    sheet.reset_dimensions()  # some programs declare too few rows
                    sheets[sheet.title] = writer.csv(sheet.iter_rows(values_only=True))
            return sheets
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the parser can raise nearly any built-in error
        raise InputError(f"{source}: a truncated or damaged xlsx workbook ({error})") from None


class _SheetWriter:
    """Turns sheets into CSV, and applies the limits to all the sheets of a workbook together."""

    def __init__(self, source: Source, limit: SizeLimit) -> None:
        self._source, self._limit = source, limit
        self._size = self._empty_rows = 0

    def csv(self, rows: Iterable[Sequence[Any]]) -> bytes:
        """The rows of one sheet as UTF-8."""
        text = io.TextIOWrapper(io.BytesIO(), "utf-8", errors="replace", newline="")
        writer, width = csv.writer(text, lineterminator="\n"), 0
        for row in rows:
            if not row:
                self._count_empty_row()
                text.write("\n")
                continue
            # One stray cell far down or far right must not fill all the rows and columns up to it.
            width = max(width, len(row)) if len(row) <= limits.MAX_COLUMNS else width
            # Many cells may share one long string, so the size is checked before the row is written.
            self._size += max(width, len(row))
            self._size += sum(len(cell) for cell in filter(None, row) if isinstance(cell, str))
            self._limit.check(self._size, self._source)
            writer.writerow([*row, *[None] * (width - len(row))])
        return text.detach().getvalue()

    def _count_empty_row(self) -> None:
        self._empty_rows += 1
        if self._empty_rows > limits.MAX_EMPTY_ROWS:
            raise InputError(
                f"{self._source}: has more than the limit of {limits.MAX_EMPTY_ROWS:,} empty rows; "
                "clear any stray cells far below the table, or save it as CSV"
            )
