"""The rules of docs/architecture.md that a machine can check."""

import ast
import graphlib
from collections import defaultdict
from pathlib import Path

import pytest

from cachegym.registration import REGISTERED
from support.playing import python

ROOT = Path(__file__).parents[1]
MODULES = {
    ".".join(("cachegym",) * (top != "cachegym") + file.relative_to(ROOT).with_suffix("").parts)
    .removesuffix(".__init__"): file
    for top in ("cachegym", "agents", "experiments")
    for file in (ROOT / top).rglob("*.py")
    if top != "cachegym" or file.relative_to(ROOT).parts[1] not in ("agents", "experiments")
}  # fmt: skip
FRONT_DOORS = {"cachegym", "cachegym.multiagent"} | {
    f"cachegym.agents.training{each}" for each in ("", ".actor_critic", ".dqn", ".evolution")
}  # they only name what lies elsewhere, where users' programs and saved models look for it


def imports_of(file):
    """Also those inside functions, and those for type checkers."""
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            for each in node.names:
                yield full if (full := f"{node.module}.{each.name}") in MODULES else node.module


IMPORTS = {name: set(imports_of(file)) & MODULES.keys() for name, file in MODULES.items()}


def test_imports_form_no_circle():
    assert len(list(graphlib.TopologicalSorter(IMPORTS).static_order())) == len(MODULES) > 100


def offenders(importers, forbidden):
    return {
        (name, other)
        for name in filter(importers, IMPORTS)
        for other in filter(forbidden, IMPORTS[name])
    }


def within(*packages):
    return lambda name: any(f"{name}.".startswith(f"cachegym.{each}.") for each in packages)


def test_imports_go_one_way():
    above = within("agents", "experiments")
    assert not offenders(lambda name: name not in FRONT_DOORS and not above(name), above)
    assert not offenders(within("agents"), within("experiments"))
    assert not offenders(within("support"), lambda name: not within("support")(name))


def test_imports_go_one_way_between_folders():
    """Within any folder, each subfolder counts as one module."""
    graphs = defaultdict(lambda: defaultdict(set))
    for name in IMPORTS.keys() - FRONT_DOORS:
        for other in IMPORTS[name]:
            for depth, (mine, theirs) in enumerate(
                zip(name.split("."), other.split("."), strict=False)
            ):
                if mine != theirs:
                    graphs[tuple(name.split(".")[:depth])][mine].add(theirs)
                    break
    assert len(graphs) > 10
    for graph in graphs.values():
        graphlib.TopologicalSorter(graph).prepare()  # raises on a circle, and names it


@pytest.mark.parametrize("problem", REGISTERED)
def test_no_other_code_imports_a_problem(problem):
    own = within(problem, f"agents.{problem}", f"agents.training.{problem}")
    about_one_problem = within("experiments.paper", "experiments.bench")
    outside = offenders(
        lambda name: not (name in FRONT_DOORS or own(name) or about_one_problem(name)), own
    )
    assert not outside


@pytest.mark.parametrize("problem", REGISTERED)
def test_a_problem_loads_no_later_one(problem):
    scenario, env_id = REGISTERED[problem].scenario, REGISTERED[problem].env_ids[0]
    loaded = python(
        "import sys, gymnasium, cachegym\n"
        f"gymnasium.make({env_id!r}).reset()\n"
        f"str(cachegym.compare(['never', 'oracle'], 1, scenario={scenario!r}, requests=50))\n"
        "print(*sys.modules)"
    )
    names = list(REGISTERED)
    parts = {part for name in loaded.split() for part in name.split(".")}
    assert problem in parts and not parts & set(names[names.index(problem) + 1 :])
