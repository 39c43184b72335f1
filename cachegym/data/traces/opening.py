"""Opening a file as a table of requests: its format, its layout, and the role of each column."""

import re
from typing import NamedTuple

from cachegym.data.columns.known import (
    BLOCK_RANGES,
    TRACES,
    KnownLayout,
    apply_layout,
    recognise,
    without_late_misfits,
)
from cachegym.data.columns.roles import (
    ChosenColumns,
    Roles,
    columns_named,
    describe_roles,
    find_columns,
    header_words,
)
from cachegym.data.columns.time_choice import finest_time, goes_back, possible_time
from cachegym.data.decoding.bytestream import Source
from cachegym.data.decoding.notes import Notes
from cachegym.data.decoding.text import TextFile
from cachegym.data.tables import json_lines, server_logs
from cachegym.data.tables.delimited import open_delimited
from cachegym.data.tables.names import TRACE_NAMES, normalised
from cachegym.data.tables.parquet import is_parquet, open_parquet
from cachegym.data.tables.table import TabularFile
from cachegym.data.traces import binary, contents
from cachegym.data.traces.counts import possible_count
from cachegym.data.traces.reshaping import reshaping_advice, wide_table_advice
from cachegym.options import Options

_BY_POSITION = "set columns to station=N,content=N,time=N with the numbers shown below"
_EDGE_SITES = ["xedgelocation", "edgecolocode"]


class TraceFile(NamedTuple):
    """One file of a trace."""

    table: TabularFile
    roles: Roles


def open_requests(
    source: Source, chosen: ChosenColumns, options: Options, notes: Notes
) -> TraceFile:
    """Open one file of a trace.

    A known layout is applied, unless the user chose the content's column by its position.
    """
    table = open_table(source, header_words(TRACE_NAMES, chosen), options, notes)
    if options.head and "content" not in chosen:
        table = without_late_misfits(table, options.head)
    known = recognise(table, TRACES)
    warning = known.warning(table.sample) if known and known.warning else ""
    positions = [str(part) for part in chosen.get("content", ()) if str(part).isdecimal()]
    names_first_block = known is BLOCK_RANGES and positions == ["0"] and not warning
    if known and known.fields and positions and not names_first_block:
        notes.add(f"it looks like {known.name}, whose columns are found with no option")
        known = None
    if known:
        table = apply_layout(table, known, _BY_POSITION)
    if warning and "content" not in chosen:
        notes.add_warning(warning)
    if known is BLOCK_RANGES:
        table = contents.with_blocks(table)
    notes.add(f"{table.kind}; columns found: {', '.join(table.columns)}")
    table, roles = _roles(table, chosen, known, notes)
    notes.add(f"columns used: {describe_roles(table, roles)}")
    for position in columns_named(table, _EDGE_SITES)[: "station" not in chosen]:
        notes.add(
            f"give station={table.columns[position]} in columns to send requests to the sites "
            "that served them"
        )
    if "count" not in chosen and (advice := wide_table_advice(table)):
        notes.add_warning(f"each row is taken as one request. {advice}")
    elif "count" not in chosen and (name := possible_count(table, roles, by_values=not known)):
        notes.add_warning(
            f"each row is taken as one request; if column {name} holds a row's number of requests, "
            f"give count={name} in columns, or else count=none"
        )
    if known and known.reads and not options.where:
        notes.add_warning(
            f"any writes count as requests too; set where to {known.reads!r} for reads alone"
        )
    _warn_about_roles(table, roles, chosen, notes)
    return TraceFile(table, roles)


def _warn_about_roles(
    table: TabularFile, roles: Roles, chosen: ChosenColumns, notes: Notes
) -> None:
    if "time" not in chosen and "time" not in roles and (time := possible_time(table, roles)):
        (notes.add_warning if table.has_header or goes_back(table, time[0]) else notes.add)(
            f"no column is taken as the time; give {describe_roles(table, {'time': time})} in columns to "
            "sort by it, or time=none to keep the file's order"
        )
    if "station" in roles and _has_client_ports(table.values(roles["station"][0])):
        notes.add_warning(
            f"the addresses in {describe_roles(table, {'station': roles['station']})} have ports, so each "
            "connection is a client of its own; remove the ports to keep a client at one station"
        )


def _has_client_ports(values: list[str]) -> bool:
    """Whether some address appears with several ports. Clients' ports mostly have five digits."""
    found = [re.fullmatch(r"([\d.]{7,}|\[.+\]):\d{5}", value) for value in set(values)]
    addresses = [each[1] for each in found if each]
    return len(set(addresses)) < len(addresses)


def open_table(source: Source, words: set[str], options: Options, notes: Notes) -> TabularFile:
    """Open a file in any tabular format, which is found from the content and not from the name.

    `words` are the column names that mark a header.
    """
    start = source.head()
    if is_parquet(start):
        return open_parquet(source)
    if binary.is_oracle_general(start):
        return binary.open_oracle_general(source)
    file = TextFile(source, options.encoding, notes=notes)
    if options.header is not False and server_logs.is_w3c_log(file):
        return server_logs.open_w3c_log(file, options.delimiter)
    if options.delimiter is None and json_lines.is_json(file):
        return json_lines.open_json_lines(file)
    if options.delimiter is None and server_logs.is_access_log(file):
        return server_logs.open_access_log(file)
    return open_delimited(file, words, options, notes)


def _roles(
    table: TabularFile, chosen: ChosenColumns, known: KnownLayout | None, notes: Notes
) -> tuple[TabularFile, Roles]:
    own = known.names if known else {}
    usual = {
        role: [*map(normalised, own.get(role, "").split()), *names]
        for role, names in TRACE_NAMES.items()
    }
    roles = find_columns(table, {**usual, "time": []}, chosen)
    taken = {position for at in roles.values() for position in at}
    if "time" not in chosen and (time := finest_time(table, usual["time"], taken)):
        roles["time"] = time
    if not ("latitude" in roles and "longitude" in roles):
        if chosen.keys() & roles.keys() & {"latitude", "longitude"}:
            raise table.layout_error("coordinates need both a latitude and a longitude column")
        roles.pop("latitude", None), roles.pop("longitude", None)
    if "content" in roles:
        table = contents.with_plain_ids(table, roles["content"], notes)
    elif "content" not in chosen:
        for position in columns_named(table, ["request"])[:1]:
            if any(" HTTP/" in value for value in table.values(position)):
                table, roles["content"] = contents.with_urls(table, position), [position]
    advice = "set columns to station=NAME,content=NAME" if table.has_header else _BY_POSITION
    if "content" not in roles:
        raise table.layout_error(
            f"no column for the content, and no known layout fits; {advice}. "
            + reshaping_advice(table, roles)
        )
    if not (known or "station" in chosen or roles.keys() & {"station", "latitude"}):
        problem = f"no column for the station; {advice}, or give station=none"
        raise table.layout_error(". ".join(filter(None, [problem, wide_table_advice(table)])))
    return table, roles
