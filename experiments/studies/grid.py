"""A study's grid: its values, the names of those values, and how a folder records them."""

import functools
import hashlib
import inspect
import itertools
import json
import math
import os
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence, Set
from dataclasses import fields
from typing import Any

import joblib
import numpy as np

from cachegym.agents.metrics import METRICS
from cachegym.core.factory import InstanceFactory
from cachegym.experiments.studies.runs import RUN_FIELDS
from cachegym.experiments.table_formats import shown
from cachegym.instance import FIELDS, Instance
from cachegym.options import Options, checked_options
from cachegym.scenarios import SCENARIOS, Scenario
from cachegym.support.errors import InputError

_PARTS = ("topology", "demand", "prices")
_NOT_HASHED = ("positions", "request_times")  # no cost depends on them
_COLUMNS = {*RUN_FIELDS, *METRICS, "ratio", "gap"}


class Grid:
    """The checked values of each option that varies.

    Attributes:
        values: for each option, its values as they were given.
        keys: for each option, how each value is written in a stored point: as its name, or else as
            JSON.
        named: for each option whose values have names, those values as JSON.
        for_policies: the grid's keys that are not options. They are used only in the names of
            policies.
    """

    def __init__(
        self, grid: Mapping[str, Any], options: Mapping[str, Any], placeholders: Set[str]
    ) -> None:
        """`placeholders` are the names that appear in braces in the policies."""
        self.for_policies = (grid.keys() & placeholders) - {each.name for each in fields(Options)}
        if taken := sorted(self.for_policies & _COLUMNS):
            raise InputError(f"grid.{taken[0]}: results have a column of that name; choose another")
        self.values: dict[str, list[Any]] = {}
        self.keys: dict[str, list[Any]] = {}
        self.named: dict[str, list[Any]] = {}
        for option, given in grid.items():
            self.values[option] = values = _checked_values(
                option, given, option in self.for_policies
            )
            if option in options:
                raise InputError(f"{option} is both among the options and in the grid")
            keys = as_json(values)
            if isinstance(given, Mapping):
                names = _checked_names(option, list(given))
            elif len(set(map(repr, keys))) < len(keys):  # objects that cannot be hashed
                names = _distinct([_label(value) for value in values])
            else:
                self.keys[option] = keys
                continue
            self.keys[option] = names
            self.named[option] = [_stored_kind(value) for value in values]

    def labels(self, options: Mapping[str, Any]) -> dict[str, str]:
        """A readable label for each unnamed object in the grid or in `options`, by its stored hash."""
        lists = [values for option, values in self.values.items() if option not in self.named]
        labels = {}
        for values in (*lists, *([value] for value in options.values())):
            for value, label in zip(values, _distinct(list(map(_label, values))), strict=True):
                if _is_object(value):
                    labels[as_json(value)] = label
        return labels


