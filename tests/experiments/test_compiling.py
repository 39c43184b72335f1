"""`cachegym compile`, and what a command says when it has to compile."""

import ast
import importlib
import inspect
import json
from pathlib import Path

import pytest

from cachegym.experiments.cli import compiling
from cachegym.experiments.compiling import ARGUMENTS
from cachegym.problem import PROBLEMS
from cachegym.support.compiling import cache, kernel
from cachegym.support.compiling import folders as places
from cachegym.support.compiling.dispatcher import Dispatcher
from support.playing import call, python

ROOT = Path(__file__).parents[2]
NOT_NEEDED = (
    # These two make the shipped agents, which is no part of using them.
    "cachegym.agents.training.unlimited.antithetic.",
    "cachegym.agents.training.finite.examples.",
    # Python calls it only after many seconds of search, with the types that the search compiles.
    "cachegym.agents.unlimited.oracle.lagrangian.restrict",
)
COMPILE_AND_LIST = """
import gc, json
from cachegym.experiments.cli import cli
from cachegym.support.compiling.dispatcher import Dispatcher
cli.main(["compile", "--jobs", "1"], standalone_mode=False)
used = [each for each in gc.get_objects() if type(each) is Dispatcher and each.overloads]
print(json.dumps([f"{each.py_func.__module__}.{each.py_func.__name__}" for each in used]))
"""


def entry_points():
    """The compiled functions that some plain Python function names."""
    for module, file in source_files():
        try:
            names = vars(importlib.import_module(module))
        except ModuleNotFoundError:  # it needs an extra
            continue
        for function in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(function, ast.FunctionDef) and not is_compiled(function, names):
                named = (value_of(node, names) for node in ast.walk(function))
                for each in filter(is_callable_from_python, named):
                    yield f"{each.py_func.__module__}.{each.py_func.__name__}"


def value_of(node, names):
    """What a global such as `step` or `batch.step` stands for."""
    if isinstance(node, ast.Attribute) and inspect.ismodule(module := value_of(node.value, names)):
        return vars(module).get(node.attr)
    return names.get(node.id) if isinstance(node, ast.Name) else None


def source_files():
    for package in ("cachegym", "cachegym.agents", "cachegym.experiments"):
        top = ROOT / package.rpartition(".")[2]
        for file in top.rglob("*.py"):
            parts = file.relative_to(top).with_suffix("").parts
            if parts[0] not in ("agents", "experiments") and parts[-1] != "__main__":
                yield ".".join((package, *parts)).removesuffix(".__init__"), file


def is_compiled(function, names):
    value = names.get(function.name)
    return isinstance(getattr(value, "decide", value), Dispatcher)


def is_callable_from_python(value):
    return isinstance(value, Dispatcher) and not value.targetoptions.get("no_cpython_wrapper")


def test_compile_reaches_every_entry_point_and_says_where_the_cache_is():
    *message, used = python(COMPILE_AND_LIST).splitlines()
    assert message[0] == f"The compiled code is in {places.cache_folder()}"
    assert "processor" in message[1]
    expected = {name for name in entry_points() if not name.startswith(NOT_NEEDED)}
    assert len(expected) > 40
    missed = expected - set(json.loads(used))
    assert not missed, f"no workload in experiments/compiling.py calls {sorted(missed)}"


def test_compile_tries_every_argument_of_the_environments():
    assert {name for each in PROBLEMS.values() for name in each.arguments} <= ARGUMENTS.keys()


@pytest.fixture
def folders(monkeypatch):
    """Sets the places for compiled code, and which of them counts as the first writable one."""

    def place(possible, writable):
        for module in (places, compiling):
            monkeypatch.setattr(module, "possible_folders", lambda: possible)
        for module in (places, compiling, cache):
            monkeypatch.setattr(module, "cache_folder", lambda: writable)
        cache.folders_to_read.cache_clear()

    yield place
    cache.folders_to_read.cache_clear()


def compiled_in(module):
    """A new compiled function that seems to be that module's."""

    def double(x):
        return 2 * x

    double.__module__ = module
    return kernel(double)


def test_compile_stops_if_no_folder_is_writable(capsys, monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setattr(places, "possible_folders", lambda: [tmp_path / "file/cachegym"])
    monkeypatch.setattr(compiling, "cache_folder", places.cache_folder.__wrapped__)
    status, _, error = call(capsys, "compile")
    assert status == 2 and "Set NUMBA_CACHE_DIR" in error


def test_compile_stops_if_an_entry_cannot_be_kept(capsys, monkeypatch, folders, tmp_path):
    (tmp_path / "file").touch()
    folders([], tmp_path / "file")
    monkeypatch.setattr(cache.Cache, "write_error", "")
    work = {"doubling": lambda: compiled_in("cachegym.env")(1)}
    monkeypatch.setattr("cachegym.experiments.compiling.workloads", lambda: work)
    status, _, error = call(capsys, "compile")
    assert status == 2 and "could not be kept" in error


def test_a_read_only_cache_is_read_if_it_comes_before_the_writable_one(folders, tmp_path):
    image, home = tmp_path / "image", tmp_path / "home"
    hits = []
    for possible, writable in (
        ([image, home], image),
        ([image, home], home),
        ([image, home], None),
        ([home, image], home),
    ):
        folders(possible, writable)
        double = compiled_in("mine")
        assert double(2) == 4
        hits.append(sum(double.stats.cache_hits.values()))
    assert hits == [0, 1, 1, 0]


def test_each_part_is_announced_once_and_only_when_it_is_compiled(capsys, folders, tmp_path):
    folders([tmp_path], tmp_path)
    modules = "finite.batch", "finite.local", "agents.unlimited.oracle.search", "scenarios.demand"
    for expected in (
        [
            "Compiling the environments for finite caches.",
            "Each part is compiled once; `cachegym compile` does them all ahead.",
            "Compiling the solver for the paper's problem.",
            "Compiling the scenarios.",
        ],
        [],
    ):
        with compiling.announcing_compiles():
            for module in ("mine", *(f"cachegym.{each}" for each in modules)):
                compiled_in(module)(1)
        assert capsys.readouterr().err.splitlines() == expected
