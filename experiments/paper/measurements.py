"""Runs the paper's experiments as studies, and reads the costs from their results."""

from pathlib import Path
from typing import Any

import numpy as np

from cachegym.experiments.paper import design
from cachegym.experiments.paper.design import Schemes
from cachegym.experiments.studies.execution import run_study
from cachegym.experiments.studies.study import Study
from cachegym.experiments.worst.api import worst_case
from cachegym.support.arrays import Floats
from cachegym.support.version import __version__


class Measurements:
    """The runs from which all figures are drawn."""

    def __init__(self, out: Path, quick: bool, seed: int, **workers: Any) -> None:
        self._quick = quick
        folder = out / "runs" / f"{__version__}-{'quick' if quick else 'full'}-seed{seed}"

        def study(
            name: str, policies: list[str], runs: int, grid: dict[str, list[Any]], **options: Any
        ) -> Any:
            seeds = range(seed, seed + self._capped(runs))
            return run_study(
                Study(policies, seeds, options, grid),
                folder / name,
                progress=name,
                strict=True,
                **workers,
            )

        everyone, runs = list(dict.fromkeys(sum(design.RUNS, ()))), max(design.RUNS.values())
        self._studies = {
            axis: study(axis, everyone, runs, {axis: values})
            for axis, values in design.AXES.items()
        }
        self._studies["map"] = study(
            "map", [*design.MARGIN[:2], design.RANKING.offline], runs, design.MAP
        )
        # The tallest tree has a million requests, which is too many for a quick run.
        heights = {"height": design.HEIGHTS[:-1] if quick else design.HEIGHTS}
        self.adversary = study(
            "adversary",
            design.ADVERSARY_POLICIES,
            design.ADVERSARY_RUNS,
            heights,
            scenario="adversary",
        )
        self.worst = worst_case(
            "potential",
            evaluations=design.QUICK_EVALUATIONS if quick else None,
            search_seed=seed,
            jobs=workers.get("jobs", 1),
            progress=True,
            **design.SEARCH,
        )
        if self.worst.interrupted:
            raise KeyboardInterrupt

    def runs(self, schemes: Schemes) -> int:
        """How many runs a figure of these schemes has."""
        return self._capped(design.RUNS[schemes])

    def costs(
        self, study: str, point: dict[str, Any], policy: str, runs: int | None = None
    ) -> Floats:
        """A policy's cost on each seed. An offline scheme pays for its whole plan, used or not."""
        found = [run for run in self._studies[study].at(point) if run.policy == policy]
        return np.array([run.total_cost + run.unbought_cost for run in found[:runs]])

    def along(self, axis: str, schemes: Schemes, scheme: str) -> Floats:
        """A scheme's costs along one axis, shape (values, runs)."""
        policy, runs = getattr(schemes, scheme), self.runs(schemes)
        return np.array(
            [self.costs(axis, {axis: value}, policy, runs) for value in design.AXES[axis]]
        )

    def savings(self, schemes: Schemes, scheme: str, over: str) -> Floats:
        """On each demand set at the default point, the percentage that a scheme saves over another."""
        own, other = (
            self.costs("stations", design.DEFAULT_POINT, getattr(schemes, name), self.runs(schemes))
            for name in (scheme, over)
        )
        return 100 * (1 - own / other)

    def _capped(self, runs: int) -> int:
        return min(runs, design.QUICK_RUNS) if self._quick else runs
