"""How often the 95% intervals contain the true ratio. It prints the table in docs/statistics.md.

Each case is run on a large pool of seeds, and the pool's ratio is taken as the true ratio. Many small
tables are then drawn from the pool, and we count the intervals that contain the true ratio.
"""

import argparse
from typing import Any

import numpy as np
from tabulate import tabulate

import cachegym
from cachegym.experiments.statistics import ratio_of_totals

SIZES = (2, 3, 5, 10, 20)  # the seeds in one table
TINY = {"stations": 4, "contents": 5, "requests": 100}
ONE_CACHE = {"stations": 1, "contents": 100, "sizes": "equal", "capacity": 8}
# These simulate the training runs of one agent: the same rule, with 40 values of one setting.
RUNS = [f"guarded@{each:.6f}:always" for each in np.random.default_rng(0).normal(1.2, 0.1, 40)]
# For each case: the policy, the training runs in one table, and the options.
CASES: dict[str, tuple[Any, int, dict[str, Any]]] = {
    "potential on paper": ("potential", 1, {}),
    "learned on bursty": ("learned", 1, {"scenario": "bursty"}),
    "lru on one cache": ("lru", 1, ONE_CACHE),
    "2 simulated training runs": (RUNS, 2, {}),
    "3 simulated training runs": (RUNS, 3, {}),
    "5 simulated training runs": (RUNS, 5, {}),
    "1 simulated training run": (RUNS, 1, {}),
    "eager on a tiny network": ("eager", 1, TINY),
}


def coverage(table: cachegym.Comparison, runs: int, seeds: int, tables: int) -> float:
    """The share of small tables whose interval contains the ratio of the whole pool."""
    rng, costs, held = np.random.default_rng(0), table.costs_by_run["policy"], 0
    for _ in range(tables):
        some_runs = rng.integers(len(costs), size=runs)
        some_seeds = rng.integers(len(table.optima), size=seeds)
        drawn = costs[some_runs][:, None, some_seeds]
        _, low, high = ratio_of_totals(drawn, table.optima[some_seeds])
        held += low <= table["policy"].ratio <= high
    return held / tables


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1_000, help="the seeds in the pool")
    parser.add_argument("--steps", type=int, default=2_000, help="the tables drawn for each cell")
    arguments = parser.parse_args()
    rows, pool = [], None
    for name, (policy, runs, options) in CASES.items():
        if policy is not RUNS or pool is None or not pool["policy"].runs:
            pool = cachegym.compare({"policy": policy}, arguments.seeds, **options)
        shares = (coverage(pool, runs, seeds, arguments.steps) for seeds in SIZES)
        rows.append([name, f"{pool['policy'].ratio:.3f}", *(f"{each:.0%}" for each in shares)])
    headers = ["case", "true ratio", *(f"{each} seeds" for each in SIZES)]
    print(tabulate(rows, headers, "pipe", disable_numparse=True))
