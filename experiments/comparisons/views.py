"""How every table of ratios is shown: in a terminal, in a notebook, as a data frame and as a plot."""

import html
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

from cachegym.experiments.table_formats import Table
from cachegym.experiments.text_fitting import paragraphs
from cachegym.support.terminal import printable

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure


class RatioView(ABC):
    """A table of ratios. Print it, show it in a notebook cell, or call `to_frame` or `plot`."""

    @abstractmethod
    def parts(self) -> list[Table | str]:
        """Internal: the tables and paragraphs to print, in order."""

    @abstractmethod
    def records(self) -> list[dict[str, Any]]:
        """Internal: the rows of the data frame."""

    @abstractmethod
    def panels(self) -> Any:
        """Internal: the panels that `draw_ratios` takes."""

    @abstractmethod
    def all_notes(self) -> list[str]:
        """Internal: the notes on the input and the method."""

    def __repr__(self) -> str:
        parts = (
            paragraphs(each) if isinstance(each, str) else each.text() for each in self.parts()
        )
        return printable("\n\n".join(parts))

    def _repr_html_(self) -> str:
        # The classes keep a notebook from typesetting a name with $ in it.
        body = "".join(
            f"<p>{'<br>'.join(map(html.escape, part.splitlines()))}</p>"
            if isinstance(part, str)
            else part.html()
            for part in self.parts()
        )
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'

    def to_frame(self) -> "pandas.DataFrame":
        """Convert the table to a pandas data frame.

        Returns:
            A frame with a row for each policy, at each scenario or grid point if there are several.
            The table's notes and warnings are in the frame's `attrs["notes"]`.
        """
        import pandas

        frame = pandas.DataFrame(self.records())
        frame.attrs["notes"] = self.all_notes()
        return frame

    def plot(self) -> "Figure":
        """Plot the ratios with their intervals.

        Returns:
            A matplotlib figure, with the table's notes below the plot.
        """
        from cachegym.experiments.plotting import interactive_figure

        return interactive_figure(self.panels(), self.all_notes())
