"""Finding what a `module:attribute` string names."""

import importlib
import operator
import os
import sys
import time
from collections.abc import Callable, Mapping
from types import ModuleType
from typing import Any

from cachegym.support.errors import InputError, missing_extra
from cachegym.support.interrupts import keyboard_interrupts

IMPORTED_AT = time.time()
"""The time when cachegym was imported. A newer source file is not the code that this process runs."""
IMPORTED: set[ModuleType] = set()
"""The modules that users have named as `module:attribute`, which are sent to workers by value."""


def lazy_attributes(
    package: str, modules: Mapping[str, str], extra: str = ""
) -> Callable[[str], Any]:
    """A `__getattr__` for a package that imports each name from its submodule on first use."""

    def get(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        try:
            with keyboard_interrupts():
                value = getattr(importlib.import_module(f"{package}.{modules[name]}"), name)
        except ModuleNotFoundError as error:
            if extra:
                error.msg = f"{error}: {missing_extra(name, extra)}"
            raise
        setattr(sys.modules[package], name, value)
        return value

    return get


def look_in_current_folder() -> None:
    """Put the current folder on `sys.path`, so that the user's modules there can be imported."""
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())


def import_attribute(reference: str) -> Any:
    """Import `module:attribute`, looking in the current folder too, as `python -m` would."""
    module_name, _, attribute = reference.partition(":")
    module_name = module_name.removesuffix(".py")
    if not all(part.isidentifier() for part in f"{module_name}.{attribute}".split(".")):
        raise InputError(f"{reference!r} is not of the form module:attribute")
    look_in_current_folder()
    try:
        with keyboard_interrupts():
            IMPORTED.add(module := importlib.import_module(module_name))
        return operator.attrgetter(attribute)(module)
    except Exception as error:  # importing runs the user's code
        raise InputError(f"cannot load {reference!r}: {type(error).__name__}: {error}") from error
