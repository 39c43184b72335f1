"""A table as text, CSV, Markdown or HTML. In each of them, users' text stays text."""

import csv
import io
import json
import math
import re
from decimal import Decimal
from typing import Any, NamedTuple

from tabulate import tabulate

from cachegym.experiments.text_fitting import TERMINAL, Column, Fitted, Layout, lines_of

_NUMERIC = re.compile(r"(inf|nan|<0\.|[-+\d.,e%±× \[\]])*")
ORDINARY_SIZES = (1e-9, 1e15)
"""Numbers between these sizes are never shown in scientific notation."""


class Table(NamedTuple):
    """Headers and rows. The first `keys` columns identify a row."""

    headers: list[str]
    rows: list[list[Any]]
    keys: int = 1

    def cells(self) -> list[list[str]]:
        """Every cell as people see it."""
        return [[shown(cell) for cell in row] for row in self.rows]

    def numeric(self) -> list[bool]:
        """For each column, whether it holds numbers."""
        columns = list(zip(*self.cells(), strict=True)) or [()] * len(self.headers)
        return [all(_NUMERIC.fullmatch(cell) for cell in column) for column in columns]

    def blocks(self, layout: Layout) -> list[list[Fitted]]:
        """The table fitted into a width, and split into blocks if necessary."""
        cells = self.cells()
        columns = [
            Column(shown(header), [row[place] for row in cells], is_numeric)
            for place, (header, is_numeric) in enumerate(
                zip(self.headers, self.numeric(), strict=True)
            )
        ]
        return layout.blocks(columns, self.keys)

    def text(self) -> str:
        """The table for a terminal of 80 columns. A number is never broken across lines."""
        return "\n\n".join(map(_for_terminal, self.blocks(TERMINAL)))

    def markdown(self) -> str:
        """The table in Markdown, as a pipe table."""
        rows = [
            [("**{}**" if is_best(cell) else "{}").format(as_markdown(shown(cell))) for cell in row]
            for row in [self.headers, *self.rows]
        ]
        return self._tabulated(rows[0], rows[1:], "pipe") + "\n"

    def html(self) -> str:
        """The table in HTML, for a notebook."""
        return self._tabulated(self.headers, self.cells(), "html")

    def csv(self) -> str:
        """The table as CSV, with numbers at full precision."""
        output = io.StringIO()
        writer = csv.writer(output, lineterminator="\n")
        writer.writerows(
            [_for_spreadsheets(cell) for cell in row] for row in [self.headers, *self.rows]
        )
        return output.getvalue()

    def _tabulated(self, headers: list[str], rows: list[list[str]], style: str) -> str:
        alignment = ["right" if numeric else "left" for numeric in self.numeric()]
        return tabulate(
            rows, headers, style, disable_numparse=True, colalign=alignment if rows else None
        )


class Formatted(NamedTuple):
    """A number with its format. It may have a ± margin, and it is shown in bold if it is the best."""

    value: float
    form: str
    margin: float | None = None
    is_best: bool = False


def is_best(cell: Any) -> bool:
    """Whether a cell is set in bold."""
    return isinstance(cell, Formatted) and cell.is_best


def shown(cell: Any) -> str:
    """A cell as people see it, on one line."""
    if isinstance(cell, Formatted):
        margin = "" if cell.margin is None else f" ±{_number(cell.margin, cell.form.lstrip('+'))}"
        return _number(cell.value, cell.form) + margin
    if isinstance(cell, float):
        return _number(cell, "")
    if isinstance(cell, dict | list):
        cell = json.dumps(cell, ensure_ascii=False)
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", " ", "" if cell is None else str(cell))


def _number(value: float, form: str) -> str:
    text = format(value, form)
    if "e" in text and ORDINARY_SIZES[0] <= abs(value) < ORDINARY_SIZES[1]:
        return format(Decimal(text), "," * ("," in form) + "f")
    return text


def _for_terminal(block: list[Fitted]) -> str:
    def padded(text: str, column: Fitted) -> str:
        blank = " " * int(column.width - TERMINAL.measure(text))
        return blank + text if column.is_numeric else text + blank

    header, *rows = (lines_of(block, row) for row in range(len(block[0].lines)))
    rule = tuple("-" * int(column.width) for column in block)
    lines = [*header, rule, *(line for row in rows for line in row)]
    return "\n".join("  ".join(map(padded, line, block)).rstrip() for line in lines)


def as_markdown(text: str) -> str:
    """Escape text so that Markdown shows it unchanged."""
    if _NUMERIC.fullmatch(text) and "<" not in text:
        return text
    escaped = re.sub(r"([\\`*_\[\]|$~])", r"\\\1", text)
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _for_spreadsheets(cell: Any) -> Any:
    if isinstance(cell, Formatted):
        return cell.value
    if isinstance(cell, float) and math.isnan(cell):
        return None
    if isinstance(cell, str):  # an apostrophe keeps a spreadsheet from running it as a formula
        return (
            f"'{cell}"
            if cell.lstrip().startswith(("=", "+", "-", "@")) or cell[:1] in ("\t", "\r")
            else cell
        )
    return json.dumps(cell) if isinstance(cell, dict | list) else cell
