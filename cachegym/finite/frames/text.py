"""The `ansi` render mode."""

from cachegym.finite.frames.scene import Scene
from cachegym.rendering.request import content_name, station_names

_MOST_CONTENTS = 24


def as_text(scene: Scene) -> str:
    """A line for each station with what it holds, newest first. The requested content is in brackets."""
    request, instance = scene.request, scene.request.instance
    names = station_names(instance)
    width = max(len(name) for name in [*names, "station"])
    lines = [request.title, request.outcome, f"  {'station':<{width}}  {'used':>17}  holds"]
    for station, (name, held) in enumerate(zip(names, scene.held, strict=True)):
        shown = [
            f"[{content_name(instance, j)}]" if j == scene.content else content_name(instance, j)
            for j in held[::-1][:_MOST_CONTENTS]
        ]
        more = f" and {len(held) - len(shown):,} more" * (len(held) > len(shown))
        used = f"{instance.sizes[held].sum():.6g} of {scene.capacity[station]:.6g}"
        marker = ">" if station == request.station else " "
        lines.append(f"{marker} {name:<{width}}  {used:>17}  {' '.join(shown)}{more}".rstrip())
    return "\n".join(lines) + "\n"
