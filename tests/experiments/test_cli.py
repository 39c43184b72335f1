import json
import sys

import pytest
from PIL import Image

import cachegym
from cachegym.agents.metrics import METRICS
from cachegym.experiments.bench import models, simulation, solving
from cachegym.experiments.bench.table import table_of
from cachegym.experiments.comparisons.caveats import FITTED
from support.instances import worked_example
from support.playing import call


def test_compare_json_is_the_documented_shape(capsys):
    status, output, progress = call(
        capsys,
        "compare",
        "--policies",
        "potential",
        "--policies",
        "oracle",
        "--seeds",
        3,
        "--json",
        "--caching-cost",
        50,
    )
    document = json.loads(output)
    assert (status, "6/6" in progress) == (0, True)
    assert document == cachegym.compare(["potential", "oracle"], 3, caching_cost=50).to_dict()
    assert list(document.pop("policies")[0]) == [
        "name",
        "knows",
        "mean_cost",
        "ratio",
        "ratio_ci",
        "worst_ratio",
        *METRICS,
    ]
    assert document == {
        "format": 1,
        "seeds": 3,
        "optimal": True,
        "instance": {"stations": 10, "contents": 20, "requests": 1000},
        "notes": [FITTED],
    }


def test_suite(capsys):
    arguments = ("compare", "--suite", "--seeds", 2, "--policies", "potential,eager")
    document = json.loads(call(capsys, *arguments, "--json")[1])
    product = 1
    for table in document["scenarios"].values():
        product *= table["policies"][0]["ratio"]
    assert document["geometric_mean"][0]["ratio"] == pytest.approx(product**0.2)
    assert f"{product**0.2:.3f} ±" in call(capsys, *arguments)[1]


def test_real_input_states_its_rule(data, capsys):
    status, output, _ = call(
        capsys, "compare", "--topology", "topozoo/Geant2012", "--trace", data / "traces/nasa_19950701.tsv",
        "--columns", "station=host,content=url,size=bytes", "--seeds", 2,
    )  # fmt: skip
    assert status == 0
    assert "37 stations, 1,165 contents, 9,999 requests" in output
    assert "dealt to the 37 stations in turn" in " ".join(output.split())


def test_a_users_module_can_print_without_spoiling_json(tmp_path, capsys, monkeypatch):
    (tmp_path / "chatty.py").write_text(
        "class P:\n    def predict(self, obs):\n        print('hi')\n        return 10, None\n"
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    mine, never = json.loads(
        call(
            capsys,
            "compare",
            "--policies",
            "chatty:P,never",
            "--seeds",
            1,
            "--requests",
            9,
            "--json",
        )[1]
    )["policies"]
    assert (mine["name"], mine["ratio"]) == ("chatty:P", never["ratio"])


def test_solve_and_inspect(tmp_path, capsys):
    worked_example().save(saved := tmp_path / "example.npz")
    assert json.loads(call(capsys, "solve", saved, "--json")[1]) == {
        "format": 1,
        "cost": 70,
        "lower_bound": 70,
        "optimal": True,
        "copies": [[0, 2]],
    }
    assert "cost 70 with 1 cop" in call(capsys, "solve", saved, "--method", "ilp")[1]
    (trace := tmp_path / "log.csv").write_text("host,url,bytes\na,x,2\nb,x,2\n,y,1\n")
    status, output, error = call(capsys, "inspect", trace, "--save", saved)
    assert (status, error.count("Warning"), cachegym.Instance.load(saved).n_requests) == (0, 1, 2)
    assert "left as it is" in call(capsys, "inspect", trace, "--save", trace)[2]
    for told in (
        "columns used: station=host",
        "skipped 1 row",
        "largest logged",
        "dealt",
        "costs are metric",
    ):
        assert told in output
    for content, stations in (
        ("2 1\n0 5\n0 5\n1 2 3\n", 3),
        ("a b 1\nb c 1\nc d 1\n", 4),
        ("lat,lon\n1,1\n1,1.1\n", 2),
    ):
        trace.write_text(content)
        assert json.loads(call(capsys, "inspect", trace, "--json")[1])["stations"] == stations


def test_list(capsys):
    document = json.loads(call(capsys, "list", "--json")[1])
    assert sum(each["suite"] for each in document["scenarios"]) == 5
    assert all(
        each["name"] in call(capsys, "list")[1]
        for each in document["policies"][:2] + document["scenarios"]
    )


def test_watch(tmp_path, capsys):
    assert call(capsys, "watch", "--frames", 3, "--out", tmp_path / "a.gif")[0] == 0
    with Image.open(tmp_path / "a.gif") as gif:
        assert gif.n_frames == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("compare --policies potentail", "did you mean 'potential'"),
        ("compare --station 3", "--stations"),
        ("compare --seeds 0", "seeds must be"),
        ("compare --origin-cost nan", "origin_cost must be"),
        ("compare --trace missing.csv", "missing.csv: cannot be read"),
        ("compare --trace .", "folder"),
        ("compare --suite --zipf 1", "without --zipf"),
        ("compare --stations 1000000", "GiB"),
        ("solve missing", "missing: cannot be read"),
        ("report .", "holds no study"),
        ("train --resume --out nothing", "no checkpoint"),
        ("watch --out a.mp4", ".gif"),
        ("watch --content 99", "never requested"),
        ("comprae", "compare"),
    ],
)
def test_bad_input_gets_one_clear_error(arguments, message, capsys, tmp_path, monkeypatch):
    if arguments.startswith("train"):
        pytest.importorskip("torch")
    monkeypatch.chdir(tmp_path)
    status, output, error = call(capsys, *arguments.split())
    assert (status, output, error.count("Error:")) == (2, "", 1)
    assert message in error


def test_benchmark_rows_are_measured():
    pytest.importorskip("stable_baselines3")
    rows = [
        simulation.single_steps(steps=50),
        simulation.finite_replay(2_000),
        *simulation.finite_replay_growth(10_000),
        models.compared_model(2, 10),
        simulation.vector_steps(2),
        solving.on_scenario("tiny", 1, 100, stations=3),
    ]
    assert all(row.ratio > 0 for row in rows)
    assert "skipped: needs --data" in table_of([*rows, solving.on_benchmarks(None)]).text()
