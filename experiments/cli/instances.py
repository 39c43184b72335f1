"""solve and list."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from cachegym.experiments.cli.shared import (
    FILE,
    GroupedCommand,
    json_flag,
    print_json,
    scenario_flags,
    seed_flag,
    with_file,
)
from cachegym.experiments.tables.sheet import Sheet
from cachegym.scenarios import SCENARIOS, SUITE
from cachegym.scenarios.drawing import make_instance


@click.command(cls=GroupedCommand)
@click.argument("file", type=FILE, required=False)
@click.option(
    "--time-limit", type=float, help="Seconds after which to give the best placement and a bound."
)
@click.option(
    "--method",
    type=click.Choice(["auto", "ilp"]),
    default="auto",
    help="ilp is the paper's whole program.",
)
@json_flag
@seed_flag
@scenario_flags
def solve(
    file: Path | None,
    time_limit: float | None,
    method: str,
    as_json: bool,
    seed: int,
    **options: Any,
) -> None:
    """Find the offline optimum of a saved instance, a facility-location FILE or a scenario."""
    from cachegym.agents import running

    instance = make_instance(seed, **(with_file(options, "instance", file) if file else options))
    best = running.solve(instance, time_limit, method)
    copies = np.argwhere(best.placement).tolist()
    if as_json:
        print_json(
            {
                "format": 1,
                "cost": best.cost,
                "lower_bound": best.lower_bound,
                "optimal": best.optimal,
                "copies": copies,
            }
        )
        return
    status = (
        "proven optimal"
        if best.optimal
        else f"not proven optimal; the lower bound is {best.lower_bound:.12g}"
    )
    click.echo(f"cost {best.cost:.12g} with {len(copies):,} copies, {status}")


@click.command("list")
@json_flag
def list_names(as_json: bool) -> None:
    """List the scenarios and the policies."""
    from cachegym.agents.registry import as_policy
    from cachegym.agents.toolkit import TOOLKITS

    scenarios = [[name, name in SUITE, each.description] for name, each in SCENARIOS.items()]
    policies = [
        [name, as_policy(name).knows, each.description]
        for toolkit in TOOLKITS.values()
        for name, each in toolkit.policies.items()
    ]
    if as_json:
        print_json(
            {
                "format": 1,
                "scenarios": [
                    dict(zip(("name", "suite", "description"), row, strict=True))
                    for row in scenarios
                ],
                "policies": [
                    dict(zip(("name", "knows", "description"), row, strict=True))
                    for row in policies
                ],
            }
        )
        return
    in_words = [[name, "yes" if suite else "no", text] for name, suite, text in scenarios]
    click.echo(Sheet(["scenario", "in suite", "description"], in_words).text() + "\n")
    click.echo(Sheet(["policy", "knows", "description"], policies).text())
