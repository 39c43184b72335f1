"""Policies side by side on the same instances."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cachegym.agents.result import Measure
from cachegym.agents.toolkit import TOOLKITS, Toolkit
from cachegym.experiments.studies.runs import Run
from cachegym.experiments.tables.sheet import Formatted, Sheet
from cachegym.experiments.tables.statistics import ratio_of_totals, ratios
from cachegym.support.arrays import Floats
from cachegym.support.errors import suggestion

FITTED = (
    "The paper scenario's radius, link and origin costs, price spread and length are fitted to the "
    "paper's reported savings."
)


@dataclass(frozen=True)
class Standing:
    """One policy's row of a comparison."""

    name: str
    knows: str
    mean_cost: float
    ratio: float
    ratio_ci: tuple[float, float]
    worst_ratio: float
    measures: dict[str, float] = field(default_factory=dict, hash=False)
    """The means over the seeds of what its problem adds to a `Result`, such as `local_share`."""


class Comparison:
    """What `compare` returns. Print it for the table, or index it by a policy's name for its row.

    Attributes:
        policies: the rows, in the order that the policies were given.
        seeds: the seeds, in the order of `optima` and of each array in `costs`.
        costs: each policy's total cost on each seed.
        optima: each seed's optimum, or its lower bound where that is not proven.
        optimal: whether all of them are proven.
        gap: how far the best solutions found are above `optima`, as a share of them.
        instance: the numbers of stations, contents and requests; their means if they vary.
        notes: how the input was understood, and what qualifies the numbers.
    """

    def __init__(
        self, runs: Sequence[Run], notes: Sequence[str], options: Mapping[str, Any]
    ) -> None:
        self._runs = _on_common_seeds(runs)
        first = next(iter(self._runs.values()))
        self.seeds = tuple(run.seed for run in first)
        self.problem = first[0].problem
        self.costs = {name: self.column(name, "total_cost") for name in self._runs}
        self.optima: Floats = np.max([self.column(name, "optimum") for name in self._runs], axis=0)
        proven = np.any([self.column(name, "optimal") for name in self._runs], axis=0)
        self.optimal = bool(proven.all())
        found = np.min(
            [self.column(name, "optimum") + self.column(name, "gap") for name in self._runs], axis=0
        )
        self.gap = (
            0.0 if self.optimal else max(float(ratios(found.sum(), self.optima.sum())) - 1, 0.0)
        )
        self.instance = {
            size: round(np.mean([getattr(run, size) for run in first]))
            for size in ("stations", "contents", "requests")
        }
        self.policies = tuple(self._standing(name) for name in self._runs)
        self.notes = (*notes, *self._caveats(runs, int((~proven).sum()), options))

    @property
    def toolkit(self) -> Toolkit:
        """Internal: that of its problem."""
        return TOOLKITS[self.problem]

    def __getitem__(self, name: str) -> Standing:
        for standing in self.policies:
            if standing.name == name:
                return standing
        raise KeyError(f"no policy {name!r} in this comparison{suggestion(name, self.costs)}")

    def __iter__(self) -> Iterator[Standing]:
        return iter(self.policies)

    def __repr__(self) -> str:
        return "\n\n".join(
            [self.heading(), self._sheet().text(), "\n".join([self._legend(), *self.notes])]
        )

    def to_dict(self) -> dict[str, Any]:
        """What `cachegym compare --json` prints. An infinite ratio is None."""
        return {
            "format": 1,
            "seeds": len(self.seeds),
            "optimal": self.optimal,
            **({} if self.optimal else {"gap": for_json(self.gap)}),
            "instance": dict(self.instance),
            "policies": [
                {key: for_json(value) for key, value in _flat(each).items()}
                for each in self.policies
            ],
        }

    def column(self, name: str, field: str) -> Floats:
        """Internal: a field of a policy's runs, by seed."""
        return np.array([getattr(run, field) for run in self._runs[name]], float)

    def _standing(self, name: str) -> Standing:
        costs = self.costs[name]
        ratio, low, high = ratio_of_totals(costs, self.optima)
        worst = float(ratios(costs, self.optima).max())
        runs = self._runs[name]
        measures = {
            each.field: float(np.mean([(run.measures or {})[each.field] for run in runs]))
            for each in self.toolkit.measures
        }
        return Standing(
            name, runs[0].knows, float(costs.mean()), ratio, (low, high), worst, measures
        )

    def heading(self) -> str:
        """Internal: the sizes in words."""
        sizes = ", ".join(f"{count:,} {size}" for size, count in self.instance.items())
        return f"{sizes}; {len(self.seeds):,} seed{'s' * (len(self.seeds) > 1)}"

    def _legend(self) -> str:
        divisor = "proven optimum" if self.optimal else "lower bound"
        return (
            f"ratio: total cost over total {divisor}, with a bootstrap interval. worst: the "
            f"largest on one seed. {self.toolkit.legend}"
        ).rstrip()

    def _sheet(self) -> Sheet:
        rows = [
            [
                each.name,
                each.knows,
                Formatted(each.mean_cost, cost_form(self.optima.mean())),
                Formatted(each.ratio, ".3f"),
                "[{:.3f}, {:.3f}]".format(*each.ratio_ci) if len(self.seeds) > 1 else "",
                Formatted(each.worst_ratio, ".3f"),
                *measure_cells(each.measures, self.toolkit.measures),
            ]
            for each in sorted(self.policies, key=lambda each: each.ratio)
        ]
        headers = ["policy", "knows", "mean cost", "ratio", "95% interval", "worst"]
        return Sheet(headers + measure_headers(self.toolkit.measures), rows)

    def _caveats(self, runs: Sequence[Run], unproven: int, options: Mapping[str, Any]) -> list[str]:
        caveats = []
        if unproven:
            caveats.append(
                f"The optimum is not proven on {unproven} seed(s), so ratios divide by a lower bound and "
                "may be too high"
                + f"; the gap to the best solution found is {self.gap:.2%}" * bool(self.gap)
                + "."
            )
        if left_out := len({run.seed for run in runs}) - len(self.seeds):
            caveats.append(
                f"{left_out} seed(s) are left out, because some policy has no result on them."
            )
        if absent := sorted({run.policy for run in runs} - self._runs.keys()):
            caveats.append(f"Left out for lack of results: {', '.join(absent)}.")
        for name in self._runs:
            if unbought := self.column(name, "unbought_cost").mean():
                caveats.append(
                    f"{name} also planned copies, costing {unbought:.4g} on average, that "
                    "it had no step to buy; "
                    "they are not counted."
                )
        own = {"instance", "trace", "topology", "capacity"}
        if options.get("scenario", "paper") == "paper" and not options.keys() & own:
            caveats.append(FITTED)
        return caveats


