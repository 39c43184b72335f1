"""The speed of the oracle, compared with solving the article's whole integer program in SCIP."""

import csv
import math
import time
from pathlib import Path
from typing import Any

from cachegym.agents.running import solve
from cachegym.core.factory import make_instance
from cachegym.experiments.bench.timing import Row, at_least, duration, skipped
from cachegym.instance import Instance

_FILES = ("capa.txt", "capb.txt", "capc.txt", "MO1", "MO2", "MO3", "MO4", "MO5")


def on_scenario(work: str, seeds: int, target: float, **options: Any) -> Row:
    """The mean time of `solve` over some seeds."""
    return _beside_ilp(work, [make_instance(seed, **options) for seed in range(seeds)], target)


def on_benchmarks(data: Path | None) -> Row:
    """The mean time on the facility-location files. The results must equal the published optima."""
    work = "solve on capa-c, MO1-5"
    if data is None:
        return skipped(work, "needs --data")
    with open(data / "ufl" / "optima.csv", encoding="utf-8") as file:
        optima = {row["file"]: float(row["optimum"]) for row in csv.DictReader(file)}
    return _beside_ilp(
        work,
        [Instance.load(data / "ufl" / name) for name in _FILES],
        5,
        [optima[name] for name in _FILES],
    )


def _beside_ilp(
    work: str, instances: list[Instance], target: float, published: list[float] | None = None
) -> Row:
    solve(make_instance(stations=3), method="ilp")  # loads OR-Tools
    times, costs = {}, {}
    for method in ("auto", "auto", "ilp"):  # the first pass compiles
        start = time.perf_counter()
        costs[method] = [solve(instance, method=method).cost for instance in instances]
        times[method] = (time.perf_counter() - start) / len(instances)
    for found in costs.values():
        for cost, expected in zip(found, published or costs["ilp"], strict=True):
            if not math.isclose(cost, expected, rel_tol=1e-7):
                raise RuntimeError(f"{work}: found {cost}, but the optimum is {expected}")
    return at_least(
        work,
        duration(times["auto"]),
        'method="ilp"',
        duration(times["ilp"]),
        times["ilp"] / times["auto"],
        target,
    )
