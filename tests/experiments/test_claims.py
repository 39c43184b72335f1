"""What a table says about training runs, baselines and the limits of its numbers."""

import csv
import dataclasses
import json
import re
import shlex
import shutil
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import cachegym
from cachegym.experiments.report import page
from cachegym.experiments.statistics import holm
from cachegym.scenarios import SCENARIOS
from support.playing import call

SHIPPED = Path(__file__).parents[2] / "agents/unlimited"
SMALL = {"stations": 4, "contents": 5, "requests": 100}
CLASSICAL = {"stations": 1, "contents": 20, "requests": 150, "sizes": "equal", "capacity": 3}
MINE = """
import cachegym

class Patient(cachegym.Policy):
    def __init__(self, after=1, note=""):
        self.after = after
    def reset(self, view):
        self.seen = 0
    def act(self, view):
        self.seen += 1
        return view.station if self.seen == self.after else view.n_stations
"""


@pytest.fixture(autouse=True)
def mine(tmp_path, monkeypatch):
    """A folder with a user's module. Reports draw no figures here, to save time."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path, str(tmp_path)])
    monkeypatch.setattr(page, "write_figures", lambda charts, _: {each.name: "" for each in charts})
    (tmp_path / "mine.py").write_text(MINE)
    yield __import__("mine")
    del sys.modules["mine"]


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def words(text):
    return " ".join(str(text).split())


def costs_of(policy, seeds, **options):
    instances = (cachegym.make_instance(seed, **SMALL | options) for seed in range(seeds))
    return [cachegym.run(policy, each, seed).total_cost for seed, each in enumerate(instances)]


def test_training_runs_share_a_row_and_keep_their_own_results(mine):
    runs = [mine.Patient(after) for after in (1, 20, 90)]
    table = cachegym.compare(
        {"Mine": runs, "None": "never"}, 6, baseline="None", out="out", **SMALL
    )
    costs = np.array([costs_of(each, 6) for each in runs])
    row = table["Mine"]
    assert [each.name for each in table] == ["Mine", "None"]
    assert table.costs_by_run["Mine"].tolist() == costs.tolist()
    assert row.ratio == pytest.approx(costs.mean(axis=0).sum() / table.optima.sum())
    assert [each.ratio for each in row.runs] == pytest.approx(
        costs.sum(axis=1) / table.optima.sum()
    )
    assert row.worst_ratio == (costs / table.optima).max()
    assert table.difference("Mine", "None").value == row.ratio - table["None"].ratio
    assert "Mine is the mean of 3 training runs" in words(table)
    assert (
        table.to_dict()["format"] == json.loads(Path("out/study.json").read_text())["format"] == 4
    )
    assert (
        len(table.to_dict()["policies"][0]["runs"])
        == len(rows_of("out/tables/training_runs.csv"))
        == 3
    )
    stored = [row for row in rows_of("out/results.csv") if row["training_run"] == "Mine[1]"]
    assert [(row["policy"], float(row["total_cost"])) for row in stored] == [
        ("Mine", each) for each in costs[1]
    ]


def test_one_lucky_run_shows_a_lead_that_three_runs_do_not():
    def table(*runs):
        return cachegym.compare({"A": list(runs), "B": "potential"}, 20, baseline="B")

    lucky, honest = table("eager"), table("eager", "forecast", "meyerson")
    assert lucky.difference("A").p_value < 1e-6 and honest.difference("A").p_value > 0.3
    assert "A is shown to be better than B." in words(lucky)
    assert "one training run of A, so training seeds are not covered" in words(lucky)
    assert "A is ahead of B, but the lead is not shown" in words(honest)
    assert "not covered" not in words(honest)


def test_a_single_trained_agent_has_a_note_and_a_rule_has_none():
    notes = cachegym.compare(["anytime", "guarded", "potential"], 2, **SMALL).notes
    assert any("one training run of anytime and guarded, so" in each for each in notes)


def test_p_values_are_corrected_over_the_whole_table():
    policies, grid = ["potential", "meyerson", "forecast"], {"caching_cost": [100, 300]}
    sweep = cachegym.sweep(grid, policies, 4, baseline="potential", **SMALL)
    found = [table.difference(name) for _, table in sweep for name in policies[1:]]
    assert [each.p_value for each in found] == holm([each.raw_p_value for each in found])
    assert min(each.p_value for each in found) == 4 * min(each.raw_p_value for each in found)
    assert "Holm's method for 4 comparisons" in words(sweep)
    assert sorted(sweep.to_frame()["p_value"].dropna()) == sorted(each.p_value for each in found)


def test_a_suite_tests_its_geometric_means():
    suite = cachegym.compare(
        {"A": ["eager", "forecast"], "B": "potential"},
        2,
        suite=True,
        anytime=True,
        baseline="potential",
    )
    assert suite.difference("A").value == suite.means["A"].value - suite.means["B"].value
    assert suite.to_dict()["differences"][0]["p_value"] == suite.difference("A", "B").p_value


def test_the_usual_baseline_is_found_under_any_label():
    cachegym.compare({"FIFO": "fifo", "LRU": "lru"}, 3, out="out", **CLASSICAL)
    assert [(row["policy"], row["baseline"]) for row in rows_of("out/tables/paired.csv")] == [
        ("FIFO", "LRU")
    ]
    cachegym.report("out", policies=["FIFO"])
    assert "no policy is the baseline" in Path("out/tables/paired.tex").read_text()


def test_a_pattern_gives_training_runs_on_the_command_line_and_in_a_study_file(capsys):
    for seed, source in ((10, "anytime"), (2, "learned")):
        Path(f"runs/agent_{seed}").mkdir(parents=True)
        shutil.copy(
            SHIPPED / f"{source}.json",
            f"runs/agent_{seed}/agent.json",
        )
    arguments = ["--policies", "Ours=runs/agent_*,Paper=potential", "--baseline", "Paper"]
    status, output, _ = call(capsys, "compare", *arguments, "--seeds", 3, "--json")
    printed = json.loads(output)
    assert [each["name"] for each in printed["policies"][0]["runs"]] == [
        "Ours[runs/agent_2]",
        "Ours[runs/agent_10]",
    ]
    Path("runs/study.toml").write_text(
        'seeds = 3\nbaseline = "Paper"\n[policies]\nOurs = "agent_*"\nPaper = "potential"\n'
    )
    ((_, table),) = cachegym.sweep("runs/study.toml")
    expected = cachegym.compare({"Ours": ["learned", "anytime"], "Paper": "potential"}, 3)
    assert status == 0
    assert (
        printed["differences"][0]["p_value"]
        == table.difference("Ours").p_value
        == expected.difference("Ours").p_value
    )


def test_settings_in_names_and_placeholders_are_one_mechanism(mine):
    policies = [
        "mine:Patient@after={wait}",
        "Other=guarded@{wait}:mine:Patient@{stations}@note=a/b.zip",
    ]
    sweep = cachegym.sweep({"wait": [2, 30]}, policies, 2, **SMALL)
    for point, table in sweep:
        guarded = cachegym.make_policy("guarded", inner=mine.Patient(4), allowance=point["wait"])
        assert table.costs[policies[0]].tolist() == costs_of(mine.Patient(point["wait"]), 2)
        assert table.costs["Other"].tolist() == costs_of(guarded, 2)


def test_a_sweep_takes_each_points_own_file():
    for stations, source in ((3, "learned"), (5, "anytime")):
        shutil.copy(SHIPPED / f"{source}.json", f"agent_{stations}.json")
    sweep = cachegym.sweep(
        {"stations": [3, 5]}, {"A": "agent_{stations}.json"}, 2, contents=5, requests=100
    )
    assert [table.costs["A"].tolist() for _, table in sweep] == [
        costs_of("learned", 2, stations=3),
        costs_of("anytime", 2, stations=5),
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"policies": {"A": []}}, "empty list"),
        ({"policies": {"A": ["never", "never"]}}, "same training run twice"),
        ({"policies": {"A": [len] * 2}}, "same training run twice"),
        ({"policies": "A=runs/ppo_*.zip"}, "no file or folder matches"),
        ({"policies": "mine:Patient@after={wait}"}, "no option or grid key"),
        ({"policies": "mine:Patient@wait=2"}, "cannot make policy"),
        (
            {"policies": "never,always", "baseline": "nevr"},
            "baseline: 'nevr'.*did you mean 'never'",
        ),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(cachegym.InputError, match=message):
        cachegym.compare(seeds=1, **arguments, **SMALL)


def test_a_grid_key_that_nothing_uses_is_refused():
    with pytest.raises(cachegym.InputError, match="unknown option 'wait'"):
        cachegym.sweep({"wait": [1, 2]}, ["mine:Patient"], 1)


def test_a_report_renames_reorders_and_leaves_out(capsys):
    policies = {
        "never": "never",
        "potential": "potential",
        "a=b": "always",
        "G": ["eager", "forecast"],
    }
    table = cachegym.compare(policies, 3, out="out", **SMALL)
    stored = Path("out/runs.jsonl").read_bytes()
    flags = "--policies", "Nothing=never,a=b,Ours=G", "--baseline", "Nothing"
    assert call(capsys, "report", "out", *flags)[0] == 0
    shown = [(row["policy"], float(row["ratio"])) for row in rows_of("out/tables/leaderboard.csv")]
    assert shown == [
        ("Nothing", table["never"].ratio),
        ("a=b", table["a=b"].ratio),
        ("Ours", table["G"].ratio),
    ]
    assert (
        float(rows_of("out/tables/paired.csv")[1]["95% low"]) == table.difference("G", "never").low
    )
    assert "potential" not in Path("out/report.html").read_text()
    assert Path("out/runs.jsonl").read_bytes() == stored
    with pytest.raises(cachegym.InputError, match="'Never' is not one of the policies"):
        cachegym.report("out", policies={"New": "Never"})


def test_tables_give_the_mean_of_each_metric():
    table = cachegym.compare(["lru"], 5, out="out", **CLASSICAL)
    results = [cachegym.run("lru", cachegym.make_instance(seed, **CLASSICAL)) for seed in range(5)]
    for metric in ("hit_ratio", "mean_retrieval_cost", "copies_made", "evictions"):
        values = [getattr(each, metric) for each in results]
        assert getattr(table["lru"], metric) == pytest.approx(np.mean(values)) != np.median(values)
    assert table["lru"].station_hit_ratios == pytest.approx([table["lru"].hit_ratio])
    assert table.metric_estimate("lru", "hit_ratio").value == pytest.approx(table["lru"].hit_ratio)


def test_the_default_table_has_no_column_that_says_nothing():
    printed = str(cachegym.compare(["oracle", "potential", "never"], 20))
    assert "byte" not in printed and "%-" not in printed and "worst seed" in printed
    assert "worst" not in str(cachegym.compare(["potential"], 1))


def test_every_warning_reaches_every_output():
    keys = np.random.default_rng(0).zipf(1.3, 400) % 50
    Path("log.csv").write_text(
        "date,station,key\n"
        + "".join(f"2024-01-0{1 + t // 100},{t % 2},{key}\n" for t, key in enumerate(keys))
    )
    options = {"trace": "log.csv", "requests": 300, "stations": 2, "warmup": "50%", "time_limit": 0}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        table = cachegym.compare(["lru", "lfu"], 3, capacity=3, out="out", **options)
    with warnings.catch_warnings(action="ignore"):
        swept = cachegym.sweep({"capacity": [2, 3]}, ["lru"], 2, **options)
    files = [
        *Path("out/tables").glob("*.tex"),
        *Path("out/tables").glob("*.md"),
        Path("out/report.html"),
    ]
    outputs = [table, table._repr_html_(), table.to_dict()["notes"], table.to_frame().attrs, swept]
    outputs += [
        rows_of("out/tables/notes.csv"),
        *(each.read_text(encoding="utf-8") for each in files),
    ]
    assert any("gives only the day" in str(each.message) for each in caught)
    for phrase in (
        "gives only the day",
        "warm-up favours the optimum",
        "cover only what the seeds vary",
    ):
        assert [each for each in outputs if phrase not in words(each)] == []


def test_the_page_opens_with_the_result():
    cachegym.compare(["potential", "eager"], 2, out="out", **SMALL)
    body = Path("out/report.html").read_text().partition("<body>")[2]
    assert re.search("<table|<dl|<figure", body)[0] == "<table"


@pytest.mark.parametrize(
    "text",
    [
        "[options]\ncapacity = " + "[" * 1000 + "]" * 1000,
        "[options]\ncapacity = " + "[" * 100 + "]" * 100,
        "[options]\ncapacity = " + "{a=" * 1000 + "1" + "}" * 1000,
        "a" + ".a" * 100_000 + " = 1",
        "seeds = " + "9" * 5_000,
        f"seeds = 1000\n[grid]\ncaching_cost = {list(range(6_000))}",
        f"seeds = 1\n[grid]\ncaching_cost = {list(range(400))}\nzipf = {list(range(400))}",
    ],
    ids=range(7),
)
def test_an_oversized_study_file_is_refused(text):
    Path("study.toml").write_text(text)
    with pytest.raises(cachegym.InputError, match=r"study\.toml: .*limit"):
        cachegym.sweep("study.toml")


def test_warnings_about_a_model_or_a_capacity_are_among_the_notes():
    sb3 = pytest.importorskip("stable_baselines3")
    models = [sb3.PPO("MlpPolicy", "cachegym:CollabCacheFiniteTrain-v0", seed=0).policy]
    with pytest.warns(UserWarning) as caught:
        table = cachegym.compare(models, 1, **CLASSICAL | {"capacity": 0.5})
    assert len(caught) == 2 and {str(each.message) for each in caught} <= set(table.notes)


def test_training_runs_share_their_notes():
    agents = [lambda observation, at=at: [at, 5] for at in range(3)]
    notes = cachegym.compare({"A": agents}, 1, **SMALL).notes
    assert [each[:5] for each in notes if "horizon" in each] == ["A is "]


def test_a_retrained_file_is_run_again_and_a_pattern_may_fill_a_setting():
    Path("loader.py").write_text(
        "import cachegym\ndef load(path): return cachegym.make_policy(path)"
    )
    policies = ["A=agent_*.json", "B=loader:load@path=agent_*.json"]
    for source in ("learned", "anytime"):
        shutil.copy(SHIPPED / f"{source}.json", "agent_0.json")
        with warnings.catch_warnings(record=True, action="always") as caught:
            table = cachegym.compare(policies, 2, out="out", **SMALL)
        assert table.costs["A"].tolist() == table.costs["B"].tolist() == costs_of(source, 2)
        assert any("have changed" in str(each.message) for each in caught) == (source == "anytime")
    del sys.modules["loader"]


def test_a_logs_stations_are_not_merged_silently():
    Path("log.csv").write_text(
        "station,content\n" + "".join(f"bs{t % 15},{t % 4}\n" for t in range(60))
    )
    with pytest.warns(UserWarning, match="give stations=15"):
        notes = cachegym.compare(["never"], 1, trace="log.csv").notes
    assert sum("give stations=15" in each for each in notes) == 1
    with warnings.catch_warnings(action="error"):
        cachegym.make_instance(trace="log.csv", stations=15)


def test_the_command_that_worst_case_suggests_runs(capsys):
    flags = "--policies", "Mine=mine:Patient@after=2", "--requests", 10, "--evaluations", 5
    status, _, errors = call(capsys, "worst-case", *flags, "--out", "out")
    suggested = shlex.split(errors.partition("Run it:  cachegym")[2].splitlines()[0])
    assert (status, call(capsys, *suggested)[0]) == (0, 0)


def test_mistakes_in_a_scenario_are_named():
    def demand(rng, network, options):
        return [0], [0], [1]

    for scenario in (demand, dataclasses.replace(SCENARIOS["paper"], demand=demand)):
        with pytest.raises(cachegym.InputError, match="demand"):
            cachegym.make_instance(scenario=scenario)
