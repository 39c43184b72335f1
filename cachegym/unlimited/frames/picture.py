"""The picture of the `rgb_array` and `human` render modes."""

from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from cachegym.instance import Floats, Instance
from cachegym.unlimited.frames.scene import Scene, station_names

SIZE_INCHES, DPI = (9.6, 4.8), 100
_COPY, _REQUEST, _POTENTIAL, _PLAIN = "#009e73", "#d55e00", "#0072b2", "#b8bec6"
_MOST_LABELS, _MOST_LINKS = 40, 3_000


def draw(figure: Figure, scene: Scene) -> None:
    """The network on the left; each potential against its caching cost on the right."""
    with matplotlib.rc_context({"text.parse_math": False, "text.usetex": False, "font.size": 9}):
        figure.clear()
        figure.text(0.02, 0.95, scene.title, size=12, weight="bold")
        figure.text(0.02, 0.90, scene.outcome, size=10)
        _draw_network(figure.add_axes((0.02, 0.09, 0.48, 0.78)), scene)
        _draw_potentials(figure.add_axes((0.58, 0.22, 0.40, 0.64)), scene)
        figure.legend(loc="lower center", ncols=6, frameon=False)


def _layout(instance: Instance) -> Floats:
    """Positions in the unit square, with the origin last; a circle if the instance has none."""
    if instance.positions is None:
        angles = 2 * np.pi * np.arange(instance.n_stations) / instance.n_stations
        points = np.column_stack([np.sin(angles), np.cos(angles)])
    else:
        points = instance.positions
    centred = points - (points.min(axis=0) + points.max(axis=0)) / 2
    return np.vstack([centred / (np.ptp(points, axis=0).max() or 1) + 0.5, [-0.14, 1.0]])


def _draw_network(axes: Axes, scene: Scene) -> None:
    k, links, points = scene.instance.n_stations, scene.instance.links, _layout(scene.instance)

    def mark(places: Floats, **style: Any) -> None:
        axes.scatter(places[..., 0], places[..., 1], **style)

    area = float(np.clip(2_000 / k, 8, 110))
    if links is not None:
        segments = points[links]
        shortest = np.argsort(np.linalg.norm(segments[:, 0] - segments[:, 1], axis=1))[:_MOST_LINKS]
        axes.add_collection(
            LineCollection(list(segments[shortest]), colors=_PLAIN, linewidths=0.7, zorder=1)
        )
    axes.plot(
        *points[scene.path].T, color=_REQUEST, linewidth=2.5, zorder=2, label="retrieval path"
    )
    mark(points[:k], s=area, color="white", edgecolors="#555555", zorder=3)
    mark(points[:k][scene.holders], s=area, color=_COPY, zorder=4, label="holds a copy")
    mark(
        points[scene.station],
        s=2 * area + 90,
        facecolors="none",
        edgecolors=_REQUEST,
        linewidths=2,
        zorder=5,
        label="request",
    )
    if scene.cached < k:
        mark(points[scene.cached], s=area, marker="+", color="white", zorder=6)
    mark(points[k], s=120, marker="s", color="#555555", zorder=3)
    labels = dict(enumerate(station_names(scene.instance))) if k <= _MOST_LABELS else {}
    for point, name in {**labels, k: "origin"}.items():
        axes.annotate(
            name[:14], tuple(points[point]), (7, 6), textcoords="offset points", size=8, zorder=7
        )
    axes.set(xlim=(-0.2, 1.12), ylim=(-0.06, 1.08), aspect="equal")
    axes.set_axis_off()


def _draw_potentials(axes: Axes, scene: Scene) -> None:
    """In a large network, only the stations that are nearest to earning a copy."""
    prices, names = scene.caching_cost, station_names(scene.instance)
    shown = np.sort(np.argsort(prices - scene.potentials, kind="stable")[:_MOST_LABELS])
    places, heights = np.arange(len(shown)), np.where(np.isfinite(prices), prices, 0)[shown]
    fills = [_COPY if held else "none" for held in scene.holders[shown]]
    axes.bar(places, heights, color=fills)
    axes.bar(
        places, heights, color="none", edgecolor="#555555", linewidth=0.8, label="caching cost"
    )
    axes.bar(places, scene.potentials[shown], width=0.5, color=_POTENTIAL, label="potential")
    labels = [names[station][:10] for station in shown]
    upright = sum(map(len, labels)) > 30
    axes.set_xticks(places, labels, rotation=90 * upright, size=7 if upright else 9)
    axes.set(
        ylabel="cost per unit size",
        ylim=(0, 1.15 * max(heights.max(), scene.potentials.max()) or 1),
    )
    axes.spines[["top", "right"]].set_visible(False)
