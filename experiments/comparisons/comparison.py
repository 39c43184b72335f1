"""Policies side by side on the same instances."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from cachegym.agents.toolkit import TOOLKITS, Toolkit
from cachegym.core.protocol import Protocol
from cachegym.core.view import KNOWLEDGE
from cachegym.experiments.comparisons import caveats
from cachegym.experiments.comparisons.differences import Family, PairedView
from cachegym.experiments.comparisons.rows import (
    WORST_SEED,
    LeaderboardRow,
    anytime_legend,
    cost_form,
    flattened,
    for_json,
    interval_text,
    mean_metrics,
    metrics_legend,
    metrics_table,
    stop_headers,
    warmup_legend,
)
from cachegym.experiments.statistics import (
    Estimate,
    Scenarios,
    geometric_mean,
    mean,
    ratio_of_totals,
    ratios,
)
from cachegym.experiments.studies.results import Results
from cachegym.experiments.studies.runs import Run, renamed_note
from cachegym.experiments.studies.store import GROUPS_FORMAT, options_at, protocol_of
from cachegym.experiments.table_formats import Formatted, Table
from cachegym.support.arrays import Floats
from cachegym.support.errors import suggestion


class Roles(NamedTuple):
    """What a comparison must know about its policies, besides their runs.

    Attributes:
        groups: for each label that stands for training runs, the names of those runs.
        built_in: for each label that stands for a built-in policy, that policy's name.
        trained: the labels of trained agents.
        baseline: the label of the baseline, if the user chose one.
        ordered: whether the rows keep their order. Otherwise the best policy comes first.
    """

    groups: Mapping[str, Sequence[str]] = MappingProxyType({})
    built_in: Mapping[str, str] = MappingProxyType({})
    trained: Sequence[str] = ()
    baseline: str | None = None
    ordered: bool = False


class Comparison(PairedView):
    """The result of `compare`. Print it to see the table, or index it by a policy's label to get its row.

    Attributes:
        policies: the rows, in the order in which the policies were given.
        seeds: the seeds, in the order of `optima` and of each array in `costs`.
        costs: for each policy, its total cost on each seed. With several training runs, it is their
            mean.
        costs_by_run: for each policy, the costs of each training run, with shape (runs, seeds).
        optima: the optimum of each seed, or a lower bound if the optimum is not proven.
        optimal: whether all the optima are proven.
        anytime: whether each `ratio` is the geometric mean of its `stop_ratios`.
        gap: how much more the best solutions found cost than `optima`, as a share of `optima`. It is
            0 for runs that release 1.0.0 stored.
        instance: the numbers of stations, contents and requests. If they vary, these are their means.
        baseline: the label of the policy that `difference` measures from, or None.
        notes: how the input was understood, and the limits of the numbers.
    """

    def __init__(
        self,
        runs: Sequence[Run],
        notes: Sequence[str],
        options: Mapping[str, Any],
        protocol: Protocol | None = None,
        roles: Roles = Roles(),  # noqa: B008
    ) -> None:
        self._runs = _on_common_seeds(runs)
        label_of = {name: label for label, names in roles.groups.items() for name in names}
        self._members: dict[str, list[str]] = {}
        for name in self._runs:
            self._members.setdefault(label_of.get(name, name), []).append(name)
        first, everyone = next(iter(self._runs.values())), list(self._runs)
        self.seeds = tuple(run.seed for run in first)
        self.problem = first[0].problem
        self.costs_by_run = {name: self.by_run(name, "total_cost") for name in self._members}
        self.costs = {name: each.mean(axis=0) for name, each in self.costs_by_run.items()}
        self.optima: Floats = self._field(everyone, "optimum").max(axis=0)
        self.anytime = first[0].stop_optima is not None
        self.protocol = protocol or Protocol(anytime=self.anytime)
        """Internal: how the policies were measured."""
        self.measured_optima: Floats = self.optima[None]
        if self.anytime:
            self.measured_optima = self._field(everyone, "stop_optima").max(axis=0).T
        proven = self._field(everyone, "optimal").any(axis=0)
        self.optimal = bool(proven.all())
        found = (self._field(everyone, "optimum") + self._field(everyone, "gap")).min(axis=0)
        self.gap = (
            0.0 if self.optimal else max(float(ratios(found.sum(), self.optima.sum())) - 1, 0.0)
        )
        self.instance = {
            size: round(np.mean([getattr(run, size) for run in first]))
            for size in ("stations", "contents", "requests")
        }
        self.policies = tuple(
            self._row(label, names, label in roles.groups) for label, names in self._members.items()
        )
        self.is_ordered, self.has_chosen_baseline = roles.ordered, roles.baseline is not None
        self.baseline = self._baseline(roles)
        Family([self])
        self.caveats = _notes_of(runs, label_of, notes)
        """Internal: the notes on the limits of the numbers, by subject."""
        self.caveats |= (
            caveats.about_optima(int((~proven).sum()), self.gap)
            | self._about_runs(runs)
            | caveats.about_training(self.policies, roles.trained)
            | caveats.about_design(options, self.optima.tolist(), bool(self.protocol.warmup))
        )
        self.notes = (*notes, *self.caveats.values())

    @property
    def toolkit(self) -> Toolkit:
        """Internal: the toolkit of the comparison's problem."""
        return TOOLKITS[self.problem]

    def __getitem__(self, name: str) -> LeaderboardRow:
        for row in self.policies:
            if row.name == name:
                return row
        raise KeyError(f"no policy {name!r} in this comparison{suggestion(name, self.costs)}")

    def __iter__(self) -> Iterator[LeaderboardRow]:
        return iter(self.policies)

    def parts(self) -> list[Table | str]:
        metrics = metrics_table({each.name: each.measures for each in self.ranked()})
        legend = [*self.legend(), *metrics_legend(metrics), *self.notes]
        tables = [self._ratio_table(), *self.paired_parts(), self._stops_table(), metrics]
        return [self.heading(), *filter(None, tables), "\n".join(legend)]

    def ranked(self) -> list[LeaderboardRow]:
        """Internal: the rows with the best first, unless a report was given their order."""
        return sorted(self.policies, key=lambda each: 0 if self.is_ordered else each.ratio)

    def labels(self) -> list[str]:
        return [each.name for each in self.ranked()]

    def measured(self, name: str) -> Scenarios:
        return [(self.measured_costs(name), self.measured_optima)]

    def all_notes(self) -> list[str]:
        return list(self.notes)

    def records(self) -> list[dict[str, Any]]:
        return [
            {
                "policy": each.name,
                "knows": each.knows,
                "mean_cost": each.mean_cost,
                "ratio": each.ratio,
                "ratio_low": each.ratio_ci[0],
                "ratio_high": each.ratio_ci[1],
                "worst_ratio": each.worst_ratio,
                **{
                    f"ratio_at_{stop}": ratio
                    for stop, ratio in zip(self.protocol.stop_names, each.stop_ratios, strict=False)
                },
                **each.measures,
                **({"training_runs": len(each.runs)} if each.runs else {}),
                **self.paired_columns(each.name),
            }
            for each in self.policies
        ]

    def panels(self) -> dict[str, dict[str, Estimate]]:
        return {"": {each.name: each.estimate for each in self.ranked()}}

    def to_dict(self) -> dict[str, Any]:
        """The comparison as `cachegym compare --json` prints it.

        Returns:
            A dict of JSON values. An infinite ratio is None.
        """
        return {
            "format": GROUPS_FORMAT if any(each.runs for each in self) else self.protocol.format,
            "seeds": len(self.seeds),
            "optimal": self.optimal,
            **({"anytime": True} if self.anytime else {}),
            **({"stops": self.protocol.stops} if self.protocol.stops != Protocol.stops else {}),
            **({"warmup": self.protocol.warmup} if self.protocol.warmup else {}),
            **({"gap": for_json(self.gap)} if self.gap else {}),
            "instance": dict(self.instance),
            "policies": [flattened(each) for each in self.policies],
            **self.paired_json(),
            "notes": list(self.notes),
        }

    def by_run(self, name: str, field: str) -> Floats:
        """Internal: a field of a policy's runs, by training run and seed. A missing value is NaN."""
        return self._field(self._members[name], field)

    def column(self, name: str, field: str) -> Floats:
        """Internal: a field of a policy's runs by seed, as the mean over its training runs."""
        return self.by_run(name, field).mean(axis=0)

    def has(self, field: str) -> bool:
        """Internal: whether every run has a field that earlier releases did not store."""
        return all(getattr(run, field) for runs in self._runs.values() for run in runs)

    def measured_costs(self, name: str) -> Floats:
        """Internal: a policy's costs by stop and seed. Several training runs add a first axis."""
        costs = self._measured_costs(self._members[name])
        return costs if len(costs) > 1 else costs[0]

    def cell(self, estimate: Estimate, form: str = ".3f") -> Formatted:
        """Internal: a value with its margin. There is no margin with one seed or an infinite value."""
        return Formatted(estimate.value, form, None if np.isnan(estimate.low) else estimate.margin)

    def cost_estimate(self, name: str) -> Estimate:
        """Internal: a policy's mean cost, with its interval."""
        return mean(self.costs_by_run[name], least=0)

    def metric_estimate(self, name: str, metric: str) -> Estimate:
        """Internal: the mean of one of a policy's hit ratios, with its interval."""
        runs = (self._runs[each] for each in self._members[name])
        return mean([[run.metrics[metric] for run in each] for each in runs], least=0, most=1)

    def prefixes(self, name: str) -> tuple[Floats, Floats]:
        """Internal: with `anytime`, a policy's costs and the optima, by prefix and seed.

        Each prefix is half as long as the next. Those before the stops are included if every run
        has them. The costs have a first axis for the training runs.
        """
        costs, optima = self._measured_costs(self._members[name]), self.measured_optima
        if not self.has("earlier_costs"):
            return costs, optima
        earlier_costs = self.by_run(name, "earlier_costs").swapaxes(1, 2)
        earlier_optima = self._field(self._runs, "earlier_optima").max(axis=0).T
        return np.hstack([earlier_costs, costs]), np.vstack([earlier_optima, optima])

    def _field(self, names: Iterable[str], field: str) -> Floats:
        return np.array(
            [[getattr(run, field) for run in self._runs[each]] for each in names], float
        )

    def _measured_costs(self, names: list[str]) -> Floats:
        """The costs by training run, stop and seed."""
        if self.anytime:
            return self._field(names, "stop_costs").swapaxes(1, 2)
        return self._field(names, "total_cost")[:, None]

    def _row(self, label: str, names: list[str], is_group: bool = False) -> LeaderboardRow:
        costs, optima = self._measured_costs(names), self.measured_optima
        ratio, low, high = ratio_of_totals(costs, optima)
        worst = max(float(geometric_mean(ratios(each, optima)).max()) for each in costs)
        stops = ratios(costs.mean(axis=0).sum(axis=1), optima.sum(axis=1)).tolist()
        runs = [run for name in names for run in self._runs[name]]
        return LeaderboardRow(
            label,
            max((run.knows for run in runs), key=KNOWLEDGE.index),  # one run may have seen more
            float(self._field(names, "total_cost").mean()),
            ratio,
            (low, high),
            worst,
            mean_metrics([run.metrics for run in runs]),
            tuple(stops) if self.anytime else (),
            tuple(self._row(name, [name]) for name in names if is_group),
        )

    def _baseline(self, roles: Roles) -> str | None:
        """The baseline that the user chose, or else the label of the problem's usual baseline."""
        if roles.baseline is not None:
            return roles.baseline if roles.baseline in self.costs else None
        usual = self.toolkit.baseline
        return next((each for each in self.costs if roles.built_in.get(each, each) == usual), None)

    def heading(self) -> str:
        """Internal: the sizes of the instances and the number of seeds, as text."""
        sizes = ", ".join(f"{count:,} {size}" for size, count in self.instance.items())
        return f"{sizes}; {len(self.seeds):,} seed{'s' * (len(self.seeds) > 1)}"

    def legend(self) -> list[str]:
        """Internal: what the columns mean. The first entry is about the ratio."""
        divisor = "proven optimum" if self.optimal else "lower bound"
        more = f", with a jackknife t interval.\n{WORST_SEED}: the largest ratio on one seed"
        ratio = f"ratio: total cost over total {divisor}{more * (len(self.seeds) > 1)}."
        protocol = warmup_legend(self.protocol, self.problem), anytime_legend(self.protocol)
        return [ratio, *filter(None, protocol)]

    def _ratio_table(self) -> Table:
        """The main table. With one seed, the interval and the worst seed are left out."""
        headers = ["policy", "knows", "mean cost", "ratio", "95% interval", WORST_SEED]
        rows = [
            [
                each.name,
                each.knows,
                Formatted(each.mean_cost, cost_form(self.optima.mean())),
                Formatted(each.ratio, ".3f"),
                interval_text(*each.ratio_ci, ".3f"),
                Formatted(each.worst_ratio, ".3f"),
            ]
            for each in self.ranked()
        ]
        width = None if len(self.seeds) > 1 else -2
        return Table(headers[:width], [row[:width] for row in rows])

    def _stops_table(self) -> Table | None:
        rows = [
            [each.name, *(Formatted(ratio, ".3f") for ratio in each.stop_ratios)]
            for each in self.ranked()
        ]
        return Table(["policy", *stop_headers(self.protocol)], rows) if self.anytime else None

    def _about_runs(self, runs: Sequence[Run]) -> caveats.Caveats:
        """The notes on runs that are missing, and on costs that are not counted."""
        notes = {}
        if left_out := len({run.seed for run in runs}) - len(self.seeds):
            notes["seeds left out"] = (
                f"{left_out} seed(s) are left out, because some policy has no result on them."
            )
        if absent := ", ".join(sorted({run.policy for run in runs} - self._runs.keys())):
            notes[f"{absent} left out"] = f"Left out for lack of results: {absent}."
        for name in self._members:
            if unbought := self.column(name, "unbought_cost").mean():
                notes[f"unbought by {name}"] = (
                    f"{name} also planned copies, costing {unbought:{cost_form(unbought)}} on "
                    "average, that it had no step to buy; they are not counted."
                )
        return notes


