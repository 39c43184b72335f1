"""The `cachegym` command."""

import sys
import warnings
from collections.abc import Sequence
from typing import Any

import click

from cachegym.experiments.cli import agents, bench, inspecting, instances, studies
from cachegym.experiments.cli.shared import announcing_compiles
from cachegym.support.errors import InputError
from cachegym.support.version import __version__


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


# Each command imports its heavy libraries only when it runs.
for _module in (agents, bench, inspecting, instances, studies):
    for _command in vars(_module).values():
        if isinstance(_command, click.Command):
            cli.add_command(_command)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. The exit status is 2 for bad input, 1 if a policy failed, and 130 after Ctrl-C."""
    try:
        with warnings.catch_warnings(), announcing_compiles():
            warnings.showwarning = _show_warning
            sys.exit(cli.main(arguments, prog_name="cachegym", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show()
        sys.exit(error.exit_code)
    except click.Abort:
        click.echo("Interrupted.", err=True)
        sys.exit(130)
    except (InputError, OSError, MemoryError) as error:
        click.echo(f"Error: {str(error) or 'out of memory'}", err=True)
        sys.exit(2)


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    click.echo(f"Warning: {message}", err=True)
