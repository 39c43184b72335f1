import json
import re

import numpy as np
import pytest

import cachegym
from cachegym.experiments.table_formats import Formatted, Table, shown
from support.instances import worked_example
from support.playing import call


def test_paper_scenario_gives_the_known_ratios():
    table = cachegym.compare(["potential", "noncollaborative", "eager", "oracle"], seeds=100)
    assert table["potential"].ratio == pytest.approx(1.56, abs=0.02)
    assert table["noncollaborative"].ratio == pytest.approx(5.4, abs=0.1)
    assert table["eager"].ratio == pytest.approx(1.05, abs=0.01)
    assert (table["oracle"].ratio, table["oracle"].worst_ratio, table.optimal) == (1, 1, True)
    assert "fitted" in str(table)


def test_ratios_are_totals_over_the_same_instances():
    seeds, options = [3, 11, 4], {"scenario": "regional", "requests": 300}
    instances = [cachegym.make_instance(seed, **options) for seed in seeds]
    costs = np.array(
        [
            cachegym.run("meyerson", each, seed).total_cost
            for each, seed in zip(instances, seeds, strict=True)
        ]
    )
    optima = np.array([cachegym.solve(each).cost for each in instances])
    (row,) = cachegym.compare({"mine": "meyerson"}, seeds, **options)
    assert (row.name, row.mean_cost, row.ratio, row.worst_ratio) == (
        "mine",
        costs.mean(),
        costs.sum() / optima.sum(),
        (costs / optima).max(),
    )


def test_an_unproven_optimum_divides_by_the_bound_and_says_so():
    options = {"stations": 50, "requests": 15_000, "link_cost": 0.3}
    table = cachegym.compare(["oracle"], 1, time_limit=0, **options)
    rough = cachegym.solve(cachegym.make_instance(**options), time_limit=0)
    assert table["oracle"].ratio == rough.cost / rough.lower_bound > 1
    assert (table.optimal, table.to_dict()["optimal"], "not proven" in str(table)) == (
        False,
        False,
        True,
    )


def test_a_free_optimum_gives_valid_json():
    table = cachegym.compare("never,always", 2, instance=worked_example().replace(caching_cost=0))
    rows = json.loads(json.dumps(table.to_dict(), allow_nan=False))["policies"]
    assert [row["ratio"] for row in rows] == [None, 1]


class Failing(cachegym.Policy):
    def act(self, view):
        return 1 / 0


def test_names_and_errors():
    twins = [cachegym.make_policy("misestimated", error=error) for error in (0.1, 0.9)]
    assert [row.name for row in cachegym.compare(twins, 1)] == ["misestimated", "misestimated#2"]
    with pytest.raises(ZeroDivisionError):
        cachegym.compare([Failing()], 1)
    for arguments, message in [
        ((["never", "never"],), "twice"),
        (([],), "empty"),
        ((None, 0), "seeds"),
        ((None, [1, 1]), "seeds"),
    ]:
        with pytest.raises(cachegym.InputError, match=message):
            cachegym.compare(*arguments)
    with pytest.raises(cachegym.InputError, match="did you mean 'zipf'"):
        cachegym.compare(zip=1)


def columns_taken(text):
    return max(len(line) + line.count("缓") - line.count("\u0301") for line in text.splitlines())


def test_any_table_fits_a_terminal_with_its_numbers_whole():
    rng = np.random.default_rng(0)
    words = ["a", "policy", "缓缓缓", "e\u0301", "my_package.module:Class", "x" * 90, "缓" * 50]

    def text():
        return " ".join(rng.choice(words, rng.integers(1, 4)))

    for _ in range(50):
        keys, count = rng.integers(1, 5), rng.integers(1, 12)
        numbers = [[Formatted(10 ** rng.uniform(0, 12), ",.2f", 0.5) for _ in range(count)]] * 2
        rows = [[*(text() for _ in range(keys)), *each] for each in numbers]
        printed = Table([text() for _ in rows[0]], rows, keys).text()
        assert columns_taken(printed) <= 80
        assert re.findall(r"[\d,.]+ ±0.50", printed).count(shown(numbers[0][-1])) == 2
        assert printed.count("±") == 2 * count


def test_wide_characters_line_up():
    lines = Table(["policy", "n"], [["缓缓缓缓", 1], ["e\u0301", 22]]).text().splitlines()
    assert set(map(columns_taken, lines)) == {12}


@pytest.mark.parametrize("scale", [1e-7, 1, 1e8])
def test_printed_tables_fit_and_have_no_exponents(scale):
    policies = {"my_package.policies:" + "Long" * 20: "potential", "缓" * 30: "never"}
    options = {"requests": 40, "caching_cost": 100 * scale, "link_cost": scale / 10}
    for table in (
        cachegym.compare(policies, 2, stops=12, origin_cost=50 * scale, **options),
        cachegym.sweep({"origin_cost": [scale, 50 * scale]}, policies, 2, **options),
    ):
        assert columns_taken(str(table)) <= 80 and not re.search(r"\de[-+]\d", str(table))


def test_the_list_fits(capsys):
    assert columns_taken(call(capsys, "list")[1]) <= 80


def test_warnings_reach_the_tables_of_sweeps_and_suites():
    sweep = cachegym.sweep({"capacity": [0, 16]}, ["lru"], 1, scenario="finite", time_limit=0)
    suite = cachegym.compare(["lru"], 1, suite="finite", time_limit=0)
    widest = max(suite.scenarios, key=lambda name: suite.scenarios[name].gap)
    for table, place in ((sweep, "capacity = 16"), (suite, widest)):
        assert f"At {place}: That gap is wide" in " ".join(str(table).split())
        assert columns_taken(str(table)) <= 80
