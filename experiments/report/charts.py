"""The report's charts of one comparison, and of a suite."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from cachegym.agents.metrics import METRICS
from cachegym.experiments.comparisons.comparison import Comparison
from cachegym.experiments.comparisons.rows import informative_metrics
from cachegym.experiments.comparisons.suite import SuiteTable
from cachegym.experiments.looks import Looks
from cachegym.experiments.plotting import Panels, add_legend, draw_ratios, rows_of
from cachegym.experiments.report.csv_tables import split_of
from cachegym.experiments.report.curves import anytime_chart, estimates_table, ratio_title
from cachegym.experiments.report.figures import Chart, file_name
from cachegym.experiments.table_formats import Table
from cachegym.registration import REGISTERED

ANYTIME = "Ratio against the requests served"
_SHARES = ("local_share", "neighbour_share", "origin_share")
_FILLS = (("#0072b2", ""), ("#f5c869", "/////"), ("#f2f2f2", "...."))  # dark to light, and hatched
_STORED_WITHOUT_TIMES = " (up to one slot early, since an earlier release stored these runs)"


class _Curve(NamedTuple):
    """A field of a run that is drawn against time."""

    field: str
    caption: str
    label: str
    scale: float = 1
    starts_at_zero: bool = True


_CURVES = {
    "cost_over_time": _Curve("cost_curve", "Cost over time", "mean running cost"),
    "hit_ratio_over_time": _Curve(
        "hit_ratio_curve", "Hit ratio over time", "hit ratio so far (%)", 100, False
    ),
    "regret_over_time": _Curve("regret_curve", "Regret over time", "mean regret against static"),
}


def suite_charts(suite: SuiteTable, looks: Looks) -> Iterator[Chart]:
    """A chart of the ratios on each scenario and their mean. `anytime` adds one of the mean at each stop."""
    tables = list(suite.scenarios.values())
    yield Chart("suite", "Ratio on each scenario", partial(_ratios, suite.panels(), tables, looks))
    if tables[0].anytime:
        yield anytime_chart("suite_anytime", f"{ANYTIME}, geometric mean", tables, looks)


def ratio_chart(table: Comparison, looks: Looks) -> Chart:
    """The chart of ratios for a study with one grid point."""
    return Chart("ratio", "Ratio", partial(_ratios, table.panels(), [table], looks))


def detail_charts(point: dict[str, Any], table: Comparison, looks: Looks) -> Iterator[Chart]:
    """The charts of who served the requests, of what was paid for, and of the curves over time.

    The first two are left out if they would have only one part.
    """
    rows = table.ranked()
    shares = {
        METRICS[each].heading: [100 * row.measures[each] for row in rows]
        for each in informative_metrics([row.measures for row in rows])
        if each in _SHARES
    }
    if len(shares) > 1:
        draw = partial(_bars, table, shares, "% of the requests")
        yield Chart(file_name("served_by", point), "Who served the requests", draw)
    splits = [split_of(table, row.name) for row in rows]
    costs = {
        "caching (copies)": [each.caching for each in splits],
        "attrition (fetches)": [each.attrition for each in splits],
    }
    if all(map(any, costs.values())):
        draw = partial(_bars, table, costs, "mean cost")
        yield Chart(file_name("cost_split", point), "Caching and attrition cost", draw)
    is_early = REGISTERED[table.problem].posed_by == "slot" and not table.has("curve_requests")
    for subject, curve in _CURVES.items():
        if table.has(curve.field):
            caption = curve.caption + _STORED_WITHOUT_TIMES * is_early
            yield Chart(
                file_name(subject, point), caption, partial(_over_time, table, curve, looks)
            )


def _ratios(panels: Panels, tables: list[Comparison], looks: Looks, figure: Figure) -> Table:
    draw_ratios(figure, panels, looks, ratio_title(tables), most_across=2)
    names = dict.fromkeys(name for panel in panels.values() for name in panel)
    series = {name: [panel.get(name) for panel in panels.values()] for name in names}
    data = estimates_table("scenario", list(panels), ratio_title(tables), series, tables)
    return data if len(panels) > 1 else Table(data.headers[1:], [row[1:] for row in data.rows])


def _over_time(table: Comparison, curve: _Curve, looks: Looks, figure: Figure) -> Table:
    """Each policy's mean curve, against the share of the requests served."""
    axes, lines, rows = figure.subplots(), {}, []
    for place, name in enumerate(table.labels()[::-1]):
        values = curve.scale * table.column(name, curve.field).mean(axis=0)
        shares = np.linspace(0, 100, len(values) + 1)[1:]
        if table.has("curve_requests"):  # in time slots, the points lie where slots end
            served = table.column(name, "curve_requests")
            shares = (100 * served / served[:, -1:]).mean(axis=0)
        points = {0.0: 0.0} if curve.starts_at_zero else {}
        points |= dict(zip(shares.tolist(), values.tolist(), strict=True))
        # Each line has its markers at different places, so that two equal lines can both be seen.
        step = max(len(points) // 5, 1)
        marks = slice((1 + 3 * place) % step, None, step)
        (lines[name],) = axes.plot(
            list(points), list(points.values()), markevery=marks, **looks[name]
        )
        rows += [[share, name, value] for share, value in points.items()]
    across = f"% of the {'counted ' * bool(table.protocol.warmup)}requests"
    axes.set(xlabel=across, ylabel=curve.label, xlim=(0, None))
    if axes.dataLim.y0 >= 0:
        axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter("{x:,.10g}")
    add_legend(axes, lines)
    return Table([across, "policy", curve.label], rows)


def _bars(table: Comparison, parts: dict[str, list[float]], label: str, figure: Figure) -> Table:
    names = table.labels()
    axes, left, bars = figure.subplots(), np.zeros(len(names)), {}
    for (part, values), (colour, hatch) in zip(parts.items(), _FILLS, strict=False):
        style: dict[str, Any] = {"color": colour, "hatch": hatch, "edgecolor": "#333333"}
        bars[part] = axes.barh(range(len(names)), values, left=left, linewidth=0.4, **style)
        left += values
    figure.set_figheight(0.5 + rows_of(axes, names))
    axes.set(xlabel=label, xlim=(0, None))
    axes.xaxis.set_major_formatter("{x:,.10g}")
    axes.locator_params(axis="x", nbins=4)
    axes.grid(axis="y", visible=False)
    add_legend(axes, bars)
    rows = [list(row) for row in zip(names, *parts.values(), strict=True)]
    return Table(["policy", *(f"{part}: {label}" for part in parts)], rows)
