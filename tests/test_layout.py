"""The rules of docs/architecture.md that a machine can check."""

import ast
import graphlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MODULES = {
    ".".join(("cachegym",) * (top != "cachegym") + file.relative_to(ROOT).with_suffix("").parts)
    .removesuffix(".__init__"): file
    for top in ("cachegym", "agents", "experiments")
    for file in (ROOT / top).rglob("*.py")
    if top != "cachegym" or file.relative_to(ROOT).parts[1] not in ("agents", "experiments")
}  # fmt: skip
FRONT_DOORS = ("cachegym", "cachegym.multiagent")  # they only name what lies elsewhere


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


@pytest.mark.parametrize(("problem", "other"), [("unlimited", "finite"), ("finite", "unlimited")])
def test_a_problem_meets_general_code_only_at_the_seam(problem, other):
    own = within(problem, f"agents.{problem}")
    assert not offenders(within(other, f"agents.{other}"), own)
    seam = within("problem", "agents.toolkit")
    about_one_problem = within("agents.training", "experiments.paper", "experiments.bench")
    general = offenders(
        lambda name: (
            not (name in FRONT_DOORS or own(name) or seam(name) or about_one_problem(name))
        ),
        own,
    )
    assert not general
