"""Where runs are computed: in this process, in joblib's workers, or on a Dask cluster."""

import contextlib
import functools
import importlib
import itertools
import multiprocessing.resource_tracker
import os
import pkgutil
import signal
import sys
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from typing import Any, NamedTuple

import joblib
import numpy as np

from cachegym.experiments.studies.payloads import deserialise, serialise
from cachegym.experiments.studies.playing import Setting, run_seeds
from cachegym.experiments.studies.runs import Run
from cachegym.experiments.studies.sources import refuse_edited_source, source_version, user_modules
from cachegym.support.errors import InputError, missing_extra
from cachegym.support.interrupts import deferred_interrupts
from cachegym.support.private import has_private_parts

_CONNECT_SECONDS = 10
_SIGNAL_DELAY_SECONDS = 0.5  # a scheduler signals the processes of a job one by one
_LOKY_TRACKER = "joblib.externals.loky.backend.resource_tracker:ensure_running"
_IN_FLIGHT = 256  # tasks that the scheduler holds at once; set by hand
_LOST = "if there is an output folder, the finished runs are kept and the same command continues"


Runs = Generator[Run, None, None]
"""Runs in the order in which they end. Closing the generator cancels the rest."""


class Task(NamedTuple):
    """The runs that are still to do on some instances of one grid point."""

    setting: int
    seeds: list[int]
    policies: list[str]


class _Header(NamedTuple):
    """What a worker reads before it loads a payload."""

    version: str  # the sender's `source_version`
    study: str  # an id that is new for each call of `with_joblib` or `with_dask`
    setting: int
    import_paths: tuple[str, list[str]] | None  # the folder and `sys.path`, for local workers


_STUDIES_SENT: set[str] = set()
"""The ids that this process gave out. A worker that finds one here is a thread of the sender."""


def in_process(settings: Sequence[Setting], tasks: list[Task]) -> Runs:
    """Compute the runs of the tasks, one after another in this process."""
    for task in tasks:
        yield from run_seeds(settings[task.setting], task.seeds, task.policies)


def with_joblib(settings: Sequence[Setting], tasks: list[Task], jobs: int) -> Runs:
    """Yield the runs as they end, from `jobs` local processes. These are spawned and never forked."""
    calls = (
        (header, payload, task.seeds, task.policies)
        for header, payload, group in _payloads(settings, tasks, (os.getcwd(), list(sys.path)))
        for task in group
    )
    with contextlib.closing(in_workers(_work, calls, jobs, _LOST)) as done:
        for runs in done:
            yield from runs


def in_workers(
    work: Callable[..., Any], calls: Iterable[tuple[Any, ...]], jobs: int, advice: str, **more: Any
) -> Generator[Any, None, None]:
    """Yield `work(*arguments)` for each tuple in `calls`, as `jobs` local processes finish them.

    Closing the generator ends the workers. `advice` ends the error message if a worker dies.
    `more` has further arguments for `joblib.Parallel`.
    """
    parallel = joblib.Parallel(jobs, "loky", **{"return_as": "generator_unordered"} | more)
    done = None
    try:
        with sigint_blocked():
            done = parallel(joblib.delayed(_as_worker)(os.getpid(), work, *each) for each in calls)
        for result in done:  # noqa: UP028  (`yield from` would close it without the filter below)
            yield result
    except BrokenExecutor as error:
        if error.__cause__:  # the worker lives, but a task or a result could not be unpickled
            raise
        time.sleep(_SIGNAL_DELAY_SECONDS)  # if the whole job is being ended, this is interrupted
        raise InputError(f"a worker process died, perhaps for lack of memory; {advice}") from None
    finally:
        if done is not None:
            with warnings.catch_warnings(action="ignore"):  # joblib warns of unfinished tasks
                done.close()  # ends the workers that are still busy


def _as_worker(sender: int, work: Callable[..., Any], *arguments: Any) -> Any:
    if os.getpid() != sender:  # with one job, joblib starts no worker
        _end_with_parent()
    return work(*arguments)


