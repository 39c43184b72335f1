"""One self-contained HTML page for a study, with its tables and figures as files."""

from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from cachegym.experiments.comparisons.comparison import Points, comparisons
from cachegym.experiments.comparisons.notes import ratio_legend, shared_notes
from cachegym.experiments.comparisons.suite import SuiteTable
from cachegym.experiments.comparisons.sweep import by_label, point_label, varying
from cachegym.experiments.looks import Looks, looks_of
from cachegym.experiments.report.charts import ANYTIME, detail_charts, ratio_chart, suite_charts
from cachegym.experiments.report.csv_tables import data_tables
from cachegym.experiments.report.curves import anytime_chart, sweep_charts
from cachegym.experiments.report.figures import Chart, file_name, write_figures
from cachegym.experiments.report.latex import latex
from cachegym.experiments.report.paper_tables import (
    BOLD_LEGEND,
    Titled,
    printed_suite,
    printed_tables,
)
from cachegym.experiments.studies.results import Results
from cachegym.experiments.table_formats import Table, as_markdown, is_best, shown
from cachegym.scenarios.presets import SUITES
from cachegym.support.errors import InputError
from cachegym.support.files import write_atomically
from cachegym.support.version import __version__

REPORT_FILE = "report.html"
_NO_BASELINE = "There are no paired differences, because no policy is the baseline; see --baseline."
# A chart takes about a third of a second to draw, so a large grid gets a limited number of charts. These
# limits were set by hand.
_MOST_ALONG_GRID, _MOST_ANYTIME, _MOST_POINTS_IN_DETAIL = 24, 24, 6


class _Charts(NamedTuple):
    """The charts of the whole study, the charts of each point, and how many charts were left out."""

    overview: list[Chart]
    by_point: list[list[Chart]]
    left_out: int


def write_report(results: Results, folder: Path, all_figures: bool = False) -> Path:
    """Write the page, `tables/` and `figures/` into the folder, and return the page's path."""
    definition, points = results.definition, comparisons(results)
    if not points:
        raise InputError(f"{folder}: has no finished run to report on")
    grid, labelled = definition["grid"], by_label(points)
    data, printed, suite = data_tables(points), printed_tables(points), None
    if "named" not in definition and grid in [{"scenario": list(each)} for each in SUITES.values()]:
        suite = SuiteTable(results)
        data["suite"], printed["suite"] = suite.ratio_table(), printed_suite(suite)
    verdicts = _verdicts(points, suite)
    notes = [*results.problems(), *shared_notes(labelled)]
    _write_tables(
        folder / "tables", data, printed, [ratio_legend(labelled), BOLD_LEGEND], notes, verdicts
    )

    looks = looks_of(definition["policies"], definition.get("built_in"))
    charts = _charts(points, suite, looks, all_figures)
    images = write_figures(chain(charts.overview, *charts.by_point), folder / "figures")
    template = Path(__file__).with_name("page.html.jinja").read_text(encoding="utf-8")
    page = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    ).from_string(template)
    protocol = points[0][1].legend()[1:]
    html = page.render(
        version=__version__,
        definition=definition,
        settings=_settings(results),
        shown=shown,
        is_best=is_best,
        problems=results.problems(),
        protocol=protocol,
        has_measures="measures" in data,
        is_suite=suite is not None,
        overview=printed.get("suite", printed["leaderboard"]) if len(points) > 1 else {},
        notes=shared_notes(labelled)[len(protocol) :],
        verdicts=verdicts,
        charts=charts,
        images=images,
        points=[(point_label(each[0]), each[1], printed_tables([each])) for each in points],
    )
    write_atomically(folder / REPORT_FILE, html)
    return folder / REPORT_FILE


def _verdicts(points: Points, suite: SuiteTable | None) -> dict[str, list[str]]:
    """Sentences on the results of the paired tests and on their method, by the name of their table."""
    tables = [table for _, table in points]
    if not any(table.baseline for table in tables):
        return {"paired": [_NO_BASELINE]}
    paired = [
        f"At {point_label(point)}: " * (len(points) > 1) + " ".join(table.verdicts())
        for point, table in points
        if table.verdicts()
    ]
    verdicts = {"paired": [*paired, tables[0].family.legend()] * bool(paired)}
    if suite and suite.verdicts():
        verdicts["suite"] = [*suite.verdicts(), suite.family.legend()]
    return verdicts


def _write_tables(
    folder: Path,
    data: dict[str, Table],
    printed: dict[str, Titled],
    legend: list[str],
    notes: list[str],
    verdicts: dict[str, list[str]],
) -> None:
    """Write the tables. Each Markdown and LaTeX file has all the notes. For CSV they are in notes.csv."""
    for name, table in (data | {"notes": Table(["note"], [[each] for each in notes])}).items():
        write_atomically(folder / f"{name}.csv", table.csv())
    if (
        "training_runs" not in data
    ):  # an earlier report may have shown an agent that is now left out
        (folder / "training_runs.csv").unlink(missing_ok=True)
    for name, tables in printed.items():
        if tables or name in data:
            below = [*verdicts.get(name, ()), *legend, *notes]
            write_atomically(folder / f"{name}.tex", latex(tables, below))
            write_atomically(folder / f"{name}.md", _markdown(tables, below))


def _charts(points: Points, suite: SuiteTable | None, looks: Looks, in_full: bool) -> _Charts:
    overview, options = list(sweep_charts(points, looks)), varying(points)
    if suite:  # a suite has its own chart of ratios, and its scenarios' costs are not comparable
        hit_ratios = [chart for chart in overview if "hit_ratio" in chart.name]
        overview = [*suite_charts(suite, looks), *hit_ratios]
    by_point, possible = [], len(overview)
    for place, (point, table) in enumerate(points):
        own = {option: value for option, value in point.items() if option in options}
        main = [ratio_chart(table, looks)] * (len(points) == 1)
        if table.anytime:
            main.append(anytime_chart(file_name("anytime", own), ANYTIME, [table], looks))
        details = list(detail_charts(own, table, looks))
        possible += len(main) + len(details)
        by_point.append(
            main * (in_full or place < _MOST_ANYTIME)
            + details * (in_full or len(points) <= _MOST_POINTS_IN_DETAIL)
        )
    overview = overview if in_full else overview[:_MOST_ALONG_GRID]
    return _Charts(overview, by_point, possible - len(overview) - sum(map(len, by_point)))


def _settings(results: Results) -> dict[str, str]:
    """The options, and the values of those that vary, in words."""
    lists: dict[str, list[Any]] = {
        **{option: [value] for option, value in results.definition["options"].items()},
        **results.definition["grid"],
    }
    return {
        option: ", ".join(shown(results.labelled({option: each})[option]) for each in values)
        for option, values in lists.items()
    }


def _markdown(tables: Titled, notes: Sequence[str]) -> str:
    parts = [
        f"{as_markdown(title)}\n\n" * bool(title) + table.markdown()
        for title, table in tables.items()
    ]
    return "\n".join([*parts, *(f"{as_markdown(shown(note))}\n" for note in notes)])
