"""`cachegym.compare`, `sweep` and `report`: what the commands of those names do."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, overload

from cachegym import options as checks
from cachegym.core.protocol import Protocol
from cachegym.experiments.studies.defaults import DEFAULT_SEEDS, DEFAULT_TIME_LIMIT, MOST_POINTS
from cachegym.experiments.studies.execution import run_study
from cachegym.experiments.studies.results import Results
from cachegym.experiments.studies.study import Study, suite_grid
from cachegym.experiments.studies.study_file import read_study
from cachegym.experiments.tables.comparison import Comparison, comparisons
from cachegym.experiments.tables.suite import SuiteTable
from cachegym.experiments.tables.sweep import SweepTable
from cachegym.support.errors import InputError

Folder = str | os.PathLike[str]
Seeds = int | Iterable[int]


@overload
def compare(
    policies: Any = ..., seeds: Seeds = ..., *, suite: Literal[False] | None = ..., **options: Any
) -> Comparison: ...
@overload
def compare(
    policies: Any = ..., seeds: Seeds = ..., *, suite: Literal[True] | str, **options: Any
) -> SuiteTable: ...
def compare(
    policies: Any = None,
    seeds: Seeds = DEFAULT_SEEDS,
    *,
    baseline: str | None = None,
    suite: bool | str | None = None,
    warmup: int | str = 0,
    anytime: bool = False,
    stops: int | None = None,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    out: Folder | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    allow_pickle: bool = False,
    progress: bool = False,
    **options: Any,
) -> Comparison | SuiteTable:
    """The competitive ratios of policies on the same seeded instances.

    Args:
        policies: a list of anything that `make_policy` takes, or a dict that gives them
            labels. A list or a file pattern in place of one policy is an agent's training runs,
            which share one row. By default, the built-in policies of the problem.
        seeds: how many, counting from 0; or the seeds themselves.
        baseline: the label of a policy. The table then tests every other policy against it.
        suite: `paper` (or True), `finite` or `slots`, to compare on all of a suite's scenarios.
        warmup: the first requests, which are played but neither counted nor paid for, by the
            policies and the optimum alike: a number, or a share such as "25%".
        anytime: whether to average the ratios at unannounced stops.
        stops: how many, 5 by default; each earlier one halves the requests. It implies `anytime`.
        time_limit: seconds for each optimum, after which its lower bound stands in; None for no limit.
        out: a folder for the runs and a report. Runs that it has already are not repeated,
            unless their policy has changed.
        jobs: the number of processes.
        scheduler: the address of a Dask scheduler, to run on its cluster.
        allow_pickle: whether to load Stable-Baselines3 zips, which can run any code.
        progress: whether to draw a bar on stderr.
        options: those of `make_instance`.
    """
    grid = suite_grid(suite, options)
    asked = {"warmup": warmup, "anytime": anytime, "stops": stops, "time_limit": time_limit}
    protocol = Protocol.taken_from(asked)
    study = Study(
        policies, seeds, options, grid, protocol, baseline=baseline, allow_pickle=allow_pickle
    )
    results = _run(study, out, jobs, scheduler, "compare" * progress)
    if out is not None:
        report(out)
    return SuiteTable(results) if grid else comparisons(results)[0][1]


def sweep(
    grid: Mapping[str, Iterable[Any]] | Folder,
    policies: Any = None,
    seeds: Seeds | None = None,
    *,
    baseline: str | None = None,
    out: Folder | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    allow_pickle: bool = False,
    progress: bool = False,
    **options: Any,
) -> SweepTable:
    """`compare` at every point of a grid, such as `{"capacity": [8, 16, 32]}`.

    Args:
        grid: for each option that varies, a list of its values, or a dict that names them with text
            or numbers. In its place, the path of a study file gives the whole study.
        policies: as for `compare`. A `{key}` in a name is replaced by the grid's value, as in
            `mine:P@beta={beta}` or `ppo_{capacity}.zip`. Such a key need not be an option.
        seeds, baseline, out, jobs, scheduler, allow_pickle, progress: as for `compare`.
        options: those of `make_instance`, and `warmup`, `anytime`, `stops` and `time_limit`.
    """
    if isinstance(grid, Mapping):
        protocol = Protocol.taken_from(options, time_limit=DEFAULT_TIME_LIMIT)
        lists = {name: _listed(values) for name, values in grid.items()}
        seeds = DEFAULT_SEEDS if seeds is None else seeds
        study = Study(
            policies, seeds, options, lists, protocol, baseline=baseline, allow_pickle=allow_pickle
        )
    elif policies is not None or seeds is not None or baseline is not None or options:
        raise InputError("a study file gives its own policies, seeds, baseline and options")
    else:
        study = read_study(checks.path("grid", grid), allow_pickle)
    return SweepTable(_run(study, out, jobs, scheduler, "sweep" * progress))


def report(
    folder: Folder, *, policies: Any = None, baseline: str | None = None, all_figures: bool = False
) -> Path:
    """Write the HTML report of a study, with `tables/` and `figures/`. Returns the page's path.

    Args:
        folder: the `out` of `compare` or `sweep`.
        policies: the labels to show, in this order; or a dict from new labels to stored ones.
            By default all are shown, with the best first. Nothing is run again.
        baseline: the label of the policy that paired differences are measured from.
        all_figures: whether to draw every chart of a large grid too, which takes longer.
    """
    from cachegym.experiments.report.page import write_report
    from cachegym.experiments.report.selection import selected

    path = checks.path("folder", folder)
    results = selected(Results.read(path), policies, baseline)
    return write_report(results, path, checks.flag("all_figures", all_figures))


def _run(study: Study, out: Folder | None, jobs: int, scheduler: str | None, bar: str) -> Results:
    folder = None if out is None else checks.path("out", out)
    return run_study(
        study, folder, jobs=jobs, scheduler=scheduler, progress=bar or None, strict=True
    )


def _listed(values: Any) -> Any:
    """A tuple, range or array as a list; anything else is left to be refused by name."""
    if isinstance(values, range):  # one value past the limit is enough to be refused
        values = values[: MOST_POINTS + 1]
    if hasattr(values, "tolist"):
        return values.tolist()
    return list(values) if isinstance(values, tuple | range) else values