def measure_headers(measures: Sequence[Measure]) -> list[str]:
    """Measures that share a heading share a column, to keep a terminal's table narrow."""
    return list(dict.fromkeys(each.group for each in measures))


def measure_cells(values: Mapping[str, float], measures: Sequence[Measure]) -> list[str]:
    """A row's cells under `measure_headers`."""
    return [
        " ".join(
            f"{format(values[each.field], each.form):>6}"
            for each in measures
            if each.group == group
        )
        for group in measure_headers(measures)
    ]


def _flat(standing: Standing) -> dict[str, Any]:
    own = dict(vars(standing))
    measures = own.pop("measures")
    return own | measures


def cost_form(typical: float) -> str:
    """The format for costs of about this size."""
    return ",.0f" if 1e3 <= typical < 1e15 else ",.2f" if 1 <= typical < 1e3 else ".4g"


def for_json(value: Any) -> Any:
    """The value for JSON, which has no infinity."""
    if isinstance(value, tuple):
        return [for_json(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _on_common_seeds(runs: Sequence[Run]) -> dict[str, list[Run]]:
    """Each policy's runs on the seeds that all have. One that failed is left out, or else its seeds."""
    failed = {run.policy for run in runs if run.error}
    usable = [run for run in runs if run.policy not in failed] or [
        run for run in runs if not run.error
    ]
    by_policy: dict[str, dict[int, Run]] = {}
    for run in usable:
        by_policy.setdefault(run.policy, {})[run.seed] = run
    while not (common := set.intersection(*(set(seeds) for seeds in by_policy.values()))):
        del by_policy[min(by_policy, key=lambda name: len(by_policy[name]))]
    return {
        name: [run for seed, run in seeds.items() if seed in common]
        for name, seeds in by_policy.items()
    }
