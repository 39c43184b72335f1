"""Flags and output that several commands share."""

import dataclasses
import json
import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import click

from cachegym.data.paths import is_pattern, under, with_places
from cachegym.options import Options
from cachegym.support.errors import InputError

Command = Callable[..., Any]
RESULTS = "cachegym.results"
"""The key of the stream for results in a command's context, if that is not `sys.stdout`."""
_REPEATABLE = ("trace", "where")
FOLDER = click.Path(file_okay=False, path_type=Path)
FILE = click.Path(dir_okay=False, path_type=Path)

json_flag = click.option(
    "--json", "as_json", is_flag=True, help="Print JSON, and nothing else, on stdout."
)
seed_flag = click.option("--seed", type=click.IntRange(0), default=0, help="The instance's seed.")
warmup_flag = click.option(
    "--warmup",
    metavar="N",
    help="The number (2000) or share (25%) of first requests that are served but not counted or paid for.",
)
pickle_flag = click.option(
    "--allow-pickle",
    is_flag=True,
    help="Load Stable-Baselines3 .zip models. Loading one can run any code.",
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
        if field.name in _REPEATABLE:
            about |= {"multiple": True, "callback": _gathered}
        flag = click.option(_flag(field.name), cls=_GroupedFlag, metavar=metavar, **about)
        command = flag(command)
    return command


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _gathered(_: click.Context, flag: click.Parameter, values: tuple[str, ...]) -> Any:
    """Combine the values of a repeated flag. A single value stays plain text, as a study stores it."""
    if flag.name == "trace" and len(values) > 1:
        return list(values)
    return ",".join(values) if values else None


def absolute_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are set, as JSON values that mean the same from any folder."""

    def absolute(name: Any) -> Any:
        place = under(Path.cwd(), name)
        return os.path.abspath(place) if place.exists() or is_pattern(place) else os.fspath(name)

    placed = with_places(given(options), absolute)
    return dict(json.loads(json.dumps(placed)))


def as_flags(options: Mapping[str, Any]) -> list[str]:
    """The flags that give these options, for `shlex.join`."""
    flags = []
    for name, value in given(options).items():
        if isinstance(value, Mapping):
            joint = "|" if name == "where" else "+"
            value = [f"{key}={_joined(each, joint)}" for key, each in value.items()]
        repeated = name == "trace" and isinstance(value, list | tuple)
        flags += [
            f"{_flag(name)}={each}" for each in (value if repeated else [_joined(value, ",")])
        ]
    return flags


def _joined(value: Any, joint: str) -> str:
    if isinstance(value, list | tuple):
        return joint.join(_joined(each, joint) for each in value)
    if isinstance(value, bool):
        return str(value).lower()
    return "none" if value is None else str(value)


def worker_flags(command: Command) -> Command:
    """Add the flags that say where runs are computed."""
    flag = partial(click.option, cls=_GroupedFlag, group="Workers")
    jobs = flag("--jobs", type=click.IntRange(1), default=1, help="The number of processes.")
    scheduler = flag("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's cluster.")
    return jobs(scheduler(command))


def given(options: Mapping[str, Any]) -> dict[str, Any]:
    """The flags that the user set."""
    return {name: value for name, value in options.items() if value is not None}


def show(result: object) -> None:
    """Print a command's result."""
    click.echo(result, file=click.get_current_context().meta.get(RESULTS))


def print_json(document: Any) -> None:
    """Print strict JSON."""
    show(json.dumps(document, allow_nan=False))


def say(message: str) -> None:
    """Print a message on stderr, so that it does not mix with the result."""
    click.echo(message, err=True)


def with_file(options: dict[str, Any], name: str, file: object) -> dict[str, Any]:
    """The options, with the command's FILE as the option `name`."""
    if options[name] is not None:
        raise InputError(f"give FILE or --{name}, not both")
    return {**options, name: file}
