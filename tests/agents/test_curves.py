"""The hit ratio, the cost and the regret against time."""

import csv

import numpy as np
import pytest

import cachegym
from cachegym.instance import prefix

SLOTS = {"stations": 3, "contents": 12, "capacity": 2, "slot": 70, "requests": 300}
FINITE = {"scenario": "finite", "stations": 3, "contents": 30, "requests": 130}


@pytest.mark.parametrize(
    ("policy", "options", "warmup"),
    [
        ("potential", {"requests": 130}, 0),
        ("lru", FINITE, 30),
        ("lfu", SLOTS, 0),
        ("lfu", SLOTS, 70),
    ],
)
def test_each_point_equals_a_run_that_ends_there(policy, options, warmup):
    instance = cachegym.make_instance(**options)
    result = cachegym.run(policy, instance, warmup=warmup)
    assert result.curve_requests[-1] == instance.n_requests - warmup
    for point in range(0, 50, 7):
        shorter = prefix(instance, warmup + int(result.curve_requests[point]))
        ended = cachegym.run(policy, shorter, warmup=warmup)
        assert result.cost_curve[point] == pytest.approx(ended.total_cost)
        assert result.hit_ratio_curve[point] == pytest.approx(ended.hit_ratio)
    assert (result.regret_curve is None) == (options is not SLOTS)


def test_the_report_draws_the_curves_where_the_slots_end(tmp_path):
    cachegym.compare(["lru"], 2, out=tmp_path, **SLOTS)
    instances = [cachegym.make_instance(seed, **SLOTS) for seed in range(2)]
    ends = [70, 140, 210, 280, 300]
    results = [[cachegym.run("lru", prefix(each, end)) for each in instances] for end in ends]
    regrets = [cachegym.run("lru", each).regret_curve[-1] for each in instances]
    static = [cachegym.run("static", each).total_cost for each in instances]
    assert regrets == pytest.approx(np.subtract([each.total_cost for each in results[-1]], static))

    def drawn(name):
        rows = list(
            csv.reader((tmp_path / f"figures/{name}_over_time.csv").read_text().splitlines())
        )
        return np.array([(row[0], row[2]) for row in rows[1:]], float)[-5:].T

    for name, field, scale in (("cost", "total_cost", 1), ("hit_ratio", "hit_ratio", 100)):
        means = [scale * np.mean([getattr(each, field) for each in row]) for row in results]
        np.testing.assert_allclose(drawn(name), [np.divide(ends, 3), means], rtol=1e-5)
    assert drawn("regret")[1, -1] == pytest.approx(np.mean(regrets), rel=1e-5)
