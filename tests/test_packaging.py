import json
import os
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
FOLDERS = {
    "cachegym": "cachegym",
    "agents": "cachegym/agents",
    "experiments": "cachegym/experiments",
}


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    source = tmp_path_factory.mktemp("source")
    for name in FOLDERS:
        shutil.copytree(
            ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__", *FOLDERS)
        )
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", source],
        check=True,
        capture_output=True,
    )
    return next(source.glob("dist/*.whl"))


def test_the_wheel_has_every_file_under_one_name(wheel):
    expected = {
        f"{installed}/{file.relative_to(ROOT / folder).as_posix()}"
        for folder, installed in FOLDERS.items()
        for file in (ROOT / folder).rglob("*.*")
        if not {"__pycache__", *FOLDERS} & set(file.relative_to(ROOT / folder).parts)
    }
    assert {
        name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name
    } == expected


def test_the_wheel_runs_where_no_compile_cache_can_be_written(wheel, tmp_path):
    zipfile.ZipFile(wheel).extractall(site := tmp_path / "site")
    for package in site.rglob("__init__.py"):  # a file in the folder's place stops even root
        (package.parent / "__pycache__").touch()
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), f"{os.devnull}/nowhere")
    command = [sys.executable, "-m", "cachegym", "compare", "--seeds", "2", "--json"]
    done = subprocess.run(
        command,
        cwd=tmp_path,
        env={**os.environ, **nowhere, "PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "Compiling" in done.stderr
    assert json.loads(done.stdout)["optimal"]


def constraints():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    return {pin.name: pin for pin in (Requirement(line) for line in lines if line[0] != "#")}


def test_the_constraints_pin_every_dependency_within_its_range():
    project, pins = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"], constraints()
    groups = [project["dependencies"], *project["optional-dependencies"].values()]
    for needed in (Requirement(each) for group in groups for each in group):
        if needed.name != "torch":
            (pinned,) = pins[canonicalize_name(needed.name)].specifier
            assert pinned.operator == "==" and pinned.version in needed.specifier, needed
    assert "torch" not in pins
    assert not any(pin.url or "+" in str(pin.specifier) for pin in pins.values())


@pytest.mark.parametrize(
    ("system", "machine", "python", "applies"),
    [
        ("linux", "x86_64", "3.11", True),
        ("darwin", "arm64", "3.14", True),
        ("win32", "AMD64", "3.12", True),
        ("linux", "x86_64", "3.15", False),
        ("linux", "ppc64le", "3.11", False),
        ("darwin", "x86_64", "3.11", False),
        ("win32", "ARM64", "3.12", False),
    ],
)
def test_the_constraints_apply_only_where_they_have_wheels(system, machine, python, applies):
    there = {"sys_platform": system, "platform_machine": machine, "python_version": python}
    there["python_full_version"] = f"{python}.9"
    assert {pin.marker.evaluate(there) for pin in constraints().values()} == {applies}
