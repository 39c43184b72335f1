"""Which modules are the user's, and which version of cachegym this process runs.

The user's modules are sent to workers. cachegym is not, so a worker's copy must equal the sender's.
"""

import functools
import hashlib
import importlib.machinery
import os
import re
import sys
import sysconfig
import time
from pathlib import Path
from types import ModuleType

from cachegym.support.errors import InputError
from cachegym.support.importing import IMPORTED, IMPORTED_AT
from cachegym.support.version import __version__

# Workers must use their own copies of these, even if they were installed from a checkout.
_SHARED = {"__main__", "__mp_main__", "cachegym", "gymnasium", "stable_baselines3", "sb3_contrib"}
_PACKAGES = ("cachegym", "cachegym.agents", "cachegym.experiments")


def user_modules() -> dict[str, ModuleType]:
    """The imported modules that are not installed libraries, by name.

    A package with compiled code counts as installed, apart from the modules that the user named.
    """
    own, compiled = {}, set()
    for name, module in sys.modules.copy().items():
        package = name.partition(".")[0]
        # We avoid getattr, because it would make lazy modules load.
        variables = vars(module) if type(module) is ModuleType else {}
        place = variables.get("__file__") or next(iter(variables.get("__path__", ())), None)
        if package in _SHARED or variables.get("__name__") != name or not isinstance(place, str):
            continue
        if place.endswith(tuple(importlib.machinery.EXTENSION_SUFFIXES)):
            compiled.add(package)
        elif not _is_installed(place):
            own[name] = module
    return {
        name: module
        for name, module in own.items()
        if module in IMPORTED or name.partition(".")[0] not in compiled
    }


@functools.cache
def _is_installed(place: str) -> bool:
    """Whether a file is in the standard library, in site-packages, or put elsewhere by pip."""
    path = Path(os.path.abspath(place))
    if {"site-packages", "dist-packages"} & set(path.parts):
        return True
    if path.is_relative_to(sysconfig.get_path("stdlib")):
        return True
    folder = next((folder for folder in path.parents if str(folder) in sys.path), None)
    return folder is not None and path.relative_to(folder).parts[0] in _libraries_in(folder)


@functools.cache
def _libraries_in(folder: Path) -> set[str]:
    """The top-level files and folders that `pip install --target` has recorded in a folder."""
    records = (file.read_text("utf-8", "replace") for file in folder.glob("*.dist-info/RECORD"))
    return {re.split("[/,]", line)[0] for record in records for line in record.splitlines()}


def refuse_edited_source() -> None:
    """Raise an error if cachegym's files have changed since the import, because workers import them."""
    for name, module in sys.modules.copy().items():
        file = name.partition(".")[0] == "cachegym" and getattr(module, "__file__", None)
        if file and os.path.exists(file) and IMPORTED_AT < os.path.getmtime(file) <= time.time():
            raise InputError(
                f"{file} has changed since cachegym was imported, so workers would run other "
                "code than this process; restart Python, or use one job"
            )


@functools.cache
def source_version() -> str:
    """cachegym's version with a hash of its source. A worker must have the same value."""
    refuse_edited_source()
    digest = hashlib.sha256()
    for package in _PACKAGES:
        folder = Path(str(importlib.import_module(package).__file__)).parent
        names = sorted(file.relative_to(folder).as_posix() for file in folder.rglob("[!.]*.py"))
        for name in names:
            if f"{package}.{name.partition('/')[0]}" not in _PACKAGES:
                digest.update((folder / name).read_bytes().replace(b"\r\n", b"\n"))
    return f"{__version__} (source {digest.hexdigest()[:8]})"
