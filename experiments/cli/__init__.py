"""The `cachegym` command."""

import os
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import click

from cachegym.experiments.cli import (
    agents,
    bench,
    compiling,
    inspecting,
    instances,
    recording,
    searching,
    studies,
)
from cachegym.experiments.cli.compiling import announcing_compiles
from cachegym.experiments.cli.shared import RESULTS
from cachegym.experiments.cli.streams import accept_any_text, results_alone_on_stdout
from cachegym.support.errors import FalseBoundError, InputError
from cachegym.support.interrupts import keyboard_interrupts, threads_are_busy
from cachegym.support.version import __version__

_WHOLE_PROCESS = "the process ends with the command"


@click.group(
    context_settings={
        "help_option_names": ["-h", "--help"],
        "show_default": True,
        "max_content_width": 100,
    }
)
@click.version_option(__version__, prog_name="cachegym")
def cli() -> None:
    """The Gymnasium benchmark for collaborative edge caching. Start with: cachegym compare"""


def _keeping_stdout_clean(run: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a command. If it offers --json, only its result goes to stdout, because programs read that."""

    def command(**options: Any) -> Any:
        if "as_json" not in options:
            return run(**options)
        context = click.get_current_context()
        with results_alone_on_stdout(for_good=context.obj is _WHOLE_PROCESS) as results:
            context.meta[RESULTS] = results
            return run(**options)

    return command


# Each command imports its heavy libraries only when it runs.
for _module in (agents, bench, compiling, inspecting, instances, recording, searching, studies):
    for _command in vars(_module).values():
        if isinstance(_command, click.Command) and _command.callback:
            _command.callback = _keeping_stdout_clean(_command.callback)
            cli.add_command(_command)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command.

    The exit status is 2 for bad input, 1 if a policy failed, and 130 after Ctrl-C or SIGTERM.
    """
    scope = _WHOLE_PROCESS if arguments is None else None
    try:
        with keyboard_interrupts(sigterm=True), warnings.catch_warnings(), announcing_compiles():
            accept_any_text()
            warnings.showwarning = _show_warning
            status = cli.main(arguments, prog_name="cachegym", standalone_mode=False, obj=scope)
    except KeyboardInterrupt:
        click.echo("Interrupted.", err=True)
        if scope is _WHOLE_PROCESS and threads_are_busy():
            sys.stdout.flush()
            os._exit(130)
        status = 130
    except click.Abort as error:  # without Ctrl-C, it is click's name for an EOFError
        click.echo(f"Error: a file or input ended too soon ({error.__cause__})", err=True)
        status = 2
    except click.ClickException as error:
        error.show()
        status = error.exit_code
    except FalseBoundError as error:
        click.echo(f"Error: {error}", err=True)
        status = 1
    except (InputError, OSError, MemoryError) as error:
        click.echo(f"Error: {str(error) or 'out of memory'}", err=True)
        status = 2
    sys.exit(status or 0)


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    click.echo(f"Warning: {message}", err=True)
