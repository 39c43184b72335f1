"""The numeric claims in section 5 of the paper, each with the value that we measure."""

import math
from typing import NamedTuple

import numpy as np

from cachegym.experiments.paper.design import ACCURATE, MARGIN, PANELS, RANKING, Schemes
from cachegym.experiments.paper.further import percentage
from cachegym.experiments.paper.measurements import Measurements
from cachegym.support.arrays import Floats

_NEARLY = 0.9


class Claim(NamedTuple):
    """One claim of the paper. `rule` says how `holds` follows from `measured`."""

    claim: str
    paper: str
    measured: float | list[float]
    holds: bool
    rule: str
    fitted: bool = False
    """Whether the scenario was fitted to this claim. If it was, agreement does not confirm the claim."""


def check_claims(data: Measurements) -> list[Claim]:
    """All the claims, in the paper's order."""

    def factor(schemes: Schemes, axes: str, over: str, scheme: str = "noncollaborative") -> Floats:
        """A scheme's mean cost divided by that of each scheme in `over`, at each value of the axes."""
        return np.concatenate(
            [
                data.along(axis, schemes, scheme).mean(axis=1)
                / data.along(axis, schemes, other).mean(axis=1)
                for axis in axes.split()
                for other in over.split()
            ]
        )

    def savings(schemes: Schemes, scheme: str) -> Floats:
        return data.savings(schemes, scheme, "noncollaborative")

    a, b, c = PANELS.values()
    every_panel, both = f"{a} {b} {c}", "offline online"
    with_margin, with_ranking = (
        data.savings(schemes, "online", "offline") for schemes in (MARGIN, RANKING)
    )
    # fmt: off
    return [
        _within("3a: non-collaborative over offline", factor(ACCURATE, a, "offline"), 4),
        _within("3a: non-collaborative over online", factor(ACCURATE, a, "online"), 3),
        _within("3b: non-collaborative over offline", factor(ACCURATE, b, "offline"), 3),
        _within("3b: non-collaborative over online", factor(ACCURATE, b, "online"), 1, 3),
        _within("3c: non-collaborative over both", factor(ACCURATE, c, both), 2),
        _within("3: online over offline", factor(ACCURATE, every_panel, "offline", "online"), 0, 3),
        _reaches("3: non-collaborative over online", factor(ACCURATE, every_panel, "online"), 4),
        _within("4: non-collaborative over online", factor(ACCURATE, "requests", "online"), 1),
        _spread("5: online's savings", savings(ACCURATE, "online"), 65, 75, fitted=True),
        _within("6a: non-collaborative over offline (500% more)", factor(MARGIN, a, "offline"), 6),
        _within("6a: non-collaborative over online (100% more)", factor(MARGIN, a, "online"), 2),
        _within("6b: non-collaborative over offline", factor(MARGIN, b, "offline"), 3),
        _reaches("6b: non-collaborative over online", factor(MARGIN, b, "online"), 10),
        _within("6c: non-collaborative over both", factor(MARGIN, c, both), 3),
        _spread("7: online's savings", savings(MARGIN, "online"), 71, 76),
        _share("8: demand sets where online beats offline", with_margin, 40),
        _reaches("8: online's savings over offline (%)", with_margin, 22),
        _within("9a: non-collaborative over both", factor(RANKING, a, both), 2, 9),
        _within("9b: non-collaborative over both", factor(RANKING, b, both), 2),
        _within("9c: non-collaborative over both (100% to 400%)", factor(RANKING, c, both), 1, 4),
        _spread("10: offline's savings", savings(RANKING, "offline"), 87, 92, fitted=True),
        _spread("10: online's savings", savings(RANKING, "online"), 62, 92, fitted=True),
        _share("11: demand sets where online beats offline", with_ranking, 30),
    ]
    # fmt: on


def _within(name: str, factors: Floats, low: float, high: float = math.inf) -> Claim:
    paper = (
        f"at least {low}" if math.isinf(high) else f"{low} to {high}" if low else f"at most {high}"
    )
    least, most = float(factors.min()), float(factors.max())
    rule = "the ratio of mean costs is in the paper's range all along the axis"
    return Claim(f"Figure {name}", paper, [least, most], low <= least and most <= high, rule)


def _reaches(name: str, values: Floats, target: float) -> Claim:
    most, rule = float(values.max()), f"the largest value is at least {_NEARLY:.0%} of the paper's"
    return Claim(f"Figure {name}", f"can reach {target}", most, most >= _NEARLY * target, rule)


def _spread(name: str, savings: Floats, low: float, high: float, fitted: bool = False) -> Claim:
    least, most = np.percentile(savings, [5, 95]).tolist()
    rule = "the 5th and 95th percentiles, rounded to whole percents, are in the paper's range"
    holds = low <= round(least) and round(most) <= high
    return Claim(f"Figure {name} (%)", f"{low} to {high}", [least, most], holds, rule, fitted)


def _share(name: str, savings: Floats, target: float) -> Claim:
    share = percentage(savings > 0)
    rule = "online wins at least once, and the share's 95% Clopper-Pearson interval includes the paper's"
    holds = share.value > 0 and share.low <= target <= share.high
    return Claim(f"Figure {name} (%)", str(target), share.value, holds, rule)
