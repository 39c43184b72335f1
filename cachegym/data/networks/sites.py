"""Tables of sites, on the globe or in a plane."""

import numpy as np
import polars as pl

from cachegym.data.columns.roles import Roles
from cachegym.data.decoding.notes import Notes
from cachegym.data.graphs.geography import great_circle_km, map_positions, off_globe, wrong_place
from cachegym.data.graphs.linking import check_stations, connect
from cachegym.data.networks.cells import Cells
from cachegym.data.tables.table import TabularFile
from cachegym.options import Options
from cachegym.scenarios.parts import Network
from cachegym.support import limits
from cachegym.support.arrays import Floats, Ids

_MOST_ROWS = 200 * limits.MAX_STATIONS  # below this, the error can give the number of sites


def site_network(table: TabularFile, roles: Roles, options: Options, notes: Notes) -> Network:
    """The network of a table of sites.

    Each site is linked to its nearest `neighbors`, or else to all sites within the `radius`.
    """
    cells = Cells(table, roles, options.decimal, _MOST_ROWS)
    numbers = pl.Series(range(len(cells))).cast(pl.String)  # a site keeps its row's number
    axes = ("latitude", "longitude") if "latitude" in roles else ("x", "y")
    placed = (
        cells.numbers(axes[0], False).is_not_null() | cells.numbers(axes[1], False).is_not_null()
    )
    if placed.any() and not placed.all():
        line, numbers = cells.keep(placed), numbers.filter(placed)
        notes.add_warning(
            f"left out {(~placed).sum():,} site(s) with no coordinates, the first at {table.unit} "
            f"{line}; a trace's requests from them go to other stations"
        )
    check_stations(table.source, len(cells))
    coordinates = None
    if "latitude" in roles:
        coordinates = _on_globe(cells)
        positions, how = map_positions(coordinates), "great-circle distances"
        lengths = great_circle_km(coordinates[:, None], coordinates[None])
    else:
        positions, how = _in_plane(cells, notes), "distances in a plane, with x and y taken as km"
        lengths = np.hypot(*(axis[:, None] - axis for axis in positions.T))
    if 4 * (places := len(np.unique(positions, axis=0))) < 3 * len(cells):
        notes.add_warning(
            f"each of the {len(cells):,} rows is a site, but they have only {places:,} place(s); if "
            "the rows are visits, keep one for each place"
        )
    ends, rule = _links(lengths, options)
    ids = cells.text("id").fill_null(numbers) if "id" in roles else numbers
    codes = cells.text("code").fill_null(ids) if "code" in roles else None
    names = ids if codes is None or "id" in roles else codes
    names = cells.text("name").fill_null(names) if "name" in roles else names
    if names[-1].casefold() in ("total", "sum", "mean", "average"):
        notes.add_warning(
            f"the last row, {names[-1]}, is taken as a site; remove it if it is not one"
        )
    network = connect(names.to_list(), ends, lengths[ends[:, 0], ends[:, 1]])
    return network._replace(
        ids=tuple(ids),
        codes=None if codes is None else tuple(codes),
        coordinates=coordinates,
        positions=positions,
        caching_cost=_prices(cells, "caching_cost", options) if "caching_cost" in roles else None,
        origin_cost=_prices(cells, "origin_cost", options) if "origin_cost" in roles else None,
        capacity=_capacities(cells) if "capacity" in roles else None,
        notes=(*network.notes, f"{rule}, at {how}"),
    )


def _on_globe(cells: Cells) -> Floats:
    latitudes, longitudes = (cells.numbers(role, False) for role in ("latitude", "longitude"))
    if (wrong := off_globe(latitudes, longitudes)).any():
        row = wrong.arg_true()[0]
        cells.require(~wrong, wrong_place("site", latitudes[row], longitudes[row]))
    cells.require(latitudes.is_not_null(), "the site has no coordinates")
    return np.column_stack([latitudes.to_numpy(), longitudes.to_numpy()])


def _in_plane(cells: Cells, notes: Notes) -> Floats:
    positions = np.column_stack([cells.numbers(role, False).to_numpy() for role in "xy"])
    placed = (np.abs(positions) <= limits.MAX_VALUE / 1e40).all(axis=1)
    cells.require(pl.Series(placed), "the site has no finite x and y")
    far_from_zero = np.abs(positions.mean(axis=0)) > 2 * np.ptp(positions, axis=0)
    if (
        far_from_zero.any()
        and (np.abs(positions) <= 180).all()
        and (positions.round(1) != positions).any()
    ):
        notes.add_warning(
            "x and y are taken as km, but may be degrees; if they are, set columns to "
            "site_longitude=x,site_latitude=y"
        )
    return positions


def _links(lengths: Floats, options: Options) -> tuple[Ids, str]:
    np.fill_diagonal(lengths, np.inf)
    if options.neighbors:
        closest = np.argsort(lengths, axis=1, kind="stable")[:, : options.neighbors]
        ends = np.column_stack([np.arange(len(lengths)).repeat(closest.shape[1]), closest.ravel()])
        return ends.astype(np.int32), f"each site is linked to its {options.neighbors} nearest"
    ends = np.argwhere(np.triu(lengths < options.radius, 1))
    return ends.astype(np.int32), f"sites nearer than {options.radius:g} km are linked"


def _prices(cells: Cells, role: str, options: Options) -> Floats:
    """Each site's price for a role.

    A site with no price gets the option's value. It gets NaN if the option is unset, which stands for
    the price of a fetch.
    """
    prices = cells.numbers(role)
    if (usual := getattr(options, role)) is not None:
        prices = prices.fill_null(usual)
    allowed = prices.is_between(0, limits.MAX_VALUE)
    if role == "caching_cost":
        allowed |= prices == np.inf
    cells.require(
        allowed.fill_null(True),
        f"the {role} must be at least 0, and only a caching cost may be inf",
    )
    return prices.to_numpy(writable=True)


def _capacities(cells: Cells) -> Floats:
    """Each site's capacity, with NaN for an empty cell."""
    capacities = cells.numbers("capacity")
    cells.require(capacities.fill_null(0) >= 0, "a capacity cannot be negative")
    return capacities.to_numpy(writable=True)
