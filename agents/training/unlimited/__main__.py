"""Trains `learned` or `anytime` from scratch: `python -m cachegym.agents.training.unlimited`."""

from pathlib import Path

import click

from cachegym.agents.training.unlimited import evolution
from cachegym.agents.training.unlimited.anytime import GENERATIONS as ANYTIME_GENERATIONS
from cachegym.agents.training.unlimited.anytime import train_anytime
from cachegym.agents.unlimited.learned import ANYTIME_AGENT, SHIPPED_AGENT

_JOBS = 2


@click.command(context_settings={"show_default": True})
@click.option("--anytime", is_flag=True, help="Train `anytime`, which takes one process.")
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    show_default=f"{SHIPPED_AGENT.name}, or {ANYTIME_AGENT.name}",
)
@click.option(
    "--generations",
    type=click.IntRange(1),
    show_default=f"{evolution.GENERATIONS}, or {ANYTIME_GENERATIONS}",
)
@click.option("--seed", type=click.IntRange(0), default=0)
@click.option("--jobs", type=click.IntRange(1), show_default=str(_JOBS))
def main(
    anytime: bool, out: Path | None, generations: int | None, seed: int, jobs: int | None
) -> None:
    """Train the agent that ships as `learned`, or as `anytime`."""
    if anytime and jobs not in (None, 1):
        raise click.UsageError("--anytime trains in one process; leave out --jobs")
    out = out or Path((ANYTIME_AGENT if anytime else SHIPPED_AGENT).name)
    if anytime:
        ratio = train_anytime(out, generations or ANYTIME_GENERATIONS, seed)
    else:
        ratio = evolution.evolve(out, generations or evolution.GENERATIONS, seed, jobs or _JOBS)
    click.echo(f"wrote {out}; validation ratio {ratio:.4f}")


if __name__ == "__main__":
    main()
