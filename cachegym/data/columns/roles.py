"""Finding the column for each role, such as the station or the content."""

import re
from collections.abc import Mapping, Sequence
from numbers import Integral

from cachegym.data.tables.names import NETWORK_NAMES, TRACE_NAMES, Aliases, normalised
from cachegym.data.tables.table import TabularFile
from cachegym.support.errors import InputError, unknown

Choice = list[str | int]
ChosenColumns = dict[str, Choice]
Roles = dict[str, list[int]]

_OF_SITES = {"site_latitude": "latitude", "site_longitude": "longitude"}
# Under these keys of a nested record, a role's usual name means something else.
_NOT_UNDER = {
    "station": r"server|upstream|destination|agent|headers",
    "content": r"log|referr?er|upstream|headers|tls",
    "size": r"req(uest)?|headers",
    "time": r"res(ponse)?|upstream|headers",
}


def split_columns(option: object, with_trace: bool) -> tuple[ChosenColumns, ChosenColumns]:
    """Split the `columns` option into the choices for the trace and the choices for the topology."""
    chosen = _parse(option)
    own = NETWORK_NAMES.keys() - TRACE_NAMES.keys() if with_trace else NETWORK_NAMES.keys()
    of_network = {
        _OF_SITES.get(role, role): chosen.pop(role)
        for role in list(chosen)
        if role in own or role in _OF_SITES
    }
    return chosen, of_network


def _parse(option: object) -> ChosenColumns:
    """Parse the `columns` option, which is a mapping or text such as `station=2,content=version+os`."""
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
        if role not in (known := {*TRACE_NAMES, *NETWORK_NAMES, *_OF_SITES}):
            raise unknown("role in columns", role, known)
        parts = [] if value is None else list(value) if isinstance(value, list | tuple) else [value]
        if any(isinstance(part, bool) or not isinstance(part, str | Integral) for part in parts):
            raise InputError(f"columns: {role} takes names or positions from 0, not {value!r}")
        if len(parts) > 1 and role not in ("station", "content", "time"):
            raise InputError(f"columns: {role} takes one column, not {value!r}")
        chosen[role] = [part.strip() if isinstance(part, str) else int(part) for part in parts]
    return chosen


def header_words(usual: Aliases, chosen: ChosenColumns) -> set[str]:
    """The names that mark a row as a header."""
    words = {name for names in usual.values() for name in names if len(name) > 1 or name in "uv"}
    given = {normalised(part) for parts in chosen.values() for part in parts}
    return words | {name for name in given if name and not name.isdigit()}


def find_columns(table: TabularFile, usual: Aliases, chosen: ChosenColumns) -> Roles:
    """The column positions of each role. A role that the user did not choose is found by its usual
    names.
    """
    found = {
        role: [] if _declined(table, parts) else [position(table, part, role) for part in parts]
        for role, parts in chosen.items()
    }
    taken = {each for positions in found.values() for each in positions}
    for role, names in usual.items():
        if role not in found:
            named = [each for each in columns_named(table, names, role) if each not in taken]
            if role in ("station", "content"):  # prefer a column that has values
                named = [each for each in named if table.values(each)] or named
            found[role] = named[:1]
    return {role: positions for role, positions in found.items() if positions}


def columns_named(table: TabularFile, names: Sequence[str], role: str = "") -> list[int]:
    """The columns that have one of these names, best first. Fields of nested records come last."""
    whole, inner = [normalised(name) for name in table.columns], [""] * len(table.columns)
    for i, name in enumerate(table.columns if table.nested else ()):
        *above, last = name.casefold().split(".")
        foreign = any(re.fullmatch(rf"(.*_)?({_NOT_UNDER.get(role, '')})", each) for each in above)
        if above and not foreign and table.values(i):
            inner[i] = normalised(last)
    return [
        i for own in (whole, inner) for name in names for i, each in enumerate(own) if each == name
    ]


def _declined(table: TabularFile, parts: Choice) -> bool:
    return parts == ["none"] and "none" not in table.columns


def position(table: TabularFile, part: str | int, role: str, option: str = "columns") -> int:
    """The position of a column that the user gave by its name or its number."""
    if isinstance(part, str):
        if part in table.columns:
            return table.columns.index(part)
        alike = [
            i for i, name in enumerate(table.columns) if normalised(name) == normalised(part) != ""
        ]
        if part.isdecimal():
            part = int(part)
        elif len(alike) == 1:
            return alike[0]
    if isinstance(part, int) and 0 <= part < len(table.columns):
        return part
    raise table.layout_error(f"no column {part!r} for the {role}; see the {option} option")


def describe_roles(table: TabularFile, roles: Roles) -> str:
    """The roles as text, in the form that the `columns` option takes."""
    return ", ".join(f"{role}={column_names(table, at)}" for role, at in roles.items())


def column_names(table: TabularFile, positions: list[int]) -> str:
    """The names of these columns joined by plus signs, as in `version+os`."""
    return "+".join(table.columns[i] for i in positions)
