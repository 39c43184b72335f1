"""A study's runs, in order and by grid point."""

import itertools
import re
from pathlib import Path
from typing import Any, NamedTuple

from cachegym.experiments.studies.grid import points_of
from cachegym.experiments.studies.runs import RUN_FIELDS, Key, Run, point_key
from cachegym.experiments.studies.store import protocol_of, read_definition, read_runs
from cachegym.experiments.table_formats import Table
from cachegym.support.errors import InputError, suggestion


class Results(NamedTuple):
    """A study's definition, and the runs that it has so far."""

    definition: dict[str, Any]
    runs: dict[Key, Run]

    @staticmethod
    def read(folder: Path) -> "Results":
        """The study in a folder, which may be unfinished."""
        return Results(read_definition(folder), read_runs(folder))

    @property
    def points(self) -> list[dict[str, Any]]:
        """The grid's points, with the last option changing fastest."""
        return points_of(self.definition["grid"])

    def labelled(self, options: dict[str, Any]) -> dict[str, Any]:
        """Options or a grid point for display, with a readable label in place of each object's hash."""
        return {option: self._label(option, value) for option, value in options.items()}

    def _label(self, option: str, value: Any) -> Any:
        if not isinstance(value, str) or option in self.definition.get("named", ()):
            return value
        if value in self.definition.get("labels", ()):
            return self.definition["labels"][value]
        if hashed := re.fullmatch(r"(\w+) [0-9a-f]{32}", value):  # stored before there were labels
            values = self.definition["grid"].get(option)
            return f"{hashed[1]}#{values.index(value) + 1}" if values else hashed[1]
        return value

    def groups(self, point: dict[str, Any]) -> dict[str, list[str]]:
        """For each label that stands for training runs at a point, the names of those runs."""
        return self.definition.get("groups", {}).get(point_key(point), {})

    def names(self, point: dict[str, Any]) -> dict[str, str]:
        """The name of each policy that is run at a point, with the label of its row."""
        groups = self.groups(point)
        return {
            name: label
            for label in self.definition["policies"]
            for name in groups.get(label, [label])
        }

    def at(self, point: dict[str, Any]) -> list[Run]:
        """The runs of one point, by policy and then by seed."""
        keys = itertools.product([point_key(point)], self.names(point), self.definition["seeds"])
        return [self.runs[key] for key in keys if key in self.runs]

    def problems(self) -> list[str]:
        """A sentence for each policy that raised an exception, and one if runs are missing."""
        every = [run for point in self.points for run in self.at(point)]
        sentences = []
        for policy in dict.fromkeys(run.policy for run in every if run.error):
            failed = [run for run in every if run.policy == policy and run.error]
            sentences.append(
                f"policy {policy!r} failed in {len(failed)} run(s), first on seed "
                f"{failed[0].seed}: {failed[0].error}"
            )
        planned = len(self.definition["seeds"]) * sum(len(self.names(each)) for each in self.points)
        return sentences + [f"{planned - len(every):,} of {planned:,} runs are still to do"] * (
            len(every) < planned
        )

    def table(self) -> Table:
        """One row for each grid point, policy and seed."""
        grid = list(self.definition["grid"])
        fields = [field for field in RUN_FIELDS if field not in ("point", "cost_curve")]
        # A grid column has the option's name, so the amount that was paid or drawn needs another name.
        names = [_OWN_NAMES.get(field, field) for field in fields]
        measures = list(
            dict.fromkeys(key for run in self.runs.values() for key in run.measures or ())
        )
        protocol = protocol_of(self.definition)
        early = protocol.stop_names[:-1] if protocol.anytime else []
        stops = [f"{name}_at_{stop}" for name in ("cost", "optimum") for stop in early]
        later = ["gap"] * bool(measures) + measures + stops
        later += ["training_run"] * ("groups" in self.definition)
        rows = []
        for point in self.points:
            labels = self.names(point)
            for run in self.at(point):
                cells = vars(run) | _later_columns(run, stops) | {"policy": labels[run.policy]}
                cells["training_run"] = run.policy if run.policy != labels[run.policy] else None
                rows.append([*self.labelled(point).values(), *map(cells.get, fields + later)])
        return Table(grid + names + later, rows)


def find_label(definition: dict[str, Any], name: object, option: str) -> str:
    """The label of a study's policy, given either that label or the policy's built-in name."""
    labels, built_in = definition["policies"], definition.get("built_in", {})
    found = [each for each in labels if each == name] or [
        each for each in labels if built_in.get(each) == name
    ]
    if not found:
        raise InputError(
            f"{option}: {name!r} is not one of the policies{suggestion(name, labels)} "
            f"Choose from: {', '.join(labels)}"
        )
    return found[0]


def _later_columns(run: Run, stops: list[str]) -> dict[str, float]:
    early = [*(run.stop_costs or [])[:-1], *(run.stop_optima or [])[:-1]] if run.stop_costs else []
    return {"gap": run.gap, **(run.measures or {}), **dict(zip(stops, early, strict=False))}


_OWN_NAMES = {
    "caching_cost": "caching_paid",
    "attrition_cost": "attrition_paid",
    "stations": "n_stations",
    "contents": "n_contents",
    "requests": "n_requests",
}
