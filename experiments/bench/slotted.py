"""For time slots: the gap between the solution and its bound, how time grows, and stepping speed."""

import itertools
import math
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium

from cachegym.agents.running import run, solve
from cachegym.agents.slotted.oracle.presolve import presolve, requests_of
from cachegym.agents.slotted.oracle.relaxation import SlotRelaxation
from cachegym.agents.solving.ascent import ascend
from cachegym.agents.solving.deadline import Deadline
from cachegym.agents.solving.incumbent import Incumbent
from cachegym.core.factory import make_instance
from cachegym.experiments.bench.finite_solving import NETWORKS, TRACES, gap_row
from cachegym.experiments.bench.scale import peak_memory
from cachegym.experiments.bench.simulation import stepper
from cachegym.experiments.bench.timing import Row, at_least, growth, race, rate, skipped
from cachegym.instance import Instance
from cachegym.scenarios.presets import SLOTS_SUITE

_CACHES: tuple[dict[str, Any], ...] = ({"capacity": 20}, {"capacity": 100, "swaps": 2})
_REPLAYED = ("lru", "lfu", "greedy", "ftpl", "oga", "thompson", "epsilon-greedy")


def steps(episodes: int = 2) -> Row:
    """Random actions through `gym.make`, for whole episodes of the same requests in both problems."""
    instance = make_instance(scenario="slots")
    requests = episodes * instance.n_requests
    ours, theirs = race(
        stepper(gymnasium.make("CollabCacheSlots-v0"), episodes * len(instance.slot_ends)),
        stepper(gymnasium.make("CollabCacheFinite-v0"), requests),
        rounds=9,
    )
    work, beside = "requests in gym.make steps on slots", "CollabCacheFinite-v0"
    return at_least(work, rate(requests, ours), beside, rate(requests, theirs), theirs / ours, 3)


def on_presets(seeds: int = 5) -> list[Row]:
    """The widest gap over some seeds of each preset, and the mean time."""
    _compile()
    rows = []
    for name in SLOTS_SUITE:
        results = [_gap(make_instance(seed, scenario=name)) for seed in range(seeds)]
        gaps, times = zip(*results, strict=True)
        target, most_seconds = (0.1, 10) if name == "slots-cells" else (0.01, 2)
        work = f"gap on {name}, the widest of {seeds} seeds"
        rows.append(gap_row(work, max(gaps), target, sum(times) / seeds, most_seconds))
    return rows


def on_traces(data: Path | None) -> list[Row]:
    """Each trace in slots of 100, on three networks and two caches, with and without a warm-up."""
    if data is None:
        return [skipped("gap on real traces in slots", "needs --data")]
    _compile()
    rows = []
    for name, reading in TRACES.items():
        trace = data / "traces" / name
        read = partial(make_instance, 0, trace=trace, sizes="equal", slot=100, **reading)
        results = [
            _gap(read(**network, **cache), warmup)
            for network, cache, warmup in itertools.product(NETWORKS, _CACHES, (0, "20%"))
        ]
        gap, longest = map(max, zip(*results, strict=True))
        work = f"gap on {name} in slots, the widest of {len(results)}"
        rows.append(gap_row(work, gap, 0.03, longest, 60))
    return rows


def large_instance(requests: int = 10**6) -> Row:
    """The gap on a large instance, with a tenth as many contents as requests and 1,000 slots.

    It runs in a separate process, so that its peak memory can be read.
    """
    _compile()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        gap, elapsed, memory = pool.submit(_large_gap, requests).result()
    work = f"gap on {requests:,} requests in 1,000 slots, 10 caches of 100"
    row = gap_row(work, gap, 0.03, elapsed, 120)
    used = "memory unknown" if memory is None else f"{memory / 1e9:.2f} GB"
    met = row.met and (memory or 0) < 2e9
    return row._replace(measured=f"{row.measured}, {used}", target=f"{row.target}, 2 GB", met=met)


def growth_rows(requests: int = 20_000) -> list[Row]:
    """The bound, and the policy whose time grows most, when one size alone is ten times as large."""
    full = {"requests": requests, "contents": requests // 10, "slots": requests // 200}
    large, rows = _sized(**full), []
    for size, value in full.items():
        small = _sized(**full | {size: value // 10})
        times = {
            name: race(partial(run, name, large), partial(run, name, small), rounds=3)
            for name in _REPLAYED
        }
        name = max(times, key=lambda name: times[name][0] / times[name][1])
        bound = race(partial(_bound, large), partial(_bound, small), rounds=3)
        rows.append(growth(f'run("{name}") in slots, {value:,} {size}', size, *times[name]))
        rows.append(growth(f"the bound in slots, {value:,} {size}", size, *bound))
    return rows


def _sized(requests: int, contents: int, slots: int, capacity: int = 20) -> Instance:
    sizes: dict[str, Any] = {"requests": requests, "contents": contents, "capacity": capacity}
    return make_instance(scenario="slots", slot=requests // slots, **sizes)


def _bound(instance: Instance) -> None:
    """Compute the bound in a fixed number of steps, because `solve` stops early on an easy instance."""
    never = Deadline(None)
    relaxation = SlotRelaxation(presolve(instance, requests_of(instance, 0), never), never)
    ascend(relaxation, Incumbent(None, math.inf, 0.0), 100, never)


def _large_gap(requests: int) -> tuple[float, float, int | None]:
    return *_gap(_sized(requests, requests // 10, 1_000, 100)), peak_memory()


def _gap(instance: Instance, warmup: int | str = 0) -> tuple[float, float]:
    """The gap between the solution's cost and its lower bound, and the CPU seconds of `solve`."""
    start = time.process_time()
    best = solve(instance, warmup=warmup)
    return best.cost / best.lower_bound - 1, time.process_time() - start


def _compile() -> None:
    """Compile the solver, on an instance whose gap is so wide that the solver also tries the policies."""
    _gap(make_instance(scenario="slots-cells", requests=2_000))
