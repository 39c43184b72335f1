"""What the command line does, from Python; and all of it for finite caches."""

import base64
import csv
import json
import math
import re

import numpy as np
import pytest
from matplotlib import pyplot

import cachegym
from cachegym import InputError
from cachegym.instance import prefix
from support.playing import call, play

FINITE = {"scenario": "finite", "requests": 120, "stations": 3, "contents": 60}
FLAGS = [word for name, value in FINITE.items() for word in (f"--{name}", value)]


def charts(page):
    return [base64.b64decode(each).decode() for each in re.findall(r"base64,([^\"]+)", page)]


def test_a_suite_is_the_commands(capsys, tmp_path):
    table = cachegym.compare(["potential", "never"], 2, suite=True, out=tmp_path)
    printed = call(
        capsys, "compare", "--suite", "--policies", "potential,never", "--seeds", 2, "--json"
    )[1]
    assert table.to_dict() == json.loads(printed)
    ratios = table.to_frame().query("policy == 'never'").set_index("scenario")["ratio"]
    assert ratios["geometric mean"] == pytest.approx(math.prod(ratios.iloc[:5]) ** (1 / 5))
    page = (tmp_path / "report.html").read_text()
    assert re.search(r">policy</th><th[^>]*>geometric mean<", page)
    assert "log scale" in charts(page)[0]
    with pytest.raises(InputError, match="without --zipf"):
        cachegym.compare(suite="finite", zipf=1)


def test_the_finite_suite_prints_ratios_gaps_and_hit_shares(capsys):
    arguments = "compare --suite finite --seeds 1 --time-limit 0.05 --policies lru,never"
    status, output, _ = call(capsys, *arguments.split())
    assert status == 0
    assert re.search(r"(?s)finite +finite-local .* finite-geant +geometric mean\n", output)
    assert re.search(r"gap to the bound +[\d.]+%", output)
    assert re.search(r"never +0\.0% +0\.0% +[\d,.]+ +0 +0\n", output)


@pytest.mark.parametrize("grid", [[2, 4, 60], ["5%", "20%"]])
def test_a_sweep_over_capacity(tmp_path, capsys, grid):
    policies = ["oracle", "lru", "marginal"]
    table = cachegym.sweep(
        {"capacity": tuple(grid)}, policies, 2, out=tmp_path / "python", **FINITE
    )
    options = "".join(f"{name} = {json.dumps(value)}\n" for name, value in FINITE.items())
    (file := tmp_path / "study.toml").write_text(
        f"policies = {json.dumps(policies)}\nseeds = 2\n"
        f"[options]\n{options}[grid]\ncapacity = {json.dumps(grid)}\n"
    )
    assert call(capsys, "sweep", file, "--out", tmp_path / "jobs", "--jobs", 2)[0] == 0
    stored = (tmp_path / "python/results.csv").read_text()
    assert stored == (tmp_path / "jobs/results.csv").read_text()
    assert repr(cachegym.sweep(file, out=tmp_path / "jobs")) == repr(table)
    row = [each for each in csv.DictReader(stored.splitlines()) if each["policy"] == "lru"][-1]
    result = cachegym.run("lru", cachegym.make_instance(1, capacity=grid[-1], **FINITE))
    assert (float(row["local_share"]), int(row["evictions"])) == (
        result.local_share,
        result.evictions,
    )
    shares = table.to_frame().query("policy == 'lru'")["origin_share"]
    assert shares.is_monotonic_decreasing and shares.is_unique
    page = cachegym.report(tmp_path / "python").read_text()
    assert "Hit ratio by capacity" in page and "Paired differences against lru" in page
    assert json.loads((tmp_path / "python/study.json").read_text())["format"] == 2


def test_a_grid_may_pose_both_problems(tmp_path):
    table = cachegym.sweep({"scenario": ["paper", "finite"]}, seeds=1, requests=100, out=tmp_path)
    assert [each.problem for _, each in table] == ["unlimited", "finite"]
    assert cachegym.report(tmp_path).exists()


