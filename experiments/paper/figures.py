"""Figures 3 to 11. Each function draws one, and returns its data."""

import math

import numpy as np
from matplotlib.figure import Figure

from cachegym.experiments.paper import design
from cachegym.experiments.paper.design import Schemes
from cachegym.experiments.paper.measurements import Measurements
from cachegym.experiments.plotting import line_style, plot_band
from cachegym.experiments.statistics import mean
from cachegym.experiments.table_formats import Table

LABELS = {
    "online": "online collaborative",
    "offline": "offline collaborative",
    "noncollaborative": "offline non-collaborative",
}


def cost_figure(
    figure: Figure, data: Measurements, schemes: Schemes, panels: dict[str, str]
) -> Table:
    """The schemes' mean total costs along each panel's axis."""
    rows = []
    for axes, (panel, axis) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True
    ):
        values = design.AXES[axis]
        x = (
            [value / design.DEFAULT_POINT["stations"] for value in values]
            if axis == "requests"
            else values
        )
        for number, scheme in enumerate(LABELS):
            estimates = [mean(costs) for costs in data.along(axis, schemes, scheme)]
            plot_band(axes, x, estimates, number, LABELS[scheme])
            policy = getattr(schemes, scheme)
            rows += [
                [panel, axis, value, policy, data.runs(schemes), *each]
                for value, each in zip(values, estimates, strict=True)
            ]
        axes.set(
            xlabel=design.AXIS_LABELS[axis], ylabel="mean total cost (thousands)", ylim=(0, None)
        )
        axes.yaxis.set_major_formatter(lambda cost, _: f"{cost / 1000:,.0f}")
        axes.set_title(f"({panel})" if panel else "", loc="left")
    figure.axes[0].set_ylim(top=1.35 * figure.axes[0].get_ylim()[1])  # room for the legend
    figure.axes[0].legend(loc="upper left", handlelength=2.4)
    return Table(["panel", "option", "value", "policy", "runs", "mean_cost", "low", "high"], rows)


def savings_figure(figure: Figure, data: Measurements, schemes: Schemes, over: str) -> Table:
    """The empirical CDF of the savings per demand set, with a Dvoretzky-Kiefer-Wolfowitz 95% band."""
    axes, rows = figure.subplots(), []
    for number, scheme in enumerate(list(LABELS)[: list(LABELS).index(over)]):
        savings = np.sort(data.savings(schemes, scheme, over))
        shares = np.arange(len(savings) + 1) / len(savings)
        margin = math.sqrt(math.log(2 / 0.05) / (2 * len(savings)))
        low, high = np.maximum(shares - margin, 0), np.minimum(shares + margin, 1)
        x, style = [savings[0], *savings], line_style(number)
        axes.step(x, shares, where="post", label=LABELS[scheme], **style)
        axes.fill_between(x, low, high, step="post", color=style["color"], alpha=0.2, linewidth=0)
        for row in np.column_stack([savings, shares[1:], low[1:], high[1:]]).tolist():
            rows.append([getattr(schemes, scheme), getattr(schemes, over), *row])
    if over == "offline":
        axes.axvline(0, color="#333333", linestyle=":", label="online wins right of this line")
    axes.set(
        xlabel=f"cost savings over {LABELS[over]} (%)",
        ylabel="share of demand sets",
        ylim=(0, 1.02),
    )
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1))
    return Table(["policy", "over", "savings_percent", "cdf", "low", "high"], rows)
