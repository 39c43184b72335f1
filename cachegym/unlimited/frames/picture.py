"""The picture of the `rgb_array` and `human` render modes."""

from typing import TYPE_CHECKING

import numpy as np

from cachegym.rendering.network import BLUE, COPY, MOST_LABELS, beside_network
from cachegym.rendering.request import station_names
from cachegym.unlimited.frames.scene import Scene

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def draw(figure: "Figure", scene: Scene) -> None:
    """Draw the network on the left, and each station's potential and caching cost on the right."""
    with beside_network(figure, scene.request) as axes:
        _draw_potentials(axes, scene)


def _draw_potentials(axes: "Axes", scene: Scene) -> None:
    """Draw the bars. A large network shows only the stations that are nearest to getting a copy."""
    prices, names = scene.caching_cost, station_names(scene.request.instance)
    shown = np.sort(np.argsort(prices - scene.potentials, kind="stable")[:MOST_LABELS])
    places, heights = np.arange(len(shown)), np.where(np.isfinite(prices), prices, 0)[shown]
    fills = [COPY if held else "none" for held in scene.request.holders[shown]]
    axes.bar(places, heights, color=fills)
    axes.bar(
        places, heights, color="none", edgecolor="#555555", linewidth=0.8, label="caching cost"
    )
    axes.bar(places, scene.potentials[shown], width=0.5, color=BLUE, label="potential")
    labels = [names[station][:10] for station in shown]
    upright = sum(map(len, labels)) > 30
    axes.set_xticks(places, labels, rotation=90 * upright, size=7 if upright else 9)
    axes.set(
        ylabel="cost per unit size",
        ylim=(0, 1.15 * max(heights.max(), scene.potentials.max()) or 1),
    )
    axes.spines[["top", "right"]].set_visible(False)
