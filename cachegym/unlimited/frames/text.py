"""The `ansi` render mode."""

import numpy as np

from cachegym.rendering.request import station_names
from cachegym.unlimited.frames.scene import Scene

_BAR, _MOST_LINKS = 20, 6


def as_text(scene: Scene) -> str:
    """A line for each station, with its potential as a bar that is full at its caching cost."""
    names, links = station_names(scene.request.instance), scene.request.instance.links
    width = max(len(name) for name in [*names, "station"])
    lines = [
        scene.request.title,
        scene.request.outcome,
        f"  {'station':<{width}}  {'potential':<{_BAR + 12}}  caching cost  links",
    ]
    for station, name in enumerate(names):
        potential, price = scene.potentials[station], scene.caching_cost[station]
        filled = _BAR if potential > price else int(_BAR * potential / price) if price else 0
        bar = (
            "holds a copy"
            if scene.request.holders[station]
            else "#" * filled + "." * (_BAR - filled)
        )
        linked = [] if links is None else np.sort(links[:, ::-1][links == station]).tolist()
        neighbours = ", ".join(
            [names[other] for other in linked[:_MOST_LINKS]] + ["..."] * (len(linked) > _MOST_LINKS)
        )
        marker = ">" if station == scene.request.station else " "
        numbers = f"{potential:>9.4g}  {price:>12.4g}"
        lines.append(f"{marker} {name:<{width}}  [{bar:<{_BAR}}] {numbers}  {neighbours}".rstrip())
    return "\n".join(lines) + "\n"
