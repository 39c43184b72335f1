"""The command `bench`."""

from pathlib import Path

import click

from cachegym.experiments.cli.shared import FOLDER, json_flag, print_json, say, show

_DEFAULT_ROWS = (
    "step", "vector", "replay", "solve", "solve-50", "benchmarks", "model",
    "finite-step", "finite-replay", "finite-gap", "finite-growth", "slots-step", "slots-gap",
)  # fmt: skip
ROWS = (
    *_DEFAULT_ROWS, "finite-traces", "finite-scale", "slots-growth", "slots-traces", "slots-scale",
    "scale", "csv", "sample", "jobs", "reuse",
)  # fmt: skip


@click.command()
@click.option(
    "--only",
    type=click.Choice(ROWS),
    multiple=True,
    help="Measure only this row. The flag can be repeated. By default, all rows are measured except the "
    "last ten, which take minutes each.",
)
@click.option(
    "--data",
    type=FOLDER,
    envvar="CACHEGYM_DATA",
    help="A folder with ufl/capa.txt, ufl/MO1, ... ufl/optima.csv, and traces/.",
)
@json_flag
def bench(only: tuple[str, ...], data: Path | None, as_json: bool) -> None:
    """Compare cachegym's speed with similar tools, in one run."""
    from cachegym.experiments.bench.table import measure, table_of
    from cachegym.experiments.studies.optima import OFF, using_store

    rows = []
    with using_store(OFF):
        for name in only or _DEFAULT_ROWS:
            say(f"measuring {name}")
            rows += measure(name, data)
    if as_json:
        print_json({"format": 1, "rows": [row._asdict() for row in rows]})
    else:
        show(table_of(rows).text())
