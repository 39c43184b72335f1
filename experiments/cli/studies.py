"""The commands `compare`, `sweep`, `report` and `reproduce`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cachegym.core.protocol import Protocol
from cachegym.experiments.cli.shared import (
    FILE,
    FOLDER,
    GroupedCommand,
    json_flag,
    pickle_flag,
    print_json,
    say,
    scenario_flags,
    show,
    warmup_flag,
    worker_flags,
)
from cachegym.experiments.studies.defaults import DEFAULT_SEEDS, DEFAULT_TIME_LIMIT
from cachegym.scenarios.presets import SUITES

if TYPE_CHECKING:
    from cachegym.experiments.studies.results import Results

_baseline_flag = click.option(
    "--baseline", metavar="LABEL", help="Test every other policy against this one."
)


@click.command(cls=GroupedCommand)
@click.option(
    "--policies",
    metavar="A,B",
    multiple=True,
    help="Names, saved agents or module:attribute; see `cachegym list`. LABEL=policy gives a "
    "label. A quoted pattern, as in 'PPO=runs/ppo_*.zip', is one agent's training runs.",
)
@_baseline_flag
@click.option(
    "--seeds",
    type=int,
    default=DEFAULT_SEEDS,
    help="How many instances, from seed 0.",
)
@click.option(
    "--suite",
    type=click.Choice(list(SUITES)),
    is_flag=False,
    flag_value=next(iter(SUITES)),
    help="Compare on all the scenarios of a suite. With no value, the suite is paper.",
)
@warmup_flag
@click.option(
    "--anytime",
    is_flag=True,
    help="Average the ratios at stops that policies are not told of, from 1/16 to all of the requests.",
)
@click.option(
    "--stops",
    type=int,
    help="The number of stops. Each has twice the requests of the one before. It turns on --anytime.  "
    "[default: 5]",
)
@click.option(
    "--time-limit",
    type=float,
    default=DEFAULT_TIME_LIMIT,
    help="Seconds for each optimum; inf for no limit.",
)
@click.option("--out", type=FOLDER, help="Keep the runs and write a report here.")
@json_flag
@worker_flags
@pickle_flag
@scenario_flags
def compare(
    policies: tuple[str, ...],
    baseline: str | None,
    seeds: int,
    suite: str | None,
    out: Path | None,
    as_json: bool,
    jobs: int,
    scheduler: str | None,
    allow_pickle: bool,
    **options: Any,
) -> int:
    """Print the competitive ratios of policies."""
    from cachegym.experiments.comparisons.comparison import comparisons
    from cachegym.experiments.comparisons.suite import SuiteTable
    from cachegym.experiments.studies.execution import run_study
    from cachegym.experiments.studies.study import Study, suite_grid

    protocol = Protocol.taken_from(options)
    grid = suite_grid(suite, options)
    study = Study(
        ",".join(policies) if policies else None,
        seeds,
        options,
        grid,
        protocol,
        baseline=baseline,
        allow_pickle=allow_pickle,
    )
    results = run_study(study, out, jobs=jobs, scheduler=scheduler, progress="compare")
    if tables := [table for _, table in comparisons(results)]:
        table = SuiteTable(results) if suite else tables[0]
        if as_json:
            for note in dict.fromkeys(note for each in tables for note in each.notes):
                say(note)
            print_json(table.to_dict())
        else:
            show(str(table))
        if out:
            _write_report(results, out)
    return _exit_status(results)


@click.command(cls=GroupedCommand)
@click.argument("study_file", type=FILE)
@click.option(
    "--out",
    type=FOLDER,
    required=True,
    help="The study's folder. Running the command again continues where it stopped.",
)
@worker_flags
@pickle_flag
def sweep(study_file: Path, out: Path, jobs: int, scheduler: str | None, allow_pickle: bool) -> int:
    """Run a grid of options × policies × seeds from a TOML file."""
    from cachegym.experiments.studies.execution import run_study
    from cachegym.experiments.studies.store import RESULTS_FILE
    from cachegym.experiments.studies.study_file import read_study

    results = run_study(
        read_study(study_file, allow_pickle), out, jobs=jobs, scheduler=scheduler, progress="sweep"
    )
    show(
        f"{len(results.runs):,} runs are in {out / RESULTS_FILE}.\nFor a report: cachegym report {out}"
    )
    return _exit_status(results)


@click.command(cls=GroupedCommand)
@click.argument("folder", type=FOLDER)
@click.option(
    "--policies",
    metavar="A,B",
    multiple=True,
    help="Show only these policies, in this order. NEW=stored renames one.",
)
@_baseline_flag
@click.option("--all-figures", is_flag=True, help="Draw every chart, even if the grid is large.")
def report(
    folder: Path, policies: tuple[str, ...], baseline: str | None, all_figures: bool
) -> None:
    """Write a study's HTML report, and its tables and figures for publication."""
    from cachegym.experiments.report.selection import selected
    from cachegym.experiments.studies.results import Results

    results = selected(Results.read(folder), ",".join(policies) if policies else None, baseline)
    _write_report(results, folder, all_figures)
    for problem in results.problems():
        say(f"Warning: {problem}")


@click.command(cls=GroupedCommand)
@click.option(
    "--out", type=FOLDER, required=True, help="Where the figures, their data and claims.json go."
)
@click.option("--quick", is_flag=True, help="Use 10 runs for each point.")
@click.option("--seed", type=click.IntRange(0), default=0, help="The first seed.")
@worker_flags
def reproduce(out: Path, quick: bool, seed: int, jobs: int, scheduler: str | None) -> None:
    """Reproduce Figures 3 to 11 of Gharaibeh et al.'s article, and check its claims."""
    from cachegym.experiments.paper.reproduction import reproduce_paper

    show(reproduce_paper(out, quick, seed, jobs=jobs, scheduler=scheduler))


def _write_report(results: "Results", folder: Path, all_figures: bool = False) -> None:
    from cachegym.experiments.report.page import write_report

    say(f"Wrote {write_report(results, folder, all_figures)}")


def _exit_status(results: "Results") -> int:
    problems = results.problems()
    for problem in problems:
        say(f"Error: {problem}")
    return int(bool(problems))
