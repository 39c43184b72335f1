"""One policy's row of a comparison, and its cells."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cachegym.agents.metrics import METRICS
from cachegym.core.protocol import Protocol
from cachegym.experiments.statistics import Estimate
from cachegym.experiments.table_formats import ORDINARY_SIZES, Formatted, Table, shown
from cachegym.registration import REGISTERED

WORST_SEED = "worst seed"
HIT_RATIOS = {
    "hit_ratio": "hit ratio",
    "byte_hit_ratio": "byte hit ratio",
    "local_share": "local hit ratio",
}
"""The metrics that a report plots along a grid, with their titles."""
# The terminal's table leaves out a share that is this close to another share, and the stations' hit
# ratios if they are this close to each other.
_NEARLY_THE_SAME, _NEARLY_EVEN = 0.01, 0.1


@dataclass(frozen=True)
class LeaderboardRow:
    """One policy's row of a comparison. Its metrics, such as `hit_ratio`, are attributes too.

    Attributes:
        name: the policy's label.
        knows: the information that the policy may use, such as `online` for only the past.
        mean_cost: the policy's total cost, as a mean over the seeds.
        ratio: the policy's total cost divided by the total optimum.
        ratio_ci: the 95% interval of that ratio. With one seed, both ends are NaN.
        worst_ratio: the largest ratio on one seed. `cachegym.worst_case` searches for worse
            instances.
        measures: each metric of `Result`, as a mean over the seeds.
        stop_ratios: with `anytime`, the ratios at the stops, earliest first.
        runs: for an agent that was given as a list or a pattern, the row of each training run.
    """

    name: str
    knows: str
    mean_cost: float
    ratio: float
    ratio_ci: tuple[float, float]
    worst_ratio: float
    measures: dict[str, Any] = field(default_factory=dict, hash=False)
    stop_ratios: tuple[float, ...] = ()
    runs: "tuple[LeaderboardRow, ...]" = ()

    def __getattr__(self, name: str) -> Any:
        if name not in METRICS or name not in self.measures:
            raise AttributeError(f"this row has no {name!r}")
        return self.measures[name]

    @property
    def estimate(self) -> Estimate:
        """Internal: the ratio with its interval."""
        return Estimate(self.ratio, *self.ratio_ci)


def anytime_legend(protocol: Protocol) -> str:
    """A sentence that explains the ratio with `anytime`. Without `anytime` it is empty."""
    *early, _ = protocol.stop_names
    return protocol.anytime * (
        "anytime: each ratio is the geometric mean of the ratios when the policy is stopped without "
        f"warning after {', '.join(early)}{' and ' * bool(early)}all of the requests; each stop has its "
        "own optimum."
    )


def warmup_legend(protocol: Protocol, problem: str) -> str:
    """A sentence that explains the warm-up. Without a warm-up it is empty."""
    rounded = ", rounded up to whole slots," * (REGISTERED[problem].posed_by == "slot")
    share = isinstance(protocol.warmup, str)
    amount = f"{protocol.warmup} of the" if share else f"{protocol.warmup:,}"
    return bool(protocol.warmup) * (
        f"warm-up: the first {amount} requests{rounded} are served, but not counted or paid for, by "
        "either the policies or the optimum."
    )


def stop_headers(protocol: Protocol) -> list[str]:
    """The column headings for `stop_ratios`."""
    return [*(f"at {stop}" for stop in protocol.stop_names[:-1]), "at the end"] * protocol.anytime


def mean_metrics(runs: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The mean of each metric that all the runs have.

    A station's mean covers only the runs in which that station has requests.
    """
    means: dict[str, Any] = {}
    for name in (name for name in METRICS if all(name in each for each in runs)):
        values = [each[name] for each in runs]
        if isinstance(values[0], list | tuple):
            by_station = np.array(list(itertools.zip_longest(*values)), float)
            counted = (~np.isnan(by_station)).sum(axis=1)
            means[name] = tuple(
                (np.nansum(by_station, 1) / np.where(counted, counted, np.nan)).tolist()
            )
        else:
            means[name] = float(np.mean(values))
    return means


