"""Jackknife t intervals and tests, over the instances' seeds and over an agent's training runs.

The jackknife (Quenouille and Tukey) computes a statistic n more times, each time without one of the
n seeds. If those values are θ₁, ..., θₙ, the variance of the statistic is estimated as

    v = (n − 1) / n · Σ (θᵢ − mean θ)²

and the 95% interval is the statistic ± t·√v, where t is Student's 97.5% quantile for n − 1 degrees
of freedom. Training runs are a second source of variation, and are left out in the same way. With
several sources the margin is √(Σ t²·v), and each source has its own t. This is Banerjee's interval
for the Behrens-Fisher problem, which tends to be wider than necessary.

A p-value is the smallest α at which the 1 − α interval does not contain 0.

Costs are arrays of shape (training runs, rows, seeds), and leading axes may be left out. The rows
are the stops of the anytime measure. Optima have shape (rows, seeds).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr, stdtrit

from cachegym.support.arrays import Floats

ALPHA = 0.05
"""The level of every interval and test."""
_ROUNDING = 1e-13  # values that differ by less than this share differ only by rounding errors
_SEEDS, _RUNS = "seeds", "runs"

Scenarios = Sequence[tuple[ArrayLike, ArrayLike]]
"""A policy's costs and the optima, for each of several scenarios that have the same seeds."""


class Estimate(NamedTuple):
    """A value with its 95% interval. One seed gives no interval, and both ends are then NaN.

    Attributes:
        value: the estimated value.
        low: the lower end of the interval.
        high: the upper end of the interval.
    """

    value: float
    low: float
    high: float

    @property
    def margin(self) -> float:
        """The larger of the distances from the value to the two ends of the interval."""
        return max(self.high - self.value, self.value - self.low)

    def text(self) -> str:
        """The value and the margin, as in `1.559 ±0.012`."""
        return f"{self.value:.3f}" + f" ±{self.margin:.3f}" * (not math.isnan(self.margin))


class Difference(NamedTuple):
    """One policy's ratio minus another's, on the same instances. Below 0, the first is cheaper.

    Attributes:
        value: the difference.
        low: the lower end of its 95% interval, which is not corrected for other comparisons.
        high: the upper end of that interval.
        p_value: the p-value of the two-sided test that the true difference is 0. It is corrected by
            Holm's method for all of the table's comparisons with the second policy. It is NaN if no
            test is possible: there is one seed, or every seed gives the same nonzero difference.
        raw_p_value: the p-value before that correction.
    """

    value: float
    low: float
    high: float
    p_value: float
    raw_p_value: float

    @property
    def estimate(self) -> Estimate:
        """The difference with its interval."""
        return Estimate(self.value, self.low, self.high)


class _Jackknife(NamedTuple):
    """A statistic, and its values when one seed or one training run is left out.

    The keys of `left_out` name a source of variation and give its size, as in ("seeds", 20).
    """

    value: float
    left_out: dict[tuple[str, int], Floats]

    def terms(self, scale: float = 0.0) -> list[tuple[float, int]]:
        """The variance and the degrees of freedom of each source that varies."""
        noise, terms = _ROUNDING * max(abs(self.value), scale), []
        for values in self.left_out.values():
            n = len(values)
            if not np.isfinite(values).all():
                terms.append((math.inf, n - 1))
            elif np.ptp(values) > noise:
                terms.append(((n - 1) * float(values.var()), n - 1))
        return terms

    def estimate(
        self, least: float = -math.inf, most: float = math.inf, scale: float = 0.0
    ) -> Estimate:
        """The value with its interval. The interval is cut at `least` and `most`, the known limits."""
        value = self.value
        if (_SEEDS, 1) in self.left_out or not math.isfinite(value):
            return Estimate(value, math.nan, math.nan)
        margin = _margin(self.terms(scale), ALPHA)
        return Estimate(
            value, max(value - margin, min(least, value)), min(value + margin, max(most, value))
        )


def ratios(costs: ArrayLike, optima: ArrayLike) -> Floats:
    """Cost divided by optimum. If the optimum is 0, a cost of 0 gives 1 and any other cost gives inf."""
    costs, optima = np.asarray(costs, float), np.asarray(optima, float)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(costs == optima, 1.0, costs / optima)


def ratio_of_totals(costs: ArrayLike, optima: ArrayLike) -> Estimate:
    """The total cost divided by the total optimum. With several rows, it is the rows' geometric mean.

    The cost of several training runs is their mean.
    """
    return geometric_mean_ratio([(costs, optima)])


def geometric_mean_ratio(scenarios: Scenarios) -> Estimate:
    """The geometric mean of the scenarios' ratios of totals."""
    return _over_scenarios(scenarios).estimate(least=1.0)


