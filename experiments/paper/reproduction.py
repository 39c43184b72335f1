"""The work of the command `cachegym reproduce`."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from cachegym.experiments.comparisons.caveats import FITTED
from cachegym.experiments.paper import design
from cachegym.experiments.paper.claims import check_claims
from cachegym.experiments.paper.design import ACCURATE, MARGIN, RANKING
from cachegym.experiments.paper.figures import cost_figure, savings_figure
from cachegym.experiments.paper.further import adversary_figure, map_figure
from cachegym.experiments.paper.measurements import Measurements
from cachegym.experiments.plotting import COLUMN_INCHES, PAGE_INCHES, rendered
from cachegym.experiments.table_formats import Table
from cachegym.experiments.text_fitting import TERMINAL, paragraphs
from cachegym.support.files import replacing, write_atomically

_WIDE, _NARROW = (PAGE_INCHES, 2.8), (COLUMN_INCHES, 3.1)
_COSTS = partial(cost_figure, panels=design.PANELS)
_SAVINGS = partial(savings_figure, over="noncollaborative")
_ONLINE_SAVINGS = partial(savings_figure, over="offline")
_FIGURES: dict[int, tuple[str, design.Schemes, Callable[..., Table]]] = {
    3: ("total cost", ACCURATE, _COSTS),
    4: ("total cost by load", ACCURATE, partial(cost_figure, panels={"": "requests"})),
    5: ("savings per demand set", ACCURATE, _SAVINGS),
    6: ("total cost", MARGIN, _COSTS),
    7: ("savings per demand set", MARGIN, _SAVINGS),
    8: ("online against offline", MARGIN, _ONLINE_SAVINGS),
    9: ("total cost", RANKING, _COSTS),
    10: ("savings per demand set", RANKING, _SAVINGS),
    11: ("online against offline", RANKING, _ONLINE_SAVINGS),
}
_FOOTNOTE = (
    "Bands are 95% intervals. Parameters that the paper leaves out are fitted to its Figures 5 "
    "and 10."
)


def reproduce_paper(out: Path, quick: bool, seed: int, **workers: Any) -> str:
    """Write the figures, their data and `claims.json`. Returns the claims as a table."""
    data = Measurements(out, quick, seed, **workers)

    def save(
        name: str, size: tuple[float, float], title: str, note: str, draw: Callable[[Figure], Table]
    ) -> None:
        def titled(figure: Figure) -> Table:
            data = draw(figure)
            figure.suptitle("\n".join(TERMINAL.wrapped(title, 14 * size[0])), weight="bold")
            figure.supxlabel("\n".join(TERMINAL.wrapped(note, 20 * size[0])), size=7)
            return data

        for kind, content in rendered(titled, size, ("pdf", "png")).files.items():
            with replacing(out / f"{name}.{kind}") as file:
                file.write(content)

    for number, (subject, schemes, draw) in _FIGURES.items():
        title = (
            f"Figure {number}: {subject}, {design.CONDITIONS[schemes]} ({data.runs(schemes)} runs)"
        )
        save(
            f"fig{number}",
            _WIDE if draw is _COSTS else _NARROW,
            title,
            _FOOTNOTE,
            partial(draw, data=data, schemes=schemes),
        )
    title = f"Where online beats misinformed offline ({data.runs(MARGIN)} runs a cell)"
    note = (
        "The outlined cell has the defaults, which are fitted to the paper's Figures 5 and 10. "
        "Intervals are in the CSV file."
    )
    save("online_wins", (PAGE_INCHES, 3.1), title, note, partial(map_figure, data=data))
    save(
        "adversary",
        (COLUMN_INCHES, 3.5),
        "Ratios on the tree of Theorem 3",
        f"Bands are 95% intervals. The worst found is not on the tree, but on "
        f"{design.SEARCH['stations']} stations that a search placed.",
        partial(adversary_figure, data=data),
    )

    claims = check_claims(data)
    write_atomically(
        out / "claims.json",
        json.dumps([{"format": 1, **claim._asdict()} for claim in claims], indent=1) + "\n",
    )
    rows = [
        [
            claim.claim,
            claim.paper,
            " to ".join(f"{value:.2f}" for value in np.atleast_1d(claim.measured)),
            ("yes" if claim.holds else "no") + " (fitted)" * claim.fitted,
        ]
        for claim in claims
    ]
    table = Table(["claim", "paper", "measured", "holds"], rows)
    return f"{table.text()}\n\n{paragraphs(FITTED)}\nThe figures are in {out}"
