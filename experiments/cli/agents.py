"""train and watch."""

import math
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from cachegym.experiments.cli.shared import (
    FILE,
    FOLDER,
    GroupedCommand,
    absolute_options,
    as_flags,
    given,
    pickle_flag,
    say,
    scenario_flags,
    seed_flag,
)
from cachegym.support.errors import missing_extra

if TYPE_CHECKING:
    from cachegym.agents.training.train import TrainingRun


@click.command(cls=GroupedCommand)
@click.option(
    "--out",
    type=FOLDER,
    default="runs/agent",
    help="Where the agent, its checkpoint and its curves go.",
)
@click.option(
    "--algorithm",
    type=click.Choice(["maskable-ppo", "ppo", "dqn"], case_sensitive=False),
    help="Time slots take only ppo.  [default: maskable-ppo; in time slots, ppo]",
)
@click.option(
    "--steps",
    type=click.IntRange(1),
    help="Environment steps in all, rounded up to whole rollouts.  "
    "[default: 500000; with finite caches, 131072; in time slots, 300000, "
    "where a step is one cache's slot]",
)
@click.option("--seed", type=click.IntRange(0, 2**32 - 1), help="The training seed.  [default: 0]")
@click.option(
    "--anytime",
    is_flag=True,
    help="Hide the horizon, and stop episodes at a random time. For the paper's problem.",
)
@click.option(
    "--resume", is_flag=True, help="Go on from the checkpoint in --out, with its settings."
)
@scenario_flags
def train(
    out: Path,
    algorithm: str | None,
    steps: int | None,
    seed: int | None,
    anytime: bool,
    resume: bool,
    **options: Any,
) -> int:
    """Train an agent with Stable-Baselines3."""
    try:
        from cachegym.agents.training import train as training
    except ImportError as error:
        raise missing_extra("training", "train") from error

    asked = given(
        {
            "algorithm": algorithm,
            "steps": steps,
            "seed": seed,
            "anytime": anytime or None,
            "options": absolute_options(options) or None,
        }
    )
    if options["trace"] and not options["split"]:
        say(
            "Warning: training and compare will play the same requests; hold some out with --split train"
        )
    resuming = shlex.join(["cachegym", "train", "--resume", "--out", str(out)])
    try:
        run = training.train(out, resume, **asked)
    except training.Stopped as stop:
        if stop.run.best_ratio == math.inf:
            click.echo(f"Stopped before the first validation. Go on:  {resuming}")
        else:
            click.echo(f"{_summary(stop.run, out)}\nStopped and saved. Go on:  {resuming}")
        return 130
    click.echo(_summary(run, out))
    if run.model.num_timesteps == run.steps_before:
        click.echo(
            "Nothing was left to train. --steps counts from the start of the run, so give more:\n"
            f"Go on:    {resuming} --steps {2 * run.model.num_timesteps}"
        )
    return 0


def _summary(run: "TrainingRun", out: Path) -> str:
    used = run.settings["options"]
    judged_on = {**used, **({"split": "test"} if "split" in used else {})}
    flags = as_flags(judged_on) + (["--anytime"] if run.settings.get("anytime") else [])
    return (
        f"After {run.model.num_timesteps:,} steps the best validation ratio is {run.best_ratio:.3f}; "
        f"{run.baseline}'s is {run.baseline_ratio:.3f}.\n"
        f"Compare:  cachegym compare {shlex.join(['--policies', f'{out},{run.baseline}', *flags])}\n"
        f"Curves:   tensorboard --logdir {out / 'tensorboard'}"
    )


@click.command(cls=GroupedCommand)
@click.option(
    "--policy",
    default="potential",
    help="A name, a saved agent or module:attribute; with finite caches, lru by default.",
)
@click.option("--out", type=FILE, default="episode.gif", help="The GIF to write.")
@click.option(
    "--frames", type=click.IntRange(1, 2_000), default=40, help="How many requests to show."
)
@click.option(
    "--content",
    help="The content to follow: its id in the trace, or its number.  "
    "[default: the most requested; with finite caches, all]",
)
@click.option("--all-contents", is_flag=True, help="Show every request, not those of one content.")
@seed_flag
@pickle_flag
@scenario_flags
def watch(
    policy: str,
    out: Path,
    frames: int,
    content: str | None,
    all_contents: bool,
    seed: int,
    allow_pickle: bool,
    **options: Any,
) -> None:
    """Write a GIF of a policy at work."""
    from cachegym.experiments.animation import write_gif

    source = click.get_current_context().get_parameter_source("policy")
    shown = write_gif(
        None if source is ParameterSource.DEFAULT else policy,
        allow_pickle,
        options,
        seed,
        out,
        frames,
        content,
        all_contents,
    )
    click.echo(f"Wrote {shown} frames to {out}")
