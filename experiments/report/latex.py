"""Tables as LaTeX that needs no package and fits one column of an IEEE article."""

import functools
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import matplotlib

from cachegym.experiments.plotting import COLUMN_POINTS
from cachegym.experiments.report.latex_text import (
    DEFINITION,
    escaped,
    may_print_as_code,
    needs_definition,
)
from cachegym.experiments.table_formats import Table, is_best, shown
from cachegym.experiments.text_fitting import Fitted, Layout, lines_of

_SIZE, _GAP = 8, 6  # points: \footnotesize in IEEEtran, and twice \tabcolsep
_SPARE = 2  # points, for kerning
_MOST_LINES = 55  # lines of about 10 pt, so that a tabular fits on a page
_VALUE_AND_MARGIN = re.compile(r"([-+\d.,e%]+) (±[-+\d.,e%]+)")


def latex(tables: Mapping[str, Table], notes: Sequence[str]) -> str:
    """LaTeX for tables that are given by their titles. The notes become comments.

    Each table becomes one `tabular` or several.
    """
    layout = Layout(COLUMN_POINTS - _SPARE, _GAP, _points)
    tabulars = [
        each
        for title, table in tables.items()
        for block in _blocks(table, layout)
        for each in _tabulars(title, table, block, layout)
    ]
    lines = [f"% {shown(note)}" for note in notes]
    if tabulars:
        lines += [
            rf"{{\footnotesize\setlength{{\tabcolsep}}{{{_GAP // 2}pt}}"
            r"\renewcommand{\arraystretch}{1.15}%",
            *[DEFINITION] * any(map(needs_definition, tabulars)),
            "\\par\\medskip\n".join(tabulars) + r"\par}",
        ]
    return "\n".join(lines) + "\n"


def _blocks(table: Table, layout: Layout) -> list[list[Fitted]]:
    """Split the table into the fewest blocks. Each ± goes below its value if that saves a block."""
    inline = table.blocks(layout)
    if len(inline) == 1:
        return inline
    stacked = table.blocks(layout._replace(measure=_stacked_points))
    if len(stacked) >= len(inline):
        return inline
    return [[each._replace(lines=_with_margins_below(each)) for each in block] for block in stacked]


def _with_margins_below(column: Fitted) -> list[list[str]]:
    return [[part for line in cell for part in _value_and_margin(line)] for cell in column.lines]


def _value_and_margin(text: str) -> list[str]:
    """A number and its ± as two lines. Any other text stays one line."""
    match = _VALUE_AND_MARGIN.fullmatch(text)
    return list(match.groups()) if match else [text]


def _stacked_points(text: str) -> float:
    return max(map(_points, _value_and_margin(text)))


def _tabulars(title: str, table: Table, block: list[Fitted], layout: Layout) -> list[str]:
    width = sum(column.width + _GAP for column in block) - _GAP
    titles = layout.wrapped(title, max(width, layout.width / 2)) if title else []
    head = [
        *(rf"\multicolumn{{{len(block)}}}{{@{{}}l@{{}}}}{{{escaped(each)}}} \\" for each in titles),
        r"\hline",
        *(" & ".join(map(escaped, line)) + r" \\" for line in lines_of(block, 0)),
        r"\hline",
    ]
    bodies: list[list[str]] = [[]]
    for number, row in enumerate(table.rows, 1):
        lines = [
            " & ".join(
                _number(text, is_best(row[column.place]) and text[:1] != "±")
                if column.is_numeric
                else escaped(text)
                for text, column in zip(line, block, strict=True)
            )
            + r" \\"
            for line in lines_of(block, number)
        ]
        if bodies[-1] and len(head) + len(bodies[-1]) + len(lines) > _MOST_LINES:
            bodies.append([])
        bodies[-1] += lines
    columns = "".join("r" if column.is_numeric else "l" for column in block)
    begin = rf"\noindent\begin{{tabular}}{{@{{}}{columns}@{{}}}}"
    return ["\n".join([begin, *head, *body, r"\hline", r"\end{tabular}"]) for body in bodies]


def _number(text: str, bold: bool) -> str:
    value, _, margin = text.partition(" ±")
    value = re.sub("^-", "$-$", escaped(value).replace("%-", "%--"))
    return (rf"\textbf{{{value}}}" if bold and value else value) + bool(margin) * (
        rf"\,$\pm${escaped(margin)}"
    )


@functools.lru_cache(maxsize=4096)
def _points(text: str) -> float:
    """The width of the text in the Times font, in points. Characters that Times lacks are estimated."""
    widths = _character_widths()
    dashes = 450 * text.startswith("-") + 170 * text.count("%-")  # they are longer than hyphens
    thin_spaces = 180 * text.count(" ±")
    return (
        (sum(widths.get(each) or _other_width(each) for each in text) + dashes - thin_spaces)
        * _SIZE
        / 1000
    )


def _other_width(character: str) -> int:
    return 4_800 if may_print_as_code(character) else 1_000


@functools.cache
def _character_widths() -> dict[str, int]:
    """Widths in thousandths of the font size, from Adobe's metrics. Bold and mathematical signs are wider."""
    file = Path(matplotlib.get_data_path(), "fonts", "pdfcorefonts", "Times-Roman.afm")
    found = re.findall(r"(?m)^C (\d+) ; WX (\d+)", file.read_text(encoding="latin-1"))
    widths = {chr(int(code)): int(width) for code, width in found if int(code) < 128}
    wider = {" ": 350, "%": 1000, "|": 278}  # IEEEtran stretches its spaces
    return widths | wider | dict.fromkeys("±<>", 778) | dict.fromkeys("{}\\", 500)
