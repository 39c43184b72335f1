"""For finite caches: the gap between the solver's solution and its bound, and how its time grows."""

import itertools
import math
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from cachegym.agents.finite.oracle import plan
from cachegym.agents.finite.oracle.presolve import presolve, request_costs
from cachegym.agents.finite.oracle.relaxation import CapacityRelaxation
from cachegym.agents.solving.ascent import ascend
from cachegym.agents.solving.deadline import Deadline
from cachegym.agents.solving.incumbent import Incumbent
from cachegym.core.factory import make_instance
from cachegym.experiments.bench.scale import peak_memory
from cachegym.experiments.bench.timing import Row, duration, growth, race, skipped
from cachegym.finite.objective import objective
from cachegym.instance import Instance
from cachegym.scenarios.presets import FINITE_SUITE

TRACES = {
    "nasa_19950701.tsv": {"columns": "station=host,content=url"},
    "youtube_umass.dat": {"columns": "station=2,content=4,time=0"},
    "apache.log": {},
    "cloudphysics.oracleGeneral.bin": {},
}
NETWORKS: tuple[dict[str, Any], ...] = ({}, {"stations": 5}, {"topology": "topozoo/Geant2012"})
_CACHES: tuple[dict[str, Any], ...] = (
    {"sizes": "equal", "capacity": 20},
    {"sizes": "equal", "capacity": 100},
    {"capacity": "1%"},
    {"capacity": "5%"},
)


def on_presets(seeds: int = 5) -> list[Row]:
    """The widest gap over some seeds of each preset, and the mean time."""
    _compile()
    rows = []
    for name in FINITE_SUITE:
        instances = [make_instance(seed, scenario=name) for seed in range(seeds)]
        gaps, times = zip(*(_gap(each, 60) for each in instances), strict=True)
        target = 0.05 if np.ptp(instances[0].sizes) else 0.015
        work = f"gap on {name}, the widest of {seeds} seeds"
        rows.append(gap_row(work, max(gaps), target, sum(times) / seeds, 2))
    return rows


def on_traces(data: Path | None) -> list[Row]:
    """The widest gap and the longest time for each trace, over three networks and four caches."""
    if data is None:
        return [skipped("gap on real traces", "needs --data")]
    _compile()
    rows = []
    for name, reading in TRACES.items():
        results = [
            _gap(make_instance(0, trace=data / "traces" / name, **reading, **network, **cache), 60)
            for network, cache in itertools.product(NETWORKS, _CACHES)
        ]
        gap, longest = map(max, zip(*results, strict=True))
        rows.append(gap_row(f"gap on {name}, the widest of {len(results)}", gap, 0.05, longest, 60))
    return rows


def large_instance(requests: int = 10**6, contents: int = 10**5) -> Row:
    """The gap on a large instance. It runs in a separate process, so that its peak memory can be read."""
    _compile()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        gap, elapsed, memory = pool.submit(_large_gap, requests, contents).result()
    row = gap_row(
        f"gap on {requests:,} requests, 10 stations of 100 items", gap, 0.03, elapsed, 120
    )
    if memory is None:
        return row._replace(measured=f"{row.measured}, memory unknown")
    return row._replace(
        measured=f"{row.measured}, {memory / 1e9:.2f} GB",
        target=f"{row.target}, 2 GB",
        met=row.met and memory < 2e9,
    )


def growth_of_bound(requests: int = 20_000, contents: int = 2_000, capacity: int = 20) -> list[Row]:
    """The time of the bound on ten times the requests, the contents or the capacity."""
    sizes: dict[str, Any] = {"requests": requests, "contents": contents, "capacity": capacity}
    return [_growth(name, sizes) for name in sizes]


def _growth(name: str, sizes: dict[str, Any]) -> Row:
    small = make_instance(scenario="finite", **sizes)
    large = make_instance(scenario="finite", **sizes | {name: 10 * sizes[name]})
    ours, theirs = race(lambda: _bound(large), lambda: _bound(small), rounds=3)
    return growth(f"the bound on {10 * sizes[name]:,} for {name}", name, ours, theirs)


def _bound(instance: Instance) -> float:
    """Compute the bound in a fixed number of steps, because `plan` stops early on an easy instance."""
    never, incumbent = Deadline(None), Incumbent(None, math.inf, 0.0)
    reduced = presolve(instance, request_costs(instance), never)
    ascend(CapacityRelaxation(reduced, never), incumbent, 200, never)
    return incumbent.bound


def _large_gap(requests: int, contents: int) -> tuple[float, float, int | None]:
    sizes: dict[str, Any] = {"requests": requests, "contents": contents, "capacity": 100}
    return *_gap(make_instance(scenario="finite", stations=10, **sizes), 115), peak_memory()


def _gap(instance: Instance, time_limit: float) -> tuple[float, float]:
    """The gap of a schedule that has passed the check, and the seconds that it took to find."""
    start = time.perf_counter()
    schedule, bound, _ = plan(instance, time_limit, "auto")
    elapsed = time.perf_counter() - start
    return max(objective(instance, schedule) / bound - 1, 0.0), elapsed


def _compile() -> None:
    """Compile the solver, on contents that are large enough to need every stage."""
    small = make_instance(scenario="finite", requests=1_000, contents=50, origin_cost=200.0)
    plan(small.replace(sizes=np.arange(10.0, 60.0), capacity=70), None, "auto")


def gap_row(work: str, gap: float, target: float, elapsed: float, most_seconds: float) -> Row:
    return Row(
        work,
        f"{gap:.2%} in {duration(elapsed)}",
        "",
        "",
        None,
        f"< {target:.1%}, {most_seconds:g} s",
        gap < target and elapsed <= most_seconds,
    )
