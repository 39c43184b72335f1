"""Frames that show what each cache holds, as a picture and as text."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cachegym.rendering.network import COPY, MOST_LABELS, PLAIN, REQUEST, beside_network
from cachegym.rendering.request import ShownRequest, content_name, station_names
from cachegym.support.arrays import Floats, Ids

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_BLOCKS, _MOST_NAMED_ROWS, _LETTERS_ACROSS = 200, 20, 85
_MOST_CONTENTS = 24


class Scene(NamedTuple):
    """A request, and what each cache holds."""

    request: ShownRequest
    content: int
    held: list[Ids]  # each station's contents; with finite caches, the oldest copy is first
    capacity: Floats


def draw(figure: "Figure", scene: Scene) -> None:
    """Draw the network on the left. On the right, draw a row for each cache and a block for each copy."""
    stations = _caches(scene)
    with beside_network(figure, scene.request, stations) as axes:
        request, sizes = scene.request, scene.request.instance.sizes
        # In a large network, the requester and the holders come first.
        rank = np.where(stations == request.station, -1, ~request.holders[stations])
        shown = stations[np.sort(np.argsort(rank, kind="stable")[:MOST_LABELS])]
        used = max(sizes[scene.held[station]].sum() for station in shown)
        capacity = scene.capacity[shown]
        width = max(used, capacity[np.isfinite(capacity)].max(initial=0)) or 1
        rows = np.arange(len(shown))
        edges = [REQUEST if station == request.station else "#555555" for station in shown]
        axes.barh(rows, np.minimum(capacity, width), color="none", edgecolor=edges, zorder=3)
        for row, station in enumerate(shown):
            _draw_cache(
                axes, scene, station, row, width if len(shown) <= _MOST_NAMED_ROWS else np.inf
            )
        names = station_names(request.instance)
        axes.set_yticks(
            rows, [names[station][:10] for station in shown], size=min(9, 200 / len(rows))
        )
        axes.set(xlabel="what each cache holds", xlim=(0, 1.01 * width))
        axes.set_ylim(len(rows) - 0.4, -0.6)
        axes.spines[["top", "right"]].set_visible(False)


def _draw_cache(axes: "Axes", scene: Scene, station: int, row: int, width: float) -> None:
    """Draw one cache's row. A copy is labelled if its name fits in its share of `width`."""
    instance, held = scene.request.instance, scene.held[station]
    sizes = instance.sizes[held]
    starts = np.cumsum(sizes) - sizes
    blocks, requested = np.column_stack([starts, sizes]), held == scene.content
    if len(held) > _MOST_BLOCKS:
        axes.broken_barh([(0, sizes.sum())], (row - 0.4, 0.8), facecolors=PLAIN)
    else:
        axes.broken_barh(
            blocks.tolist(), (row - 0.4, 0.8), facecolors=PLAIN, edgecolors="white", linewidth=0.5
        )
    axes.broken_barh(blocks[requested].tolist(), (row - 0.4, 0.8), color=COPY, linewidth=1)
    for place in np.flatnonzero(sizes * _LETTERS_ACROSS >= width):
        if (
            len(name := content_name(instance, held[place]))
            <= sizes[place] * _LETTERS_ACROSS / width
        ):
            axes.text(starts[place] + sizes[place] / 2, row, name, size=6, ha="center", va="center")


def as_text(scene: Scene) -> str:
    """A line for each station, with its contents in reverse order. The requested one is in brackets."""
    request, instance = scene.request, scene.request.instance
    names = station_names(instance)
    width = max(len(name) for name in [*names, "station"])
    lines = [request.title, request.outcome, f"  {'station':<{width}}  {'used':>17}  holds"]
    for station in _caches(scene):
        name, held = names[station], scene.held[station]
        shown = [
            f"[{content_name(instance, j)}]" if j == scene.content else content_name(instance, j)
            for j in held[::-1][:_MOST_CONTENTS]
        ]
        more = f" and {len(held) - len(shown):,} more" * (len(held) > len(shown))
        used = f"{instance.sizes[held].sum():.6g} of {scene.capacity[station]:.6g}"
        marker = ">" if station == request.station else " "
        lines.append(f"{marker} {name:<{width}}  {used:>17}  {' '.join(shown)}{more}".rstrip())
    return "\n".join(lines) + "\n"


def _caches(scene: Scene) -> Any:
    """The stations that are shown: those that have a capacity, or all if none has."""
    return np.flatnonzero((scene.capacity > 0) | (not scene.capacity.any()))
