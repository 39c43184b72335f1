"""Where runs are computed: in this process, in joblib's workers, or on a Dask cluster."""

import contextlib
import hashlib
import pickle
import sys
import sysconfig
import threading
from collections.abc import Iterator, Sequence
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle
import joblib
import numpy as np
from joblib.externals.loky.process_executor import TerminatedWorkerError
from numpy.typing import NDArray

from cachegym.experiments.studies.runs import Run, Setting, run_seed
from cachegym.support.errors import InputError, missing_extra
from cachegym.support.importing import IMPORTED
from cachegym.support.version import __version__

_CONNECT_SECONDS = 10
_IN_FLIGHT = 256
_LOST = "what had finished is kept if there is an output folder, and the same command goes on from there"


class Task(NamedTuple):
    """The runs that are still to do on one instance."""

    setting: int
    seed: int
    policies: list[str]


def in_process(settings: Sequence[Setting], tasks: list[Task]) -> Iterator[Run]:
    """One run after another."""
    for task in tasks:
        yield from run_seed(settings[task.setting], task.seed, task.policies)


def with_joblib(settings: Sequence[Setting], tasks: list[Task], jobs: int) -> Iterator[Run]:
    """In `jobs` processes, which start afresh and are never forked."""
    calls = (
        joblib.delayed(_work)(*parcel, task.seed, task.policies)
        for parcel, task in _parcels(settings, tasks)
    )
    try:
        for runs in joblib.Parallel(jobs, backend="loky", return_as="generator_unordered")(calls):
            yield from runs
    except TerminatedWorkerError:
        raise InputError(f"a worker process died, perhaps for lack of memory; {_LOST}") from None


def with_dask(settings: Sequence[Setting], tasks: list[Task], address: str) -> Iterator[Run]:
    """On a cluster. Its scheduler keeps the inputs, and gives a lost worker's tasks to another."""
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
        sent: dict[str, Any] = {}
        pending = distributed.as_completed(loop=client.loop)
        try:
            for (digest, payload), task in _parcels(settings, tasks):
                if digest not in sent:
                    sent = {digest: client.submit(bytes, payload.tobytes(), pure=False)}
                pending.add(
                    client.submit(_work, digest, sent[digest], task.seed, task.policies, pure=False)
                )
                if pending.count() >= _IN_FLIGHT:
                    yield from next(pending).result()
            for future in pending:
                yield from future.result()
        except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
            raise InputError(f"the cluster at {address} lost the work ({error}); {_LOST}") from None


def _parcels(
    settings: Sequence[Setting], tasks: list[Task]
) -> Iterator[tuple[tuple[str, NDArray[np.uint8]], Task]]:
    """Each task with its setting, pickled once. joblib shares a large array rather than copying it."""
    packed, parcel = -1, ("", np.empty(0, np.uint8))
    for task in tasks:
        if task.setting != packed:
            packed, payload = task.setting, _pickled(settings[task.setting])
            parcel = (
                f"{__version__} {hashlib.sha256(payload).hexdigest()}",
                np.frombuffer(payload, np.uint8),
            )
        yield parcel, task


def _pickled(setting: Setting) -> bytes:
    """Users' own modules travel with it, since a worker may not have their files."""
    with contextlib.ExitStack() as stack:
        for module in filter(_is_users_own, IMPORTED):
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return cloudpickle.dumps(setting)
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(
                f"a policy or scenario cannot be sent to workers ({error}); use one job"
            ) from None


def _is_users_own(module: ModuleType) -> bool:
    installed = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
    ours = module.__name__.partition(".")[0] == "cachegym"
    return not ours and not (getattr(module, "__file__", None) or installed[0]).startswith(
        installed
    )


_unpacked = threading.local()  # a worker's threads must not share a policy's state


def _work(digest: str, payload: Any, seed: int, policies: list[str]) -> list[Run]:
    if not digest.startswith(f"{__version__} "):
        raise InputError(
            f"a worker has cachegym {__version__}, and the study needs {digest.split()[0]}"
        )
    if getattr(_unpacked, "digest", None) != digest:
        _unpacked.setting, _unpacked.digest = pickle.loads(payload), digest
    return list(run_seed(_unpacked.setting, seed, policies))
