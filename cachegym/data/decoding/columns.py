"""Which column plays which role."""

import re
from collections.abc import Mapping, Sequence
from numbers import Integral

from cachegym.data.decoding.table import Table
from cachegym.support.errors import InputError, unknown

Choice = list[str | int]
Usual = Mapping[str, Sequence[str]]


def _names(text: str, units: str = "") -> list[str]:
    """Names as `plain` leaves them, in order of preference; then each with each unit after it."""
    return [name + unit for unit in ["", *units.split()] for name in text.split()]


_PLACE = {"latitude": _names("latitude lat"), "longitude": _names("longitude lon lng long")}
TRACE_NAMES: Usual = {
    # In a web server's log, host may be the site that was asked for, so addresses come first.
    "station": _names(
        "station stationid stationname basestation bs bsid cell cellid site siteid node nodeid pop "
        "edge client clientid clientip remotehost remoteaddr remoteip ip ipaddress cip srcip host "
        "hostname user userid ipid"
    ),
    "content": _names(
        "content contentid contentname object objectid objid url uri requesturi csuristem path item "
        "itemid video videoid movieid file fileid filename key resource"
    ),
    "size": _names(
        "size bytes contentsize objectsize objsize filesize contentlength bodybytessent bytessent "
        "scbytes responsesize length",
        units="bytes kb mb gb",
    ),
    "time": _names(
        "timestamp datetime time ts epoch unixtime timeiso8601 timelocal arrivaltime createdat "
        "clocktime date t",
        units="s sec ms us ns utc",
    ),
    **_PLACE,
}
NETWORK_NAMES: Usual = {
    **_PLACE,
    "id": _names("siteid stationid cellid nodeid id cell"),
    "name": _names("name station site sitename stationname label node"),
    "caching_cost": _names("cachingcost cachecost price"),
    "origin_cost": _names("origincost"),
    "source": _names("source from src u node1 v1 start nodea sitea"),
    "target": _names("target to dst dest destination node2 v2 v end nodeb siteb"),
    "length": [
        "km",
        *_names(
            "dist distance length linklength weight cost linkcost latency delay rtt", units="km ms"
        ),
        "w",
    ],
}


def plain(name: object) -> str:
    """A column's name without case, spaces, punctuation or a unit in brackets."""
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", str(name).casefold())


def parse_columns(option: object) -> dict[str, Choice]:
    """The `columns` option: a mapping, or text such as `station=2,content=version+os`."""
    if isinstance(option, str):
        pairs = [part.split("=", 1) for part in option.split(",") if part.strip()]
        if any(len(pair) != 2 for pair in pairs):
            raise InputError(f"columns must look like station=host,content=url, not {option!r}")
        roles = [role.strip() for role, _ in pairs]
        if repeated := [role for role in roles if roles.count(role) > 1]:
            raise InputError(
                f"columns gives {repeated[0]} twice; join columns with +, as in content=a+b"
            )
        option = {role: pair[1].split("+") for role, pair in zip(roles, pairs, strict=True)}
    if option is None:
        return {}
    if not isinstance(option, Mapping):
        raise InputError(f"columns must map roles to columns, not {option!r}")
    chosen = {}
    for role, value in option.items():
        if role not in TRACE_NAMES:
            raise unknown("role in columns", role, TRACE_NAMES)
        parts = [] if value is None else list(value) if isinstance(value, list | tuple) else [value]
        if any(isinstance(part, bool) or not isinstance(part, str | Integral) for part in parts):
            raise InputError(f"columns: {role} takes names or positions from 0, not {value!r}")
        if len(parts) > 1 and role not in ("station", "content", "time"):
            raise InputError(f"columns: {role} takes one column, not {value!r}")
        chosen[role] = [part.strip() if isinstance(part, str) else int(part) for part in parts]
    return chosen


def header_words(usual: Usual, chosen: Mapping[str, Choice]) -> set[str]:
    """The names that mark a row as a header."""
    words = {name for names in usual.values() for name in names if len(name) > 1 or name in "uv"}
    given = {plain(part) for parts in chosen.values() for part in parts}
    return words | {name for name in given if name and not name.isdigit()}


def find_columns(table: Table, usual: Usual, chosen: Mapping[str, Choice]) -> dict[str, list[int]]:
    """The positions for each role: those chosen, or else the one with a usual name."""
    found = {
        role: [] if _declined(table, parts) else [_position(table, role, part) for part in parts]
        for role, parts in chosen.items()
    }
    taken = {position for positions in found.values() for position in positions}
    free = {
        plain(name): i for i, name in reversed(list(enumerate(table.columns))) if i not in taken
    }
    for role, names in usual.items():
        if role not in found:
            found[role] = [free[name] for name in names if name in free][:1]
            if role == "time" and "date" in free and found[role] == [free.get("time")]:
                found[role].insert(0, free["date"])
    return {role: positions for role, positions in found.items() if positions}


def _declined(table: Table, parts: Choice) -> bool:
    return parts == ["none"] and "none" not in table.columns


def _position(table: Table, role: str, part: str | int) -> int:
    if isinstance(part, str):
        if part in table.columns:
            return table.columns.index(part)
        alike = [i for i, name in enumerate(table.columns) if plain(name) == plain(part) != ""]
        if part.isdecimal():
            part = int(part)
        elif len(alike) == 1:
            return alike[0]
    if isinstance(part, int) and 0 <= part < len(table.columns):
        return part
    raise table.error(
        table.first_line, f"no column {part!r} for the {role}; see the columns option"
    )