Points = list[tuple[dict[str, Any], Comparison]]
"""Grid points, as tables show them, each with its comparison."""


def comparisons(results: Results) -> Points:
    """A study's comparison at each grid point where some run has succeeded."""
    definition, found = results.definition, []
    stored = {key: definition[key] for key in Roles._fields if key in definition}
    for point, notes in zip(results.points, definition["notes"], strict=True):
        runs = results.at(point)
        if any(run.error is None for run in runs):
            roles = Roles(**stored)._replace(groups=results.groups(point))
            options = options_at(definition, point)
            table = Comparison(runs, notes, options, protocol_of(definition), roles)
            found.append((results.labelled(point), table))
    Family([table for _, table in found])
    return found


def knows(name: str, tables: Iterable[Comparison]) -> str:
    """The highest level of `knows` that a policy has in any of these comparisons."""
    return max((each[name].knows for each in tables if name in each.costs), key=KNOWLEDGE.index)


def _notes_of(
    runs: Sequence[Run], label_of: Mapping[str, str], known: Sequence[str]
) -> caveats.Caveats:
    """The runs' own notes. A note that the training runs of one agent share is given once."""
    pairs = dict.fromkeys((run.policy, note) for run in runs for note in run.notes or ())
    notes = (renamed_note(note, name, label_of.get(name, name)) for name, note in pairs)
    return {note: note for note in notes if note not in known}


def _on_common_seeds(runs: Sequence[Run]) -> dict[str, list[Run]]:
    """Each policy's runs, on the seeds that all the policies have.

    A policy with a failed run is left out. If every policy has one, only the failed runs are left
    out.
    """
    failed = {run.policy for run in runs if run.error}
    usable = [run for run in runs if run.policy not in failed] or [
        run for run in runs if not run.error
    ]
    by_policy: dict[str, dict[int, Run]] = {}
    for run in usable:
        by_policy.setdefault(run.policy, {})[run.seed] = run
    while not (common := set.intersection(*(set(seeds) for seeds in by_policy.values()))):
        del by_policy[min(by_policy, key=lambda name: len(by_policy[name]))]
    return {
        name: [run for seed, run in seeds.items() if seed in common]
        for name, seeds in by_policy.items()
    }
