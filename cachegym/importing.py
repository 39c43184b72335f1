"""Finding what a `module:attribute` string names."""

import importlib
import operator
import os
import sys
from typing import Any

from cachegym.errors import InputError


def import_attribute(reference: str) -> Any:
    """Import `module:attribute`, looking in the current folder too, as `python -m` would."""
    module_name, _, attribute = reference.partition(":")
    if not all(part.isidentifier() for part in f"{module_name}.{attribute}".split(".")):
        raise InputError(f"{reference!r} is not of the form module:attribute")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        return operator.attrgetter(attribute)(importlib.import_module(module_name))
    except (ImportError, AttributeError, SyntaxError) as error:
        raise InputError(f"cannot load {reference!r}: {error}") from error