def paired_difference(first: Scenarios, second: Scenarios) -> Difference:
    """The first policy's `geometric_mean_ratio` minus the second's. The p-value is not corrected.

    A seed is left out for both policies together. Their training runs are independent.
    """
    mine, theirs = _over_scenarios(first), _over_scenarios(second)
    left_out = {}
    with np.errstate(invalid="ignore"):
        for (source, size), values in mine.left_out.items():
            other = theirs.left_out[source, size] if source == _SEEDS else theirs.value
            left_out[source, size] = values - other
        for (source, size), values in theirs.left_out.items():
            if source == _RUNS:
                left_out[f"other {source}", size] = mine.value - values
    difference, scale = _Jackknife(mine.value - theirs.value, left_out), mine.value
    estimate = difference.estimate(scale=scale)
    if math.isnan(estimate.low):
        p_value = math.nan
    elif abs(difference.value) <= _ROUNDING * scale:
        p_value = 1.0
    else:
        p_value = _p_value(abs(difference.value), difference.terms(scale))
    return Difference(*estimate, p_value, p_value)


def mean(values: ArrayLike, least: float = -math.inf, most: float = math.inf) -> Estimate:
    """The mean of values by seed, or by training run and seed. It is known to lie in [least, most]."""
    table = np.atleast_2d(np.asarray(values, float))
    by_seed, by_run = table.mean(axis=0), table.mean(axis=1)
    left_out = {
        (source, len(each)): _sums_without_each(each) / max(len(each) - 1, 1)
        for source, each in ((_SEEDS, by_seed), (_RUNS, by_run))
        if source == _SEEDS or len(each) > 1
    }
    return _Jackknife(float(by_seed.mean()), left_out).estimate(least, most)


def holm(p_values: Sequence[float]) -> list[float]:
    """P-values corrected by Holm's step-down method. A NaN is not a test, and stays as it is.

    Of m p-values, the i-th smallest is multiplied by m − i + 1, and then raised to the largest
    result before it. The chance of any false finding among them is then at most the chosen level.
    """
    corrected = np.array(p_values, float)
    order = np.argsort(corrected)[: np.count_nonzero(~np.isnan(corrected))]
    scaled = corrected[order] * np.arange(len(order), 0, -1)
    corrected[order] = np.minimum(np.maximum.accumulate(scaled), 1)
    return corrected.tolist()


def geometric_mean(rows: Floats) -> Floats:
    """The geometric mean along the first axis. A single row is returned exactly as it is."""
    return rows[0] if len(rows) == 1 else np.exp(np.log(rows).mean(axis=0))


def _over_scenarios(scenarios: Scenarios) -> _Jackknife:
    parts = [_of_one_scenario(*pair) for pair in scenarios]
    keys = dict.fromkeys(key for part in parts for key in part.left_out)
    left_out = {
        key: geometric_mean(
            np.array([part.left_out.get(key, np.full(key[1], part.value)) for part in parts])
        )
        for key in keys
    }
    return _Jackknife(float(geometric_mean(np.array([part.value for part in parts]))), left_out)


def _of_one_scenario(costs: ArrayLike, optima: ArrayLike) -> _Jackknife:
    best = np.atleast_2d(np.asarray(optima, float))
    by_run = np.asarray(costs, float).reshape(-1, *best.shape)
    paid, total_optima = by_run.mean(axis=0), best.sum(axis=1)
    without_a_seed = ratios(_sums_without_each(paid), _sums_without_each(best))
    left_out = {(_SEEDS, best.shape[1]): geometric_mean(without_a_seed)}
    if (runs := len(by_run)) > 1:
        without_a_run = _sums_without_each(by_run.sum(axis=2).T) / (runs - 1)
        left_out[_RUNS, runs] = geometric_mean(ratios(without_a_run, total_optima[:, None]))
    return _Jackknife(float(geometric_mean(ratios(paid.sum(axis=1), total_optima))), left_out)


def _sums_without_each(values: Floats) -> Floats:
    """Along the last axis, the sum of all the other values.

    Subtracting each value from the total would be inexact if one value is far larger than the rest.
    """
    sums = np.zeros(values.shape)
    sums[..., 1:] += values[..., :-1].cumsum(axis=-1)
    sums[..., :-1] += values[..., :0:-1].cumsum(axis=-1)[..., ::-1]
    return sums


def _margin(terms: list[tuple[float, int]], alpha: float) -> float:
    return math.hypot(*(stdtrit(df, alpha / 2) * math.sqrt(variance) for variance, df in terms))


def _p_value(distance: float, terms: list[tuple[float, int]]) -> float:
    """The α at which the margin equals `distance`."""
    if not terms:
        return math.nan
    statistic = distance / math.sqrt(sum(variance for variance, _ in terms))
    # The answer lies between the t tests with the most and with the fewest degrees of freedom.
    bounds = [max(2 * float(stdtr(df, -statistic)), 1e-100) for _, df in terms]
    low, high = min(bounds), max(bounds)
    while high > low * (1 + 1e-9):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if _margin(terms, middle) > distance else (low, middle)
    return high
