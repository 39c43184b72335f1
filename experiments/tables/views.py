"""How every table of ratios shows itself: in a terminal, in a notebook, as a data frame and as a plot."""

import html
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

from cachegym.experiments.layout import paragraphs
from cachegym.experiments.table import Table

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure


class RatioView(ABC):
    """Print it, leave it as a notebook cell's value, or call `to_frame` or `plot`."""

    @abstractmethod
    def parts(self) -> list[Table | str]:
        """Internal: its tables and paragraphs, in order."""

    @abstractmethod
    def records(self) -> list[dict[str, Any]]:
        """Internal: the rows of its data frame."""

    @abstractmethod
    def panels(self) -> Any:
        """Internal: what `draw_ratios` takes."""

    @abstractmethod
    def all_notes(self) -> list[str]:
        """Internal: the notes on its input and its method."""

    def __repr__(self) -> str:
        return "\n\n".join(
            paragraphs(part) if isinstance(part, str) else part.text() for part in self.parts()
        )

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
        """A row for each policy, at each scenario or grid point if there are several.

        The table's notes and warnings are in the frame's `attrs["notes"]`.
        """
        import pandas

        frame = pandas.DataFrame(self.records())
        frame.attrs["notes"] = self.all_notes()
        return frame

    def plot(self) -> "Figure":
        """The ratios with their intervals as a matplotlib figure, with the table's notes below."""
        from cachegym.experiments.plotting import interactive_figure

        return interactive_figure(self.panels(), self.all_notes())
