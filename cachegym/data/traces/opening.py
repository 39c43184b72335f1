"""From a file to a table of requests: its format, its layout, and the role of each column."""

from typing import NamedTuple

from cachegym.data.decoding.bytestream import Source
from cachegym.data.decoding.columns import (
    Chosen,
    Roles,
    columns_named,
    find_columns,
    header_words,
    told,
)
from cachegym.data.decoding.delimited import open_delimited
from cachegym.data.decoding.known import TRACES, Known, recognise, under_layout
from cachegym.data.decoding.names import TRACE_NAMES, plain
from cachegym.data.decoding.notes import Notes
from cachegym.data.decoding.parquet import is_parquet, open_parquet
from cachegym.data.decoding.table import Table
from cachegym.data.decoding.text import TextFile
from cachegym.data.traces import binary, json_lines, logs
from cachegym.data.traces.clocks import finest_time
from cachegym.options import Options

_BY_POSITION = "set columns to station=N,content=N,time=N with the numbers shown below"
# Columns that a user may well want, but that are never taken unasked.
_OFFERS = {
    "station": (
        ["xedgelocation", "edgecolocode"],
        "to send requests to the sites that served them",
    ),
    "count": (["opcount", "count"], "to repeat each row that often"),
}


class Requests(NamedTuple):
    """One file of a trace."""

    table: Table
    roles: Roles


def open_requests(source: Source, chosen: Chosen, options: Options, notes: Notes) -> Requests:
    """A known layout applies unless the user has given the content's position in its place."""
    table = open_table(source, chosen, options, notes)
    known = recognise(table, TRACES)
    if known and known.fields and any(str(part).isdecimal() for part in chosen.get("content", ())):
        notes.add(f"it looks like {known.name}, whose columns are found with no option")
        known = None
    if known:
        table = under_layout(table, known, _BY_POSITION)
    table, roles = _roles(table, chosen, known)
    notes.add(f"{table.kind}; columns found: {', '.join(table.columns)}")
    notes.add(f"columns used: {told(table, roles)}")
    for role, (names, purpose) in _OFFERS.items():
        for position in columns_named(table, names)[: role not in chosen]:
            notes.add(f"give {role}={table.columns[position]} in columns {purpose}")
    if known and known.reads and not options.where:
        notes.doubt(
            f"any writes count as requests too; set where to {known.reads!r} for reads alone"
        )
    return Requests(table, roles)


def open_table(source: Source, chosen: Chosen, options: Options, notes: Notes) -> Table:
    """The format is told from the content, not the name."""
    start = source.head()
    if is_parquet(start):
        return open_parquet(source)
    if binary.is_oracle_general(start):
        return binary.open_oracle_general(source)
    file = TextFile(source, options.encoding, notes=notes)
    if options.header is not False and logs.is_w3c_log(file):
        return logs.open_w3c_log(file, options.delimiter)
    if options.delimiter is None and json_lines.is_json(file):
        return json_lines.open_json_lines(file)
    if options.delimiter is None and logs.is_access_log(file):
        return logs.open_access_log(file)
    return open_delimited(file, header_words(TRACE_NAMES, chosen), options, notes)


def _roles(table: Table, chosen: Chosen, known: Known | None) -> tuple[Table, Roles]:
    own = known.names if known else {}
    usual = {
        role: [*map(plain, own.get(role, "").split()), *names]
        for role, names in TRACE_NAMES.items()
    }
    roles = find_columns(table, {**usual, "time": []}, chosen)
    taken = {position for at in roles.values() for position in at}
    if "time" not in chosen and (time := finest_time(table, usual["time"], taken)):
        roles["time"] = time
    if not ("latitude" in roles and "longitude" in roles):
        if chosen.keys() & roles.keys() & {"latitude", "longitude"}:
            raise table.misfit("coordinates need both a latitude and a longitude column")
        roles.pop("latitude", None), roles.pop("longitude", None)
    if "content" not in roles and "content" not in chosen:
        for position in columns_named(table, ["request"])[:1]:
            if any(" HTTP/" in value for value in table.values(position)):
                table, roles["content"] = logs.with_urls(table, position), [position]
    advice = "set columns to station=NAME,content=NAME" if table.has_header else _BY_POSITION
    if "content" not in roles:
        raise table.misfit(f"no column for the content, and no known layout fits; {advice}")
    if not (known or "station" in chosen or roles.keys() & {"station", "latitude"}):
        raise table.misfit(f"no column for the station; {advice}, or give station=none")
    return table, roles
