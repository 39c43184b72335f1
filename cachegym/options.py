"""The one set of options that make_instance, compare, gym.make and the command line share."""

import dataclasses
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from cachegym.support.errors import InputError, unknown

MAX_PRICE = 1e30

Check = Callable[[str, Any], Any]


def whole(name: str, value: object, least: int = 1) -> int:
    """The value as an int, if it is a whole number of at least `least`."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def amount(name: str, value: object, most: float = MAX_PRICE) -> float:
    """The value as a float, if it lies between 0 and `most`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= value <= most:  # type: ignore[operator]
        raise InputError(f"{name} must be a number from 0 to {most:g}, not {value!r}")
    return float(value)


def check_time_limit(seconds: float | None) -> float | None:
    """The limit as a float, or None for no limit."""
    return None if seconds is None or seconds == math.inf else amount("time_limit", seconds, 1e9)


def flag(name: str, value: object) -> bool:
    """The value, if it is True or False."""
    if not isinstance(value, bool):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return value


def text(name: str, value: object) -> str:
    """The value, if it is text."""
    if not isinstance(value, str) or not value:
        raise InputError(f"{name} must be text, not {value!r}")
    return value


def path(name: str, value: object) -> Path:
    """The value as a path."""
    if not isinstance(value, str | os.PathLike) or not os.fspath(value) or "\0" in str(value):
        raise InputError(f"{name} must be the path of a file, not {value!r}")
    return Path(os.path.expanduser(value))


def one_of(*choices: str) -> Check:
    """The check for an option that takes one of a few words."""

    def check(name: str, value: object) -> object:
        if not isinstance(value, str) or value not in choices:
            raise unknown(f"value of {name}", value, choices)
        return value

    return check


def _option(text_type: type, help: str, check: Check | None = None) -> Any:
    """An option; `text_type` is what the command line converts its text to."""
    return dataclasses.field(
        default=None, metadata={"type": text_type, "help": help, "check": check}
    )


@dataclass(frozen=True, kw_only=True)
class Options:
    """Checked options. One that neither the user nor the scenario sets is None."""

    scenario: Any = _option(str, "A preset that the other options override; paper by default.")
    stations: int = _option(int, "The number of stations, K.", whole)
    contents: int = _option(int, "The number of contents, M; of a trace, a random sample.", whole)
    requests: int = _option(
        int, "The total number of requests, n; of a trace, a random window.", whole
    )
    zipf: float = _option(float, "The skew of popularity.", amount)
    caching_cost: float = _option(float, "The mean cost of a copy, per unit size.", amount)
    origin_cost: float = _option(float, "The cost of a fetch from the origin.", amount)
    link_cost: float = _option(float, "The cost of a fetch per km of its path.", amount)
    prices: str = _option(
        str,
        "How caching costs vary: by content and station (content), by station, or not at all (flat).",
        one_of("content", "station", "flat"),
    )
    radius: float = _option(float, "Link the stations that are nearer than this, in km.", amount)
    neighbors: int = _option(int, "Link each site of a table to this many nearest ones.", whole)
    height: int = _option(int, "The height of the adversary scenario's tree.", whole)
    topology: Any = _option(str, "A topohub key such as topozoo/Geant2012, or a file.")
    trace: Any = _option(str, "A request log to play in place of drawn requests.", path)
    columns: Any = _option(str, "The trace's columns, as in station=host,content=url,size=bytes.")
    split: str = _option(
        str, "The trace's earlier (train) or later (test) part.", one_of("train", "test")
    )
    train_share: float = _option(
        float,
        "The share of the trace's requests in the train part; 0.7 by default.",
        partial(amount, most=1),
    )
    header: bool = _option(bool, "Whether the trace, or else the topology, has a header.", flag)
    delimiter: str = _option(str, "Its separator: one character, tab or space.", text)
    time_format: str = _option(str, "The trace's dates: dmy, mdy or a strftime pattern.", text)
    decimal: str = _option(
        str, "The files' decimal mark: point or comma.", one_of("point", "comma")
    )
    encoding: str = _option(str, "The files' text encoding, such as cp1250.", text)
    instance: Any = _option(str, "A saved instance or a facility-location file, used as it is.")


_BESIDE = "it goes to compare, or above the [options] of a study file"
_ELSEWHERE = {
    "seed": "give it to reset(seed=...) or make_instance, or give compare seeds=[...]",
    **dict.fromkeys(("seeds", "policies", "time_limit"), _BESIDE),
}
_CHECKS = {field.name: field.metadata["check"] for field in dataclasses.fields(Options)}


def checked_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are set (None means unset), each checked by itself."""
    checked = {}
    for name, value in options.items():
        if name in _ELSEWHERE:
            raise InputError(f"{name} is not one of the scenario's options; {_ELSEWHERE[name]}")
        if name not in _CHECKS:
            raise unknown("option", name, _CHECKS)
        if value is not None:
            checked[name] = _CHECKS[name](name, value) if _CHECKS[name] else value
    return checked


def refuse(given: Mapping[str, Any], names: set[str], reason: str) -> None:
    """An option that would have no effect is an error, or a user would publish the wrong setting."""
    if clashing := sorted(names & given.keys()):
        raise InputError(f"option {clashing[0]} does not apply here: {reason}")
