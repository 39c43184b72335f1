"""Computes the runs that a study does not have yet."""

import contextlib
import math
from collections.abc import Callable
from pathlib import Path

from tqdm import tqdm

from cachegym.core.factory import InstanceFactory
from cachegym.experiments.studies import workers
from cachegym.experiments.studies.identity import fingerprints, remember_changes
from cachegym.experiments.studies.optima import OptimumStore
from cachegym.experiments.studies.playing import Setting, is_batched
from cachegym.experiments.studies.results import Results
from cachegym.experiments.studies.reuse import reusable_runs
from cachegym.experiments.studies.runs import Key, Run, point_key
from cachegym.experiments.studies.store import RESULTS_FILE, claim, format_for, storing
from cachegym.experiments.studies.study import Study
from cachegym.options import whole
from cachegym.support.errors import InputError
from cachegym.support.files import write_atomically
from cachegym.support.interrupts import keyboard_interrupts

_MOST_AT_ONCE, _BATCH_BYTES, _CLUSTER_SHARES = 128, 2**30, 4


def run_study(
    study: Study,
    out: Path | None = None,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: str | None = None,
    strict: bool = False,
) -> Results:
    """Compute all the runs of a study, and store each one in `out` when it ends.

    Runs that `out` already has are not repeated, unless they failed or their policy has changed.
    `progress` is the label of a progress bar on stderr. With `strict`, a policy's exception is raised
    instead of being recorded.
    """
    jobs = whole("jobs", jobs)
    if scheduler and jobs > 1:
        raise InputError("give jobs or a scheduler, not both")
    optima = OptimumStore.of_user()
    policies = [policy for lineup in study.lineups for policy in lineup.policies.values()]
    hashes = fingerprints(policies) if out else {}
    settings = [
        Setting(
            point,
            factory,
            lineup.policies,
            {name: hashes[id(policy)] for name, policy in lineup.policies.items() if out},
            study.protocol,
            optima,
            strict,
        )
        for point, factory, lineup in zip(study.points, study.factories, study.lineups, strict=True)
    ]
    results = Results(study.definition, {})
    with contextlib.ExitStack() as stack:
        stack.enter_context(keyboard_interrupts())
        store: Callable[[Run], None] = lambda run: None  # noqa: E731
        if out:
            stack.enter_context(claim(out, study.definition))
            stack.callback(remember_changes, policies, hashes)
            results.runs.update(reusable_runs(out, settings))
            needed_format = format_for({each.problem for each in study.factories}, study.protocol)
            store = stack.enter_context(storing(out, study.definition, needed_format))
            stack.callback(lambda: write_atomically(out / RESULTS_FILE, results.table().csv()))
        tasks = _missing(study, results.runs, _CLUSTER_SHARES if scheduler else jobs)
        if scheduler and tasks:
            runs = workers.with_dask(settings, tasks, scheduler)
        elif jobs > 1 and len(tasks) > 1:
            runs = workers.with_joblib(settings, tasks, jobs)
        else:
            runs = workers.in_process(settings, tasks)
        total = len(study.seeds) * len(policies)
        done = total - sum(len(task.policies) * len(task.seeds) for task in tasks)
        with (
            contextlib.closing(runs),
            tqdm(
                desc=progress,
                total=total,
                initial=done,
                unit="run",
                disable=not progress,
                mininterval=0.5,
            ) as bar,
        ):
            for run in runs:
                store(run)
                results.runs[run.key] = run
                bar.update()
    return results


def _missing(study: Study, stored: dict[Key, Run], shares: int) -> list[workers.Task]:
    """The tasks that remain to be done. A task is usually one seed.

    If a model can run many seeds at once, the seeds are divided into this many `shares` instead.
    """
    done = {key for key, run in stored.items() if run.error is None}
    tasks = []
    for number, point in enumerate(map(point_key, study.points)):
        policies = study.lineups[number].policies
        seeds_by_names: dict[tuple[str, ...], list[int]] = {}
        for seed in study.seeds:
            names = tuple(name for name in policies if (point, name, seed) not in done)
            seeds_by_names.setdefault(names, []).append(seed)
        seeds_by_names.pop((), None)
        for names, seeds in seeds_by_names.items():
            size = 1
            if any(is_batched(policies[name]) for name in names):
                size = min(math.ceil(len(seeds) / shares), _most_at_once(study.factories[number]))
            tasks += [
                workers.Task(number, seeds[start : start + size], list(names))
                for start in range(0, len(seeds), size)
            ]
    return tasks


def _most_at_once(factory: InstanceFactory) -> int:
    """How many episodes can run at once within about `_BATCH_BYTES` of memory."""
    sample = factory.sample()
    each = (
        sum(table.nbytes for table in sample.tables()) + 64 * sample.n_stations * sample.n_contents
    )
    return min(max(_BATCH_BYTES // each, 1), _MOST_AT_ONCE)
