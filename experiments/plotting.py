"""Plotting code that is shared by the report's charts and the figures that reproduce the article."""

import contextlib
import io
import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import matplotlib
import matplotlib.style
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from cachegym.experiments.looks import Looks, looks_of
from cachegym.experiments.statistics import Estimate
from cachegym.experiments.table_formats import Table, shown
from cachegym.experiments.text_fitting import TERMINAL

COLUMN_POINTS = 252
"""The width of one column of a two-column IEEE article, in TeX points."""
COLUMN_INCHES, PAGE_INCHES = 3.48, 7.13  # just under one column, and just under both (516 pt)

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333")
_MARKERS, _DASHES = "os^Dv<>", ("-", "--", ":", "-.")
_PLAIN_TEXT: dict[Any, Any] = {
    "text.parse_math": False,  # a name with $ in it is just text
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
}
# Publishers refuse the default, Type 3 fonts.
_TRUE_TYPE: dict[Any, Any] = {"pdf.fonttype": 42, "ps.fonttype": 42}
_STYLE: dict[Any, Any] = {
    **_PLAIN_TEXT,
    "axes.formatter.useoffset": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.alpha": 0.3,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "cachegym",
}
_FOR_PRINT: dict[Any, Any] = {
    # STIX comes with matplotlib and matches a paper's Times. The others are for browsers.
    "font.serif": ["STIXGeneral", "Times New Roman", "Liberation Serif", "Nimbus Roman"],
    "font.size": 9,
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), 8),
    **dict.fromkeys(("axes.titlesize", "axes.labelsize"), 9),
    **dict.fromkeys(("axes.linewidth", "grid.linewidth", "hatch.linewidth"), 0.5),
    "lines.linewidth": 1,
    "lines.markersize": 4.5,
    "lines.markeredgewidth": 0.8,
    "legend.columnspacing": 1,
    "legend.handlelength": 2.8,
    "legend.handletextpad": 0.2,
    "legend.labelspacing": 0.3,
    "legend.borderpad": 0,
    "legend.borderaxespad": 0.3,
    **_TRUE_TYPE,
}
_DPI = 300
# Without dates and versions, the same data give the same files.
_METADATA: dict[str, dict[str, Any]] = {
    "pdf": dict.fromkeys(("CreationDate", "Creator", "Producer")),
    "png": {"Software": None},
    "svg": dict.fromkeys(("Date", "Creator")),
}


Panels = Mapping[str, Mapping[str, Estimate]]
"""For each panel's title, the ratio of each policy."""

_LOG_ABOVE = 4
_MOST_NOTE_LINES = 10
_LEGEND_CHARACTERS, _HANDLE_CHARACTERS = 60, 8  # the widths of a column and of a line sample


class Rendered(NamedTuple):
    """The files of a figure, by suffix. The `csv` file has the figure's data."""

    files: dict[str, bytes]
    lacks_glyphs: bool


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """Use the project's style in this block. The user's own settings are ignored, except for the fonts.

    The user's fonts come after the project's font, and supply the characters that it does not have.
    """
    settings = matplotlib.rcParams
    fonts = {
        "font.family": ["DejaVu Sans", *settings["font.family"]],
        "font.sans-serif": settings["font.sans-serif"],
    }
    with matplotlib.style.context(["default", _STYLE, fonts]):
        yield


def rendered(
    draw: Callable[[Figure], Table], inches: tuple[float, float], kinds: Sequence[str]
) -> Rendered:
    """Render a figure for print, as files of these kinds. `draw` draws it and returns its data."""
    with (
        styled(),
        matplotlib.rc_context(_FOR_PRINT),
        warnings.catch_warnings(record=True) as caught,
    ):
        matplotlib.rcParams["font.family"] = ["serif", *matplotlib.rcParams["font.family"]]
        warnings.filterwarnings("always", "Glyph .* missing")
        figure = Figure(inches, dpi=_DPI, layout="constrained")
        files = {"csv": draw(figure).csv().encode()}
        engine: Any = figure.get_layout_engine()
        engine.execute(figure)  # lay out once, or saving would draw each file twice
        figure.set_layout_engine(None)
        # A browser may lack the font, so SVG has outlines, unless the browser must supply characters.
        matplotlib.rcParams["svg.fonttype"] = "none" if any(map(_is_glyph, caught)) else "path"
        for kind in kinds:
            figure.savefig(file := io.BytesIO(), format=kind, dpi=_DPI, metadata=_METADATA[kind])
            files[kind] = file.getvalue()
    for each in caught:
        if not _is_glyph(each):
            warnings.warn(each.message, stacklevel=2)
    return Rendered(files, any(map(_is_glyph, caught)))


def _is_glyph(warning: warnings.WarningMessage) -> bool:
    return str(warning.message).startswith("Glyph")


class _StyledFigure(Figure):
    """A figure that keeps the project's style when it is drawn or saved outside `styled`."""

    def draw(self, renderer: Any) -> None:
        with matplotlib.rc_context(_PLAIN_TEXT):
            super().draw(renderer)

    def savefig(self, fname: Any, **settings: Any) -> None:
        kept: tuple[Any, ...] = ("savefig.dpi", "savefig.format", "pdf.fonttype")
        own = {name: matplotlib.rcParams[name] for name in kept}
        # A PdfPages file embeds its fonts when it is closed, so its pages must keep that font type.
        fonts = {} if isinstance(fname, PdfPages) else _TRUE_TYPE
        with styled(), matplotlib.rc_context(own | fonts):
            super().savefig(fname, **settings)

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        """A notebook is about to show it as a cell's value, so pyplot must not show it again."""
        from matplotlib import pyplot

        if "inline" in matplotlib.get_backend():
            pyplot.close(self)
        return {}


