"""The table of all the suite's scenarios."""

from typing import Any

from cachegym.experiments.studies.results import Results
from cachegym.experiments.tables.comparison import FITTED, Comparison, finite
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
        return Sheet(["policy", "knows", *self.scenarios, "geometric mean"], rows)

    def __str__(self) -> str:
        divisor = "proven optimum" if self.optimal else "lower bound (some optima are not proven)"
        legend = (
            f"Total cost over total {divisor} on {len(self._first.seeds)} seeds; ± covers the "
            "95% bootstrap interval."
        )
        return f"{self.sheet().text()}\n\n{legend}\n{FITTED}"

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
                    "ratio": finite(ratio),
                    "ratio_ci": finite((low, high)),
                }
                for name, (ratio, low, high) in self.means.items()
            ],
        }
