import csv
import sys

import pytest

from support.playing import call

STUDY = """
policies = ["potential", "meyerson", "misranked", "oracle", "own_policies:Dawdler"]
seeds = 12
[options]
trace = "log.csv"
[grid]
stations = [3, 5]
caching_cost = [20, 60.5]
"""
POLICIES = """
import time
import cachegym

class Dawdler(cachegym.Policy):
    def reset(self, view):
        time.sleep(0.03)

    def act(self, view):
        return self.rng.integers(view.n_stations + 1)

class Moody(cachegym.Policy):
    def act(self, view):
        if view.n_stations == 5:
            raise RuntimeError("not today")
        return view.n_stations
"""


class Folder:
    """A study with a trace and a policy of its own beside it."""

    def __init__(self, path, capsys):
        self.path, self.file, self._capsys = path, path / "study.toml", capsys
        self.file.write_text(STUDY)
        (path / "own_policies.py").write_text(POLICIES)
        (path / "log.csv").write_text(
            "client,url\n" + "".join(f"c{t % 7},u{t * t % 5}\n" for t in range(40))
        )

    def edit(self, old, new):
        self.file.write_text(self.file.read_text().replace(old, new))

    def sweep(self, out, *flags):
        return call(self._capsys, "sweep", self.file, "--out", self.path / out, *flags)

    def results(self, out):
        return list(csv.DictReader((self.path / out / "results.csv").read_text().splitlines()))

    def records(self, out):
        path = self.path / out / "runs.jsonl"
        return path.read_bytes().splitlines(keepends=True) if path.exists() else []


@pytest.fixture
def study(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    return Folder(tmp_path, capsys)
