"""The map of the stations, which is on the left of every problem's picture."""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from cachegym.instance import Instance
from cachegym.rendering.request import ShownRequest, station_names
from cachegym.support.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COPY, REQUEST, BLUE, PLAIN = "#009e73", "#d55e00", "#0072b2", "#b8bec6"
MOST_LABELS, _MOST_LINKS = 40, 3_000


@contextlib.contextmanager
def beside_network(figure: "Figure", request: ShownRequest, caches: Any = None) -> Iterator["Axes"]:
    """Draw the headings and the map, and yield the axes on the right for the problem's own part.

    `caches` are the stations that can hold a copy, by default all. The others are unnamed dots.
    """
    import matplotlib

    with matplotlib.rc_context({"text.parse_math": False, "text.usetex": False, "font.size": 9}):
        figure.clear()
        figure.text(0.02, 0.95, request.title, size=12, weight="bold")
        figure.text(0.02, 0.90, request.outcome, size=10)
        _draw_network(figure.add_axes((0.02, 0.09, 0.48, 0.78)), request, caches)
        yield figure.add_axes((0.58, 0.22, 0.40, 0.64))
        figure.legend(loc="lower center", ncols=6, frameon=False)


def _layout(instance: Instance) -> Floats:
    """Positions in the unit square, with the origin last. Stations with no positions form a circle."""
    if instance.positions is None:
        angles = 2 * np.pi * np.arange(instance.n_stations) / instance.n_stations
        points = np.column_stack([np.sin(angles), np.cos(angles)])
    else:
        points = instance.positions
    centred = points - (points.min(axis=0) + points.max(axis=0)) / 2
    return np.vstack([centred / (np.ptp(points, axis=0).max() or 1) + 0.5, [-0.14, 1.0]])


def _draw_network(axes: "Axes", request: ShownRequest, caches: Any) -> None:
    from matplotlib.collections import LineCollection

    k, links, points = (
        request.instance.n_stations,
        request.instance.links,
        _layout(request.instance),
    )

    def mark(places: Floats, **style: Any) -> None:
        axes.scatter(places[..., 0], places[..., 1], **style)

    caches = np.arange(k) if caches is None else caches
    area = float(np.clip(2_000 / len(caches), 8, 110))
    if links is not None:
        segments = points[links]
        shortest = np.argsort(np.linalg.norm(segments[:, 0] - segments[:, 1], axis=1))[:_MOST_LINKS]
        axes.add_collection(
            LineCollection(list(segments[shortest]), colors=PLAIN, linewidths=0.7, zorder=1)
        )
    axes.plot(
        *points[request.path].T, color=REQUEST, linewidth=2.5, zorder=2, label="retrieval path"
    )
    mark(np.delete(points[:k], caches, axis=0), s=8, color="#555555", zorder=3)
    mark(points[caches], s=area, color="white", edgecolors="#555555", zorder=3)
    mark(points[:k][request.holders], s=area, color=COPY, zorder=4, label="holds a copy")
    mark(
        points[request.station],
        s=2 * area + 90,
        facecolors="none",
        edgecolors=REQUEST,
        linewidths=2,
        zorder=5,
        label="request",
    )
    if request.cached < k:
        mark(points[request.cached], s=area, marker="+", color="white", zorder=6)
    mark(points[k], s=120, marker="s", color="#555555", zorder=3)
    names = station_names(request.instance)
    labels = {station: names[station] for station in caches} if len(caches) <= MOST_LABELS else {}
    for point, name in {**labels, k: "origin"}.items():
        axes.annotate(
            name[:14], tuple(points[point]), (7, 6), textcoords="offset points", size=8, zorder=7
        )
    axes.set(xlim=(-0.2, 1.12), ylim=(-0.06, 1.08), aspect="equal")
    axes.set_axis_off()
