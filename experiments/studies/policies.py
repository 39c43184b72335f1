"""Turns the user's `policies` argument into labelled policies, each with one or more training runs."""

import glob
import itertools
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from cachegym.agents.policy import Policy
from cachegym.agents.registry import POLICIES, as_policy, is_built_in
from cachegym.data.decoding.filenames import natural_order
from cachegym.data.paths import under
from cachegym.experiments.studies.inputs import Inputs
from cachegym.support.errors import InputError, suggestion

_PLACEHOLDER = re.compile(r"\{([^\W\d]\w*)\}")
_LABELLED = re.compile(r"([^=@/\\]+)=(.+)", re.DOTALL)


class Listed(NamedTuple):
    """A policy as the user gave it. `label` is empty for an object that was given without one."""

    label: str
    spec: Any


class Lineup(NamedTuple):
    """The policies of one comparison.

    Attributes:
        labels: the names of the table's rows.
        policies: every policy that is run, by the name that its runs are stored under. Each
            training run of an agent is a policy of its own.
        groups: for each label that stands for training runs, the names of those runs in `policies`.
    """

    labels: list[str]
    policies: dict[str, Policy]
    groups: dict[str, list[str]]


def named_policies(specs: Any, problem: str, allow_pickle: bool = False) -> dict[str, Policy]:
    """The policies that `compare` would run, by name. Each training run counts as one policy."""
    inputs = Inputs(Path())
    return PolicyMaker(listed(specs, inputs.folder), inputs, problem, allow_pickle).at({}).policies


def listed(specs: Any, folder: Path) -> list[Listed]:
    """The entries of a dict, a list or a comma-separated text. In text, `LABEL=policy` gives a label.

    Text entries that have the same label are the training runs of one agent.
    """
    if isinstance(specs, Mapping):
        return [Listed(str(label), spec) for label, spec in specs.items()]
    if isinstance(specs, str):
        specs = [name.strip() for name in specs.split(",") if name.strip()]
    entries: list[Listed] = []
    labelled: dict[str, list[str]] = {}
    for spec in specs if isinstance(specs, Iterable) else [specs]:
        first = spec[0] if _is_list(spec) and spec else spec
        text = os.fspath(first) if isinstance(first, str | os.PathLike) else ""
        match = _LABELLED.fullmatch(text) if first is spec else None
        if not match or text in POLICIES or _matches(_PLACEHOLDER.sub("*", text), folder):
            entries.append(Listed(text, spec))
        elif (label := match[1].strip()) in labelled:
            labelled[label].append(match[2].strip())
        else:
            labelled[label] = [match[2].strip()]
            entries.append(Listed(label, labelled[label]))
    single = {label: texts[0] for label, texts in labelled.items() if len(texts) == 1}
    return [Listed(label, single.get(label, spec)) for label, spec in entries]


def placeholders(entries: Iterable[Listed]) -> set[str]:
    """The names that appear in braces in the policies, such as `beta` in `mine:P@beta={beta}`."""
    specs = (each for _, spec in entries for each in (spec if _is_list(spec) else [spec]))
    texts = (os.fspath(each) for each in specs if isinstance(each, str | os.PathLike))
    return {name for text in texts for name in _PLACEHOLDER.findall(text)}