def points_of(lists: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """Every combination, with the last option changing fastest."""
    return [dict(zip(lists, each, strict=True)) for each in itertools.product(*lists.values())]


def instance_digests(factory: InstanceFactory, seeds: Sequence[int]) -> str:
    """A hash of each seed's instance. They show whether a name in the grid still means the same.

    We cannot compare two versions of a user's function, but we can compare the instances that they
    draw.
    """
    if factory.fixed is not None:
        return " ".join([_digest(factory.fixed)] * len(seeds))
    return " ".join(_digest(factory.draw(seed)) for seed in seeds)


def as_json(value: Any) -> Any:
    """The value after conversion to JSON and back. An object that JSON cannot hold becomes its hash."""

    def describe(other: Any) -> Any:
        if isinstance(other, os.PathLike):
            return os.fspath(other)
        if isinstance(other, np.generic):
            return other.item()
        try:
            return f"{type(other).__name__} {joblib.hash(other)}"
        except Exception:  # for example, it holds a lambda
            return type(other).__name__

    return json.loads(json.dumps(value, default=describe))


def _checked_values(option: str, given: Any, is_for_policies: bool) -> list[Any]:
    values = list(given.values()) if isinstance(given, Mapping) else given
    if not isinstance(values, list) or not values:
        raise InputError(
            f"grid.{option} must be a list of values, or give each a name, not {given!r}"
        )
    seen = set()
    for value in values:
        if not is_for_policies:
            checked_options({option: value})
        elif not isinstance(value, str | int | float):
            raise InputError(
                f"grid.{option} fills in a policy's name, so {value!r} must be a number or text"
            )
        if values is given and _hashable(value) in seen:
            raise InputError(f"grid.{option} lists {value!r} twice")
        seen.add(_hashable(value))
    return values


def _hashable(value: Any) -> Hashable:
    """A key that equal values share. An object that cannot be hashed equals only itself."""
    if isinstance(value, list | tuple):
        return tuple(map(_hashable, value))
    if isinstance(value, dict):
        return frozenset((key, _hashable(each)) for key, each in value.items())
    try:
        hash(value)
    except TypeError:
        return "object", id(value)
    return value


def _checked_names(option: str, given: list[Any]) -> list[Any]:
    names = [each.item() if isinstance(each, np.generic) else each for each in given]
    for name in names:
        is_number = type(name) in (int, float) and not math.isnan(name)
        if not (is_number or (isinstance(name, str) and name.strip())):
            raise InputError(f"grid.{option}: a name must be text or a number, not {name!r}")
    text, count = Counter(map(shown, names)).most_common(1)[0]
    if count > 1:
        raise InputError(f"grid.{option} has the name {text} twice")
    return names


def _is_object(value: Any) -> bool:
    plain = str | int | float | list | tuple | dict | os.PathLike | np.generic
    return not (value is None or isinstance(value, plain))


def _stored_kind(value: Any) -> Any:
    """The value as it is stored. An object is stored as its type; `instance_digests` covers the rest."""
    return type(value).__name__ if _is_object(value) else as_json(value)


def _label(value: Any) -> str:
    """A readable label for a value.

    A scenario is labelled by its preset's name, by its own description, or by how it differs from a
    preset.
    """
    if isinstance(value, np.ndarray):
        return shown(value.tolist())
    if not isinstance(value, Scenario):
        return type(value).__name__ if _is_object(value) else shown(as_json(value))
    # dataclasses.replace keeps the preset's description, even though it is then no longer true.
    bases = (name for name, each in SCENARIOS.items() if each.description == value.description)
    if (base := next(bases, None)) is None and value.description:
        return value.description
    preset = SCENARIOS[base or "paper"]
    changes = [
        _call(getattr(value, part))
        for part in _PARTS
        if getattr(value, part) is not getattr(preset, part)
    ] + [
        f"{name}={shown(each)}"
        for name, each in value.defaults.items()
        if isinstance(each, str | int | float) and each != preset.defaults.get(name)
    ]
    return " with ".join(filter(None, (base, ", ".join(changes)))) or "Scenario"


def _call(part: Any) -> str:
    """A function's name, with the numbers and strings that are bound to it."""
    bound = {}
    if isinstance(part, functools.partial):
        part, bound = part.func, part.keywords
    elif inspect.isfunction(part):
        bound = dict(inspect.getclosurevars(part).nonlocals)
    elif not inspect.isroutine(part):
        bound = getattr(part, "__dict__", {})
    name = getattr(part, "__name__", type(part).__name__).strip("<>")
    plain = [
        f"{key}={shown(each)}" for key, each in bound.items() if isinstance(each, str | int | float)
    ]
    return name + f"({', '.join(plain)})" * bool(plain)


def _distinct(labels: list[str]) -> list[str]:
    """Number the labels that are repeated, as in `name#2`. Policies' names are numbered the same way."""
    distinct, numbers = dict[str, None](), Counter[str]()
    for label in labels:
        name = label
        while name in distinct:
            numbers[label] += 1
            name = f"{label}#{numbers[label] + 1}"
        distinct[name] = None
    return list(distinct)


def _digest(instance: Instance) -> str:
    """A hash of an instance. Floats are rounded to float32, as their last bits may differ by machine."""
    digest = hashlib.blake2b(digest_size=6)
    for name in FIELDS:
        if isinstance(array := getattr(instance, name), np.ndarray) and name not in _NOT_HASHED:
            rounded = array.astype("<f4" if array.dtype.kind == "f" else "<i8")
            digest.update(f"{name}{array.shape}".encode() + rounded.tobytes())
    # Release 1.2.0 stored only the first part, so these settings have a part of their own.
    slot = instance.slot if isinstance(instance.slot, int) else None
    settings = repr((slot, instance.swaps, instance.catalogue)).encode()
    return digest.hexdigest() + hashlib.blake2b(settings, digest_size=3).hexdigest()
