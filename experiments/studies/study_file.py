"""Studies written in TOML."""

import json
import re
import sys
import tomllib
from pathlib import Path
from typing import Any

from cachegym.core.protocol import PROTOCOL_KEYS, Protocol
from cachegym.data.decoding.text import TextFile
from cachegym.experiments.studies.defaults import DEFAULT_SEEDS, DEFAULT_TIME_LIMIT
from cachegym.experiments.studies.study import Study
from cachegym.support.errors import InputError, unknown

_KEYS = ("format", "policies", "baseline", "seeds", *PROTOCOL_KEYS, "options", "grid")
_NUMBER = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][-+]?[0-9]+)?")
_MOST_CHARACTERS, _MOST_DEPTH = 5_000_000, 20
_KEY_PART = r"""\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_LONG_KEY = re.compile(f"(?:{_KEY_PART}){{{2 * _MOST_DEPTH}}}")


def read_study(path: Path, allow_pickle: bool = False) -> Study:
    """Read a study from a file. Its paths and modules are first looked for in the file's folder."""
    text = TextFile(path, whole=True).read()
    try:
        document = _parsed(text)
        for key in document:
            if key not in _KEYS:
                raise unknown("key", key, _KEYS)
        if document.get("format", 1) != 1:
            raise InputError(f"has format {document['format']!r}, and this release reads 1")
        for key in ("options", "grid"):
            if not isinstance(document.setdefault(key, {}), dict):
                raise InputError(f"{key} must be a table, headed [{key}]")
        if str(path.resolve().parent) not in sys.path:
            sys.path.append(str(path.resolve().parent))
        return Study(
            document.get("policies"),
            document.get("seeds", DEFAULT_SEEDS),
            document["options"],
            {option: _with_numbers(option, each) for option, each in document["grid"].items()},
            Protocol.taken_from(document, time_limit=DEFAULT_TIME_LIMIT),
            baseline=document.get("baseline"),
            allow_pickle=allow_pickle,
            folder=path.parent,
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parsed(text: str) -> dict[str, Any]:
    """The TOML document, unless it is far larger or more deeply nested than any study."""
    if len(text) > _MOST_CHARACTERS:
        raise InputError(
            f"has more than {_MOST_CHARACTERS:,} characters, the limit for a study file"
        )
    too_deep = InputError(f"has lists or tables nested more than {_MOST_DEPTH} deep, the limit")
    if _LONG_KEY.search(text):  # the parser's time and memory grow with the square of its length
        raise too_deep
    try:
        level: list[Any] = [document := tomllib.loads(text)]
    except RecursionError:
        raise too_deep from None
    except ValueError as error:  # this includes a whole number with thousands of digits
        raise InputError(str(error)) from None
    for _ in range(_MOST_DEPTH + 1):
        parts = (each.values() if isinstance(each, dict) else each for each in level)
        level = [each for part in parts for each in part if isinstance(each, list | dict)]
    if level:
        raise too_deep
    return document


def _with_numbers(option: str, values: Any) -> Any:
    """Turn names that look like numbers into numbers, so they can be put on an axis. TOML keys are text."""
    if not isinstance(values, dict):
        return values
    named: dict[Any, Any] = {}
    for text, value in values.items():
        name = json.loads(text) if _NUMBER.fullmatch(text) else text
        if isinstance(value, dict) and value and all(key[:1].isdigit() for key in value):
            dotted = f"{text}.{next(iter(value))}"
            raise InputError(f'grid.{option}: a name with a point needs quotes, as in "{dotted}"')
        if name in named:
            raise InputError(f"grid.{option} has the name {name} twice")
        named[name] = value
    return named
