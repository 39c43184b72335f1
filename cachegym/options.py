"""The one set of options that make_instance, compare, gym.make and the command line share."""

import dataclasses
import math
import os
import re
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from cachegym.support.errors import InputError, unknown

MAX_PRICE = 1e30
SITES = "sites"
"""The value of `capacity` that takes each station's capacity from a table of sites."""

SECONDS = {
    "ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1, "m": 60, "min": 60, "h": 3_600, "d": 86_400, "w": 604_800,
}  # fmt: skip
"""The number of seconds in each unit of time."""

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


def paths(name: str, value: object) -> Path | tuple[Path, ...]:
    """The value as one path, or as a tuple if it lists several."""
    if not isinstance(value, list | tuple) or not value:
        return path(name, value)
    checked = tuple(path(name, each) for each in value)
    return checked if len(checked) > 1 else checked[0]


def one_of(*choices: str) -> Check:
    """Make the check for an option that takes one of a few words."""

    def check(name: str, value: object) -> object:
        if not isinstance(value, str) or value not in choices:
            raise unknown(f"value of {name}", value, choices)
        return value

    return check


check_catalogue = one_of("seen", "known")


def _share(name: str, value: Any) -> float:
    """Check a share above 0 and up to 1, which may be written as a percentage."""
    share = value
    if isinstance(value, str):
        share = _capacity_from_text(value.replace("%", "e-2").replace(" ", ""))
    if not (_is_number(share) and 0 < share <= 1):
        raise InputError(
            f'{name} must be a share above 0 and up to 1, such as 0.01 or "1%", not {value!r}'
        )
    return float(share)


def _capacity(name: str, value: Any) -> float | str | tuple[float, ...]:
    """Check a capacity: a number of size units, one for each station, a percentage, or `sites`."""
    if isinstance(value, str) and value == SITES:
        return SITES
    given = _capacity_from_text(value) if isinstance(value, str) else value
    given = given.tolist() if hasattr(given, "tolist") else given
    numbers = given if isinstance(given, list | tuple) else [given]
    if isinstance(given, str):
        numbers = [_capacity_from_text(given.removesuffix("%"))]
    if not numbers or not all(_is_number(each) and each >= 0 for each in numbers):
        raise InputError(
            f"{name} must be a number of at least 0, one for each station, or a share of the "
            f'requested contents such as "5%", not {value!r}'
        )
    if isinstance(given, str):
        return f"{float(numbers[0])!r}%"
    floats = tuple(math.inf if each > sys.float_info.max else float(each) for each in numbers)
    return floats if isinstance(given, list | tuple) else floats[0]


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _capacity_from_text(text: Any) -> Any:
    """Read `20` as a number and `10,20` as a list, as in a study file. Other text is left as text."""
    try:
        numbers = [float(word) for word in str(text).split(",")]
    except ValueError:
        return str(text).strip()
    plain = [int(number) if number.is_integer() else number for number in numbers]
    return plain if len(plain) > 1 else plain[0]


def _slot(name: str, value: Any) -> int | str:
    """Check a slot: a number of requests, or a duration as text."""
    if not isinstance(value := _slot_from_text(value), str):
        return whole(name, value)
    if not seconds_in(value):
        raise InputError(
            f'{name} must be a number of requests, or a duration such as "10m" in one of the units '
            f"{', '.join(SECONDS)}, not {value!r}"
        )
    return value


def _slot_from_text(text: Any) -> Any:
    return int(text) if isinstance(text, str) and text.strip().isdecimal() else text


def seconds_in(duration: str) -> float:
    """The seconds in a duration such as `10m`, or 0 if the text is not a duration."""
    match = re.fullmatch(rf"\s*(\d{{1,20}}(?:\.\d*)?|\.\d+)\s*({'|'.join(SECONDS)})\s*", duration)
    return float(match[1]) * SECONDS[match[2]] if match else 0.0


def _options(group: str) -> Callable[..., Any]:
    """Make a function that declares options under one heading of `--help`."""

    def option(text_type: Callable[[str], Any], help: str, check: Check | None = None) -> Any:
        """Declare an option. The command line converts its text with `text_type`."""
        metadata = {"type": text_type, "help": help, "check": check, "group": group}
        return dataclasses.field(default=None, metadata=metadata)

    return option


