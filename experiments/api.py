"""`cachegym.compare`, `sweep` and `report`, which do the same as the commands with those names."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, overload

from cachegym import options as checks
from cachegym.core.protocol import Protocol
from cachegym.experiments.comparisons.comparison import Comparison, comparisons
from cachegym.experiments.comparisons.suite import SuiteTable
from cachegym.experiments.comparisons.sweep import SweepTable
from cachegym.experiments.studies.defaults import DEFAULT_SEEDS, DEFAULT_TIME_LIMIT, MOST_POINTS
from cachegym.experiments.studies.execution import run_study
from cachegym.experiments.studies.results import Results
from cachegym.experiments.studies.study import Study, suite_grid
from cachegym.experiments.studies.study_file import read_study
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
    """Measure the competitive ratios of policies on the same seeded instances.

    Args:
        policies: a list of anything that `make_policy` takes, or a dict from labels to such policies.
            For the training runs of one agent, give a list or a file pattern in place of one policy.
            Those runs share one row. By default, the problem's usual built-in policies are compared.
        seeds: the number of seeds, counting from 0, or the seeds themselves.
        baseline: the label of a policy. The table then tests every other policy against it.
        suite: the name of a suite, to compare on all of its scenarios: `paper` (or True), `finite` or
            `slots`.
        warmup: how many of the first requests are served without being counted or paid for. Give a
            number, or a share such as "25%". It applies to both the policies and the optimum.
        anytime: whether each ratio is the geometric mean of the ratios at several stops. The policies
            are not told where the stops are.
        stops: the number of stops, 5 by default. Each earlier stop has half as many requests as the
            next. Giving `stops` also turns on `anytime`.
        time_limit: the seconds allowed for each optimum, or None for no limit. If the time runs out,
            a lower bound is used in place of the optimum.
        out: a folder for the runs and a report. Runs that are already in the folder are not repeated,
            unless their policy has changed.
        jobs: the number of processes.
        scheduler: the address of a Dask scheduler, to run on its cluster.
        allow_pickle: whether to load Stable-Baselines3 zips. Loading one can run any code.
        progress: whether to show a progress bar on stderr.
        **options: the options of `make_instance`.

    Returns:
        A `Comparison`. With `suite`, a `SuiteTable`, which has a comparison for each scenario.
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
    """Run `compare` at every point of a grid, such as `{"capacity": [8, 16, 32]}`.

    Args:
        grid: a dict from each option that varies to a list of its values. To label the values with
            text or numbers, give a dict from labels to values in place of the list. `grid` can also
            be the path of a study file, which then defines the whole study.
        policies: the policies, as for `compare`. A `{key}` in a name is replaced by the grid's value,
            as in `mine:P@beta={beta}` or `ppo_{capacity}.zip`. Such a key does not have to be an
            option.
        seeds: the number of seeds, counting from 0, or the seeds themselves. The default is the same
            as for `compare`.
        baseline: the label of a policy. The table then tests every other policy against it.
        out: a folder for the runs. Runs that are already in the folder are not repeated, unless their
            policy has changed. Pass the folder to `report` to write a report.
        jobs: the number of processes.
        scheduler: the address of a Dask scheduler, to run on its cluster.
        allow_pickle: whether to load Stable-Baselines3 zips. Loading one can run any code.
        progress: whether to show a progress bar on stderr.
        **options: the options of `make_instance`, and `warmup`, `anytime`, `stops` and `time_limit`
            as for `compare`.

    Returns:
        A `SweepTable`, which has a comparison for each point of the grid.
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
    """Write the HTML report of a study, with its `tables/` and `figures/`. No policy is run again.

    Args:
        folder: the `out` folder of `compare` or `sweep`.
        policies: the labels to show, in this order, or a dict from new labels to stored labels. By
            default all the policies are shown, with the best first.
        baseline: the label of the policy that paired differences are measured from.
        all_figures: whether to draw every chart even if the grid is large, which takes longer.

    Returns:
        The path of the HTML page.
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
    """Turn a tuple, range or array into a list. Other values are unchanged, and are checked later."""
    if isinstance(values, range):  # one value over the limit is enough to cause the error
        values = values[: MOST_POINTS + 1]
    if hasattr(values, "tolist"):
        return values.tolist()
    return list(values) if isinstance(values, tuple | range) else values
