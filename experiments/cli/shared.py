"""Flags and output that several commands share."""

import contextlib
import dataclasses
import json
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import click
from numba.core import event
from tqdm import tqdm

from cachegym.options import Options
from cachegym.support.errors import InputError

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


class _GroupedFlag(click.Option):
    """A flag that `--help` shows under a heading."""

    def __init__(self, *names: Any, group: str, **settings: Any) -> None:
        super().__init__(*names, **settings)
        self.group = group


class GroupedCommand(click.Command):
    """A command whose `--help` has its own flags first, and then the shared ones by group."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups: dict[str, list[tuple[str, str]]] = {"Options": []}
        for flag in self.get_params(ctx):
            if record := flag.get_help_record(ctx):
                groups.setdefault(getattr(flag, "group", "Options"), []).append(record)
        for heading, records in groups.items():
            with formatter.section(heading):
                formatter.write_dl(records)


def scenario_flags(command: Command) -> Command:
    """Add a flag for each of the options that `make_instance` takes."""
    for field in reversed(dataclasses.fields(Options)):
        about = {key: field.metadata[key] for key in ("type", "help", "group")}
        metavar = None if isinstance(about["type"], type) else "VALUE"
        flag = f"--{field.name.replace('_', '-')}"
        command = click.option(flag, cls=_GroupedFlag, metavar=metavar, **about)(command)
    return command


def worker_flags(command: Command) -> Command:
    """Add the flags that say where runs are computed."""
    flag = partial(click.option, cls=_GroupedFlag, group="Workers")
    jobs = flag("--jobs", type=click.IntRange(1), default=1, help="The number of processes.")
    scheduler = flag("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's cluster.")
    return jobs(scheduler(command))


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


def with_file(options: dict[str, Any], name: str, file: object) -> dict[str, Any]:
    """The options, with a command's FILE as one of them."""
    if options[name] is not None:
        raise InputError(f"give FILE or --{name}, not both")
    return {**options, name: file}
