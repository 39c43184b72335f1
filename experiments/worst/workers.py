"""Where the chains run: in this process, or in joblib's workers, which are spawned and never forked."""

import contextlib
import os
import sys
import uuid
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from cachegym.experiments.studies.payloads import deserialise, serialise
from cachegym.experiments.studies.sources import refuse_edited_source, source_version
from cachegym.experiments.studies.workers import in_workers
from cachegym.experiments.worst.chains import Scored, Target, Task, advance
from cachegym.support.errors import InputError

Advance = Callable[[Sequence[Task]], Iterable[list[Scored]]]
"""Gives the outcome of each task, in the order of the tasks."""

_LOADED: dict[str, Target] = {}
"""In a worker, the target of the latest search by that search's id."""


def advancing(target: Target, jobs: int) -> Advance:
    """A function that does tasks in `jobs` processes."""
    if jobs == 1:
        return lambda tasks: (advance(target, task) for task in tasks)
    refuse_edited_source()
    header = uuid.uuid4().hex, source_version(), os.getcwd(), list(sys.path)
    payload = np.frombuffer(serialise(target), np.uint8)

    def in_order(tasks: Sequence[Task]) -> Iterable[list[Scored]]:
        calls = ((*header, payload, place, task) for place, task in enumerate(tasks))
        with contextlib.closing(in_workers(_work, calls, jobs, "try fewer jobs")) as done:
            outcomes = dict(done)
        return [outcomes[place] for place in range(len(tasks))]

    return in_order


def _work(
    search: str,
    version: str,
    folder: str,
    import_paths: list[str],
    payload: Any,
    place: int,
    task: Task,
) -> tuple[int, list[Scored]]:
    if search not in _LOADED:
        if version != source_version():
            raise InputError(f"a worker has cachegym {source_version()}, not {version}")
        os.chdir(folder)
        os.dup2(2, 1)  # stdout is for the parent's result
        sys.path[:] = import_paths
        _LOADED.clear()
        _LOADED[search], modules = deserialise(payload)
        sys.modules.update(modules)
    return place, advance(_LOADED[search], task)
