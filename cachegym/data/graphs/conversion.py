"""Converting a networkx graph to a Network."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np

from cachegym.data.columns.roles import ChosenColumns
from cachegym.data.graphs.geography import great_circle_km, map_positions
from cachegym.data.graphs.linking import check_stations, connect
from cachegym.data.tables.names import NETWORK_NAMES, Aliases, normalised
from cachegym.scenarios.parts import Network
from cachegym.support.arrays import Floats, Ids
from cachegym.support.errors import InputError


def graph_network(graph: nx.Graph, source: object, chosen: ChosenColumns) -> Network:
    """The network of a graph's nodes and links. `source` is the graph's name in error messages."""
    check_stations(source, len(graph))
    usual = _attribute_names(graph, source, chosen)
    nodes, number = list(graph.nodes(data=True)), {node: i for i, node in enumerate(graph)}
    names = [str(_attribute(data, usual["name"], node)).strip() for node, data in nodes]
    coordinates = np.array(
        [
            [
                _number(data, usual[axis], f"{source}: node {node!r}")
                for axis in ("latitude", "longitude")
            ]
            for node, data in nodes
        ]
    )
    if (wrong := (np.abs(coordinates) > (90, 360)).any(axis=1)).any():
        raise InputError(
            f"{source}: node {nodes[wrong.argmax()][0]!r} has no latitude and longitude in degrees"
        )
    coordinates[np.isnan(coordinates).any(axis=1)] = np.nan
    edges = list(graph.edges(data=True))
    ends = np.array([(number[u], number[v]) for u, v, _ in edges], np.int32).reshape(-1, 2)
    # All links use the same attribute, so that km are never mixed with milliseconds.
    present = {normalised(key) for _, _, data in edges for key in data}
    attribute = [name for name in usual["length"] if name in present][:1]
    lengths = np.array(
        [_number(data, attribute, f"{source}: link {u!r} - {v!r}") for u, v, data in edges], float
    )
    if (lengths < 0).any():
        u, v, _ = edges[(lengths < 0).argmax()]
        raise InputError(f"{source}: link {u!r} - {v!r} has a negative {attribute[0]}")
    lengths, note = fill_lengths(lengths, ends, coordinates, "".join(attribute))
    network = connect(names, ends, lengths)
    located = np.isfinite(coordinates).any()
    return network._replace(
        ids=tuple(str(node) for node in graph),
        coordinates=coordinates if located else None,
        positions=_positions(map_positions(coordinates), network)
        if located
        else _given_positions(nodes),
        notes=(*network.notes, note, *["links are taken as two-way"] * graph.is_directed()),
    )


def _attribute_names(graph: nx.Graph, source: object, chosen: ChosenColumns) -> Aliases:
    """The attribute names for each role: the one that `columns` chose, or else the usual names."""
    usual = {role: NETWORK_NAMES[role] for role in ("latitude", "longitude", "length")}
    usual["name"] = ["label", "name"]
    for role, parts in chosen.items():
        if role not in usual:
            raise InputError(f"{source}: a graph takes {', '.join(usual)} in columns, not {role}")
        owners = graph.edges(data=True) if role == "length" else graph.nodes(data=True)
        present = {normalised(key): str(key) for *_, data in owners for key in data}
        usual[role] = [normalised(part) for part in parts if part != "none"]
        if not set(usual[role]) <= present.keys():
            found = ", ".join(present.values()) or "none"
            raise InputError(f"{source}: no attribute {parts[0]!r} for the {role}; found: {found}")
    return usual


def fill_lengths(
    lengths: Floats, ends: Ids, coordinates: Floats, attribute: str
) -> tuple[Floats, str]:
    """Fill in the missing lengths, and return a note on how they were filled.

    A missing length becomes the great-circle distance, or else the median of the other lengths, or
    else 1.
    """
    given = ~np.isnan(lengths)
    lengths = np.where(
        given, lengths, great_circle_km(coordinates[ends[:, 0]], coordinates[ends[:, 1]])
    )
    missing, finite = np.isnan(lengths), lengths[np.isfinite(lengths)]
    median = float(np.median(finite)) if finite.size else 1.0
    counts = {
        f"from {attribute!r}, taken as km": given.sum(),
        "by great circle": (~given & ~missing).sum(),
        f"missing, and set to {'the median, ' * bool(finite.size)}{median:g} km": missing.sum(),
    }
    summary = ", ".join(f"{count:,} {how}" for how, count in counts.items() if count)
    return np.where(missing, median, lengths), f"link lengths: {summary or 'none'}"


def _attribute(data: Mapping[Any, Any], names: Sequence[str], default: Any = None) -> Any:
    values = {
        normalised(key): value
        for key, value in data.items()
        if not (value is None or str(value) == "")
    }
    return next((values[name] for name in names if name in values), default)


def _number(data: Mapping[Any, Any], names: Sequence[str], owner: str) -> float:
    value = _attribute(data, names, math.nan)
    try:
        return float(value.removesuffix("ms") if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{owner} has {names[0]} {value!r}, which is not a number") from None


def _positions(known: Floats, network: Network) -> Floats:
    """Positions for drawing. A station without coordinates goes between the nearest three that have
    them.
    """
    located = np.flatnonzero(np.isfinite(known[:, 0]))
    for station in np.flatnonzero(np.isnan(known[:, 0])):
        known[station] = known[located[np.argsort(network.distances[station, located])[:3]]].mean(
            axis=0
        )
    return known


def _given_positions(nodes: list[tuple[Any, dict[str, Any]]]) -> Floats | None:
    try:
        positions = np.array([data["pos"] for _, data in nodes], float)
    except (KeyError, TypeError, ValueError):
        return None
    return (
        positions if positions.shape == (len(nodes), 2) and np.isfinite(positions).all() else None
    )
