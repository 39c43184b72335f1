"""`make compatibility`: the tests that need no torch, at both ends of what pyproject.toml allows.

oldest  the lower bounds of gymnasium, numpy and numba, on the Python that runs this
newest  the newest Python at hand, with the newest packages
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
BOUNDED = ("gymnasium", "numpy", "numba")
EXTRAS = "multiagent,offline"  # those that depend on gymnasium, and not on torch
TOOLS = ("pytest", "build", "setuptools>=77", "libcachesim", "psutil")


def oldest_versions():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    bounds = dict(re.findall(r"(?m)^([\w-]+)>=([\d.]+)", "\n".join(declared)))
    return [f"{name}=={bounds[name]}" for name in BOUNDED]


def newest_python():
    """Of those on the PATH and pyenv's. Each is asked, since a shim may lead nowhere."""
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    found = [sys.executable, *map(str, pyenv.glob("versions/3.*/bin/python3"))]
    for folder in os.get_exec_path():
        found += [
            str(file)
            for file in Path(folder).glob("python3.*")
            if re.fullmatch(r"python3\.\d+", file.name)
        ]
    return max(found, key=version_of)


def version_of(python):
    """As a number that grows with the version, or 0 if it does not run or is no final release."""
    code = "import sys; print(sys.hexversion * (sys.version_info[3] == 'final'))"
    try:
        return int(subprocess.run([python, "-c", code], capture_output=True).stdout)
    except (OSError, ValueError):
        return 0


def passes(name, python, pins, pytest_arguments):
    print(f"== {name}: {python}", *pins, flush=True)
    inside = (folder := ROOT / f".venv-{name}") / "bin/python"
    pip = [inside, "-m", "pip", "--disable-pip-version-check"]
    with tempfile.TemporaryDirectory() as compiled:  # so that this numba has to compile everything
        variables = os.environ | {"NUMBA_CACHE_DIR": compiled}
        variables.pop("PYTHONPATH", None)
        commands = (
            [python, "-m", "venv", "--clear", folder],
            [*pip, "install", "--quiet", "--no-compile", *TOOLS, *pins, "-e", f".[{EXTRAS}]"],
            [*pip, "freeze", "--exclude-editable"],
            [inside, "-m", "pytest", "--skip-missing-extras", *pytest_arguments],
        )
        return not any(subprocess.call(each, cwd=ROOT, env=variables) for each in commands)


def main():
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other arguments go to pytest.")
    parser.add_argument("--only", choices=("oldest", "newest"))
    parser.add_argument("--newest-python", help="in place of the one that is found")
    given, rest = parser.parse_known_args()
    if given.newest_python and not shutil.which(given.newest_python):
        parser.error(f"there is no {given.newest_python}")
    ends = {
        "oldest": (sys.executable, oldest_versions()),
        "newest": (given.newest_python or newest_python(), []),
    }
    names = [given.only] if given.only else ends
    failed = [name for name in names if not passes(name, *ends[name], rest)]
    sys.exit(f"failed: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()
