"""The commands `solve` and `list`."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from cachegym.core.factory import make_instance
from cachegym.experiments.cli.shared import (
    FILE,
    GroupedCommand,
    json_flag,
    print_json,
    scenario_flags,
    seed_flag,
    show,
    warmup_flag,
    with_file,
)
from cachegym.experiments.table_formats import Table
from cachegym.registration import REGISTERED, problem_posed_by
from cachegym.scenarios import SCENARIOS, SUITE
from cachegym.scenarios.presets import SUITES

_COMMON = ("cost", "lower_bound", "optimal", "placement")


@click.command(cls=GroupedCommand)
@click.argument("file", type=FILE, required=False)
@click.option(
    "--time-limit", type=float, help="Seconds after which to give the best solution and a bound."
)
@click.option(
    "--method",
    type=click.Choice(["auto", "ilp"]),
    default="auto",
    help="ilp gives the whole integer program to OR-Tools.",
)
@warmup_flag
@json_flag
@seed_flag
@scenario_flags
def solve(
    file: Path | None,
    time_limit: float | None,
    method: str,
    warmup: str | None,
    as_json: bool,
    seed: int,
    **options: Any,
) -> None:
    """Find the offline optimum of a saved instance, a facility-location FILE or a scenario."""
    from cachegym.agents import running

    instance = make_instance(seed, **(with_file(options, "instance", file) if file else options))
    best = running.solve(instance, time_limit, method, warmup=warmup or 0)
    copies = np.argwhere(best.placement).tolist()
    if as_json:
        print_json(
            {
                "format": 1,
                "cost": best.cost,
                "lower_bound": best.lower_bound,
                "optimal": best.optimal,
                "copies": copies,
                **{
                    name: value.tolist()
                    for name, value in vars(best).items()
                    if name not in _COMMON
                },
            }
        )
        return
    status = (
        "proven optimal"
        if best.optimal
        else f"not proven optimal; the lower bound is {best.lower_bound:.12g}"
        + f", a gap of {best.cost / (best.lower_bound or 1) - 1:.2%}" * (best.lower_bound > 0)
    )
    show(f"cost {best.cost:.12g} with {len(copies):,} copies at the end, {status}")


@click.command("list")
@json_flag
def list_names(as_json: bool) -> None:
    """List the scenarios and the policies."""
    from cachegym.agents.registry import built_in
    from cachegym.agents.toolkit import TOOLKITS

    suites = {name: suite for suite, names in SUITES.items() for name in names}
    scenarios = [
        {
            "name": name,
            "suite": name in SUITE,
            "description": each.description,
            "problem": problem_posed_by(each.defaults),
        }
        for name, each in SCENARIOS.items()
    ]
    policies = [
        {
            "name": name,
            "knows": built_in(name, problem).knows,
            "description": entry.description,
            "problem": problem,
        }
        for problem, toolkit in TOOLKITS.items()
        for name, entry in toolkit.policies.items()
    ]
    if as_json:
        # The keys `scenarios` and `policies` list only the paper's problem, so that each of those
        # policies can run on each of those scenarios.
        document: dict[str, Any] = {"format": 1}
        for problem in TOOLKITS:
            prefix = f"{problem}_" if REGISTERED[problem].posed_by else ""
            for key, rows in (("scenarios", scenarios), ("policies", policies)):
                document[prefix + key] = [row for row in rows if row["problem"] == problem]
        print_json(document)
        return
    for problem in TOOLKITS:
        own_scenarios = [
            [row["name"], suites.get(str(row["name"]), ""), row["description"]]
            for row in scenarios
            if row["problem"] == problem
        ]
        own_policies = [list(row.values())[:3] for row in policies if row["problem"] == problem]
        show(f"For {REGISTERED[problem].title}:\n")
        show(Table(["scenario", "suite", "description"], own_scenarios).text() + "\n")
        show(Table(["policy", "knows", "description"], own_policies).text() + "\n")
