"""The worst-case command."""

import contextlib
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cachegym.experiments.cli.shared import (
    FOLDER,
    GroupedCommand,
    json_flag,
    pickle_flag,
    print_json,
    say,
    scenario_flags,
    show,
)
from cachegym.support.files import locked

if TYPE_CHECKING:
    from cachegym.experiments.worst.result import WorstCase


@click.command("worst-case", cls=GroupedCommand)
@click.option(
    "--policies",
    metavar="A,B",
    multiple=True,
    help="As for compare.  [default: potential; with finite caches lru; in time slots lfu]",
)
@click.option(
    "--vary",
    type=click.Choice(["requests", "network"]),
    default="requests",
    help="With network, the search also chooses a metric network and the prices.",
)
@click.option(
    "--evaluations",
    type=click.IntRange(1),
    help="About how many times each policy is run.  [default: 600 to 24,000; fewer where a run is slow]",
)
@click.option("--search-seed", type=click.IntRange(0), default=0, help="The search's own seed.")
@click.option("--out", type=FOLDER, help="Write NAME.worst.npz and NAME.worst.json here.")
@json_flag
@click.option("--jobs", type=click.IntRange(1), default=1, help="The number of processes.")
@pickle_flag
@scenario_flags
def worst_case(
    policies: tuple[str, ...],
    vary: str,
    evaluations: int | None,
    search_seed: int,
    out: Path | None,
    as_json: bool,
    jobs: int,
    allow_pickle: bool,
    **options: Any,
) -> None:
    """Search for each policy's worst instance.

    --requests is the most that the search may use. Ctrl-C keeps the best so far.
    """
    from cachegym.agents.toolkit import TOOLKITS
    from cachegym.experiments.studies.policies import named_policies
    from cachegym.experiments.worst.search import Search
    from cachegym.experiments.worst.space import Space

    space = Space(vary, options)
    names = ",".join(policies) if policies else TOOLKITS[space.base.problem].baseline
    named = named_policies(names, space.base.problem, allow_pickle)
    found: list[tuple[WorstCase, Path | None]] = []
    with locked(out) if out else contextlib.nullcontext():
        try:
            for name, policy in named.items():
                search = Search(name, policy, space, evaluations, search_seed)
                try:
                    search.run(jobs, progress=True)
                    result = search.result()
                except KeyboardInterrupt:
                    if search.has_result:
                        found.append((result := search.result(), out and result.save(out)))
                    raise
                found.append((result, out and result.save(out)))
        finally:  # after Ctrl-C or a policy's error too
            if found:
                _print(
                    found, {name: each.name for name, each in named.items()}, as_json, allow_pickle
                )


def _print(
    found: list[tuple["WorstCase", Path | None]],
    given_as: dict[str, str],
    as_json: bool,
    allow_pickle: bool,
) -> None:
    """`given_as` has, for each label, the name or file that the policy was made from."""
    from cachegym.experiments.worst.result import FORMAT, as_text

    results = [each for each, _ in found]
    if as_json:
        for note in dict.fromkeys(note for each in results for note in each.notes):
            say(note)
        rows = [each.to_dict() | {"file": file and str(file)} for each, file in found]
        print_json({"format": FORMAT, "policies": rows})
    else:
        show(as_text(results))
    for each, file in found:
        if file:
            flags = ["--instance", str(file), "--policies", given_as[each.policy]]
            flags += ["--allow-pickle"] * allow_pickle + [
                "--seeds",
                str(100 if each.ratio_ci else 1),
            ]
            say(f"Run it:  cachegym compare {shlex.join(flags)}")
    if not found[0][1]:
        say("To keep the instances, give --out FOLDER.")