class PolicyMaker:
    """Makes the policies of each grid point. A policy that several points share is made once."""

    def __init__(
        self, entries: list[Listed], inputs: Inputs, problem: str, allow_pickle: bool
    ) -> None:
        if not entries:
            raise InputError("policies is empty; name at least one")
        self._entries, self._inputs = entries, inputs
        self._problem, self._allow_pickle = problem, allow_pickle
        self._made: dict[object, Policy] = {}

    def at(self, values: Mapping[str, Any]) -> Lineup:
        """The policies, with each `{name}` in them replaced by `values[name]`."""
        lineup, given = Lineup([], {}, {}), {label for label, _ in self._entries}
        for label, spec in self._entries:
            if label in lineup.labels:
                raise InputError(f"policies lists {label!r} twice")
            runs, is_group = self._training_runs(label, spec, values)
            policies = [self._policy(each) for each in runs]
            label = label or _unused(policies[0].name, given | {*lineup.labels, *lineup.policies})
            lineup.labels.append(label)
            if not is_group:
                lineup.policies[label] = policies[0]
                continue
            for number, (run, policy) in enumerate(zip(runs, policies, strict=True)):
                name = f"{label}[{run if isinstance(run, str) else number}]"
                name = run if isinstance(run, str) and label == spec else name
                name = _unused(name, given | {*lineup.labels, *lineup.policies})
                lineup.policies[name] = policy
                lineup.groups.setdefault(label, []).append(name)
        return lineup

    def _training_runs(
        self, label: str, spec: Any, values: Mapping[str, Any]
    ) -> tuple[list[Any], bool]:
        """The policies that an entry names, and whether they are a group of training runs."""
        runs, is_group = [], _is_list(spec)
        for each in spec if is_group else [spec]:
            if not isinstance(each, str | os.PathLike):
                runs.append(each)
            elif files := self._files_of_pattern(text := self._filled(os.fspath(each), values)):
                runs, is_group = runs + files, True
            else:
                runs.append(text)
        if not runs:
            raise InputError(f"policy {label!r} is an empty list; give at least one training run")
        places = [self._inputs.policy(each) for each in runs]
        same = [
            os.path.realpath(each) if isinstance(each, str | Path) else id(each) for each in places
        ]
        if len(set(same)) < len(same):
            raise InputError(
                f"policy {label or 'list'!r} has the same training run twice. Each entry must be "
                "a separate model, trained from its own seed"
            )
        return runs, is_group

    def _filled(self, text: str, values: Mapping[str, Any]) -> str:
        def value(match: re.Match[str]) -> str:
            if match[1] not in values:
                raise InputError(
                    f"policy {text!r} has {match[0]}, but no option or grid key has that name"
                    + suggestion(match[1], values)
                )
            return str(values[match[1]])

        is_literal = text in POLICIES or os.path.exists(self._inputs.folder / text)
        return text if is_literal or os.path.exists(text) else _PLACEHOLDER.sub(value, text)

    def _files_of_pattern(self, text: str) -> list[str]:
        """One name for each file, if the text ends in a pattern such as `runs/ppo_*.zip`.

        The pattern may follow a policy that wraps another, as in `guarded:`, or a setting's `=`.
        """
        outer, colon, _ = text.partition(":")
        start = len(outer) + 1 if colon and is_built_in(outer) else 0
        if setting := re.match(r"[\w.]+:[\w.]+(@[^@=]+=[^@]*)*@[^@=]+=", text[start:]):
            start += setting.end()
        pattern, folder = text[start:], self._inputs.folder
        if text in POLICIES or not glob.has_magic(pattern):
            return []
        if os.path.exists(folder / pattern) or os.path.exists(pattern):
            return []
        if not (files := _matches(pattern, folder)) and "*" in pattern and not setting:
            raise InputError(f"policy {text!r}: no file or folder matches this pattern")
        if setting:  # the user's own code opens the file, from the current folder
            files = [str(folder / each) if (folder / each).exists() else each for each in files]
        return [text[:start] + file for file in files]

    def _policy(self, spec: Any) -> Policy:
        key = spec if isinstance(spec, str) else id(spec)
        if key not in self._made:
            place = self._inputs.policy(spec)
            self._made[key] = as_policy(place, self._problem, allow_pickle=self._allow_pickle)
        return self._made[key]


def _matches(pattern: str, folder: Path) -> list[str]:
    """The paths that match a pattern, relative to `folder`. If none do, the current folder is tried."""
    for root in (folder, Path()):
        if found := sorted(map(Path, glob.glob(str(under(root, pattern)))), key=natural_order):
            inside = (
                each.relative_to(root) if each.is_relative_to(root) else each for each in found
            )
            return [each.as_posix() for each in inside]
    return []


def _is_list(spec: Any) -> bool:
    return isinstance(spec, list | tuple)


def _unused(name: str, taken: set[str]) -> str:
    """The name if it is free, or else the name with the first free number, as in `lru#2`."""
    numbered = (f"{name}#{number}" for number in itertools.count(2))
    return next(each for each in itertools.chain([name], numbered) if each not in taken)