_scenario, _prices, _finite = _options("Scenario"), _options("Prices"), _options("Finite caches")
_slots = _options("Time slots")
_files, _reading = _options("Your files"), _options("How to read them")


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options after checking. An option is None if neither the user nor the scenario sets it."""

    scenario: Any = _scenario(str, "A preset that the other options override; paper by default.")
    stations: int = _scenario(int, "The number of stations, K.", whole)
    contents: int = _scenario(
        int, "The number of contents, M. With a trace, a random sample of them.", whole
    )
    requests: int = _scenario(
        int, "The total number of requests, n. With a trace, a random window of them.", whole
    )
    zipf: float = _scenario(float, "The skew of popularity.", amount)
    radius: float = _scenario(float, "Link the stations that are nearer than this, in km.", amount)
    height: int = _scenario(int, "The height of the adversary scenario's tree.", whole)
    caching_cost: float = _prices(float, "The mean cost of a copy, per unit size.", amount)
    origin_cost: float = _prices(float, "The cost of a fetch from the origin.", amount)
    link_cost: float = _prices(float, "The cost of a fetch per km of its path.", amount)
    prices: str = _prices(
        str,
        "How caching costs vary: by content and station (content), by station, or not at all (flat).",
        one_of("content", "station", "flat"),
    )
    collaboration: bool = _prices(
        bool, "With false, a station uses only its own cache and the origin.", flag
    )
    capacity: Any = _finite(
        _capacity_from_text,
        "Each station's capacity: 20 (size units), 5% (of the requested contents), one number for "
        "each as in 10,20,5, or sites (the table's column). Copies are then free by default.",
        _capacity,
    )
    sizes: str = _finite(
        str, "equal makes every size 1, so that capacity counts items.", one_of("equal")
    )
    slot: Any = _slots(
        _slot_from_text,
        "Place copies once in each time slot. Give the requests in a slot, or for a trace a duration "
        "such as 10m. It needs a capacity, in items. By default a copy then costs as much as a fetch "
        "from the origin.",
        _slot,
    )
    swaps: int = _slots(
        int,
        "The most new copies for a station in a slot; no limit by default.",
        partial(whole, least=0),
    )
    catalogue: str = _slots(
        str,
        "What a cache may take: only contents that were requested in an earlier slot (seen, the "
        "default), or any content from the first slot on (known).",
        check_catalogue,
    )
    topology: Any = _files(str, "A topohub key such as topozoo/Geant2012, or a file.")
    neighbors: int = _files(int, "Link each site of a table to this many nearest ones.", whole)
    trace: Any = _files(
        str,
        "A request log to use instead of drawn requests. It can also be a folder, a pattern or "
        "several files.",
        paths,
    )
    where: Any = _files(str, "Keep the trace's rows that match, as in op=GET|HEAD,status<400.")
    head: int = _files(int, "Read only the trace's first n requests, in the files' order.", whole)
    sample: Any = _files(
        str,
        "Keep all the trace's requests for this share of its contents, as in 1%, chosen by a hash "
        "of the id.",
        _share,
    )
    repeats: str = _files(
        str,
        "How to order the requests of a row that has a count: mixed with the other rows, or "
        "consecutive.",
        one_of("mixed", "consecutive"),
    )
    times: bool = _files(bool, "Keep the trace's times, in seconds, for policies to read.", flag)
    split: str = _files(
        str, "The trace's earlier (train) or later (test) part.", one_of("train", "test")
    )
    train_share: float = _files(
        float,
        "The share of the trace's requests in the train part; 0.7 by default.",
        partial(amount, most=1),
    )
    instance: Any = _files(str, "A saved instance or a facility-location file, used as it is.")
    columns: Any = _reading(
        str, "The files' columns, as in station=host,content=url,size=bytes or length=delay."
    )
    member: str = _reading(
        str,
        "The file in a zip or tar archive, or a workbook's sheet; the largest by default.",
        text,
    )
    header: bool = _reading(bool, "Whether the trace, or else the topology, has a header.", flag)
    delimiter: str = _reading(str, "The file's separator: one character, ::, tab or space.", text)
    time_format: str = _reading(
        str,
        "The format of the trace's times: dmy, mdy, ymd, a strftime pattern, or a unit such as s or ms.",
        text,
    )
    decimal: str = _reading(
        str, "The files' decimal mark: point or comma.", one_of("point", "comma")
    )
    encoding: str = _reading(str, "The files' text encoding, such as cp1250.", text)


_BESIDE = "give it to compare, or write it above the [options] of a study file"
_ELSEWHERE = {
    "seed": "give it to reset(seed=...) or make_instance, or give compare seeds=[...]",
    **dict.fromkeys(("seeds", "policies", "time_limit", "warmup", "stops", "baseline"), _BESIDE),
    "wrappers": "give it to make_policy, and give compare the policy that make_policy returns",
}
_CHECKS = {field.name: field.metadata["check"] for field in dataclasses.fields(Options)}


def checked_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Check each option by itself, and return those that are set. None means unset."""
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
    """Raise an error if any of these options is given.

    An option that has no effect must be an error. Otherwise a user could publish the wrong setting.
    """
    if clashing := sorted(names & given.keys()):
        raise InputError(f"option {clashing[0]} does not apply here: {reason}")
