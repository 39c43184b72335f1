import contextlib
import hashlib
import json
import os
import signal
import subprocess
import time

import pytest

import cachegym
from support.playing import COMMAND, call

RUNS = 4 * 5 * 12


def test_results_and_records(study):
    assert study.sweep("out")[0] == 0
    rows, record = study.results("out"), json.loads(study.records("out")[0])
    assert (
        len({(row["stations"], row["caching_cost"], row["policy"], row["seed"]) for row in rows})
        == len(rows)
        == RUNS
    )
    row = rows[-40]
    instance = cachegym.make_instance(
        int(row["seed"]), trace=study.path / "log.csv", stations=5, caching_cost=60.5
    )
    assert (
        float(row["total_cost"])
        == cachegym.run(row["policy"], instance, int(row["seed"])).total_cost
    )
    assert float(row["optimum"]) == cachegym.solve(instance).cost
    assert (record["format"], record["version"], record["seed"]) == (1, cachegym.__version__, 0)
    assert record["options"] == {"trace": "log.csv", "stations": 3, "caching_cost": 20}
    assert record["inputs"] == {
        "log.csv": hashlib.sha256((study.path / "log.csv").read_bytes()).hexdigest()
    }


def test_a_second_start_runs_only_what_is_missing(study):
    study.edit("seeds = 12", "seeds = 2")
    study.sweep("out")
    expected, records = study.results("out"), study.records("out")
    (study.path / "out/runs.jsonl").write_bytes(
        b"".join([*records[:5], b"\0\0garbage\n", *records[6:30], records[30][:50]])
    )
    status, _, error = study.sweep("out")
    assert (status, "1 damaged record" in error, study.results("out")) == (0, True, expected)
    assert sorted(study.records("out")) == sorted([*records, b"\0\0garbage\n"])
    before = study.records("out")
    study.edit("seeds = 2", "seeds = 3")
    study.edit("[3, 5]", "[4, 3, 5]")
    study.sweep("out")
    assert (study.records("out")[:41], len(study.records("out")), len(study.results("out"))) == (
        before,
        91,
        90,
    )


@pytest.mark.parametrize(
    ("old", "new"),
    [("[3, 5]", "[3, 6]"), ('"oracle", ', ""), ("[grid]", "origin_cost = 9\n[grid]"), ("", "")],
)
def test_another_studys_folder_is_refused(study, old, new):
    study.edit("seeds = 12", "seeds = 1")
    study.sweep("out")
    before = study.records("out")
    study.edit(old, new)
    if not old:
        (study.path / "log.csv").write_text("client,url\na,b\n")
    status, _, error = study.sweep("out")
    assert (status, "another study" in error, study.records("out")) == (2, True, before)


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_a_killed_sweep_finishes_as_an_undisturbed_one(study, jobs):
    study.sweep("calm")
    command = [*COMMAND, "sweep", study.file, "--out", study.path / "out", "--jobs", jobs]
    process = subprocess.Popen(command, stderr=subprocess.DEVNULL, start_new_session=True)
    try:
        while process.poll() is None and len(study.records("out")) < 10:
            time.sleep(0.005)
        process.send_signal(signal.SIGSTOP)
        status, _, error = study.sweep("out")
        assert (status, "in use" in error) == (2, True)
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
    assert 10 <= len(study.records("out")) < RUNS
    assert study.sweep("out", "--jobs", jobs)[0] == 0
    assert study.results("out") == study.results("calm")
    assert sorted(study.records("out")) == sorted(study.records("calm"))


def test_a_failing_policy_is_recorded_and_the_rest_go_on(study):
    study.edit("Dawdler", "Moody")
    status, _, error = study.sweep("out")
    assert (status, "failed in 24 run(s)" in error, "RuntimeError: not today" in error) == (
        1,
        True,
        True,
    )
    failed = [row for row in study.results("out") if not row["total_cost"]]
    assert {(row["policy"], row["stations"], "not today" in row["error"]) for row in failed} == {
        ("own_policies:Moody", "5", True)
    }
    assert (study.sweep("out")[0], len(study.results("out"))) == (1, RUNS)
    assert call(study._capsys, "report", study.path / "out")[0] == 0
    assert "not today" in (study.path / "out/report.html").read_text()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seeds =", "seed =", "did you mean 'seeds'"),
        ("[3, 5]", "3", "grid.stations must be a list"),
        ("[3, 5]", "[3, 3]", "twice"),
        ("[3, 5]", "[3, 0]", "stations must be"),
        ("[3, 5]", "[3, 5", "line 8"),
        ("[grid]", "stations = 2\n[grid]", "both"),
        ("log.csv", "gone.csv", "gone.csv"),
    ],
)
def test_bad_study_files_are_named_before_anything_runs(study, old, new, message):
    study.edit(old, new)
    status, _, error = study.sweep("out")
    assert (status, "study.toml" in error, message in error, (study.path / "out").exists()) == (
        2,
        True,
        True,
        False,
    )
