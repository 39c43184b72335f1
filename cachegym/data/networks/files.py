"""Reading a network from a file, by finding its format and its kind of table."""

import re
from dataclasses import replace
from pathlib import Path

from cachegym.data.columns.known import NETWORKS, apply_layout, recognise
from cachegym.data.columns.roles import (
    ChosenColumns,
    Roles,
    describe_roles,
    find_columns,
    header_words,
)
from cachegym.data.decoding.archives import sources_in
from cachegym.data.decoding.bytestream import SizeLimit, Source
from cachegym.data.decoding.notes import Notes
from cachegym.data.decoding.text import TextFile
from cachegym.data.graphs.conversion import graph_network
from cachegym.data.graphs.formats import parse_graph
from cachegym.data.networks.cells import KEEP_LESS
from cachegym.data.networks.geojson import is_json_sites, open_json_sites
from cachegym.data.networks.links import edge_list_network
from cachegym.data.networks.matrices import is_named_matrix, matrix_network, with_names_first
from cachegym.data.networks.sites import site_network
from cachegym.data.tables.delimited import open_delimited
from cachegym.data.tables.names import LINK_NAMES, NETWORK_NAMES, SITE_NAMES
from cachegym.data.tables.parquet import is_parquet, open_parquet
from cachegym.data.tables.table import TabularFile
from cachegym.options import Options
from cachegym.scenarios.parts import Network
from cachegym.support import limits
from cachegym.support.errors import InputError

_ADVICE = (
    "set columns to source=N,target=N,length=N for links, or to latitude=N,longitude=N or x=N,y=N "
    "for sites, with the numbers shown below (beside a trace, site_latitude and site_longitude)"
)


def read_network(
    path: Path, chosen: ChosenColumns, options: Options
) -> tuple[Network, Notes, bool]:
    """The network, the notes on reading it, and whether the file gave its links."""
    with limits.reporting_memory(path, KEEP_LESS):
        return _read(path, chosen, options)


def _read(path: Path, chosen: ChosenColumns, options: Options) -> tuple[Network, Notes, bool]:
    notes = Notes(path.name)
    source, *others = sources_in(Source.of(path), options.member, notes, whole=True)
    if others:
        raise InputError(f"{path}: member {options.member!r} must name one file for a topology")
    if is_parquet(source.head()):
        return _from_table(open_parquet(source), chosen, options, notes)
    file = TextFile(_without_stray_zero(source), options.encoding, whole=True, notes=notes)
    if (text := file.read()).count("\n") > limits.MAX_TOPOLOGY_ROWS:
        raise InputError(
            f"{source}: has more than the limit of {limits.MAX_TOPOLOGY_ROWS:,} lines; {KEEP_LESS}"
        )
    if is_json_sites(text):
        return _from_table(open_json_sites(text, source), chosen, options, notes)
    if parsed := parse_graph(text, source):
        notes.add(parsed[0])
        return graph_network(parsed[1], f"{source} ({parsed[0]})", chosen), notes, True
    del text
    table = open_delimited(file, header_words(NETWORK_NAMES, chosen), options, notes)
    return _from_table(table, chosen, options, notes)


def _without_stray_zero(source: Source) -> Source:
    """The source without the zero byte that BRITE's C++ version may write after the name of its
    model.
    """
    if re.match(rb"Topology:.*\nModel[^\n]*\0", source.head()):
        blocks = replace(source, limit=SizeLimit(limits.MAX_WHOLE_FILE_BYTES)).blocks()
        return source.holding(b"".join(blocks).replace(b"\0", b""))
    return source


def _from_table(
    table: TabularFile, chosen: ChosenColumns, options: Options, notes: Notes
) -> tuple[Network, Notes, bool]:
    if known := recognise(table, NETWORKS):
        table = apply_layout(table, known, _ADVICE)
        chosen = {"length": [*known.names.get("length", "").split()], **chosen}
    roles = find_columns(table, NETWORK_NAMES, chosen)
    axes = _axes(roles, chosen)
    nameless = all(re.fullmatch(r"(V?\d+)?", name) for name in table.columns)  # from pandas or R
    unexplained = nameless or not (axes or {"source", "target"} <= roles.keys())
    matrix = with_names_first(table)
    may_be_matrix = not chosen and (unexplained or is_named_matrix(matrix))
    if may_be_matrix and (network := matrix_network(matrix, options, notes)):
        notes.add(f"a matrix of lengths in {table.kind}")
        return network, notes, True
    if not axes:
        roles = _links_in_order(table, roles, chosen, nameless or bool(options.header))
    unused_axes = {"latitude", "longitude", "x", "y"} - set(axes)
    kind = SITE_NAMES.keys() - unused_axes if axes else LINK_NAMES.keys()
    if stray := sorted(role for role in chosen.keys() - kind if role in roles):
        raise table.layout_error(f"columns gives {stray[0]}, which {_kind(axes)} does not use")
    roles = {role: roles[role] for role in NETWORK_NAMES if role in roles and role in kind}
    if "capacity" in roles and options.capacity is None:
        name = table.columns[roles.pop("capacity")[0]]
        notes.add(f'caches are unlimited; capacity="sites" would use the column {name}')
    notes.add(f"{_kind(axes)} in {table.kind}; columns used: {describe_roles(table, roles)}")
    if axes:
        return site_network(table, roles, options, notes), notes, False
    return edge_list_network(table, roles, chosen, options, notes), notes, True


def _kind(axes: tuple[str, ...]) -> str:
    return "a table of sites" if axes else "an edge list"


def _axes(roles: Roles, chosen: ChosenColumns) -> tuple[str, ...]:
    """The two roles that give the sites' coordinates. It is empty if the rows are not sites."""
    pairs = [("latitude", "longitude"), ("source", "target"), ("x", "y")]
    if "length" in roles and "x" not in chosen:  # x and y are a link's ends
        pairs.pop()
    pairs.sort(key=lambda pair: not chosen.keys() & set(pair))
    found = next((pair for pair in pairs if set(pair) <= roles.keys()), ())
    return () if "source" in found else found


def _links_in_order(
    table: TabularFile, roles: Roles, chosen: ChosenColumns, nameless: bool
) -> Roles:
    """The roles of an edge list.

    Two or three columns are taken as a link's ends and its length, unless their names say otherwise.
    """
    named = [
        i for i, name in enumerate(table.columns) if name and (table.has_header or table.values(i))
    ]
    roles = {role: at for role, at in roles.items() if role in LINK_NAMES or role in chosen}
    free = [[i] for i in named if [i] not in roles.values()]
    if len(named) in (2, 3) and (nameless or "length" in roles):
        missing = [role for role in LINK_NAMES if role not in roles and role not in chosen]
        roles |= dict(zip(missing, free, strict=False))
    if not {"source", "target"} <= roles.keys():
        raise table.layout_error(
            f"not a topology: neither links, nor sites, nor a square matrix with the same names on "
            f"both sides; {_ADVICE}"
        )
    return roles
