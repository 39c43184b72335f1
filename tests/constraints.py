"""`make constraints`: write constraints.txt from the packages of the Python that runs this."""

import importlib.metadata
import re
from pathlib import Path

FILE = Path(__file__).parents[1] / "constraints.txt"
HEADER = """\
# The versions that passed the tests, on Linux x86-64 with Python 3.11. The Makefile installs them.
# The markers name the systems and Pythons for which cachegym's own dependencies have wheels in
# these versions. Elsewhere, pip chooses the versions.
# `make constraints` writes this file; see CONTRIBUTING.md.
"""
MARKER = (
    'python_version < "3.15" and (platform_machine in "AMD64 aarch64 arm64" '
    'or sys_platform == "linux" and platform_machine == "x86_64")'
)
# The Makefile pins torch, and torch pins its own CUDA libraries.
LEFT_OUT = re.compile(r"cachegym|pip|torch|triton|(nvidia|cuda)-.*")


def marker_of(package):
    """Some packages refuse single patch releases of a Python that we allow, such as 3.11.2."""
    clauses = re.findall(r"(>=|!=) *(3\.1[1-9]\.\d+)", package.metadata.get("Requires-Python", ""))
    return MARKER + "".join(f' and python_full_version {op} "{number}"' for op, number in clauses)


def main():
    packages = {
        re.sub(r"[-_.]+", "-", each.name).lower(): each
        for each in importlib.metadata.distributions()
    }
    pins = [
        f"{name}=={packages[name].version} ; {marker_of(packages[name])}\n"
        for name in sorted(packages)
        if not LEFT_OUT.fullmatch(name)
    ]
    FILE.write_text(HEADER + "".join(pins), encoding="utf-8")


if __name__ == "__main__":
    main()
