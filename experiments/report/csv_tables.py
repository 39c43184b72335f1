"""The report's tables for programs, as CSV. A column from an earlier release stays, even if constant."""

import math
from typing import NamedTuple

from cachegym.agents.metrics import METRICS
from cachegym.experiments.comparisons.comparison import Comparison, Points
from cachegym.experiments.comparisons.differences import P_VALUE
from cachegym.experiments.comparisons.rows import stop_headers
from cachegym.experiments.table_formats import Table

_RELEASED_METRICS = (
    "local_share", "neighbour_share", "origin_share",
    "local_byte_share", "neighbour_byte_share", "origin_byte_share", "evictions",
)  # fmt: skip
"""The columns that release 1.1.0 wrote, which keep their places."""


class Split(NamedTuple):
    """A policy's mean costs, the share of the cost paid for caching, and the copies held at the end."""

    caching: float
    attrition: float
    share: float
    copies: float


def seeds_won(table: Comparison, name: str) -> tuple[int, int]:
    """On how many seeds a policy's total cost is below the baseline's, and on how many it is above."""
    assert table.baseline is not None
    costs, baseline = (
        table.costs[name],
        table.costs[table.baseline],
    )  # at the end, with `anytime` too
    return int((costs < baseline).sum()), int((costs > baseline).sum())


def split_of(table: Comparison, name: str) -> Split:
    """What a policy paid for."""
    caching, attrition, copies = (
        float(table.column(name, field).mean())
        for field in ("caching_cost", "attrition_cost", "copies")
    )
    return Split(caching, attrition, caching / (caching + attrition) if caching else 0.0, copies)


def data_tables(points: Points) -> dict[str, Table]:
    """The CSV tables, by the name of their file. Each has the rows of all the points."""
    always = {"leaderboard": _leaderboard, "paired": _paired, "cost_split": _cost_split}
    if_stored = {
        "measures": _measures,
        "station_hit_ratios": _station_hit_ratios,
        "training_runs": _training_runs,
    }
    files = {
        name: _joined(points, [make(table) for _, table in points])
        for name, make in (always | if_stored).items()
    }
    return {name: table for name, table in files.items() if table.rows or name in always}


def _joined(points: Points, parts: list[Table]) -> Table:
    """One table of all the grid's points, which need not have the same columns."""
    headers = list(dict.fromkeys(header for part in parts for header in part.headers))
    rows = [
        [*point.values(), *map(dict(zip(part.headers, row, strict=True)).get, headers)]
        for (point, _), part in zip(points, parts, strict=True)
        for row in part.rows
    ]
    return Table([*points[0][0], *headers], rows)


def _leaderboard(table: Comparison) -> Table:
    divisor = "optimum" if table.optimal else "lower bound"
    rows = [
        [
            *(row.name, row.knows, row.mean_cost, *row.estimate, row.worst_ratio),
            *(divisor, *row.stop_ratios),
        ]
        for row in table.ranked()
    ]
    headers = ["policy", "knows", "mean cost", "ratio", "95% low", "95% high", "worst ratio"]
    return Table([*headers, "divided by", *stop_headers(table.protocol)], rows)


def _paired(table: Comparison) -> Table:
    """The table has no rows if there is no baseline."""
    rows = [
        [
            name,
            table[name].knows,
            *each.estimate,
            *seeds_won(table, name),
            table.baseline,
            each.p_value,
        ]
        for name, each in table.differences().items()
    ]
    headers = ["policy", "knows", "difference in ratio", "95% low", "95% high"]
    return Table([*headers, "seeds cheaper", "seeds dearer", "baseline", P_VALUE], rows)


def _training_runs(table: Comparison) -> Table:
    """A row for each training run of the agents that were given as groups."""
    rows = [
        [row.name, run.name, run.mean_cost, *run.estimate, run.worst_ratio]
        for row in table.ranked()
        for run in row.runs
    ]
    headers = ["policy", "training run", "mean cost", "ratio", "95% low", "95% high", "worst ratio"]
    return Table(headers, rows)


def _cost_split(table: Comparison) -> Table:
    rows = [[name, table[name].knows, *split_of(table, name)] for name in table.labels()]
    headers = ["caching cost", "attrition cost", "caching share", "copies at the end"]
    return Table(["policy", "knows", *headers], rows)


def _measures(table: Comparison) -> Table:
    """The table of metrics. It has no rows if the runs were stored without metrics."""
    names = [
        name
        for name in dict.fromkeys((*_RELEASED_METRICS, *METRICS))
        if any(isinstance(row.measures.get(name), float) for row in table)
    ]
    rows = [[row.name, *map(row.measures.get, names)] for row in table.ranked() if names]
    return Table(["policy", *(METRICS[name].heading for name in names)], rows)


def _station_hit_ratios(table: Comparison) -> Table:
    """A row for each policy and station that had requests."""
    rows = [
        [each.name, station, ratio]
        for each in table.ranked()
        for station, ratio in enumerate(each.measures.get("station_hit_ratios", ()))
        if not math.isnan(ratio)
    ]
    return Table(["policy", "station", "hit ratio"], rows)
