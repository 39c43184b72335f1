"""Files as earlier releases stored them. Never rewrite one; a new format adds its own."""

import json
import shutil
import zipfile
from pathlib import Path

import pytest

import cachegym
from support.instances import worked_example
from support.playing import call

FORMATS = Path(__file__).parent / "formats"


def test_instance_format_1():
    assert cachegym.Instance.load(FORMATS / "instance-1.npz") == worked_example().replace(
        names=["west", "mid", "east"],
        content_names=["film"],
        positions=[[0, 0], [2, 0], [5, 0]],
        links=[[0, 1], [1, 2]],
        notes=["a note"],
    )


def test_instance_format_2():
    expected = worked_example().replace(capacity=[2, 0, float("inf")])
    assert cachegym.Instance.load(FORMATS / "instance-2.npz") == expected


def test_instance_format_3():
    expected = worked_example().replace(sizes=[1], capacity=[1, 0, 1], slot=2, swaps=1)
    assert cachegym.Instance.load(FORMATS / "instance-3.npz") == expected


def test_instance_format_4():
    expected = worked_example().replace(
        sizes=[1], capacity=[1, 0, 1], slot=2, catalogue="known", request_times=[0, 0.5, *[7] * 8]
    )
    assert cachegym.Instance.load(FORMATS / "instance-4.npz") == expected


@pytest.mark.parametrize(
    ("changes", "number"),
    [
        ({}, 1),
        ({"capacity": 1}, 2),
        ({"capacity": 1, "slot": 2, "catalogue": "seen"}, 3),
        ({"capacity": 1, "slot": 2, "catalogue": "known"}, 4),
        ({"request_times": range(10)}, 4),
    ],
)
def test_an_instance_is_written_in_the_lowest_format(tmp_path, changes, number):
    (instance := worked_example().replace(sizes=[1], **changes)).save(path := tmp_path / "saved")
    assert json.loads(zipfile.Path(path, "about.json").read_text())["format"] == number
    assert cachegym.Instance.load(path) == instance


def test_agent_and_checkpoint_format_1(tmp_path, capsys):
    folder = shutil.copytree(FORMATS / "training-1", tmp_path / "run")
    assert cachegym.run(folder, cachegym.make_instance(0)).total_cost == pytest.approx(
        80088.87298883992
    )
    pytest.importorskip("torch")
    status, output, _ = call(capsys, "train", "--resume", "--out", folder, "--steps", 24_576)
    assert (status, "After 24,576 steps" in output) == (0, True)


@pytest.mark.parametrize("study", ["study-1", "study-2", "study-3", "study-4"])
def test_study_formats(tmp_path, capsys, study):
    folder = shutil.copytree(FORMATS / study, tmp_path / "study")
    assert call(capsys, "report", folder)[0] == 0
    assert call(capsys, "sweep", FORMATS / f"{study}.toml", "--out", folder)[0] == 0
    for name in ("runs.jsonl", "results.csv"):
        assert (folder / name).read_text() == (FORMATS / study / name).read_text()


def test_finite_agent_and_checkpoint_format_2(tmp_path, capsys):
    folder = shutil.copytree(FORMATS / "training-2", tmp_path / "run")
    instance = cachegym.make_instance(0, scenario="finite-drift", requests=1_000)
    assert cachegym.run(folder, instance).total_cost == pytest.approx(27095.464697021973)
    pytest.importorskip("torch")
    status, output, _ = call(capsys, "train", "--resume", "--out", folder, "--steps", 8_192)
    assert (status, "After 8,192 steps" in output) == (0, True)
