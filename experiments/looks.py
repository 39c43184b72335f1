"""The colour, marker and dashes of each policy in a figure."""

import zlib
from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any

import numpy as np
from matplotlib.colors import to_rgb

Looks = Mapping[str, dict[str, Any]]
"""For each policy, the matplotlib arguments that style its line."""

# A built-in policy looks the same in every chart. Policies that often have equal results also differ in
# their markers and dashes.
_LOOKS = {
    "oracle": ("#000000", "x", ":"),
    "learned": ("#0072b2", "o", "-"),
    "guarded": ("#56b4e9", "+", "--"),
    "anytime": ("#882255", "D", "--"),
    "potential": ("#d55e00", "s", "-"),
    "marginal": ("#d55e00", "D", "--"),
    "greedy": ("#d55e00", "o", "-"),
    "static": ("#332288", "<", "-."),
    "ftpl": ("#cc79a7", "^", ":"),
    "oga": ("#0072b2", "D", "--"),
    "oga@rounding=priority": ("#56b4e9", "P", "-"),
    "thompson": ("#e69f00", "+", "--"),
    "epsilon-greedy": ("#999933", "p", "-."),
    "forecast": ("#009e73", "^", "--"),
    "lfu": ("#009e73", "v", "-."),
    "eager": ("#cc79a7", "v", "-."),
    "gdsf": ("#cc79a7", "^", ":"),
    "meyerson": ("#e69f00", "<", ":"),
    "sieve": ("#e69f00", "+", "--"),
    "noncollaborative": ("#332288", ">", "-."),
    "belady": ("#332288", "<", "-."),
    "ski-rental": ("#999933", "p", "--"),
    "s3fifo": ("#56b4e9", "p", "-."),
    "always": ("#44aa99", "1", "--"),
    "lru": ("#882255", "s", "-"),
    "fifo": ("#44aa99", "2", "--"),
    "lazy": ("#999933", ">", ":"),
    "random": ("#aa4499", "3", ":"),
    "never": ("#888888", "4", ":"),
}
# For other policies. The first colours are Okabe and Ito's, which colour-blind readers can tell apart.
_COLOURS = (
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9",
    "#e41a1c", "#6a3d9a", "#8c510a", "#f032e6", "#66c61c", "#000080",
)  # fmt: skip
_MARKERS, _THIN_MARKERS = "o^s*DXvP<>hd", "1234+*"
_DASHES = ("-", "--", "-.", ":")
_CLEARLY_APART = 0.6  # about the distance between the two blues of Okabe and Ito


def looks_of(policies: Iterable[str], built_in: Mapping[str, str] | None = None) -> Looks:
    """Each policy's look. `built_in` gives the built-in name behind a label, if that differs.

    A built-in policy keeps its own look. Any other gets a colour that is far from those in
    use, and a marker that is not in use, so that the figure can also be read in grey.
    """
    own = {name: _LOOKS.get((built_in or {}).get(name, name)) for name in policies}
    chosen: dict[str, tuple[str, str, str]] = {}
    for name in sorted(own, key=lambda name: own[name] is None):
        look = own[name]
        if look is None or look in chosen.values():
            colours = [colour for colour, _, _ in chosen.values()]
            look = _colour_for(name, colours), _MARKERS[0], _DASHES[len(chosen) % len(_DASHES)]
        taken = [each[1:] for each in chosen.values()]
        used = [marker for marker, _ in taken]
        choices = product((look[1], *_MARKERS), (look[2], *_DASHES))
        marker, dashes = min(choices, key=lambda each: (taken.count(each), used.count(each[0])))
        chosen[name] = look[0], marker, dashes
    return {
        name: {"color": colour, "marker": marker, "linestyle": dashes, "markerfacecolor": "none"}
        | ({"markersize": 7} if marker in _THIN_MARKERS else {})
        for name, (colour, marker, dashes) in chosen.items()
    }


def _colour_for(name: str, used: list[str]) -> str:
    """A colour chosen by a hash of the name. If it is too near a used colour, the farthest is chosen."""

    def distance(colour: str) -> float:
        """The distance to the nearest used colour. Red, green and blue are weighted as the eye sees them."""
        squares = (np.square(np.subtract(to_rgb(colour), to_rgb(each))) for each in used)
        return min((float(each @ (3, 4, 2)) for each in squares), default=np.inf)

    preferred = _COLOURS[zlib.crc32(name.encode(errors="replace")) % len(_COLOURS)]
    if distance(preferred) >= _CLEARLY_APART:
        return preferred
    return max(_COLOURS, key=lambda each: (-used.count(each), distance(each)))
