"""Two figures that the paper does not have. Each function draws one, and returns its data."""

import itertools
import math

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from scipy.stats import binomtest

from cachegym.experiments.comparisons.comparison import comparisons
from cachegym.experiments.paper import design
from cachegym.experiments.paper.measurements import Measurements
from cachegym.experiments.plotting import line_style, log_axis, plot_band
from cachegym.experiments.statistics import Estimate
from cachegym.experiments.table_formats import Table
from cachegym.scenarios import SCENARIOS
from cachegym.support.arrays import Bools


def percentage(wins: Bools) -> Estimate:
    """The percentage of entries that are True, with its Clopper-Pearson interval."""
    low, high = binomtest(int(wins.sum()), len(wins)).proportion_ci()
    return Estimate(100 * float(wins.mean()), 100 * float(low), 100 * float(high))


def map_figure(figure: Figure, data: Measurements) -> Table:
    """How often online beats the offline scheme with wrong estimates, by caching cost and origin cost."""
    prices, origins = design.MAP.values()
    defaults, rows = SCENARIOS["paper"].defaults, []
    for axes, schemes, number in zip(
        figure.subplots(1, 2), (design.MARGIN, design.RANKING), (8, 11), strict=True
    ):
        shares = np.empty((len(origins), len(prices)))
        for (row, origin), (column, price) in itertools.product(
            enumerate(origins), enumerate(prices)
        ):
            point = {"caching_cost": price, "origin_cost": origin}
            online, offline = (data.costs("map", point, policy) for policy in schemes[:2])
            share = percentage(online < offline)
            shares[row, column] = share.value
            rows.append([schemes.offline, price, origin, len(online), *share])
            axes.text(
                column,
                row,
                f"{share.value:.0f}",
                ha="center",
                va="center",
                color="white" if share.value > 55 else "black",
            )
        image = axes.imshow(shares, origin="lower", vmin=0, vmax=100, cmap="Blues", aspect="auto")
        corner = (
            prices.index(defaults["caching_cost"]) - 0.5,
            origins.index(defaults["origin_cost"]) - 0.5,
        )
        axes.add_patch(Rectangle(corner, 1, 1, fill=False, edgecolor="#d55e00", linewidth=2))
        axes.set_xticks(range(len(prices)), [f"{price:g}" for price in prices])
        axes.set_yticks(range(len(origins)), [f"{origin:g}" for origin in origins])
        axes.set(
            xlabel="average caching cost",
            ylabel="origin cost",
            title=f"{design.CONDITIONS[schemes]}, as in Figure {number}",
        )
        axes.grid(visible=False)
    figure.colorbar(image, ax=figure.axes, label="demand sets where online wins (%)")
    return Table(
        [
            "offline_policy",
            "caching_cost",
            "origin_cost",
            "runs",
            "online_wins_percent",
            "low",
            "high",
        ],
        rows,
    )


def _bounds(requests: int) -> tuple[float, float]:
    """The upper bound of Theorem 2, and the growth of the lower bound of Theorem 3."""
    return 4 * math.log2(requests + 1) + 2, math.log2(requests) / math.log2(math.log2(requests))


def adversary_figure(figure: Figure, data: Measurements) -> Table:
    """Ratios on Theorem 3's tree and the worst ones found, beside the bounds of Theorems 2 and 3."""
    axes, rows = figure.subplots(), []
    tables = {point["height"]: table for point, table in comparisons(data.adversary)}
    lengths = [table.instance["requests"] for table in tables.values()]
    upper, lower = zip(*map(_bounds, lengths), strict=True)
    axes.plot(lengths, upper, "--", color="#333333", label="Theorem 2: 4·log₂(n + 1) + 2")
    axes.plot(
        lengths, lower, ":", color="#333333", label="Theorem 3's growth: log₂ n / log₂ log₂ n"
    )
    found, searched = data.worst.growth, "potential, worst found"
    axes.plot(list(found), list(found.values()), marker="*", label=searched, **line_style(0))
    for number, name in enumerate(design.ADVERSARY_POLICIES):
        estimates = [
            Estimate(table[name].ratio, *table[name].ratio_ci) for table in tables.values()
        ]
        plot_band(axes, lengths, estimates, number, name)
        for height, n, estimate in zip(tables, lengths, estimates, strict=True):
            rows.append([height, n, name, *estimate, *_bounds(n)])
    rows += [[None, n, searched, ratio, ratio, ratio, *_bounds(n)] for n, ratio in found.items()]
    log_axis(axes, "x")
    log_axis(axes, "y")
    axes.set(
        xlabel=f"requests n (tree heights {min(tables)} to {max(tables)})",
        ylabel="total cost over the optimum",
    )
    axes.legend(loc="lower center", bbox_to_anchor=(0.45, 1), ncols=2, handlelength=2.4)
    return Table(
        [
            "height",
            "requests",
            "policy",
            "ratio",
            "low",
            "high",
            "upper_bound",
            "lower_bound_growth",
        ],
        rows,
    )
