"""The report's tables as people read them, on the page, in Markdown and in LaTeX.

They leave out uninformative columns. A sweep has a table for each quantity, with the policies against
the swept values.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from cachegym.agents.metrics import METRICS
from cachegym.experiments.comparisons.comparison import Comparison, Points, knows
from cachegym.experiments.comparisons.differences import P_VALUE, p_value_text
from cachegym.experiments.comparisons.rows import (
    HIT_RATIOS,
    WORST_SEED,
    cost_form,
    informative_metrics,
    metric_cell,
    metric_form,
    stop_headers,
)
from cachegym.experiments.comparisons.suite import MEAN, SuiteTable
from cachegym.experiments.comparisons.sweep import along, point_label, varying
from cachegym.experiments.report.csv_tables import seeds_won, split_of
from cachegym.experiments.table_formats import Formatted, Table, shown

Titled = dict[str, Table]
"""Tables by their titles."""
Cells = dict[str, Any]
"""The cells of one column, by policy."""

ONLINE = "online"
BOLD_LEGEND = (
    "Bold: the best policy that does not see future requests, and any with the same printed value."
)
_WITHOUT_FUTURE = (ONLINE, "horizon", "trained")
_MOST_ACROSS = 8  # swept values; with more, and fewer policies, the table is transposed
_HIGHER_IS_BETTER = ("hit_ratio", "byte_hit_ratio")


class Quantity(NamedTuple):
    """A column of one point's table.

    Attributes:
        heading: the column's heading.
        cell: a function that gives a policy's cell, or None if the policy has no cell.
        best: `min` or `max`, to choose the cell that is shown in bold. With None, no cell is bold.
        is_swept: whether a sweep has a table of this quantity.
    """

    heading: str
    cell: Callable[[Comparison, str], Any]
    best: Callable[..., Any] | None = None
    is_swept: bool = False


def printed_tables(points: Points) -> dict[str, Titled]:
    """The tables for people to read, by the name of their file."""
    tables = [table for _, table in points]
    files = {
        "leaderboard": _leaderboard(tables),
        "paired": _paired(tables),
        "cost_split": _cost_split(tables),
        "measures": _measures(tables),
    }
    if len(points) == 1:
        return {name: _at_one_point(tables[0], each) for name, each in files.items()}
    files["mean_cost"] = [_mean_cost(tables)._replace(is_swept=True)]
    return {name: _across_points(points, each) for name, each in files.items()}


def printed_suite(suite: SuiteTable) -> Titled:
    """A table of the policies against the scenarios, with the mean first, and a table of differences."""
    tables = list(suite.scenarios.values())
    names = suite.labels()
    columns = {MEAN: {name: tables[0].cell(suite.means[name]) for name in names}}
    if tables[0].anytime:
        columns["mean at the end"] = {
            name: Formatted(suite.at_the_end(name), ".3f") for name in names
        }
    ratio = _ratio(tables)
    columns |= {label: _cells(ratio, table) for label, table in suite.scenarios.items()}
    known = {name: knows(name, tables) for name in names}
    marked = {heading: _marked(cells, min, known) for heading, cells in columns.items()}
    titled = {ratio.heading: _by_policy(_labels(known), marked)}
    if differences := suite.differences():
        rows = [
            [
                _labels(known)[name],
                tables[0].cell(each.estimate, "+.3f"),
                p_value_text(each.p_value),
            ]
            for name, each in differences.items()
        ]
        title = f"difference from {suite.baseline} in the {MEAN}"
        titled[title] = Table(["policy", "difference", P_VALUE], rows)
    return titled


def _ratio(tables: list[Comparison]) -> Quantity:
    heading = "ratio" if all(table.optimal for table in tables) else "ratio to a lower bound"
    return Quantity(heading, lambda table, name: table.cell(table[name].estimate), min, True)


def _cost_form(tables: list[Comparison]) -> str:
    return cost_form(min(table.optima.mean() for table in tables))


def _mean_cost(tables: list[Comparison]) -> Quantity:
    form = _cost_form(tables)
    return Quantity(
        "mean cost", lambda table, name: table.cell(table.cost_estimate(name), form), min
    )


def _leaderboard(tables: list[Comparison]) -> list[Quantity]:
    def at_stop(stop: int) -> Callable[[Comparison, str], Formatted]:
        return lambda table, name: Formatted(table[name].stop_ratios[stop], ".3f")

    worst = Quantity(WORST_SEED, lambda table, name: Formatted(table[name].worst_ratio, ".3f"), min)
    return [
        _ratio(tables),
        *[worst] * (len(tables[0].seeds) > 1),
        _mean_cost(tables),
        *(
            Quantity(heading, at_stop(stop), min)
            for stop, heading in enumerate(stop_headers(tables[0].protocol))
        ),
    ]


def _paired(tables: list[Comparison]) -> list[Quantity]:
    def paired(cell: Callable[[Comparison, str], Any]) -> Callable[[Comparison, str], Any]:
        return lambda table, name: cell(table, name) if name in table.differences() else None

    baselines = " or ".join(dict.fromkeys(each.baseline for each in tables if each.baseline))
    less = paired(lambda table, name: table.cell(table.difference(name).estimate, "+.3f"))
    at_the_end = " at the end" * tables[0].anytime
    p_value = paired(lambda table, name: p_value_text(table.difference(name).p_value))
    return [
        Quantity(f"difference from {baselines} in {_ratio(tables).heading}", less, None, True),
        *[Quantity(P_VALUE, p_value, None, True)] * any(len(each.seeds) > 1 for each in tables),
        Quantity(f"seeds won{at_the_end}", paired(lambda table, name: seeds_won(table, name)[0])),
        Quantity(f"seeds lost{at_the_end}", paired(lambda table, name: seeds_won(table, name)[1])),
    ]


def _cost_split(tables: list[Comparison]) -> list[Quantity]:
    """The columns that split the cost. If copies are free, the caching columns are left out."""

    def part(heading: str, field: str, form: str, is_swept: bool = False) -> Quantity:
        def cell(table: Comparison, name: str) -> Formatted:
            return Formatted(getattr(split_of(table, name), field), form)

        return Quantity(heading, cell, None, is_swept)

    is_paid = any(split_of(table, name).caching for table in tables for name in table.costs)
    return [
        *[part("caching cost", "caching", _cost_form(tables), True)] * is_paid,
        part("attrition cost", "attrition", _cost_form(tables), True),
        *[part("caching share", "share", ".1%")] * is_paid,
        part("copies at the end", "copies", ",.1f"),
    ]


def _measures(tables: list[Comparison]) -> list[Quantity]:
    rows = [row.measures for table in tables for row in table]

    def quantity(metric: str) -> Quantity:
        form, best = metric_form(metric, rows), max if metric in _HIGHER_IS_BETTER else None

        def cell(table: Comparison, name: str) -> Any:
            if metric in _HIGHER_IS_BETTER:
                return table.cell(table.metric_estimate(name, metric), form)
            return metric_cell(table[name].measures[metric], form)

        heading = HIT_RATIOS.get(metric, METRICS[metric].heading)
        return Quantity(heading, cell, best, metric in HIT_RATIOS)

    return list(map(quantity, informative_metrics(rows)))


def _cells(quantity: Quantity, table: Comparison) -> Cells:
    cells = {name: quantity.cell(table, name) for name in table.labels()}
    return {name: cell for name, cell in cells.items() if cell is not None}


def _marked(cells: Cells, best: Callable[..., Any] | None, known: Mapping[str, str]) -> Cells:
    """Mark in bold the best cell of the policies that do not see the future, and any that print the same."""
    fair = {name: cell for name, cell in cells.items() if known.get(name) in _WITHOUT_FUTURE}
    if best is None or not fair:
        return cells
    top = best(fair.values(), key=lambda cell: cell.value)
    return cells | {
        name: cell._replace(is_best=format(cell.value, cell.form) == format(top.value, top.form))
        for name, cell in fair.items()
    }


def _labels(known: Mapping[str, str]) -> dict[str, str]:
    """Labels for a table with no `knows` column. If a policy is not online, its label says what it knows."""
    return {name: name if each == ONLINE else f"{name} ({each})" for name, each in known.items()}


def _by_policy(labels: Mapping[str, str], columns: Mapping[str, Cells]) -> Table:
    rows = [
        [label, *(cells.get(name) for cells in columns.values())] for name, label in labels.items()
    ]
    return Table(["policy", *columns], rows)


def _is_constant(cells: list[Any]) -> bool:
    return len(cells) > 1 and len(set(map(shown, cells))) == 1


def _at_one_point(table: Comparison, quantities: list[Quantity]) -> Titled:
    """The table of one point. A column with the same value in every row moves to the title, unless first."""
    known = {row.name: row.knows for row in table}
    columns = {each.heading: _marked(_cells(each, table), each.best, known) for each in quantities}
    if not (first := next(iter(columns.values()), None)):
        return {}
    constant = [each for each in list(columns)[1:] if _is_constant(list(columns[each].values()))]
    same = "; ".join(f"{each} {shown(columns.pop(each).popitem()[1])}" for each in constant)
    labels = _labels({name: known[name] for name in first})
    return {f"For every policy: {same}" * bool(same): _by_policy(labels, columns)}


def _across_points(points: Points, quantities: list[Quantity]) -> Titled:
    """The policies against the option with the most values, at each setting of the others."""
    option, tables, titled = varying(points)[0], [table for _, table in points], {}
    names = dict.fromkeys(name for table in tables for name in table.costs)
    known = {name: knows(name, tables) for name in names}
    for quantity in (each for each in quantities if each.is_swept):
        for rest, group in along(points, option):
            columns = {
                shown(point[option]): _marked(_cells(quantity, table), quantity.best, known)
                for point, table in group
            }
            present = {name for cells in columns.values() for name in cells}
            labels = _labels({name: known[name] for name in names if name in present})
            title = f"{quantity.heading} by {option}" + f", at {point_label(rest)}" * bool(rest)
            if len(columns) > max(_MOST_ACROSS, len(labels)) and labels:
                titled.update(_transposed(title, option, _by_policy(labels, columns)))
            elif labels:
                titled[title] = _by_policy(labels, columns)
    return titled


def _transposed(title: str, option: str, table: Table) -> Titled:
    """Give each policy a column.

    A policy with a constant value moves to the title, unless all are constant.
    """
    constant = [row for row in table.rows if _is_constant(row[1:])]
    if len(constant) == len(table.rows):
        constant = []
    kept = [[option, *table.headers[1:]], *(row for row in table.rows if row not in constant)]
    headers, *rows = map(list, zip(*kept, strict=True))
    title += "".join(f"; {shown(row[0])}: {shown(row[1])} throughout" for row in constant)
    return {title: Table(headers, rows)}
