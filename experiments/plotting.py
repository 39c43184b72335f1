"""What the report's charts and the paper's figures have in common."""

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cachegym.experiments.tables.statistics import Estimate

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333")
_MARKERS, _DASHES = "os^Dv<>", ("-", "--", ":", "-.")
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a name with $ in it is just text
    "text.usetex": False,
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.alpha": 0.3,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "cachegym",
}


@contextlib.contextmanager
def new_figure(width: float, height: float) -> Iterator[Figure]:
    """A figure in the project's style; save it before the block ends."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield Figure((width, height), layout="constrained")


def line_style(number: int) -> dict[str, Any]:
    """The colour and dashes of series `number`."""
    return {
        "color": _COLOURS[number % len(_COLOURS)],
        "linestyle": _DASHES[number // len(_COLOURS) % len(_DASHES)],
    }


def plot_band(
    axes: Axes, x: Sequence[Any], estimates: Sequence[Estimate], number: int, label: str
) -> Any:
    """A line with its interval shaded. Returns the line."""
    value, low, high = np.array(estimates, float).T
    style = line_style(number)
    axes.fill_between(x, low, high, color=style["color"], alpha=0.2, linewidth=0)
    return axes.plot(
        x, value, marker=_MARKERS[number % len(_MARKERS)], markersize=4, label=label, **style
    )[0]


def log_axis(axes: Axes, which: str, ticks: Sequence[float] | None = None) -> None:
    """Make the x or y axis logarithmic, with plain numbers on it."""
    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    low, high = axis.get_view_interval()
    steps = (
        (1,) if high > 300 * low else (1, 2, 5) if high > 6 * low else (1, 1.2, 1.5, 2, 3, 4, 5, 7)
    )
    axis.set_major_locator(
        ticker.LogLocator(subs=steps) if ticks is None else ticker.FixedLocator(ticks)
    )
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:,.10g}"))
    axis.set_minor_locator(ticker.NullLocator())
