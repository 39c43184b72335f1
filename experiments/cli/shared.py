"""Flags and output that several commands share."""

import contextlib
import dataclasses
import json
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import click
from numba.core import event
from tqdm import tqdm

from cachegym.options import Options

Command = Callable[..., Any]
FOLDER = click.Path(file_okay=False, path_type=Path)
FILE = click.Path(dir_okay=False, path_type=Path)

json_flag = click.option(
    "--json", "as_json", is_flag=True, help="Print JSON, and nothing else, on stdout."
)
seed_flag = click.option("--seed", type=click.IntRange(0), default=0, help="The instance's seed.")
pickle_flag = click.option(
    "--allow-pickle",
    is_flag=True,
    help="Load Stable-Baselines3 .zip models, which can run any code.",
)


def scenario_flags(command: Command) -> Command:
    """Add a flag for each of the options that `make_instance` takes."""
    for field in reversed(dataclasses.fields(Options)):
        flag = f"--{field.name.replace('_', '-')}"
        command = click.option(flag, type=field.metadata["type"], help=field.metadata["help"])(
            command
        )
    return command


def worker_flags(command: Command) -> Command:
    """Add the flags that say where runs are computed."""
    command = click.option(
        "--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's cluster."
    )(command)
    return click.option(
        "--jobs", type=click.IntRange(1), default=1, help="The number of processes."
    )(command)


def given(options: dict[str, Any]) -> dict[str, Any]:
    """The flags that the user set."""
    return {name: value for name, value in options.items() if value is not None}


def print_json(document: Any) -> None:
    """Print strict JSON."""
    click.echo(json.dumps(document, allow_nan=False))


def say(message: str) -> None:
    """Print beside the result, on stderr."""
    click.echo(message, err=True)


@contextlib.contextmanager
def stdout_kept_clean() -> Iterator[None]:
    """Send whatever users' code prints to stderr."""
    with contextlib.redirect_stdout(sys.stderr):
        yield


def announcing_compiles() -> contextlib.AbstractContextManager[Any]:
    """Explain the wait of a first run, if numba starts to compile."""

    class Once(event.Listener):
        told = False

        def on_start(self, _: Any) -> None:
            if not Once.told:
                Once.told = True
                tqdm.write("Compiling; only the first run has this wait.", file=sys.stderr)

        def on_end(self, _: Any) -> None:
            pass

    return event.install_listener("numba:compile", Once())
