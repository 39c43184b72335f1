"""The command `compile`, and the message that explains a wait for the compiler."""

import contextlib
import sys
from typing import Any

import click
import numba
from llvmlite import binding
from tqdm import tqdm

from cachegym.experiments.cli.shared import say, show
from cachegym.registration import REGISTERED
from cachegym.support.compiling.folders import cache_folder, possible_folders
from cachegym.support.compiling.modes import INTERPRETED, OWN_DISPATCHER, numba_events
from cachegym.support.errors import InputError

_KEPT = "Each part is compiled once; `cachegym compile` does them all ahead."
_NOT_KEPT = "No folder can be written to keep the result; set NUMBA_CACHE_DIR to one."


@click.command("compile")
@click.option(
    "--jobs", type=click.IntRange(1), help="The number of processes.  [default: one for each core]"
)
def compile_ahead(jobs: int | None) -> None:
    """Compile everything now, so that no later command waits.

    Run it after installing, as the last step of a container image or before a cluster's jobs.
    """
    if INTERPRETED:
        raise InputError("NUMBA_DISABLE_JIT is set, so nothing would be compiled; unset it")
    if not OWN_DISPATCHER:
        raise InputError(
            f"compiled code cannot be kept with numba {numba.__version__}; install the version of "
            "numba that cachegym's constraints.txt names"
        )
    if (folder := cache_folder()) is None:
        raise InputError(
            "compiled code cannot be kept, since none of these folders can be written: "
            f"{', '.join(map(str, possible_folders()))}. Set NUMBA_CACHE_DIR to one that can"
        )
    from cachegym.experiments.compiling import compile_all

    say("Compiling what is not in the cache yet. If the cache is empty, this takes a few minutes.")
    with contextlib.closing(compile_all(jobs)) as finished:
        for subject in finished:
            say(f"Ready: {subject}")
    processor = numba.config.CPU_NAME or binding.get_host_cpu_name()  # type: ignore[attr-defined]
    show(
        f"The compiled code is in {folder}\n"
        f"It is used on this type of processor ({processor}), with these versions of\n"
        "Python, NumPy, numba and cachegym. Other setups compile and keep their own code there."
    )
    if processor != "generic":
        show(
            "For code that suits other types too but may be slower, set\n"
            "NUMBA_CPU_NAME=generic, both here and where it runs."
        )


def announcing_compiles() -> contextlib.AbstractContextManager[Any]:
    """Explain each wait for numba, with a line for each part of cachegym that it compiles."""
    if not (events := numba_events()):
        return contextlib.nullcontext()
    listener = type("Listener", (_Announcer, events.Listener), {})
    return events.install_listener("numba:compile", listener())


class _Announcer:
    def __init__(self) -> None:
        self._depth, self._told = 0, set[str]()

    def on_start(self, started: Any) -> None:
        self._depth += 1  # what a function calls is compiled within it, and needs no line
        subject = _subject(started.data["dispatcher"].py_func.__module__ or "")
        if self._depth > 1 or subject is None or subject in self._told:
            return
        tqdm.write(f"Compiling {subject}.", file=sys.stderr)
        if not self._told and OWN_DISPATCHER:
            tqdm.write(_KEPT if cache_folder() else _NOT_KEPT, file=sys.stderr)
        self._told.add(subject)

    def on_end(self, ended: Any) -> None:
        self._depth -= 1


def _subject(module: str) -> str | None:
    """A name for a module's code that users understand, or None if it is not ours or has no name."""
    package, *parts = module.split(".")
    if package != "cachegym":
        return None
    if title := next((REGISTERED[part].title for part in parts if part in REGISTERED), None):
        kinds = {"training": "training", "oracle": "the solver", "agents": "the policies"}
        return f"{next((kinds[k] for k in kinds if k in parts), 'the environments')} for {title}"
    return {"scenarios": "the scenarios", "data": "the file readers"}.get(parts[0])
