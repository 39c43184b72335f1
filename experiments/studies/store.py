"""A study's folder: `study.json` has the definition, and `runs.jsonl` has a line for each run."""

import contextlib
import json
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Set
from pathlib import Path
from typing import Any

from cachegym.core.protocol import PROTOCOL_KEYS, Protocol
from cachegym.experiments.studies.grid import points_of
from cachegym.experiments.studies.runs import LATER_FIELDS, RUN_FIELDS, Key, Run, point_key
from cachegym.support.errors import InputError
from cachegym.support.files import (
    check_format,
    locked,
    read_json,
    reading,
    replacing,
    write_atomically,
)
from cachegym.support.version import __version__

FORMAT = 4
"""A study is written in the lowest format that no earlier release would misread."""
_FORMAT_OF_PROBLEM = {"unlimited": 1, "finite": 2, "slotted": 3}
STUDY_FILE, RUNS_FILE, RESULTS_FILE = "study.json", "runs.jsonl", "results.csv"
REPLACED_FILE = "replaced.jsonl"
_DEFINITION = ("policies", "seeds", "options", "grid", "time_limit", "inputs", "notes")
_OPTIONAL = (
    *PROTOCOL_KEYS, "labels", "named", "instances",
    "groups", "built_in", "trained", "baseline", "policy_files",
)  # fmt: skip
_NAMED_FORMAT = 3  # an earlier release would mistake a name for the option's value
GROUPS_FORMAT = 4  # an earlier release would not find the training runs of an agent


def protocol_fields(protocol: Protocol) -> dict[str, Any]:
    """The protocol's fields for a study's definition: the time limit, and any that are not the default."""
    changed = {
        name: each for name, each in vars(protocol).items() if each != getattr(Protocol, name)
    }
    return {"time_limit": protocol.time_limit, **changed}


def protocol_of(definition: dict[str, Any]) -> Protocol:
    """The protocol of a stored study."""
    return Protocol(**{name: definition[name] for name in PROTOCOL_KEYS if name in definition})


def options_at(definition: dict[str, Any], point: dict[str, Any]) -> dict[str, Any]:
    """All the options at a grid point, with each name in the grid replaced by its value."""
    return definition["options"] | {
        option: _value(definition, option, key) for option, key in point.items()
    }


def format_for(problems: Iterable[str], protocol: Protocol) -> int:
    """The lowest format that can hold a study with these problems and this protocol."""
    return max(protocol.format, *(_FORMAT_OF_PROBLEM[each] for each in problems))


def read_definition(folder: Path) -> dict[str, Any]:
    """The definition of the study in a folder."""
    path = folder / STUDY_FILE
    if not path.exists():
        raise InputError(f"{folder}: holds no study; write one with sweep or compare --out")
    document = read_json(path)
    check_format(document, path, "cachegym study", FORMAT)
    if missing := [key for key in _DEFINITION if key not in document]:
        raise InputError(f"{path}: lacks {missing[0]!r}")
    return {key: document[key] for key in (*_DEFINITION, *_OPTIONAL) if key in document}


def read_runs(folder: Path) -> dict[Key, Run]:
    """The stored runs. A later record replaces an earlier one, and a broken one counts as missing."""
    path, runs, broken = folder / RUNS_FILE, {}, []
    if not path.exists():
        return {}
    with reading(path) as file:
        for number, line in enumerate(file, 1):
            if run := _run_in(line, path):
                runs[run.key] = run
            elif line.strip() and line.endswith(b"\n"):  # an unfinished last line is normal
                broken.append(number)
    if broken:
        warnings.warn(
            f"{path}: skipped {len(broken)} damaged record(s), from line {broken[0]}",
            stacklevel=2,
        )
    return runs


def _run_in(line: bytes, path: Path) -> Run | None:
    """The run that a line records, or None if the line is damaged."""
    try:
        record = json.loads(line)
        check_format(record, path, "cachegym run", FORMAT)
        later = {field: record[field] for field in LATER_FIELDS if field in record}
        run = Run(**{field: record[field] for field in RUN_FIELDS} | later)
        hash(run.key)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return None
    return run


def set_aside(folder: Path, keys: Set[Key]) -> None:
    """Move the records of these runs to the end of `replaced.jsonl`, which no table reads."""
    path = folder / RUNS_FILE
    with (
        replacing(path) as kept,
        reading(path) as file,
        open(folder / REPLACED_FILE, "ab") as moved,
    ):
        for line in file:
            run = _run_in(line, path)
            (moved if run and run.key in keys else kept).write(line)


