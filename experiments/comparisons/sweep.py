"""The table for all the grid points of a study."""

from collections.abc import Iterator
from typing import Any

from cachegym.experiments.comparisons.comparison import Comparison, Points, comparisons
from cachegym.experiments.comparisons.differences import difference_cells, difference_headers
from cachegym.experiments.comparisons.notes import ratio_legend, shared_notes
from cachegym.experiments.comparisons.views import RatioView
from cachegym.experiments.statistics import Estimate
from cachegym.experiments.studies.results import Results
from cachegym.experiments.table_formats import Table, shown


class SweepTable(RatioView):
    """The result of `sweep`. Print it to see the table.

    Iterating over it gives a pair for each grid point: a dict of the point's values, and its
    `Comparison`.
    """

    def __init__(self, results: Results) -> None:
        self._tables = comparisons(results)

    def __iter__(self) -> Iterator[tuple[dict[str, Any], Comparison]]:
        return iter(self._tables)

    def parts(self) -> list[Table | str]:
        names = list(dict.fromkeys(name for _, table in self for name in table.costs))
        rows = [
            [
                *point.values(),
                *(
                    table.cell(table[name].estimate) if name in table.costs else ""
                    for name in names
                ),
            ]
            for point, table in self
        ]
        options, first = list(self._tables[0][0]), self._tables[0][1]
        tables = [Table([*options, *names], rows, max(len(options), 1))]
        notes = [ratio_legend(by_label(self._tables)), *self.all_notes()]
        paired = [
            [*point.values(), name, *difference_cells(each)]
            for point, table in self
            if table.has_chosen_baseline
            for name, each in table.differences().items()
        ]
        if paired:
            baseline = next(table.baseline for _, table in self if table.baseline)
            headers = [*options, "policy", *difference_headers(baseline)]
            tables.append(Table(headers, paired, len(options) + 1))
            notes.insert(1, first.family.legend())
        return [*tables, "\n".join(notes)]

    def all_notes(self) -> list[str]:
        return shared_notes(by_label(self._tables))

    def records(self) -> list[dict[str, Any]]:
        return [point | row for point, table in self for row in table.records()]

    def panels(self) -> dict[str, dict[str, Estimate]]:
        return {point_label(point): table.panels()[""] for point, table in self}


def point_label(point: dict[str, Any]) -> str:
    """A grid point as text, such as `capacity = 8, zipf = 0.8`."""
    return ", ".join(f"{name} = {shown(value)}" for name, value in point.items())


def by_label(points: Points) -> dict[str, Comparison]:
    """The comparisons, by the `point_label` of their points."""
    return {point_label(point): table for point, table in points}


def varying(points: Points) -> list[str]:
    """The options that differ between the points. The option with the most values comes first."""
    counts = {name: len({repr(point[name]) for point, _ in points}) for name in points[0][0]}
    return sorted((name for name in counts if counts[name] > 1), key=lambda name: -counts[name])


def along(points: Points, option: str) -> list[tuple[dict[str, Any], Points]]:
    """Group the points so that only `option` varies in a group. Each group has the others' values."""
    others = set(varying(points)) - {option}
    groups: dict[str, tuple[dict[str, Any], Points]] = {}
    for point, table in points:
        rest = {name: value for name, value in point.items() if name in others}
        groups.setdefault(repr(rest), (rest, []))[1].append((point, table))
    return list(groups.values())
