"""The inspect command, which shows how files and options are understood."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from cachegym.core.factory import make_instance
from cachegym.data.instances.saved import is_saved_instance
from cachegym.experiments.cli.shared import (
    FILE,
    GroupedCommand,
    given,
    json_flag,
    print_json,
    scenario_flags,
    seed_flag,
    show,
    with_file,
)
from cachegym.experiments.text_fitting import paragraphs
from cachegym.instance import Instance
from cachegym.problem import PROBLEMS
from cachegym.support.errors import InputError


@click.command(cls=GroupedCommand)
@click.argument("file", nargs=-1)
@click.option("--save", type=FILE, help="Also save the instance to this file.")
@json_flag
@seed_flag
@scenario_flags
def inspect(
    file: tuple[str, ...], save: Path | None, as_json: bool, seed: int, **options: Any
) -> None:
    """Show how a trace, topology or instance FILE, or any options, are understood.

    Several files make one trace.
    """
    if save and save.exists() and not is_saved_instance(save):
        raise InputError(f"{save}: exists and is not a saved instance, so it is left as it is")
    instance = _of_any_kind(file, seed, options) if file else make_instance(seed, **options)
    facts, remarks = PROBLEMS[instance.problem].summary(instance)
    counts = {
        "stations": instance.n_stations,
        "contents": instance.n_contents,
        "requests": instance.n_requests,
    }
    if save:
        instance.save(save)
    if as_json:
        print_json({"format": 1, **counts, **facts, "notes": instance.notes})
        return
    loads = np.bincount(instance.request_stations, minlength=instance.n_stations)
    lines = [", ".join(f"{count:,} {name}" for name, count in counts.items()), *instance.notes]
    lines.append(f"requests per station: {loads.min():,} to {loads.max():,}")
    lines += [
        f"{name}: {_span(getattr(instance, name))}"
        for name in ("sizes", "retrieval_cost", "origin_cost", "caching_cost")
    ]
    show(paragraphs("\n".join(lines + remarks + [f"saved to {save}"] * bool(save))))


def _of_any_kind(files: tuple[str, ...], seed: int, options: dict[str, Any]) -> Instance:
    """Read the file as each likely kind in turn, and return the first instance that works."""
    from cachegym.data.kinds import likely_kinds

    if len(files) > 1:
        return make_instance(seed, **with_file(options, "trace", list(files)))
    only_for_traces = {"topology", "where", "head", "sample", "repeats", "times"}
    if given(options).keys() & only_for_traces or "content" in (options["columns"] or ""):
        kinds = ["trace"]
    else:
        kinds = likely_kinds(Path(files[0]), options["member"])
    errors = {}
    for kind in kinds:
        try:
            return make_instance(seed, **with_file(options, kind, files[0]))
        except InputError as error:
            errors[str(error)] = f"as {'an' if kind == 'instance' else 'a'} {kind}: {error}"
    raise InputError(next(iter(errors)) if len(errors) == 1 else "\n".join(errors.values()))


def _span(values: Any) -> str:
    finite = values[np.isfinite(values)]
    span = (
        f"{finite.min():.6g} to {finite.max():.6g}, mean {finite.mean():.6g}"
        if finite.size
        else "none finite"
    )
    return span + f"; {values.size - finite.size:,} infinite" * (finite.size < values.size)