@contextlib.contextmanager
def claim(folder: Path, definition: dict[str, Any]) -> Iterator[None]:
    """Lock the folder for this study. A folder that holds a different study is refused."""
    with locked(folder):
        if (folder / STUDY_FILE).exists():
            if difference := _difference(read_definition(folder), definition):
                raise InputError(
                    f"{folder}: belongs to another study, with other {difference}; choose another folder"
                )
        elif clashing := [name for name in (RUNS_FILE, RESULTS_FILE) if (folder / name).exists()]:
            raise InputError(
                f"{folder}: has a {clashing[0]} that is not this study's; choose another folder"
            )
        yield


@contextlib.contextmanager
def storing(
    folder: Path, definition: dict[str, Any], needed_format: int
) -> Iterator[Callable[[Run], None]]:
    """Write the definition into a folder that `claim` has locked. Yields a function that stores a run."""
    for key, least in (("named", _NAMED_FORMAT), ("groups", GROUPS_FORMAT)):
        needed_format = max(needed_format, least * (key in definition))
    header = {"kind": "cachegym study", "format": needed_format, "version": __version__}
    write_atomically(folder / STUDY_FILE, json.dumps(header | definition, indent=1) + "\n")
    with open(folder / RUNS_FILE, "a+b") as file:
        _end_on_whole_line(file)

        def store(run: Run) -> None:
            context = {"options": options_at(definition, run.point), "inputs": definition["inputs"]}
            record = header | {"kind": "cachegym run"} | context | vars(run)
            file.write(json.dumps(record).encode() + b"\n")
            file.flush()

        yield store


def _end_on_whole_line(file: Any) -> None:
    """Cut off a record that a killed process left half-written."""
    end = file.seek(0, os.SEEK_END)
    while end:
        start = file.seek(max(end - 2**16, 0))
        end = start + file.read(end - start).rfind(b"\n") + 1
        if end > start:
            break
    file.truncate(end)


def _difference(stored: dict[str, Any], new: dict[str, Any]) -> str | None:
    """How `new` differs from the stored study, or None. Adding policies, seeds or values is allowed."""
    then, now = ({"options": each["options"], **vars(protocol_of(each))} for each in (stored, new))
    for key in then:
        if then[key] != now[key]:
            return f"{key} (it has {then[key]}, and this {now[key]})"
    for key in ("policies", "seeds"):
        if not set(stored[key]) <= set(new[key]):
            return f"{key} (you can add some to a study, but not remove any)"
    if stored["grid"].keys() != new["grid"].keys() or any(
        _keys(values) - _keys(new["grid"][name]) for name, values in stored["grid"].items()
    ):
        return f"grid values ({stored['grid']})"
    # A changed policy file is no new study. Its fingerprint changes, so that policy is run again.
    changed = [
        name
        for name, digest in stored["inputs"].items()
        if new["inputs"].get(name) != digest and name not in stored.get("policy_files", ())
    ]
    return f"contents in {changed[0]}" if changed else _other_meaning(stored, new)


def _keys(values: list[Any]) -> set[str]:
    return {point_key({"": value}) for value in values}


def _other_meaning(stored: dict[str, Any], new: dict[str, Any]) -> str | None:
    """Describe a name in the grid that now means a different value or different instances, if any."""
    for option, keys in stored["grid"].items():
        for key in keys:
            if (then := _value(stored, option, key)) != (now := _value(new, option, key)):
                return f"values for {option} = {key} (it has {then!r}, and this {now!r})"
    drawn = _digests(new)
    for (point, seed), digest in _digests(stored).items():
        if not drawn.get((point, seed), digest).startswith(digest):
            return f"instances at {point} (seed {seed} now draws a different instance)"
    return None


def _value(definition: dict[str, Any], option: str, key: Any) -> Any:
    values = definition.get("named", {}).get(option)
    return key if values is None else values[definition["grid"][option].index(key)]


def _digests(definition: dict[str, Any]) -> dict[tuple[str, int], str]:
    points = zip(points_of(definition["grid"]), definition.get("instances", ()), strict=False)
    return {
        (key, seed): digest
        for point, digests in points
        for key in [point_key(point)]
        for seed, digest in zip(definition["seeds"], digests.split(), strict=False)
    }