def test_other_commands_on_finite_caches(capsys, tmp_path):
    saved, gif = tmp_path / "saved.npz", tmp_path / "episode.gif"
    assert (
        "capacity: 4 per station"
        in call(capsys, "inspect", *FLAGS, "--capacity", 4, "--save", saved)[1]
    )
    solved = json.loads(call(capsys, "solve", saved, "--json")[1])
    assert cachegym.objective(cachegym.Instance.load(saved), solved["schedule"]) == pytest.approx(
        solved["cost"]
    )
    assert call(capsys, "watch", "--instance", saved, "--frames", 2, "--out", gif)[:2] == (
        0,
        f"Wrote 2 frames to {gif}\n",
    )
    listed = json.loads(call(capsys, "list", "--json")[1])
    assert "lru" in {row["name"] for row in listed["finite_policies"]} - {
        row["name"] for row in listed["policies"]
    }
    for flags, message in (
        (["--capacity", "-3"], "capacity must be"),
        ([*FLAGS, "--policies", "potential"], "'marginal'"),
    ):
        status, _, said = call(capsys, "compare", *flags)
        assert (status, message in said, said.count("\n")) == (2, True, 1)


class Stepped(cachegym.Policy):
    def act(self, view):
        return view.station if view.time % 9 == 0 else view.n_stations


def test_the_anytime_measure_is_its_definition(tmp_path, capsys):
    policies, options = (
        {"learned": "learned", "oracle": "oracle", "mine": Stepped},
        {"requests": 203},
    )
    table = cachegym.compare(policies, 3, anytime=True, out=tmp_path, **options)
    instances, stops = (
        [cachegym.make_instance(seed, **options) for seed in range(3)],
        [13, 26, 51, 102, 203],
    )
    optima = [sum(cachegym.solve(prefix(each, stop)).cost for each in instances) for stop in stops]
    for name, policy in policies.items():
        steps = [play(policy, each)[0] for each in instances]
        ratios = np.divide(
            [sum(each[stop - 1].info["total_cost"] for each in steps) for stop in stops], optima
        )
        assert table[name].stop_ratios == pytest.approx(ratios)
        assert table[name].ratio == pytest.approx(math.prod(ratios) ** (1 / 5))
    assert table["learned"].stop_ratios[-1] == pytest.approx(
        cachegym.compare("learned", 3, **options)["learned"].ratio
    )
    printed = call(
        capsys,
        *[
            "compare",
            "--anytime",
            "--policies",
            "learned",
            "--seeds",
            "3",
            "--requests",
            "203",
            "--json",
        ],
    )[1]
    assert json.loads(printed)["policies"] == table.to_dict()["policies"][:1]
    assert "at 1/16" in (tmp_path / "report.html").read_text()
    with pytest.raises(InputError, match="other anytime"):
        cachegym.compare(policies, 3, out=tmp_path, **options)


def test_a_comparison_in_a_notebook():
    table = cachegym.compare({"<b>$x$": "never", "potential": "potential"}, 2, requests=50)
    assert "<table>" in table._repr_html_() and "&lt;b&gt;$x$" in table._repr_html_()
    assert table.to_frame().set_index("policy")["ratio"].to_dict() == {
        each.name: each.ratio for each in table
    }
    (axes,) = table.plot().axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["potential", "<b>$x$"]
    pyplot.close()


def test_a_policy_looks_the_same_whatever_its_company():
    def colour(policies):
        (axes,) = cachegym.compare(policies, 1, requests=50).plot().axes
        pyplot.close()
        marks = [line for line in axes.lines if len(line.get_xdata()) == 1]
        return {
            label.get_text(): line.get_color()
            for label, line in zip(axes.get_yticklabels(), marks, strict=True)
        }

    assert (
        colour(["never", Stepped]).items() <= colour([Stepped, "oracle", "always", "never"]).items()
    )


def test_runs_are_not_added_to_those_of_instances_that_have_changed(tmp_path):
    cachegym.compare(["potential"], 1, requests=50, out=tmp_path)
    assert len(cachegym.compare(["potential"], 2, requests=50, out=tmp_path).seeds) == 2
    first, second = map(json.loads, (tmp_path / "runs.jsonl").read_text().splitlines())
    first["total_cost"] += 1  # as if an earlier release had put the requests in another order
    (tmp_path / "runs.jsonl").write_text(f"{json.dumps(first)}\n{json.dumps(second)}\n")
    with pytest.raises(InputError, match="read differently"):
        cachegym.compare(["potential"], 3, requests=50, out=tmp_path)
    assert cachegym.report(tmp_path).exists()


def test_a_table_says_what_could_mislead():
    instance = cachegym.make_instance(scenario="finite")
    table = cachegym.compare({"lru": lambda shown: 16}, 2, instance=instance, time_limit=0)
    for words in ("your own policy", "That gap is wide", "Every seed has the same optimum"):
        assert any(words in note for note in table.notes)
    assert len(cachegym.compare(["lru"], 2, **FINITE).notes) <= 1
