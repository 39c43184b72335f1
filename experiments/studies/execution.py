"""Running whatever a study still lacks."""

import contextlib
from pathlib import Path

from tqdm import tqdm

from cachegym.experiments.studies import workers
from cachegym.experiments.studies.results import Results
from cachegym.experiments.studies.runs import Key, Run, Setting, point_key
from cachegym.experiments.studies.store import RESULTS_FILE, claim, read_runs
from cachegym.experiments.studies.study import Study
from cachegym.options import whole
from cachegym.problem import UNLIMITED
from cachegym.support.errors import InputError
from cachegym.support.files import write_atomically


def run_study(
    study: Study,
    out: Path | None = None,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: str | None = None,
    strict: bool = False,
) -> Results:
    """All of a study's runs, stored in `out` as they end.

    Runs that `out` already has are not repeated, unless they failed. `progress` labels a bar on
    stderr. With `strict`, a policy's exception is raised rather than recorded.
    """
    jobs = whole("jobs", jobs)
    if scheduler and jobs > 1:
        raise InputError("give jobs or a scheduler, not both")
    needed_format = 1 if study.fitted.keys() == {UNLIMITED.name} else 2
    keeping = (
        claim(out, study.definition, needed_format)
        if out
        else contextlib.nullcontext(lambda run: None)
    )
    with keeping as store:
        results = Results(study.definition, read_runs(out) if out else {})
        settings = [
            Setting(point, factory, study.fitted[factory.problem], study.time_limit, strict)
            for point, factory in zip(study.points, study.factories, strict=True)
        ]
        tasks = _missing(study, results.runs)
        if scheduler and tasks:
            runs = workers.with_dask(settings, tasks, scheduler)
        elif jobs > 1 and len(tasks) > 1:
            runs = workers.with_joblib(settings, tasks, jobs)
        else:
            runs = workers.in_process(settings, tasks)
        total = len(study.points) * len(study.seeds) * len(study.policies)
        done = total - sum(len(task.policies) for task in tasks)
        try:
            with tqdm(
                desc=progress,
                total=total,
                initial=done,
                unit="run",
                disable=not progress,
                mininterval=0.5,
            ) as bar:
                for run in runs:
                    store(run)
                    results.runs[run.key] = run
                    bar.update()
        finally:
            if out:
                write_atomically(out / RESULTS_FILE, results.sheet().csv())
    return results


def _missing(study: Study, stored: dict[Key, Run]) -> list[workers.Task]:
    done = {key for key, run in stored.items() if run.error is None}
    return [
        workers.Task(number, seed, names)
        for number, point in enumerate(map(point_key, study.points))
        for seed in study.seeds
        if (names := [name for name in study.policies if (point, name, seed) not in done])
    ]
