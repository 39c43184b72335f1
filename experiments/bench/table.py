"""The benchmark's rows by name, and their table."""

from collections.abc import Callable
from pathlib import Path

from cachegym.experiments.bench import (
    finite_solving,
    models,
    reuse,
    scale,
    simulation,
    slotted,
    solving,
)
from cachegym.experiments.bench.timing import Row
from cachegym.experiments.table_formats import Table


def measure(name: str, data: Path | None) -> list[Row]:
    """The row or rows of one name."""
    large = {"stations": 50, "requests": 15_000, "link_cost": 0.3}
    measurements: dict[str, Callable[[], Row | list[Row]]] = {
        "step": simulation.single_steps,
        "vector": simulation.vector_steps,
        "replay": simulation.replay,
        "solve": lambda: solving.on_scenario("solve on paper", 30, 100),
        "solve-50": lambda: solving.on_scenario("solve at K = 50, n = 15,000", 3, 20, **large),
        "benchmarks": lambda: solving.on_benchmarks(data),
        "model": models.compared_model,
        "finite-step": lambda: simulation.single_steps("CollabCacheFinite-v0", 1),
        "finite-replay": simulation.finite_replay,
        "finite-gap": finite_solving.on_presets,
        "finite-growth": lambda: [
            *simulation.finite_replay_growth(),
            *finite_solving.growth_of_bound(),
        ],
        "finite-traces": lambda: finite_solving.on_traces(data),
        "finite-scale": finite_solving.large_instance,
        "slots-step": slotted.steps,
        "slots-gap": slotted.on_presets,
        "slots-growth": slotted.growth_rows,
        "slots-traces": lambda: slotted.on_traces(data),
        "slots-scale": slotted.large_instance,
        "scale": scale.large_instance,
        "csv": scale.large_csv,
        "sample": scale.sampled_log,
        "jobs": scale.two_jobs,
        "reuse": reuse.second_comparisons,
    }
    measured = measurements[name]()
    return measured if isinstance(measured, list) else [measured]


def table_of(rows: list[Row]) -> Table:
    """The rows as a table for people to read."""
    cells = [
        [*row[:4], _times(row.ratio), row.target, {True: "yes", False: "NO", None: ""}[row.met]]
        for row in rows
    ]
    return Table(["work", "cachegym", "beside", "peer", "ratio", "target", "met"], cells)


def _times(ratio: float | None) -> str:
    return "" if ratio is None else f"{ratio:,.{2 if ratio < 20 else 0}f}×"