@functools.cache
def _end_with_parent() -> None:
    """End this worker when its parent dies without ending it, as after SIGKILL. It needs POSIX."""
    parent = os.getppid()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextlib.contextmanager
def sigint_blocked() -> Iterator[None]:
    """Workers that start in this block never get Ctrl-C. This process gets it, and ends them."""
    with deferred_interrupts(), contextlib.ExitStack() as stack:
        if hasattr(signal, "pthread_sigmask"):
            # The two resource trackers are started first, because starting one undoes the mask.
            multiprocessing.resource_tracker.ensure_running()
            if has_private_parts("joblib", (_LOKY_TRACKER,), "workers may print errors on Ctrl-C"):
                pkgutil.resolve_name(_LOKY_TRACKER)()
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        yield


def with_dask(settings: Sequence[Setting], tasks: list[Task], address: str) -> Runs:
    """Yield the runs as they end, from the Dask cluster whose scheduler is at `address`.

    The scheduler keeps the payloads, and gives a lost worker's tasks to another.
    """
    try:
        import distributed
    except ImportError as error:
        raise missing_extra("--scheduler", "cluster") from error
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address!r} ({error})") from None
    with client:
        if not client.nthreads():
            print(f"waiting for a worker to join {address}", file=sys.stderr)
        pending = distributed.as_completed(loop=client.loop)
        try:
            for header, payload, group in _payloads(settings, tasks, None):
                stored = client.submit(bytes, payload.tobytes(), pure=False)
                for _, seeds, policies in group:
                    pending.add(client.submit(_work, header, stored, seeds, policies, pure=False))
                    if pending.count() >= _IN_FLIGHT:
                        yield from next(pending).result()
            for future in pending:
                yield from future.result()
        except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
            raise InputError(f"the cluster at {address} lost the work ({error}); {_LOST}") from None


def _payloads(
    settings: Sequence[Setting], tasks: list[Task], import_paths: tuple[str, list[str]] | None
) -> Iterator[tuple[_Header, Any, Iterator[Task]]]:
    """Each setting's header, payload and tasks. The payload is an array, which joblib memory-maps."""
    refuse_edited_source()
    _STUDIES_SENT.add(study := uuid.uuid4().hex)
    for number, group in itertools.groupby(tasks, lambda task: task.setting):
        payload = np.frombuffer(serialise(settings[number]), np.uint8)
        yield _Header(source_version(), study, number, import_paths), payload, group


_LOADED = threading.local()  # a worker's threads must not share a policy's state
_LOADING = threading.Lock()
_modules_at_start = functools.cache(lambda: set(user_modules()))


def _work(header: _Header, payload: Any, seeds: list[int], policies: list[str]) -> list[Run]:
    """Compute a task in a worker. The payload is loaded once for all the tasks that share it."""
    if header.version != (own := source_version()):
        raise InputError(f"a worker has cachegym {own}, and the study needs {header.version}")
    if getattr(_LOADED, "header", None) != header:
        with _LOADING:
            if is_remote := header.study not in _STUDIES_SENT:
                _begin_study(header.study)
            if header.import_paths and is_remote:
                folder, sys.path[:] = header.import_paths
                os.chdir(folder)
                os.dup2(2, 1)  # stdout is for the parent's result
                sys.stdout = sys.stderr  # unlike stdout, it accepts any character on any code page
            (_LOADED.setting, modules), _LOADED.header = deserialise(payload), header
            sys.modules.update(modules if is_remote else {})
    return list(run_seeds(_LOADED.setting, seeds, policies))


@functools.lru_cache(maxsize=1)
def _begin_study(study: str) -> None:
    """Once for each study, unload the user's modules that earlier studies left in this worker."""
    for name in user_modules().keys() - _modules_at_start():
        del sys.modules[name]
    importlib.invalidate_caches()
