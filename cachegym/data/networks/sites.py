"""Topologies in tables: sites with coordinates, and edge lists."""

import warnings

import numpy as np
import polars as pl

from cachegym.data.decoding.table import LINE, Table
from cachegym.data.decoding.values import Numbers
from cachegym.data.networks.geography import check_coordinates, great_circle_km, map_positions
from cachegym.data.networks.graphs import fill_lengths
from cachegym.data.networks.linking import check_stations, connect
from cachegym.options import Options
from cachegym.scenarios.parts import Network
from cachegym.support import limits
from cachegym.support.arrays import Floats

Roles = dict[str, list[int]]


def site_network(table: Table, roles: Roles, options: Options) -> Network:
    """Sites linked to their nearest `neighbors`, or else to all within the `radius`."""
    frame = _read(table, roles)
    check_stations(table.path, len(frame))
    place = [
        _numbers(table, frame, role, options, grouped=False) for role in ("latitude", "longitude")
    ]
    check_coordinates(table, place[0], place[1], frame[LINE])
    _require(table, frame, place[0].is_not_null(), "the site has no coordinates")
    coordinates = np.column_stack([axis.to_numpy() for axis in place])
    lengths = great_circle_km(coordinates[:, None], coordinates[None])
    np.fill_diagonal(lengths, np.inf)
    if options.neighbors:
        closest = np.argsort(lengths, axis=1, kind="stable")[:, : options.neighbors]
        ends = np.column_stack([np.arange(len(frame)).repeat(closest.shape[1]), closest.ravel()])
        rule = f"each site is linked to its {options.neighbors} nearest"
    else:
        ends = np.argwhere(np.triu(lengths < options.radius, 1))
        rule = f"sites nearer than {options.radius:g} km are linked"
    numbers = pl.Series(range(len(frame))).cast(pl.String)
    ids = frame["id"].fill_null(numbers) if "id" in roles else numbers
    names = frame["name"].fill_null(ids) if "name" in roles else ids
    network = connect(names.to_list(), ends.astype(np.int32), lengths[ends[:, 0], ends[:, 1]])
    prices = {
        role: _prices(table, frame, role, options)
        for role in ("caching_cost", "origin_cost")
        if role in roles
    }
    return network._replace(
        ids=tuple(ids),
        coordinates=coordinates,
        positions=map_positions(coordinates),
        caching_cost=prices.get("caching_cost"),
        origin_cost=prices.get("origin_cost"),
        notes=(*network.notes, f"{rule}, at great-circle distances"),
    )


def edge_list_network(table: Table, roles: Roles, options: Options) -> Network:
    """Stations are numbered as they first appear, or in their own order if they are 0 to K − 1."""
    frame = _read(table, roles)
    _require(
        table,
        frame,
        frame["source"].is_not_null() & frame["target"].is_not_null(),
        "a link needs two ends",
    )
    fractional = frame["target"].str.contains(r"^-?\d+[.,]\d*[1-9]\d*$").any()
    if fractional and not frame["source"].str.contains(r"^-?\d").any():
        raise table.error(
            table.first_line, "these look like sites, which need a header such as name,lat,lon"
        )
    pairs = (
        np.column_stack([frame["source"].to_numpy(), frame["target"].to_numpy()]).ravel().tolist()
    )
    names = list(dict.fromkeys(pairs))
    check_stations(table.path, len(names))
    if set(names) == set(numbers := [str(number) for number in range(len(names))]):
        names = numbers
    number = {name: station for station, name in enumerate(names)}
    ends = np.array([number[name] for name in pairs], np.int32).reshape(-1, 2)
    lengths, attribute = np.full(len(ends), np.nan), ""
    if "length" in roles:
        given, attribute = (
            _numbers(table, frame, "length", options),
            table.columns[roles["length"][0]],
        )
        _require(table, frame, given.fill_null(0) >= 0, "a length cannot be negative")
        lengths = given.to_numpy()
    elif unused := [
        name for i, name in enumerate(table.columns) if name and [i] not in roles.values()
    ]:
        warnings.warn(
            f"{table.path}: every link is 1 km long; if {unused[0]!r} holds lengths, name it length",
            stacklevel=2,
        )
    lengths, note = fill_lengths(lengths, ends, np.full((len(names), 2), np.nan), attribute)
    network = connect(names, ends, lengths)
    return network._replace(notes=(*network.notes, note))


def _read(table: Table, roles: Roles) -> pl.DataFrame:
    pieces = list(table.read(sorted({at[0] for at in roles.values()})))
    if not pieces:
        raise table.error(table.first_line, "the table has no rows")
    return pl.concat(pieces).select(
        LINE, *(pl.col(str(at[0])).alias(role) for role, at in roles.items())
    )


def _numbers(
    table: Table, frame: pl.DataFrame, role: str, options: Options, grouped: bool = True
) -> pl.Series:
    column = Numbers(table, role, options.decimal, grouped)
    column.add(frame[role], frame[LINE])
    return column.finish()


def _prices(table: Table, frame: pl.DataFrame, role: str, options: Options) -> Floats:
    """A site with no price takes the option's value."""
    prices = _numbers(table, frame, role, options).fill_null(getattr(options, role))
    allowed = prices.is_between(0, limits.MAX_VALUE)
    if role == "caching_cost":
        allowed |= prices == np.inf
    _require(
        table, frame, allowed, f"the {role} must be at least 0, and only a caching cost may be inf"
    )
    return prices.to_numpy(writable=True)


def _require(table: Table, frame: pl.DataFrame, fine: pl.Series, rule: str) -> None:
    if not fine.all():
        raise table.error(frame[LINE].filter(~fine)[0], rule)
