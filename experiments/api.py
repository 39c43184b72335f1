"""`cachegym.compare`."""

from collections.abc import Iterable
from typing import Any

from cachegym.experiments.studies.defaults import DEFAULT_SEEDS, DEFAULT_TIME_LIMIT
from cachegym.experiments.studies.execution import run_study
from cachegym.experiments.studies.study import Study
from cachegym.experiments.tables.comparison import Comparison


def compare(
    policies: Any = None,
    seeds: int | Iterable[int] = DEFAULT_SEEDS,
    *,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    jobs: int = 1,
    progress: bool = False,
    **options: Any,
) -> Comparison:
    """The competitive ratios of policies on the same seeded instances.

    Args:
        policies: a list of anything that `make_policy` takes, or a dict that names them. By
            default, the built-in ones but for those that plan from an estimate.
        seeds: how many, counting from 0; or the seeds themselves.
        time_limit: seconds for each optimum, after which its lower bound stands in; None for no limit.
        jobs: the number of processes.
        progress: whether to draw a bar on stderr.
        options: those of `make_instance`.
    """
    study = Study(policies, seeds, options, time_limit=time_limit)
    results = run_study(study, jobs=jobs, progress="compare" if progress else None, strict=True)
    return next(results.comparisons())[1]