def interactive_figure(panels: Panels, notes: Sequence[str]) -> Figure:
    """A pyplot figure of ratios, with the notes in small type below it."""
    from matplotlib import pyplot

    looks = looks_of(dict.fromkeys(name for panel in panels.values() for name in panel))
    width = min(4.5 + 2 * len(panels), 11)
    lines = [line for note in notes for line in TERMINAL.wrapped(shown(note), 19 * width)]
    if len(lines) > _MOST_NOTE_LINES:
        lines[_MOST_NOTE_LINES - 1 :] = ["Print the table for the rest of these notes."]
    with styled():
        figure = pyplot.figure(figsize=(width, 4), layout="constrained", FigureClass=_StyledFigure)
        draw_ratios(figure, panels, looks, "ratio", most_across=4)
        if lines:
            if label := figure.get_supxlabel():  # the notes take the place of this shared label
                for axes in figure.axes:
                    axes.set_xlabel(f"{label} {axes.get_xlabel()}")
            figure.supxlabel("\n".join(lines), x=0.01, ha="left", size=6.5, color="#555555")
            figure.set_figheight(figure.get_figheight() + 0.11 * len(lines))
    return figure


def short(name: str, width: int = 22) -> str:
    """Wrap a name so that it fits beside an axis. The middle of a very long name is left out."""
    lines = TERMINAL.wrapped(shown(name), width)
    return "\n".join(lines if len(lines) <= 4 else [*lines[:2], f"…{lines[-1]}"])


def add_legend(axes: Axes, lines: Mapping[str, Any]) -> None:
    """Add a legend above the axes, in as many columns as fit. The figure grows to make room."""
    if not lines:
        return
    names = [short(name, 44).split("\n") for name in lines]
    widths = [max(map(TERMINAL.measure, name)) + _HANDLE_CHARACTERS for name in names]

    def columns(count: int) -> list[Any]:
        return np.array_split(np.arange(len(names)), count)

    across = max(
        count
        for count in range(1, min(len(names), 4) + 1)
        if count == 1
        or sum(max(widths[i] for i in each) for each in columns(count)) <= _LEGEND_CHARACTERS
    )
    down = max(sum(len(names[i]) for i in each) for each in columns(across))
    figure: Any = axes.figure
    figure.set_figheight(figure.get_figheight() + 0.15 * down)
    # The space keeps matplotlib from hiding a name that starts with an underscore.
    labels = [" " + "\n ".join(name) for name in names]
    figure.legend(list(lines.values()), labels, loc="outside upper center", ncols=across)


def rows_of(axes: Axes, names: Sequence[str]) -> float:
    """Label one row for each name, with the first at the top. Returns the height needed, in inches."""
    labels = list(map(short, names))
    axes.set_yticks(range(len(names)), labels)
    axes.set_ylim(len(names) - 0.4, -0.6)
    lines = 1 + max(label.count("\n") for label in labels)
    return (0.6 + 1.1 * lines) * len(names) * matplotlib.rcParams["font.size"] / 80


def draw_ratios(figure: Figure, panels: Panels, looks: Looks, label: str, most_across: int) -> None:
    """Draw a row for each policy, in the order of the first panel, and set the figure's height."""
    names = list(dict.fromkeys(chain(*panels.values())))
    down = math.ceil(len(panels) / most_across)
    grid = figure.subplots(down, math.ceil(len(panels) / down), sharey=True, squeeze=False).ravel()
    for axes, (title, estimates) in zip(grid, panels.items(), strict=False):
        for row, name in enumerate(names):
            if name in estimates and np.isfinite(estimates[name].value):
                value, low, high = estimates[name]
                if np.isfinite(high):
                    axes.plot([low, high], [row, row], color=looks[name]["color"])
                axes.plot(value, row, **looks[name])
        axes.locator_params(axis="x", nbins=6 if len(panels) == 1 else 3)
        scale = ratio_label(axes, "x", label * (len(panels) == 1))
        axes.set(title=short(title, 32), xlabel=scale.strip())
    margins = (5 if len(panels) == 1 else 6) * matplotlib.rcParams["font.size"] / 80
    figure.set_figheight(down * (margins + rows_of(grid[0], names)))
    if len(panels) > 1:
        figure.supxlabel(label, size="medium")
    for axes in grid[len(panels) :]:
        axes.set_visible(False)


def ratio_label(axes: Axes, which: str, label: str) -> str:
    """Make an axis of ratios logarithmic if they spread widely. Returns the label, which says so."""
    if getattr(axes.dataLim, f"{which}1") <= _LOG_ABOVE:
        return label
    # Along x there is room for few labels.
    few = [1, 2, 3, 5] if axes.dataLim.x1 < 7 else [1, 3, 10, 30] if axes.dataLim.x1 < 99 else None
    log_axis(axes, which, few if which == "x" else None)
    return f"{label} (log scale)"


def line_style(number: int) -> dict[str, Any]:
    """The colour and dashes of series `number`."""
    return {
        "color": _COLOURS[number % len(_COLOURS)],
        "linestyle": _DASHES[number % len(_DASHES)],
    }


def plot_band(
    axes: Axes, x: Sequence[Any], estimates: Sequence[Estimate], number: int, label: str
) -> Any:
    """Draw a line with its interval shaded. Returns the line."""
    value, low, high = np.array(estimates, float).T
    style = line_style(number)
    axes.fill_between(x, low, high, color=style["color"], alpha=0.2, linewidth=0)
    return axes.plot(
        x, value, marker=_MARKERS[number % len(_MARKERS)], markersize=3, label=label, **style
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
