"""The registration of each problem. It imports none of them, so that each loads only when it is used.

A problem called `name` is the folders `cachegym/name/` and `agents/name/`, and its entry here.
"""

import pkgutil
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeVar

import gymnasium

from cachegym.support.interrupts import keyboard_interrupts

T = TypeVar("T")


class Registration(NamedTuple):
    """What can be known of a problem without loading it.

    Attributes:
        title: as messages give it.
        posed_by: the option, and field of an `Instance`, that poses it when it is set.
        scenario: what its environments play if they are given none.
        env_ids: policies are judged on the first. `Name-v0` is `NameEnv` in env.py, and
            `NameVectorEnv` in vector.py.
        why_no_warmup: the reason, if it refuses a warm-up.
    """

    title: str
    posed_by: str | None
    scenario: str
    env_ids: tuple[str, ...]
    why_no_warmup: str = ""


# Where the options of several are set, the last of them is posed.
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
"""Ids that stand for another one with some of its arguments set."""
ENV_IDS = (*PROBLEM_OF_ID, *PRESET_IDS)


def problem_posed_by(fields: Mapping[str, Any]) -> str:
    """The name of the problem that these options, or fields of an `Instance`, pose."""
    return next(
        name
        for name, each in reversed(REGISTERED.items())
        if each.posed_by is None or fields.get(each.posed_by) is not None
    )


def without_presets(env_id: object) -> tuple[str, dict[str, Any]]:
    """The id of `PROBLEM_OF_ID` that any of ours stands for, and the arguments that it presets."""
    name = str(env_id).removeprefix("cachegym:")
    name, presets = PRESET_IDS.get(name, (name, {}))
    return name, dict(presets)


def register_environments() -> None:
    """Tell Gymnasium of every id."""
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
