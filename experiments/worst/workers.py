"""Where the chains run: in this process, or in joblib's workers, which are spawned and never forked."""

import contextlib
import os
import sys
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import joblib
import numpy as np
from joblib.externals.loky.process_executor import TerminatedWorkerError

from cachegym.experiments.studies.payloads import deserialise, serialise
from cachegym.experiments.studies.sources import refuse_edited_source, source_version
from cachegym.experiments.studies.workers import sigint_blocked
from cachegym.experiments.worst.chains import Scored, Target, Task, advance
from cachegym.support.errors import InputError

Advance = Callable[[Sequence[Task]], Iterator[list[Scored]]]
"""Gives the outcome of each task, in the order of the tasks."""

_LOADED: dict[str, Target] = {}
"""In a worker, the target of the latest search by that search's id."""


@contextlib.contextmanager
def advancing(target: Target, jobs: int) -> Iterator[Advance]:
    """A function that does tasks in `jobs` processes. Leaving the block cancels unfinished tasks."""
    if jobs == 1:
        yield lambda tasks: (advance(target, task) for task in tasks)
        return
    refuse_edited_source()
    header = uuid.uuid4().hex, source_version(), os.getcwd(), list(sys.path)
    payload, pending = np.frombuffer(serialise(target), np.uint8), list[Any]()

    def in_workers(tasks: Sequence[Task]) -> Iterator[list[Scored]]:
        with sigint_blocked():
            pending[:] = [parallel(joblib.delayed(_work)(*header, payload, each) for each in tasks)]
        return pending[0]

    parallel = joblib.Parallel(jobs, backend="loky", return_as="generator", batch_size=1)
    try:
        yield in_workers
    except TerminatedWorkerError:
        raise InputError("a worker process died, perhaps for lack of memory") from None
    finally:
        with warnings.catch_warnings(action="ignore"):  # that tasks were left undone
            for outcomes in pending:
                outcomes.close()


def _work(
    search: str, version: str, folder: str, import_paths: list[str], payload: Any, task: Task
) -> list[Scored]:
    if search not in _LOADED:
        if version != source_version():
            raise InputError(f"a worker has cachegym {source_version()}, not {version}")
        os.chdir(folder)
        os.dup2(2, 1)  # stdout is for the parent's result
        sys.path[:] = import_paths
        _LOADED.clear()
        _LOADED[search], modules = deserialise(payload)
        sys.modules.update(modules)
    return advance(_LOADED[search], task)
