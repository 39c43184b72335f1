"""Runs polars safely in a forked process.

A forked process inherits the thread pool of polars without its threads, and would wait for them forever.
"""

import multiprocessing
import os
import pickle
import subprocess
import sys
import traceback
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from cachegym.support.errors import InputError

T = TypeVar("T")
_FORKED_WITHOUT_EXEC = 0x40  # Linux's PF_FORKNOEXEC
_ANSWER = b"\0cachegym\0"  # sets the answer apart from whatever a library prints
_HELPER = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import serve; serve()"
)


def _was_forked() -> bool:
    try:
        flags = Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6]
        if int(flags) & _FORKED_WITHOUT_EXEC:
            return True
    except (OSError, IndexError, ValueError):
        pass
    start = multiprocessing.get_start_method(allow_none=True)
    return multiprocessing.parent_process() is not None and start != "spawn"


def _note_fork() -> None:
    global _polars_inherited
    _polars_inherited = "polars" in sys.modules


# A fork may come before cachegym is imported, or after. `import cachegym` gets here without polars.
_polars_inherited = "polars" in sys.modules and _was_forked()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def with_polars(read: Callable[..., T], *arguments: Any) -> T:
    """`read(*arguments)`, in a new interpreter if this one's polars came through a fork.

    That interpreter is started without multiprocessing, because a daemonic worker of
    multiprocessing may not have children.
    """
    if not _polars_inherited:
        return read(*arguments)
    task = pickle.dumps(sys.path) + pickle.dumps((read, arguments))
    # In a session of its own, Ctrl-C reaches only the caller, and `run` then ends the helper.
    helper = subprocess.run(
        [sys.executable, "-P", "-c", _HELPER],
        input=task,
        capture_output=True,
        start_new_session=True,
    )
    if helper.returncode:
        raise OSError(
            f"the process that reads files for this forked one ended with status "
            f"{helper.returncode}: {helper.stderr.decode(errors='replace')[-2000:]}"
        )
    result, error, caught = pickle.loads(helper.stdout.partition(_ANSWER)[2])
    for warning in caught:
        warnings.warn(warning, stacklevel=2)
    if error is not None:
        raise error
    return result


def serve() -> None:
    """The helper process runs this. It reads one task from stdin, and writes the outcome to stdout."""
    read, arguments = pickle.load(sys.stdin.buffer)
    result, error = None, None
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            result = read(*arguments)
        except Exception as raised:
            error = raised
            if not isinstance(error, InputError):
                error.add_note(traceback.format_exc())
    sys.stdout.flush()
    sys.stdout.buffer.write(_ANSWER)
    pickle.dump((result, error, [each.message for each in caught or ()]), sys.stdout.buffer)
