"""Paired differences between policies, their corrected p-values, and what they show."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any

from cachegym.experiments.comparisons.rows import for_json, interval_text
from cachegym.experiments.comparisons.views import RatioView
from cachegym.experiments.statistics import ALPHA, Difference, Scenarios, holm, paired_difference
from cachegym.experiments.table_formats import Formatted, Table
from cachegym.support.errors import InputError, suggestion

P_VALUE = "p (Holm)"
_SMALLEST_P = 0.001


class PairedView(RatioView):
    """A table of policies that ran on the same seeds, so that their differences can be tested.

    Attributes:
        baseline: the label of the policy that differences are measured from, or None.
    """

    baseline: str | None
    has_chosen_baseline: bool
    """Internal: whether the user chose the baseline. Only then are differences printed."""
    family: "Family"
    """Internal: the tables whose p-values are corrected together."""

    @abstractmethod
    def labels(self) -> list[str]:
        """Internal: the labels of the policies, in the order in which they are shown."""

    @abstractmethod
    def measured(self, name: str) -> Scenarios:
        """Internal: the costs and optima that a policy's ratio is computed from."""

    def difference(self, policy: str, baseline: str | None = None) -> Difference:
        """Compare a policy's ratio with the baseline's ratio, in a paired test.

        The interval covers the instances. It also covers the training runs of an agent that has
        several. The p-value is corrected by Holm's method for all the comparisons with that baseline,
        at all the points of a sweep.

        Args:
            policy: the label of a policy.
            baseline: the label of another policy. By default it is the table's `baseline`.

        Returns:
            The policy's ratio minus the baseline's, with `value`, `low`, `high` and `p_value`.
        """
        other = self.baseline if baseline is None else baseline
        if other is None:
            raise InputError("this table has no baseline, so give two policies: difference(a, b)")
        for name in (policy, other):
            if name not in (labels := self.labels()):
                raise KeyError(f"no policy {name!r} in this table{suggestion(name, labels)}")
        if policy == other:
            raise InputError(f"{policy!r} is the baseline itself; name another policy")
        return self.family.differences(self, other)[policy]

    def differences(self) -> dict[str, Difference]:
        """Internal: each other policy's difference from the table's baseline."""
        return {} if self.baseline is None else self.family.differences(self, self.baseline)

    def verdicts(self) -> list[str]:
        """Internal: sentences that say which differences from the baseline are significant."""
        by_sentence: dict[str, list[str]] = {}
        for name, each in self.differences().items():
            by_sentence.setdefault(_verdict(each), []).append(name)
        return [
            sentence.format(names=in_words(names), baseline=self.baseline, be=_be(names))
            for sentence, names in by_sentence.items()
        ]

    def paired_parts(self) -> list[Table | str]:
        """Internal: the differences from a chosen baseline as a table, and their verdicts."""
        if not self.has_chosen_baseline or not self.differences():
            return []
        rows = [[name, *difference_cells(each)] for name, each in self.differences().items()]
        table = Table(["policy", *difference_headers(self.baseline)], rows)
        return [table, "\n".join([*self.verdicts(), self.family.legend()])]

    def paired_columns(self, name: str) -> dict[str, Any]:
        """Internal: a policy's difference from a chosen baseline, as columns of a data frame."""
        found = self.differences().get(name) if self.has_chosen_baseline else None
        keys = "difference", "difference_low", "difference_high", "p_value"
        return dict(zip(keys, found or (), strict=False))

    def paired_json(self) -> dict[str, Any]:
        """Internal: the differences from a chosen baseline, as keys of the JSON output."""
        if not self.has_chosen_baseline:
            return {}
        rows = [
            {"name": name, **{key: for_json(value) for key, value in each._asdict().items()}}
            for name, each in self.differences().items()
        ]
        return {"baseline": self.baseline, "differences": rows}


class Family:
    """Tables that are read together, such as the points of a sweep. They share one correction."""

    def __init__(self, tables: Sequence[PairedView]) -> None:
        self._tables = tables
        self._known: dict[str | None, dict[PairedView, dict[str, Difference]]] = {}
        for table in tables:
            table.family = self

    def differences(self, table: PairedView, baseline: str) -> dict[str, Difference]:
        """The corrected differences in one of the tables."""
        return self._corrected(None if baseline == table.baseline else baseline)[table]

    def legend(self) -> str:
        """A sentence on how the p-values for the tables' own baselines were found."""
        found = [each for table in self._corrected(None).values() for each in table.values()]
        if not (tests := sum(not math.isnan(each.p_value) for each in found)):
            return "difference: the ratio minus the baseline's, on the same seeds."
        return (
            f"{P_VALUE}: a paired two-sided test, corrected by Holm's method for {tests:,} "
            f"comparison{'s' * (tests > 1)}. A difference is shown (significant) if p is below {ALPHA}. "
            "The intervals are not corrected."
        )

    def _corrected(self, baseline: str | None) -> dict[PairedView, dict[str, Difference]]:
        """The corrected differences in every table. If `baseline` is None, each table uses its own."""
        if baseline not in self._known:
            raw = {each: _raw_differences(each, baseline or each.baseline) for each in self._tables}
            p_values = iter(holm([each.p_value for rows in raw.values() for each in rows.values()]))
            self._known[baseline] = {
                table: {name: each._replace(p_value=next(p_values)) for name, each in rows.items()}
                for table, rows in raw.items()
            }
        return self._known[baseline]


def difference_headers(baseline: str | None) -> list[str]:
    """The headings of the cells that `difference_cells` gives."""
    return [f"ratio minus {baseline}'s", "95% interval", P_VALUE]


def difference_cells(difference: Difference) -> list[Any]:
    """A difference, its interval and its p-value, as cells of a table."""
    return [
        Formatted(difference.value, "+.3f"),
        interval_text(difference.low, difference.high, "+.3f"),
        p_value_text(difference.p_value),
    ]


def p_value_text(p_value: float) -> str:
    """A p-value with three decimals, or nothing if no test was possible."""
    if math.isnan(p_value):
        return ""
    return f"<{_SMALLEST_P}" if p_value < _SMALLEST_P else f"{p_value:.3f}"


def in_words(names: Iterable[str]) -> str:
    """Names joined as in `a, b and c`."""
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def _be(names: Sequence[str]) -> str:
    return "are" if len(names) > 1 else "is"


def _raw_differences(table: PairedView, baseline: str | None) -> dict[str, Difference]:
    if baseline not in table.labels():
        return {}
    theirs = table.measured(baseline)
    others = (name for name in table.labels() if name != baseline)
    return {name: paired_difference(table.measured(name), theirs) for name in others}


def _verdict(difference: Difference) -> str:
    """The sentence for a difference, as a template."""
    if difference.value == 0:
        return "{names} {be} equal to {baseline}."
    is_ahead = difference.value < 0
    if math.isnan(difference.p_value):
        return "{names} cannot be tested against {baseline}: that needs seeds whose results differ."
    if difference.p_value < ALPHA:
        return (
            f"{{names}} {{be}} shown to be {'better' if is_ahead else 'worse'} than {{baseline}}."
        )
    if is_ahead:
        return "{names} {be} ahead of {baseline}, but the lead is not shown to be real."
    return "{names} {be} behind {baseline}, but that is not shown to be real."
