"""Reading edge lists."""

import numpy as np
import polars as pl

from cachegym.data.columns.roles import ChosenColumns, Roles
from cachegym.data.decoding.notes import Notes
from cachegym.data.graphs.conversion import fill_lengths
from cachegym.data.graphs.linking import check_stations, connect, count_components
from cachegym.data.networks.cells import Cells
from cachegym.data.tables.layout import PLAIN_NUMBER
from cachegym.data.tables.table import TabularFile
from cachegym.options import Options
from cachegym.scenarios.parts import Network
from cachegym.support import limits

_AS_SITES = (
    "give them a header such as name,lat,lon, or set columns to site_latitude=N,site_longitude=N "
    "or x=N,y=N (for links, to source=N,target=N)"
)


def edge_list_network(
    table: TabularFile, roles: Roles, chosen: ChosenColumns, options: Options, notes: Notes
) -> Network:
    """The network of an edge list.

    Stations are numbered in the order in which they first appear. Stations named 0 to K − 1 keep
    those numbers.
    """
    cells = Cells(table, roles, options.decimal, limits.MAX_TOPOLOGY_ROWS)
    sources, targets = cells.text("source"), cells.text("target")
    cells.require(sources.is_not_null() & targets.is_not_null(), "a link needs two ends")
    if "target" not in chosen and _are_coordinates(sources, targets):
        raise table.layout_error(f"these look like sites; {_AS_SITES}")
    in_file_order = np.arange(2 * len(cells), dtype=np.uint32).reshape(2, -1).T.ravel()
    distinct = pl.concat([sources, targets]).gather(in_file_order).unique(maintain_order=True)
    check_stations(f"{table.source}, {table.kind}", len(distinct))
    names = distinct.to_list()
    if set(names) == set(numbers := [str(number) for number in range(len(names))]):
        names = numbers
    numbered = [end.cast(pl.Enum(names)).to_physical().to_numpy() for end in (sources, targets)]
    ends = np.column_stack(numbered).astype(np.int32)
    lengths, attribute = np.full(len(ends), np.nan), ""
    unused = [
        i
        for i, name in enumerate(table.columns)
        if name and table.values(i) and [i] not in roles.values()
    ]
    if "length" in roles:
        given, attribute = cells.numbers("length"), table.columns[roles["length"][0]]
        cells.require(
            given.fill_null(0) >= 0,
            f"a length cannot be negative; if column {attribute} holds no lengths, give "
            "length=none in columns",
        )
        lengths = given.to_numpy()
    elif unused and "length" not in chosen:
        name = table.columns[
            min(unused, key=lambda i: not PLAIN_NUMBER.fullmatch(table.values(i)[0]))
        ]
        notes.add_warning(
            f"every link is 1 km long; if {name!r} holds lengths, give length={name} in columns"
        )
    lengths, note = fill_lengths(lengths, ends, np.full((len(names), 2), np.nan), attribute)
    network = connect(names, ends, lengths)
    islands = count_components(network.distances)
    if not (table.has_header or "target" in chosen) and islands > max(2, len(ends) / 4):
        notes.add_warning(
            f"these links leave {islands:,} islands; if the rows are sites, {_AS_SITES}"
        )
    return network._replace(notes=(*network.notes, note))


def _are_coordinates(sources: pl.Series, targets: pl.Series) -> bool:
    """Whether two columns hold coordinates and not the ends of links.

    Nodes may have names such as 1.2, but then the same names appear in both columns.
    """
    fraction = r"^[-+]?\d+[.,]\d*[1-9]\d*([eE][-+]?\d+)?$"
    if not (sources.str.contains(fraction).any() or targets.str.contains(fraction).any()):
        return False
    one, other = set(sources.unique()), set(targets.unique())
    return len(one & other) <= min(len(one), len(other)) / 10
