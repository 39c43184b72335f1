"""Runs every Python example, and keeps the pages in step with the code."""

import dataclasses
import re
import runpy
import shutil
import sys
from pathlib import Path

import pytest

import cachegym
from cachegym.agents import registry
from cachegym.agents.toolkit import TOOLKITS
from cachegym.finite.observation import COPY_FEATURES
from cachegym.finite.observation import GLOBAL_FEATURES as FINITE_FEATURES
from cachegym.options import Options
from cachegym.scenarios import SCENARIOS, SUITE
from cachegym.scenarios.presets import SLOTS_SUITE
from cachegym.slotted import observation as slotted
from cachegym.slotted.view import SlotView
from cachegym.unlimited.observation import GLOBAL_FEATURES, STATION_FEATURES
from support.playing import call

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "POLICIES", dict(registry.POLICIES))
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_pages_run_and_their_links_lead_somewhere(page):
    text, names = page.read_text(), {"__name__": "example"}
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(compile(block, page.name, "exec"), names)
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", text):
        file = page.parent / target if target else page
        assert file.exists()
        headings = re.findall(r"(?m)^#+ (.*)", file.read_text()) if anchor else [""]
        assert anchor in [
            re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings
        ]


@pytest.mark.parametrize(
    "script", sorted((ROOT / "examples").glob("*.py")), ids=lambda script: script.name
)
def test_examples_print_ratios(script, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [script.name, "--seeds", "2", "--steps", "16"])
    runpy.run_path(str(script), run_name="__main__")
    assert re.search(r"\b1\.\d{3}\b", capsys.readouterr().out)


def test_example_study(capsys, tmp_path):
    assert call(capsys, "sweep", ROOT / "examples/study.toml", "--out", "out")[0] == 0
    assert len((tmp_path / "out/results.csv").read_text().splitlines()) == 1 + 4 * 20 * 6


def small_study(name, folder, **changes):
    """An example's study file with less to do, beside the files that it names."""
    text = (ROOT / "examples" / name).read_text()
    for key, value in changes.items():
        text, count = re.subn(rf"(?m)^{key} = .*", f"{key} = {value}", text)
        assert count == 1
    shutil.copy(ROOT / "examples/two_stations.csv", folder)
    (folder / name).write_text(text)
    return folder / name


def test_the_study_of_overlapping_cells(tmp_path):
    scenario = '"slots-cells"\nrequests = 4400'
    study = small_study("slots_cells.toml", tmp_path, seeds=1, scenario=scenario, capacity=[5, 30])
    small, large = (table["greedy"].hit_ratio for _, table in cachegym.sweep(study))
    assert 0.3 < small < large < 1


def test_the_study_on_movielens_has_the_published_costs(tmp_path):
    """Two users, one at each station, rate one film 1,000 times each. The first slot misses."""
    rows = [f"{time % 2}\t7\t5\t{881_250_949 + time}\n" for time in range(2_000)]
    (tmp_path / "u.data").write_text("".join(rows))
    study = small_study("slots_movielens.toml", tmp_path, seeds=1, capacity="[[1, 0], [1, 1]]")
    one, both = (table.costs["oracle"][0] for _, table in cachegym.sweep(study))
    assert (one, both) == (100 * 1_000 + 100 + 30 * 500, 100 * 1_000 + 2 * 100)


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("environment.md", [*STATION_FEATURES, *GLOBAL_FEATURES]),
        ("policies.md", sorted(TOOLKITS["unlimited"].policies)),
        (
            "scenarios.md",
            [*SUITE, "adversary", *(each.name for each in dataclasses.fields(Options))],
        ),
        ("finite.md", list(TOOLKITS["finite"].policies)),
        ("finite.md", sorted(SCENARIOS.keys() - {*SUITE, "adversary", *SLOTS_SUITE})),
        ("finite.md", COPY_FEATURES + FINITE_FEATURES),
        ("slots.md", [*TOOLKITS["slotted"].policies, *SLOTS_SUITE]),
        ("slots.md", slotted.COPY_FEATURES + slotted.CACHE_FEATURES + slotted.GLOBAL_FEATURES),
        ("slots.md", [name for name in vars(SlotView) if name[0] != "_"]),
    ],
)
def test_everything_is_documented(page, names):
    text = (ROOT / "docs" / page).read_text()
    firsts = [re.sub(r"_\d$", "_0", name) for name in names]  # as in "`worth_0` to `worth_3`"
    assert [name for name in firsts if f"`{name}`" not in text] == []


def test_the_api_page_has_every_public_function_and_class():
    listed = {
        each.rpartition(".")[2]
        for each in re.findall("::: (.*)", (ROOT / "docs/api.md").read_text())
    }
    public = {
        name
        for module in (cachegym, cachegym.scenarios, cachegym.multiagent)
        for name in module.__all__
        if callable(getattr(module, name))
    }
    assert public - listed == set()


def test_the_project_shows_the_example_policy():
    (block,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/project.md").read_text(), re.DOTALL)
    exec(block, shown := {})
    example = runpy.run_path(str(ROOT / "examples/popular.py"))
    instance = cachegym.make_instance(scenario="finite", requests=400, stations=3, capacity=4)
    assert (
        len({cachegym.run(each["Popular"], instance).total_cost for each in (shown, example)}) == 1
    )


def test_the_source_names_pages_that_exist():
    files = [
        file for top in ("cachegym", "agents", "experiments") for file in (ROOT / top).rglob("*.py")
    ]
    named = {
        name for file in files for name in re.findall(r"docs/[\w-]+\.md", file.read_text("utf-8"))
    }
    assert named and [name for name in named if not (ROOT / name).exists()] == []
