"""The compile cache, on small kernels of the test's own in fresh processes."""

import os

import pytest

from support.playing import python

HELPERS = """
from typing import NamedTuple
import numpy as np
from cachegym.support.compiling import inline

SCALE, TABLE = 2, np.array([1.0, 5.0])

class Pair(NamedTuple):
    left: float
    right: float

@inline
def first(x):
    return x + 1

@inline
def second(x):
    return x + 7
"""
KERNELS = """
import helpers
from helpers import TABLE, Pair, first, second
from cachegym.support.compiling import kernel, switch

either = switch([first, second])

@kernel
def work(x):
    pair = Pair(x, 100.0)
    return helpers.SCALE * pair.left + TABLE[1] + either(1, (x,))
"""
RUN = "from kernels import work; print(work(3.0), sum(work.stats.cache_hits.values()))"


@pytest.fixture
def run(tmp_path):
    (tmp_path / "helpers.py").write_text(HELPERS)
    (tmp_path / "kernels.py").write_text(KERNELS)
    settings = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    return lambda code=RUN: python(code, cwd=tmp_path, env=os.environ | settings).split()


def test_an_edit_in_another_file_is_never_served_stale(run, tmp_path):
    assert [run(), run()] == [["21.0", "0"], ["21.0", "1"]]
    for old, new, expected in (
        ("SCALE, TABLE = 2", "SCALE, TABLE = 3", ["24.0", "0"]),
        ("5.0]", "6.0]", ["22.0", "0"]),
        ("x + 7", "x + 9", ["23.0", "0"]),
        ("left: float\n    right", "right: float\n    left", ["215.0", "0"]),
        ("import numpy", "# a comment moves every line\nimport numpy", ["21.0", "1"]),
    ):
        (tmp_path / "helpers.py").write_text(HELPERS.replace(old, new))
        assert run() == expected, new


def test_an_edit_after_the_import_does_not_poison_the_cache(run):
    edit = "p = pathlib.Path('helpers.py'); p.write_text(p.read_text().replace('x + 7', 'x + 9'))"
    assert run(f"import pathlib, helpers; {edit}; {RUN}") == ["21.0", "0"]
    assert run() == ["23.0", "0"]


def test_a_constant_that_is_set_between_two_compiles_does_not_poison_the_cache(run):
    run(f"import helpers, kernels; kernels.work(3); helpers.SCALE = 3; {RUN}")
    assert run() == ["21.0", "0"]


@pytest.mark.parametrize(
    "damage", [lambda old: b"", lambda old: old[:-9], lambda old: old[:900] + b"?!" + old[902:]]
)
def test_a_damaged_entry_is_made_again(run, tmp_path, damage):
    run()
    entries = list((tmp_path / "cache").rglob("*.nbc"))
    assert len(entries) == 3
    for entry in entries:
        entry.write_bytes(damage(entry.read_bytes()))
    assert [run(), run()] == [["21.0", "0"], ["21.0", "1"]]


def test_imports_from_several_threads_leave_numbas_settings_alone():
    code = """
import importlib, sys, numba
from concurrent.futures import ThreadPoolExecutor
import cachegym
before = dict(vars(numba.config))
sys.setswitchinterval(1e-6)
names = ["env", "vector", "agents.running", "agents.registry", "unlimited.batch"]
list(ThreadPoolExecutor(5).map(lambda name: importlib.import_module(f"cachegym.{name}"), names))
print(before == vars(numba.config))
"""
    assert python(code).strip() == "True"
