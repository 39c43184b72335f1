"""The table of all the suite's scenarios."""

from statistics import fmean
from typing import Any

from cachegym.experiments.studies.results import Results
from cachegym.experiments.tables.comparison import (
    FITTED,
    Comparison,
    for_json,
    measure_cells,
    measure_headers,
)
from cachegym.experiments.tables.sheet import Sheet
from cachegym.experiments.tables.statistics import Estimate, geometric_mean_ratio


class SuiteTable:
    """The results of a study whose grid is the scenario alone, for the policies that ran on all."""

    def __init__(self, results: Results) -> None:
        self.scenarios: dict[str, Comparison] = {
            point["scenario"]: table for point, table in results.comparisons()
        }
        tables = list(self.scenarios.values())
        self.optimal = all(table.optimal for table in tables)
        self._first = tables[0]
        self.means: dict[str, Estimate] = {
            name: geometric_mean_ratio([(table.costs[name], table.optima) for table in tables])
            for name in tables[0].costs
            if all(name in table.costs for table in tables)
        }

    def sheet(self) -> Sheet:
        """The best policy first. Each ratio has the larger half of its interval beside it."""
        rows = [
            [
                name,
                self._first[name].knows,
                *(
                    Estimate(table[name].ratio, *table[name].ratio_ci).text()
                    for table in self.scenarios.values()
                ),
                mean.text(),
            ]
            for name, mean in sorted(self.means.items(), key=lambda item: item[1].value)
        ]
        if not self.optimal:
            gaps = [f"{table.gap:.2%}" for table in self.scenarios.values()]
            rows.append(["gap to the bound", "", *gaps, ""])
        return Sheet(["policy", "knows", *self.scenarios, "geometric mean"], rows)

    def measure_sheet(self) -> Sheet | None:
        """The means over the scenarios of what the problem measures besides costs."""
        measures, rows = self._first.toolkit.measures, []
        for name in sorted(self.means, key=lambda name: self.means[name].value):
            each = [table[name].measures for table in self.scenarios.values()]
            means = {key: fmean(values[key] for values in each) for key in each[0]}
            rows.append([name, *measure_cells(means, measures)])
        return (
            Sheet(["mean over the scenarios", *measure_headers(measures)], rows)
            if measures
            else None
        )

    def __str__(self) -> str:
        divisor = "proven optimum" if self.optimal else "lower bound (some optima are not proven)"
        legend = (
            f"Total cost over total {divisor} on {len(self._first.seeds)} seeds; ± covers the "
            "95% bootstrap interval."
        )
        sheets = [each.text() for each in (self.sheet(), self.measure_sheet()) if each]
        fitted = any(FITTED in table.notes for table in self.scenarios.values())
        notes = filter(None, (legend, self._first.toolkit.legend, FITTED * fitted))
        return "\n\n".join([*sheets, "\n".join(notes)])

    def to_dict(self) -> dict[str, Any]:
        """What `cachegym compare --suite --json` prints."""
        return {
            "format": 1,
            "seeds": len(self._first.seeds),
            "optimal": self.optimal,
            "scenarios": {name: table.to_dict() for name, table in self.scenarios.items()},
            "geometric_mean": [
                {
                    "name": name,
                    "knows": self._first[name].knows,
                    "ratio": for_json(ratio),
                    "ratio_ci": for_json((low, high)),
                }
                for name, (ratio, low, high) in self.means.items()
            ],
        }
