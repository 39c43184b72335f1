"""The command `record`."""

import sys
from pathlib import Path
from typing import Any

import click

from cachegym.core.seeds import FIRST_TRAINING_SEED
from cachegym.experiments.cli.shared import (
    FOLDER,
    GroupedCommand,
    given,
    pickle_flag,
    scenario_flags,
)
from cachegym.experiments.studies.defaults import DEFAULT_TIME_LIMIT
from cachegym.registration import ENV_IDS


@click.command(cls=GroupedCommand)
@click.option("--policy", default="oracle", help="A name, a saved agent or module:attribute.")
@click.option(
    "--dataset",
    "dataset_id",
    metavar="ID",
    help="The id that minari.load_dataset takes.  [default: cachegym/SCENARIO-POLICY-v0]",
)
@click.option(
    "--out",
    "root",
    type=FOLDER,
    help="The folder of data sets.  [default: $MINARI_DATASETS_PATH, or ~/.minari/datasets]",
)
@click.option("--episodes", type=click.IntRange(1), help="How many to record.  [default: 10]")
@click.option(
    "--first-seed",
    type=click.IntRange(0),
    default=FIRST_TRAINING_SEED,
    help="Episodes count up from this seed. compare evaluates on seeds from 0.",
)
@click.option(
    "--env",
    "env_id",
    type=click.Choice(ENV_IDS),
    help="[default: the one that compare evaluates on]",
)
@click.option(
    "--candidates",
    type=click.IntRange(1),
    help="How many copies, contents or stations an action chooses among.  [default: the id's]",
)
@click.option(
    "--action",
    type=click.Choice(["scores", "swap"]),
    help="The kind of action in time slots.  [default: scores]",
)
@click.option(
    "--reward",
    type=click.Choice(["cost", "hindsight", "clipped-hindsight"]),
    help="[default: the id's]",
)
@click.option("--observation", type=click.Choice(["flat", "graph"]), help="[default: flat]")
@click.option("--anytime", is_flag=True, help="Hide the horizon, and stop at a random time.")
@click.option(
    "--scores/--no-scores",
    default=True,
    help="Store the returns of random and oracle as reference scores.",
)
@click.option(
    "--time-limit", type=float, default=DEFAULT_TIME_LIMIT, help="Seconds for each optimum."
)
@pickle_flag
@scenario_flags
def record(anytime: bool, **arguments: Any) -> None:
    """Write a policy's episodes as a Minari data set."""
    from cachegym.experiments import recording

    asked = given({**arguments, "anytime": anytime or None})
    dataset = recording.record(progress=sys.stderr.isatty(), **asked)
    mean = dataset.storage.metadata["cachegym"]["mean_return"]
    click.echo(
        f"Wrote {dataset.total_episodes:,} episode(s) of {dataset.total_steps:,} steps in all, "
        f"with a mean return of {mean:.6g}, to {Path(dataset.storage.data_path).parent}\n"
        f'Load:  minari.load_dataset("{dataset.id}")'
        + (f", with MINARI_DATASETS_PATH={asked['root'].absolute()}" if "root" in asked else "")
    )
