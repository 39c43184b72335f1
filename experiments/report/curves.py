"""The report's charts with intervals: along a grid's options, and along the requests served."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cachegym.experiments.comparisons.comparison import Comparison, Points, knows
from cachegym.experiments.comparisons.rows import HIT_RATIOS, informative_metrics
from cachegym.experiments.comparisons.sweep import along, point_label, varying
from cachegym.experiments.looks import Looks
from cachegym.experiments.plotting import add_legend, log_axis, ratio_label, short
from cachegym.experiments.report.figures import Chart, file_name
from cachegym.experiments.statistics import Estimate, geometric_mean_ratio
from cachegym.experiments.table_formats import Table, shown

Series = Mapping[str, Sequence[Estimate | None]]
"""For each policy, an estimate for each position on the axis."""
Measure = Callable[[Comparison, str], Estimate]

_AXIS_POINTS, _DIGIT_POINTS = 205, 4.2  # the rough length of the axis, and of one character
_MOST_FRACTIONS = 7  # with more stops than this, every second stop is labelled
_LOG_COSTS_ABOVE = 30  # the largest cost divided by the smallest


def sweep_charts(points: Points, looks: Looks) -> Iterator[Chart]:
    """Ratio, cost and hit ratios along each swept option, at each setting of the others."""
    tables = [table for _, table in points]
    measures: dict[str, tuple[str, str, Measure]] = {
        "ratio": ("ratio", ratio_title(tables), lambda table, name: table[name].estimate),
        "cost": ("mean cost", "mean cost", Comparison.cost_estimate),
    }
    rows = [row.measures for table in tables for row in table]
    for metric in (each for each in informative_metrics(rows) if each in HIT_RATIOS):
        if len({row[metric] for row in rows}) > 1 and (
            metric == "hit_ratio" or any(row[metric] != row["hit_ratio"] for row in rows)
        ):
            title = HIT_RATIOS[metric]
            measures[title.replace(" ", "_")] = title, f"{title} (%)", partial(_percent, metric)
    for option in varying(points):
        for subject, (title, up, measure) in measures.items():
            for rest, group in along(points, option):
                if len(group) > 1:
                    yield Chart(
                        file_name(f"{subject}_by_{option}", rest),
                        f"{title.capitalize()} by {option}"
                        + f", at {point_label(rest)}" * bool(rest),
                        partial(_draw_sweep, group, option, up, measure, looks),
                    )


def anytime_chart(name: str, caption: str, tables: list[Comparison], looks: Looks) -> Chart:
    """A chart of each policy's ratio when it is stopped early. Several tables give the geometric mean."""

    def draw(figure: Figure) -> Table:
        names = [each for each in tables[0].costs if all(each in table.costs for table in tables)]
        prefixes = {each: [table.prefixes(each) for table in tables] for each in names}
        count = min((len(optima) for pairs in prefixes.values() for _, optima in pairs), default=1)
        series = {
            each: [
                geometric_mean_ratio([(costs[:, stop], optima[stop]) for costs, optima in pairs])
                for stop in range(-count, 0)
            ]
            for each, pairs in prefixes.items()
        }
        parts = [2**halvings for halvings in reversed(range(count))]
        shares, axes = [1 / part for part in parts], figure.subplots()
        _plot(axes, shares, series, looks)
        log_axis(axes, "x")
        labels = [f"1/{part}" if part > 1 else "1" for part in parts]
        if count > _MOST_FRACTIONS:
            labels[-2::-2] = [""] * (count // 2)
        _ticks(axes, shares, labels)
        total = f"{tables[0].instance['requests']:,} " * (len(tables) == 1)
        requests = "counted requests" if tables[0].protocol.warmup else f"{total}requests"
        axes.set(
            xlabel=f"share of the {requests} served (log scale)",
            ylabel=ratio_label(axes, "y", ratio_title(tables)),
        )
        return estimates_table("share of the requests", shares, ratio_title(tables), series, tables)

    return Chart(name, caption, draw)


def ratio_title(tables: Sequence[Comparison]) -> str:
    """The label of an axis of ratios."""
    return f"cost / {'optimum' if all(table.optimal for table in tables) else 'lower bound'}"


def estimates_table(
    across: str, values: Sequence[Any], up: str, series: Series, tables: Sequence[Comparison]
) -> Table:
    """A chart's data. One seed gives no interval."""
    rows = [
        [value, name, knows(name, tables), each.value, each.low, each.high]
        for name, estimates in series.items()
        for value, each in zip(values, estimates, strict=True)
        if each is not None
    ]
    return Table([across, "policy", "knows", up, "95% low", "95% high"], rows)


def _percent(metric: str, table: Comparison, name: str) -> Estimate:
    return Estimate(*(100 * each for each in table.metric_estimate(name, metric)))


def _draw_sweep(
    points: Points, option: str, up: str, measure: Measure, looks: Looks, figure: Figure
) -> Table:
    places = _places([point[option] for point, _ in points])
    if places is not None:
        points, places = [points[place] for place in np.argsort(places)], sorted(places)
    values, tables = [point[option] for point, _ in points], [table for _, table in points]
    series = {
        name: [measure(table, name) if name in table.costs else None for table in tables]
        for name in dict.fromkeys(name for table in tables for name in table.costs)
    }
    axes, across = figure.subplots(), option.replace("_", " ")
    if places is None:
        _plot(axes, range(len(values)), series, looks, is_ordered=False)
        _categories(axes, list(map(shown, values)))
    else:
        _plot(axes, places, series, looks)
        across += _spread_out(axes, places)
        _ticks(axes, places, [shown(value).removesuffix(".0") for value in values])
    label, lowest, highest = up, axes.dataLim.y0, axes.dataLim.y1
    if up.startswith("cost /"):
        label = ratio_label(axes, "y", up)
    elif up == "mean cost" and 0 < _LOG_COSTS_ABOVE * lowest < highest:
        log_axis(axes, "y")
        label += " (log scale)"
    else:
        axes.yaxis.set_major_formatter("{x:,.10g}")
    axes.set(xlabel=across, ylabel=label)
    return estimates_table(option, values, up, series, tables)


def _places(values: list[Any]) -> list[float] | None:
    """Where values lie on an axis, if they are all finite numbers or all percentages."""
    if all(isinstance(value, str) and value.rstrip().endswith("%") for value in values):
        try:
            values = [float(value.rstrip().removesuffix("%")) for value in values]
        except ValueError:
            return None
    is_numeric = all(type(value) in (int, float) and math.isfinite(value) for value in values)
    return values if is_numeric else None


def _plot(
    axes: Axes, places: Sequence[float], series: Series, looks: Looks, is_ordered: bool = True
) -> None:
    """Draw markers with error bars. If the values have no order, markers are side by side, with no line."""
    lines = {}
    for number, (name, estimates) in enumerate(series.items()):
        found = [
            (place, *each)
            for place, each in zip(places, estimates, strict=True)
            if each is not None and np.isfinite(each.value)
        ]
        if not found:
            continue
        (x, value, low, high), look = np.array(found).T, looks[name]
        if not is_ordered:
            x, look = x + 0.7 * ((number + 0.5) / len(series) - 0.5), look | {"linestyle": "none"}
        high[np.isinf(high)] = np.nan
        axes.vlines(x, low, high, color=look["color"], linewidth=0.6)
        axes.plot([*x, *x], [*low, *high], "_", color=look["color"], markersize=2.5)
        (lines[name],) = axes.plot(x, value, **look)
    add_legend(axes, lines)


def _spread_out(axes: Axes, places: list[float]) -> str:
    """Make the axis logarithmic if that spaces the values much more evenly. Returns a label suffix."""

    def closest(positions: Any) -> float:
        return float(np.diff(positions).min() / np.ptp(positions))

    if places[0] < 0 or len(set(places)) < max(len(places), 3):
        return ""
    least = places[0] or places[1]
    logarithms = np.log([each or least / 2 for each in places])
    if places[-1] < 8 * least or closest(logarithms) < 1.5 * closest(places):
        return ""
    if places[0]:
        log_axis(axes, "x")
        return " (log scale)"
    axes.set_xscale("symlog", linthresh=least, linscale=0.4)
    return f" (log scale from {shown(least)})"


def _ticks(axes: Axes, places: Sequence[float], labels: list[str]) -> None:
    """Put a tick at every place, and keep the labels that fit. The last label is always kept."""
    scaled = axes.xaxis.get_transform().transform(np.array(places, float))
    centres = 0.9 * _AXIS_POINTS * (scaled - scaled[0]) / (np.ptp(scaled) or 1)
    edge = math.inf
    for place in reversed(range(len(labels))):
        half = _DIGIT_POINTS * len(labels[place]) / 2
        if labels[place] and centres[place] + half <= edge:
            edge = centres[place] - half - 1.5
        else:
            labels[place] = ""
    axes.set_xticks(places, labels)
    axes.set_xticks([], minor=True)


def _categories(axes: Axes, labels: list[str]) -> None:
    """Labels that do not fit side by side are slanted, and the figure grows to hold them."""
    labels = [short(label, 24) for label in labels]
    longest = max(len(line) for label in labels for line in label.split("\n")) * _DIGIT_POINTS
    slanted: dict[str, Any] = {}
    if longest * len(labels) > _AXIS_POINTS:
        slanted = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
        figure: Any = axes.figure
        figure.set_figheight(figure.get_figheight() + 0.6 * longest / 72)
    axes.set_xticks(range(len(labels)), labels, **slanted)
    axes.set_xticks(np.arange(len(labels) - 1) + 0.5, minor=True)
    axes.tick_params(axis="x", which="minor", length=0)
    axes.grid(axis="x", which="major", visible=False)
    axes.grid(axis="x", which="minor", visible=True)
    axes.set_xlim(-0.5, len(labels) - 0.5)
