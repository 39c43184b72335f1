"""Intervals and tests, against SciPy, a literal jackknife and simulations with a known truth."""

import math

import numpy as np
import pytest
from scipy import stats

import cachegym
from cachegym.experiments import statistics
from cachegym.experiments.statistics import holm, mean, paired_difference, ratio_of_totals


def literal_margin(statistic, size):
    """`statistic` takes the indices that are kept."""
    values = np.array([statistic([i for i in range(size) if i != out]) for out in range(size)])
    variance = (size - 1) / size * ((values - values.mean()) ** 2).sum()
    return stats.t.ppf(0.975, size - 1) * math.sqrt(variance)


def test_a_mean_has_the_t_interval():
    values = np.random.default_rng(0).gamma(2, size=7)
    expected = (values.mean(), *stats.ttest_1samp(values, 0).confidence_interval())
    assert mean(values) == pytest.approx(expected)
    assert mean([0.1, 0.9], least=0, most=1) == (0.5, 0, 1)


def test_ratios_over_runs_stops_and_scenarios_equal_a_literal_jackknife():
    rng = np.random.default_rng(1)
    optima = rng.uniform(1, 9, (2, 3, 8))  # scenario, stop, seed
    costs = optima[:, None] * rng.uniform(3, 4, (2, 4, 3, 8))  # scenario, run, stop, seed

    def ratio(runs=slice(None), seeds=slice(None)):
        paid = costs[:, runs][..., seeds].mean(axis=1).sum(axis=-1)
        return stats.gmean((paid / optima[..., seeds].sum(axis=-1)).ravel())

    margin = math.hypot(
        literal_margin(lambda kept: ratio(runs=kept), 4),
        literal_margin(lambda kept: ratio(seeds=kept), 8),
    )
    found = statistics.geometric_mean_ratio(list(zip(costs, optima, strict=True)))
    assert found == pytest.approx((ratio(), ratio() - margin, ratio() + margin))


def test_with_equal_optima_a_difference_is_the_paired_t_test():
    first, second = np.random.default_rng(2).uniform(2, 3, (2, 9))
    theirs, ones = stats.ttest_rel(first, second), np.ones(9)
    found = paired_difference([(first, ones)], [(second, ones)])
    assert found[1:4] == pytest.approx((*theirs.confidence_interval(), theirs.pvalue))


def test_the_p_value_is_the_level_at_which_the_interval_touches_zero(monkeypatch):
    rng, ones = np.random.default_rng(3), np.ones(12)
    first = rng.normal(2.0, 0.1, (3, 1, 1)) + rng.normal(0, 0.2, 12)
    second = rng.normal(2.4, 0.1, (5, 1, 1)) + rng.normal(0, 0.2, 12)
    p_value = paired_difference([(first, ones)], [(second, ones)]).p_value
    monkeypatch.setattr(statistics, "ALPHA", p_value)
    assert 0 < p_value < 0.5
    assert paired_difference([(first, ones)], [(second, ones)]).high == pytest.approx(0, abs=1e-7)


def test_holm_gives_the_published_example():
    """The four p-values of Wikipedia's article on the Holm-Bonferroni method, and one with no test."""
    found = holm([0.01, 0.04, math.nan, 0.03, 0.005])
    assert found == pytest.approx([0.03, 0.06, math.nan, 0.06, 0.02], nan_ok=True)
    assert holm([0.6, 0.7]) == [1, 1]


def test_where_nothing_varies_nothing_is_claimed():
    same = np.full(5, 0.1)
    assert math.isnan(paired_difference([(3 * same, same)], [(2 * same, same)]).p_value)
    assert paired_difference([(3 * same, same)], [(3 * same, same)]).p_value == 1
    assert np.isnan(ratio_of_totals([3.0], [2.0])[1:]).all()


def test_one_huge_seed_does_not_hide_the_others():
    found = ratio_of_totals([2e18, 3, 5], [1e18, 1, 1])
    assert found.high - 2 == pytest.approx(stats.t.ppf(0.975, 2) * 4 / 3)


@pytest.mark.parametrize(("runs", "seeds"), [(2, 20), (3, 3), (3, 50)])
def test_intervals_and_tests_hold_when_training_runs_vary(runs, seeds):
    rng, ones = np.random.default_rng(runs * seeds), np.ones(seeds)

    def agent(instances):
        return (
            3 + rng.normal(0, 0.1, (runs, 1, 1)) + instances + rng.normal(0, 0.05, (runs, 1, seeds))
        )

    covered = false_findings = 0
    for _ in range(400):
        instances = rng.normal(0, 0.1, seeds)
        _, low, high = ratio_of_totals(agent(instances), ones)
        covered += low <= 3 <= high
        difference = paired_difference([(agent(instances), ones)], [(3 + instances, ones)])
        false_findings += difference.p_value < 0.05
    assert covered >= 0.93 * 400 and false_findings <= 0.07 * 400


@pytest.mark.parametrize("seeds", [2, 3, 5, 10])
def test_intervals_cover_a_real_ratio(seeds, many_seeds):
    costs, optima = many_seeds.costs["potential"], many_seeds.optima
    picks = np.random.default_rng(seeds).integers(len(costs), size=(500, seeds))
    intervals = [ratio_of_totals(costs[each], optima[each]) for each in picks]
    truth = many_seeds["potential"].ratio
    assert 0.92 <= np.mean([low <= truth <= high for _, low, high in intervals]) <= 0.985


@pytest.fixture(scope="module")
def many_seeds():
    return cachegym.compare(["potential"], 400, stations=4, contents=5, requests=100)
