"""One self-contained HTML page for a study, and its tables as files."""

from pathlib import Path

import jinja2

from cachegym.experiments.report import charts, sheets
from cachegym.experiments.studies.results import Results
from cachegym.experiments.tables.sheet import Sheet, shown
from cachegym.experiments.tables.suite import SuiteTable
from cachegym.scenarios.presets import SUITES
from cachegym.support.errors import InputError
from cachegym.support.files import write_atomically
from cachegym.support.version import __version__

REPORT_FILE = "report.html"
_SHEETS = {
    "leaderboard": sheets.leaderboard,
    "paired": sheets.paired,
    "cost_split": sheets.cost_split,
}


def write_report(results: Results, folder: Path) -> Path:
    """Write the page and `tables/` into the folder, and return the page's path."""
    definition, tables = results.definition, list(results.comparisons())
    if not tables:
        raise InputError(f"{folder}: has no finished run to report on")
    grid, order = definition["grid"], definition["policies"]
    sections = [{name: make(table) for name, make in _SHEETS.items()} for _, table in tables]
    files = {
        name: Sheet(
            [*grid, *sections[0][name].headers],
            [
                [*point.values(), *row]
                for (point, _), section in zip(tables, sections, strict=True)
                for row in section[name].rows
            ],
        )
        for name in _SHEETS
    }
    if any(grid == {"scenario": list(suite)} for suite in SUITES.values()):
        files["suite"] = SuiteTable(results).sheet()
    for name, sheet in files.items():
        for suffix, text in (
            ("csv", sheet.csv()),
            ("md", sheet.markdown()),
            ("tex", sheet.latex()),
        ):
            write_atomically(folder / "tables" / f"{name}.{suffix}", text)
    points = [
        {
            "label": charts.point_label(point),
            "table": table,
            "split_chart": charts.split_chart(table),
            "time_chart": charts.time_chart(table, order),
            **section,
        }
        for (point, table), section in zip(tables, sections, strict=True)
    ]
    template = Path(__file__).with_name("page.html.jinja").read_text(encoding="utf-8")
    page = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    ).from_string(template)
    html = page.render(
        version=__version__,
        definition=definition,
        shown=shown,
        problems=results.problems(),
        suite=files.get("suite"),
        sweeps=list(charts.sweep_charts(tables, grid, order)),
        points=points,
        baseline=sheets.BASELINE,
    )
    write_atomically(folder / REPORT_FILE, html)
    return folder / REPORT_FILE