def informative_metrics(rows: Sequence[Mapping[str, Any]], tolerance: float = 1e-12) -> list[str]:
    """The metrics that all the rows have and that are worth showing.

    A metric is left out if it is always 0, if it is within `tolerance` of the metric that it repeats,
    or if it has nearly the same value for every station. The hit ratio is always kept.
    """

    def column(name: str) -> list[Any]:
        return [metrics.get(name) for metrics in rows]

    def says_something(name: str) -> bool:
        values, repeats = column(name), METRICS[name].repeats
        if isinstance(values[0], tuple):
            return any(np.nanmax(each) - np.nanmin(each) > _NEARLY_EVEN for each in values)
        is_repeat = repeats and np.allclose(values, column(repeats), 0, tolerance)
        return name == "hit_ratio" or (any(values) and not is_repeat)

    return [name for name in METRICS if rows and None not in column(name) and says_something(name)]


def metrics_table(rows: Mapping[str, Mapping[str, Any]], corner: str = "policy") -> Table | None:
    """A terminal's table of the main metrics, or None if the runs were stored without metrics.

    A column that would print the same as an earlier one is left out.
    """
    measured, columns = list(rows.values()), dict[str, list[Any]]()
    for name in informative_metrics(measured, _NEARLY_THE_SAME):
        form = metric_form(name, measured)
        cells = [metric_cell(metrics[name], form) for metrics in measured]
        printed = [list(map(shown, each)) for each in columns.values()]
        if METRICS[name].in_brief and list(map(shown, cells)) not in printed:
            columns[METRICS[name].heading] = cells
    lines = [list(row) for row in zip(rows, *columns.values(), strict=True)]
    return Table([corner, *columns], lines) if columns else None


def metrics_legend(table: Table | None) -> list[str]:
    """The line that explains the columns of a `metrics_table`, if there is one."""
    if table is None:
        return []
    local = " local: by the station where the request arrived." * ("local" in table.headers)
    return [f"hit ratio: served by any station.{local}"]


def interval_text(low: float, high: float, form: str) -> str:
    """An interval as in `[1.04, 1.06]`, or nothing if there is none."""
    return "" if math.isnan(low) else f"[{low:{form}}, {high:{form}}]"


def metric_form(name: str, rows: Sequence[Mapping[str, Any]]) -> str:
    """A metric's format. Significant digits become a fixed number of decimals, so that a column aligns."""
    form = METRICS[name].form
    return cost_form(max(row[name] for row in rows)) if form.endswith("g") else form


def metric_cell(value: Any, form: str) -> Formatted | str:
    """The cell for a metric. A metric that has a value for each station is shown as a range."""
    if isinstance(value, tuple):
        return "-".join(dict.fromkeys(format(end(value), form) for end in (np.nanmin, np.nanmax)))
    return Formatted(value, form)


def flattened(row: LeaderboardRow) -> dict[str, Any]:
    """A row as an object of the JSON output."""
    own = dict(vars(row))
    measures, stops, runs = (own.pop(key) for key in ("measures", "stop_ratios", "runs"))
    own |= measures | ({"stop_ratios": stops} if stops else {})
    members = {"runs": list(map(flattened, runs))} if runs else {}
    return {key: for_json(value) for key, value in own.items()} | members


def cost_form(typical: float) -> str:
    """The format for costs of about this size."""
    if not ORDINARY_SIZES[0] <= typical < ORDINARY_SIZES[1]:
        return ",.4g"
    decimals = 0 if typical >= 1e3 else 2 if typical >= 1 else 3 - math.floor(math.log10(typical))
    return f",.{decimals}f"


def for_json(value: Any) -> Any:
    """The value for JSON. An infinity or NaN becomes None, because JSON has neither."""
    if isinstance(value, tuple):
        return [for_json(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
