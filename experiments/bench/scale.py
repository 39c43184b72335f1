"""Benchmarks on large problems. Each runs in a separate process, so that its peak memory can be read."""

import multiprocessing
import sys
import tempfile
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import zstandard

from cachegym.agents.running import run, solve
from cachegym.core.factory import make_instance
from cachegym.experiments.bench.timing import Row, at_least, duration, growth, seconds
from cachegym.experiments.studies.execution import run_study
from cachegym.experiments.studies.study import Study


def large_instance(requests: int = 10**7, contents: int = 10**6) -> list[Row]:
    """Time drawing an instance, running `potential` and proving the optimum.

    This is then repeated with a tenth of the requests, and with a tenth of the contents.
    """
    _draw_run_and_solve(20_000, 20)  # fills the compile cache
    time, memory = _apart(_draw_run_and_solve, requests, contents)
    work = f"potential and optimum: {requests:,} requests, {contents:,} contents, 100 stations"
    rows = [_within(work, time, memory, 120)]
    for name, sizes in (
        ("requests", (requests // 10, contents)),
        ("contents", (requests, contents // 10)),
    ):
        smaller, _ = _apart(_draw_run_and_solve, *sizes)
        rows.append(growth("the same", name, time, smaller))
    return rows


def large_csv(rows: int = 10**7) -> Row:
    """Loading an unsorted CSV file with ISO times, text ids and sizes."""
    with tempfile.TemporaryDirectory() as folder:
        _apart(_write_csv, path := Path(folder, "trace.csv"), rows)
        size = path.stat().st_size
        time, memory = _apart(_load_csv, path)
    return _within(f"loading {rows:,} rows of CSV ({size / 1e6:.0f} MB)", time, memory, 20)


def sampled_log(requests: int = 10**8) -> list[Row]:
    """Time loading 1% of the contents of a compressed CSV file, and then of a file a tenth as long."""
    measured = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trace.csv.zst")
        for count in (1_000, requests // 10, requests):  # the first fills the compile cache
            _apart(_write_compressed_log, path, count)
            measured.append(_apart(_load_csv, path, "1%"))
        size = path.stat().st_size
    _, (smaller, _), (time, memory) = measured
    work = f"loading 1% of {requests:,} requests ({size / 1e6:,.0f} MB of CSV in zstd)"
    used = "memory unknown" if memory is None else f"{memory / 1e9:.2f} GB"
    met = None if memory is None else memory < 1e9
    return [
        Row(work, f"{duration(time)}, {used}", "", "", None, "< 1 GB", met),
        growth("the same", "requests", time, smaller),
        *(row for zipf in (0.6, 0.8, 1.0, 1.2) for row in sampling_errors(zipf)),
    ]


def sampling_errors(zipf: float, requests: int = 3 * 10**6, contents: int = 10**6) -> list[Row]:
    """How far LRU's hit ratio on a 1% sample, at 1% of the capacity, is from the whole trace's.

    The trace has independent Zipf requests at one station. Renaming its contents gives ten samples.
    The corrected ratio divides the sample's misses by 1% of all requests, not by its own number.
    """
    popularity = np.arange(1, contents + 1) ** -zipf
    ids = np.random.default_rng(10**6).choice(contents, requests, p=popularity / popularity.sum())
    capacities = [contents // 1_000, contents // 100, contents // 10]

    def misses(path: Path, offset: int, share: float) -> tuple[list[float], int]:
        pl.DataFrame({"key": ids + offset}).write_parquet(path)
        with warnings.catch_warnings(action="ignore"):
            trace = make_instance(
                trace=path, columns="station=none", stations=1, capacity=1, sample=share
            )
        results = [run("lru", trace.replace(capacity=share * each)) for each in capacities]
        return [(1 - each.local_share) * trace.n_requests for each in results], trace.n_requests

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trace.parquet")
        whole = np.array(misses(path, 0, 1)[0]) / requests
        missed, lengths = zip(*(misses(path, i * contents, 0.01) for i in range(10)), strict=True)
    plain = 100 * np.abs(np.array(missed) / np.array(lengths)[:, None] - whole)
    corrected = 100 * np.abs(np.array(missed) / (0.01 * requests) - whole)
    return [
        Row(
            f"LRU's hit ratio on a 1% sample: Zipf {zipf:g}, capacity {capacity:,}",
            f"off by {plain[:, i].mean():.1f} points (at most {plain[:, i].max():.1f}); corrected, "
            f"{corrected[:, i].mean():.1f} ({corrected[:, i].max():.1f})",
            "the whole trace",
            f"{1 - whole[i]:.1%}",
            None,
            "",
            None,
        )
        for i, capacity in enumerate(capacities)
    ]


def two_jobs(seeds: int = 2_500) -> Row:
    """A stored sweep of the default policies on one process and on two."""

    def sweep(jobs: int, count: int) -> float:
        with tempfile.TemporaryDirectory() as folder:
            study = Study(None, count, {}, {"scenario": ["regional", "geant"]})
            return seconds(lambda: run_study(study, Path(folder), jobs=jobs))

    sweep(1, 5)  # fills the compile cache
    serial, parallel = sweep(1, seeds), sweep(2, seeds)
    return at_least(
        "a sweep with --jobs 2",
        duration(parallel),
        "one job",
        duration(serial),
        serial / parallel,
        1.6,
    )


def _within(work: str, time: float, memory: int | None, most_seconds: float) -> Row:
    measured, target, met = duration(time), f"< {most_seconds:g} s", time < most_seconds
    if memory is None:
        return Row(work, f"{measured}, memory unknown", "", "", None, target, met)
    measured, target = f"{measured}, {memory / 1e9:.2f} GB", f"{target}, 2 GB"
    return Row(work, measured, "", "", None, target, met and memory < 2e9)


def _apart(work: Callable[..., object], *arguments: Any) -> tuple[float, int | None]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, work, *arguments).result()


def _measured(work: Callable[..., object], *arguments: Any) -> tuple[float, int | None]:
    return seconds(lambda: work(*arguments)), peak_memory()


def peak_memory() -> int | None:
    """The peak memory of this process in bytes, or None if the system does not report it."""
    try:
        import resource
    except ImportError:  # Windows
        return None
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def _draw_run_and_solve(requests: int, contents: int) -> None:
    instance = make_instance(stations=100, requests=requests, contents=contents, prices="station")
    run("potential", instance)
    solve(instance)  # with no time limit, it returns only once it has a proof


def _write_csv(path: Path, rows: int) -> None:
    rng = np.random.default_rng(0)
    numbers = pl.DataFrame(
        {
            name: rng.integers(most, size=rows)
            for name, most in (("time", 10**10), ("client", 10**5), ("video", 10**6))
        }
    )
    numbers.lazy().select(
        pl.from_epoch(pl.col("time") + 17 * 10**11, "ms"),
        pl.format("client-{}", "client").alias("client"),
        pl.format("/videos/{}.mp4", "video").alias("url"),
        (pl.col("video") * 7 + 1).alias("bytes"),
    ).sink_csv(path)


def _write_compressed_log(path: Path, requests: int) -> None:
    """Write rows of about 45 bytes. At full size, both the rows and the contents exceed the limits."""
    rng, step = np.random.default_rng(0), 10**6
    with zstandard.open(path, "wb", zstandard.ZstdCompressor(level=1)) as file:
        for start in range(0, requests, step):
            count = min(step, requests - start)
            keys = (rng.random(count) ** 2 * (requests / 2)).astype(np.int64)
            columns = {
                "time": np.arange(start, start + count) + 17 * 10**14,
                "client": rng.integers(1_000, size=count),
                "key": keys + 10**18,
                "size": keys % 9_000 + 1_000,
            }
            file.write(pl.DataFrame(columns).write_csv(include_header=not start).encode())


def _load_csv(path: Path, sample: str | None = None) -> None:
    make_instance(trace=path, sample=sample)
