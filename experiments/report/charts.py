"""The report's charts, as SVG images that the page holds inside itself."""

import base64
import io
import json
from collections.abc import Iterator
from numbers import Real
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cachegym.experiments.plotting import line_style, log_axis, new_figure, plot_band
from cachegym.experiments.report.sheets import ranked
from cachegym.experiments.tables.comparison import Comparison
from cachegym.experiments.tables.sheet import shown
from cachegym.experiments.tables.statistics import Estimate

Tables = list[tuple[dict[str, Any], Comparison]]


def point_label(point: dict[str, Any]) -> str:
    """A grid point in words."""
    return ", ".join(f"{name} = {shown(value)}" for name, value in point.items())


def split_chart(table: Comparison) -> str:
    """Stacked bars of caching and attrition cost."""
    names = ranked(table)
    caching, attrition = (
        [table.column(name, field).mean() for name in names]
        for field in ("caching_cost", "attrition_cost")
    )
    with new_figure(8.5, 1.2 + 0.28 * len(names)) as figure:
        axes, places = figure.subplots(), np.arange(len(names))
        axes.barh(places, caching, color=line_style(0)["color"], label="caching")
        axes.barh(places, attrition, left=caching, color=line_style(4)["color"], label="attrition")
        axes.set_yticks(places, [_short(name) for name in names])
        axes.set(xlabel="mean cost", ylim=(len(names) - 0.4, -0.6))
        axes.grid(axis="y", visible=False)
        figure.legend(loc="outside right upper")
        return _embedded(figure)


def time_chart(table: Comparison, order: list[str]) -> str:
    """The mean running cost. `order` gives every policy of the study its style."""
    with new_figure(8.5, 3.8) as figure:
        axes, lines = figure.subplots(), {}
        for name in ranked(table)[::-1]:
            curve = table.column(name, "cost_curve").mean(axis=0)
            requests = np.linspace(0, table.instance["requests"], len(curve) + 1)
            (lines[name],) = axes.plot(requests, [0, *curve], **line_style(order.index(name)))
        axes.set(xlabel="requests", ylabel="mean running cost", xlim=(0, None), ylim=(0, None))
        _legend(figure, lines)
        return _embedded(figure)


def sweep_charts(
    tables: Tables, grid: dict[str, list[Any]], order: list[str]
) -> Iterator[tuple[str, str]]:
    """A caption and a chart of the ratios along each swept option, for each setting of the others."""
    for option in (name for name, values in grid.items() if len(values) > 1):
        groups: dict[str, Tables] = {}
        for point, table in tables:
            groups.setdefault(json.dumps({**point, option: None}), []).append((point, table))
        for group in groups.values():
            rest = point_label(
                {name: value for name, value in group[0][0].items() if name != option}
            )
            with new_figure(8.5, 3.8) as figure:
                _legend(figure, _draw_sweep(figure.subplots(), option, group, order))
                yield f"Ratio by {option}" + f", at {rest}" * bool(rest), _embedded(figure)


def _draw_sweep(axes: Axes, option: str, group: Tables, order: list[str]) -> dict[str, Any]:
    numeric = all(isinstance(point[option], Real) for point, _ in group)
    group = sorted(group, key=lambda pair: pair[0][option]) if numeric else group
    places = [point[option] for point, _ in group] if numeric else list(range(len(group)))
    lines = {}
    for number, name in enumerate(order):
        found = [
            (place, table[name])
            for place, (_, table) in zip(places, group, strict=True)
            if name in table.costs
        ]
        if found := [(place, each) for place, each in found if np.isfinite(each.ratio_ci[1])]:
            estimates = [Estimate(each.ratio, *each.ratio_ci) for _, each in found]
            lines[name] = plot_band(axes, [place for place, _ in found], estimates, number, name)
    if not numeric:
        axes.set_xticks(places, [_short(shown(point[option])) for point, _ in group])
    elif 0 < 20 * places[0] <= places[-1]:
        log_axis(axes, "x", places)
    if axes.dataLim.y1 > 4:
        log_axis(axes, "y")
    axes.set(xlabel=option, ylabel="ratio, with 95% interval")
    return lines


def _legend(figure: Figure, lines: dict[str, Any]) -> None:
    figure.legend(
        list(lines.values()), [f" {_short(name)}" for name in lines], loc="outside right upper"
    )


def _short(name: str) -> str:
    return shown(name) if len(name) <= 32 else f"…{shown(name)[-31:]}"


def _embedded(figure: Figure) -> str:
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
