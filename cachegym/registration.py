"""The registration of each problem.

This module imports no problem, so each problem loads only when it is used.

A problem called `name` consists of the folders `cachegym/name/` and `agents/name/`, and its entry here.
"""

import pkgutil
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeVar

import gymnasium

from cachegym.support.interrupts import keyboard_interrupts

T = TypeVar("T")


class Registration(NamedTuple):
    """The facts about a problem that are available without loading it.

    Attributes:
        title: the problem's name in messages.
        posed_by: the option that selects this problem when it is set. `Instance` has a field of that name.
        scenario: the default scenario of the problem's environments.
        env_ids: the problem's environments. Policies are evaluated on the first one. The id `Name-v0`
            has the classes `NameEnv` in env.py and `NameVectorEnv` in vector.py.
        why_no_warmup: the reason why the problem refuses a warm-up, or "" if it accepts one.
    """

    title: str
    posed_by: str | None
    scenario: str
    env_ids: tuple[str, ...]
    why_no_warmup: str = ""


# If the options select several problems, the last one in this table is used.
REGISTERED = {
    "unlimited": Registration(
        "the paper's problem",
        None,
        "paper",
        ("CollabCache-v0", "CollabCachePlacement-v0"),
        "the paper's problem has none, since a copy made during it would be free for good; it is for "
        "caches with a capacity",
    ),
    "finite": Registration("finite caches", "capacity", "finite", ("CollabCacheFinite-v0",)),
    "slotted": Registration("time slots", "slot", "slots", ("CollabCacheSlots-v0",)),
}
PROBLEM_OF_ID = {env_id: name for name, each in REGISTERED.items() for env_id in each.env_ids}

_FOR_TRAINING = {"reward": "hindsight", "training": True}
PRESET_IDS: dict[str, tuple[str, dict[str, Any]]] = {
    "CollabCacheTrain-v0": ("CollabCachePlacement-v0", {**_FOR_TRAINING, "candidates": 1}),
    "CollabCacheTrain-v1": (
        "CollabCachePlacement-v0",
        {**_FOR_TRAINING, "candidates": 1, "reward": "clipped-hindsight"},
    ),
    "CollabCacheFiniteTrain-v0": (
        "CollabCacheFinite-v0",
        {**_FOR_TRAINING, "candidates": 4, "relative": True},
    ),
}
"""Ids that are short for another id with some of its arguments set."""
ENV_IDS = (*PROBLEM_OF_ID, *PRESET_IDS)


def problem_posed_by(fields: Mapping[str, Any]) -> str:
    """The name of the problem that these options, or these fields of an `Instance`, select."""
    return next(
        name
        for name, each in reversed(REGISTERED.items())
        if each.posed_by is None or fields.get(each.posed_by) is not None
    )


def without_presets(env_id: object) -> tuple[str, dict[str, Any]]:
    """Split any of our ids into an id of `PROBLEM_OF_ID` and the arguments that it sets."""
    name = str(env_id).removeprefix("cachegym:")
    name, presets = PRESET_IDS.get(name, (name, {}))
    return name, dict(presets)


def register_environments() -> None:
    """Register every id with Gymnasium."""
    for env_id in ENV_IDS:
        base, presets = without_presets(env_id)
        name = base.partition("-")[0]
        gymnasium.register(
            env_id,
            entry_point=f"cachegym.env:{name}Env",
            vector_entry_point=f"cachegym.vector:{name}VectorEnv",
            kwargs=presets,
        )


class ByProblem(Mapping[str, T]):
    """One object for each problem, imported on first use from a path like `cachegym.{}.module:NAME`."""

    def __init__(self, path: str) -> None:
        self._path, self._loaded = path, dict[str, T]()

    def __getitem__(self, name: str) -> T:
        if name not in self._loaded:
            if name not in REGISTERED:
                raise KeyError(name)
            with keyboard_interrupts():
                self._loaded[name] = pkgutil.resolve_name(self._path.format(name))
        return self._loaded[name]

    def __iter__(self) -> Iterator[str]:
        return iter(REGISTERED)

    def __len__(self) -> int:
        return len(REGISTERED)
