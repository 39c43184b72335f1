"""The table for all the scenarios of a suite."""

from typing import Any

from cachegym.experiments.comparisons.comparison import Comparison, comparisons, knows
from cachegym.experiments.comparisons.differences import Family, PairedView
from cachegym.experiments.comparisons.notes import ratio_legend, shared_notes
from cachegym.experiments.comparisons.rows import (
    for_json,
    mean_metrics,
    metrics_legend,
    metrics_table,
)
from cachegym.experiments.statistics import Estimate, Scenarios, geometric_mean_ratio
from cachegym.experiments.studies.results import Results
from cachegym.experiments.table_formats import Formatted, Table, shown

MEAN = "geometric mean"


class SuiteTable(PairedView):
    """The result of `compare` for a suite. Its `difference` compares the policies' geometric means.

    Attributes:
        scenarios: the `Comparison` of each scenario, by the scenario's name.
        means: for each policy that ran on all the scenarios, the geometric mean of its ratios. Each
            has `value`, `low` and `high`.
        optimal: whether every optimum is proven.
    """

    def __init__(self, results: Results) -> None:
        self.scenarios: dict[str, Comparison] = {
            point["scenario"]: table for point, table in comparisons(results)
        }
        self._tables = tables = list(self.scenarios.values())
        self.optimal, self._first = all(table.optimal for table in tables), tables[0]
        self.means: dict[str, Estimate] = {
            name: geometric_mean_ratio(self.measured(name))
            for name in tables[0].costs
            if all(name in table.costs for table in tables)
        }
        self._ranked = list(self.means)
        if not self._first.is_ordered:
            self._ranked.sort(key=lambda name: self.means[name].value)
        self.baseline = self._first.baseline if self._first.baseline in self.means else None
        self.has_chosen_baseline = self._first.has_chosen_baseline
        Family([self])

    def labels(self) -> list[str]:
        return self._ranked

    def measured(self, name: str) -> Scenarios:
        return [pair for table in self._tables for pair in table.measured(name)]

    def all_notes(self) -> list[str]:
        return shared_notes(self.scenarios)

    def ratio_table(self) -> Table:
        """Internal: the table of ratios, best policy first. ± is the larger half of each interval."""
        rows: list[list[Any]] = [
            [
                name,
                knows(name, self._tables),
                *(self._cell(table[name].estimate) for table in self._tables),
                self._cell(self.means[name]),
                *([Formatted(self.at_the_end(name), ".3f")] if self._first.anytime else []),
            ]
            for name in self._ranked
        ]
        headers = ["policy", "knows", *self.scenarios, MEAN] + ["at the end"] * self._first.anytime
        if not self.optimal:
            gaps = [
                "gap to the bound",
                "",
                *(
                    f"{table.gap:.2%}" if table.gap or table.optimal else ""
                    for table in self._tables
                ),
            ]
            rows.append(gaps + [""] * (len(headers) - len(gaps)))
        return Table(headers, rows)

    def _metrics_table(self) -> Table | None:
        """The metrics as means over the scenarios. Those by station are left out, as the stations differ."""
        means = {
            name: {
                metric: value
                for metric, value in mean_metrics(
                    [each[name].measures for each in self._tables]
                ).items()
                if not isinstance(value, tuple)
            }
            for name in self._ranked
        }
        return metrics_table(means, corner="mean over the scenarios")

    def parts(self) -> list[Table | str]:
        metrics = self._metrics_table()
        notes = [ratio_legend(self.scenarios), *metrics_legend(metrics), *self.all_notes()]
        tables = self.ratio_table(), *self.paired_parts(), metrics
        return [*filter(None, tables), "\n".join(notes)]

    def records(self) -> list[dict[str, Any]]:
        rows = [
            {"scenario": name} | row
            for name, table in self.scenarios.items()
            for row in table.records()
        ]
        keys = "ratio", "ratio_low", "ratio_high"
        return rows + [
            {
                "scenario": MEAN,
                "policy": name,
                "knows": knows(name, self._tables),
                **dict(zip(keys, mean, strict=True)),
                **self.paired_columns(name),
            }
            for name, mean in self.means.items()
        ]

    def panels(self) -> dict[str, dict[str, Estimate]]:
        return {MEAN: {name: self.means[name] for name in self._ranked}} | {
            name: table.panels()[""] for name, table in self.scenarios.items()
        }

    def to_dict(self) -> dict[str, Any]:
        """The table as `cachegym compare --suite --json` prints it.

        Returns:
            A dict of JSON values. An infinite ratio is None.
        """
        first = self._first.to_dict()
        return {
            **{
                key: first[key]
                for key in ("format", "seeds", "anytime", "stops", "warmup")
                if key in first
            },
            "optimal": self.optimal,
            "scenarios": {name: table.to_dict() for name, table in self.scenarios.items()},
            "geometric_mean": [
                {
                    "name": name,
                    "knows": knows(name, self._tables),
                    "ratio": for_json(ratio),
                    "ratio_ci": for_json((low, high)),
                }
                for name, (ratio, low, high) in self.means.items()
            ],
            **self.paired_json(),
            "notes": self.all_notes(),
        }

    def _cell(self, estimate: Estimate) -> str:
        return shown(self._first.cell(estimate))

    def at_the_end(self, name: str) -> float:
        """Internal: the geometric mean of a policy's ratios on whole episodes, even with `anytime`."""
        return geometric_mean_ratio(
            [(each.costs[name], each.optima) for each in self._tables]
        ).value
