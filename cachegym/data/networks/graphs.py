"""networkx graphs, and the formats that networkx reads."""

import json
import math
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from cachegym.data.decoding.columns import NETWORK_NAMES, plain
from cachegym.data.networks.geography import great_circle_km, map_positions
from cachegym.data.networks.linking import check_stations, connect
from cachegym.scenarios.parts import Network
from cachegym.support.arrays import Floats, Ids
from cachegym.support.errors import InputError

_GML_START = re.compile(r"^\s*graph\s*\[", re.MULTILINE)


def parse_graph(text: str, path: Path) -> tuple[str, nx.Graph] | None:
    """The format and the graph, if the text is GraphML, GML or node-link JSON."""
    text = text.strip()
    kind = {"<": "GraphML", "{": "node-link JSON"}.get(text[:1], "GML")
    if kind == "GML" and not _GML_START.search(text[:10_000]) and ".gml" not in path.suffixes:
        return None
    try:
        if kind == "GML":
            # networkx refuses parallel links unless they are declared.
            undeclared = re.sub(r"^[ \t]*multigraph[ \t]+\d[ \t]*$", "", text, flags=re.MULTILINE)
            declared = _GML_START.sub(r"\g<0> multigraph 1 ", undeclared, count=1)
            return kind, nx.parse_gml(declared, label=None)
        if kind == "GraphML":
            if "<!ENTITY" in text:
                raise ValueError("it declares XML entities")
            with warnings.catch_warnings(action="ignore"):
                return kind, nx.parse_graphml(text, force_multigraph=True)
        document = json.loads(text)
        return kind, nx.node_link_graph(document, edges="edges" if "edges" in document else "links")
    except Exception as error:  # these parsers let nearly every built-in error through
        where = re.sub(r"at \((\d+), (\d+)\)", r"at line \1, column \2", str(error))
        raise InputError(f"{path}: not a whole {kind} file: {where}") from None


def graph_network(graph: nx.Graph, source: object) -> Network:
    """The network of a graph's nodes and links; `source` is what errors call it."""
    check_stations(source, len(graph))
    nodes, number = list(graph.nodes(data=True)), {node: i for i, node in enumerate(graph)}
    names = [str(_attribute(data, ("label", "name"), node)).strip() for node, data in nodes]
    coordinates = np.array(
        [
            [
                _number(data, NETWORK_NAMES[axis], f"{source}: node {node!r}")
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
    # One attribute serves all links, so that km are never mixed with milliseconds.
    present = {plain(key) for _, _, data in edges for key in data}
    attribute = [name for name in NETWORK_NAMES["length"] if name in present][:1]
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


def fill_lengths(
    lengths: Floats, ends: Ids, coordinates: Floats, attribute: str
) -> tuple[Floats, str]:
    """A missing length is the great-circle distance, or else the median of the others, or else 1."""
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
    told = ", ".join(f"{count:,} {how}" for how, count in counts.items() if count)
    return np.where(missing, median, lengths), f"link lengths: {told or 'none'}"


def _attribute(data: Mapping[Any, Any], names: Sequence[str], default: Any = None) -> Any:
    values = {
        plain(key): value for key, value in data.items() if not (value is None or str(value) == "")
    }
    return next((values[name] for name in names if name in values), default)


def _number(data: Mapping[Any, Any], names: Sequence[str], owner: str) -> float:
    value = _attribute(data, names, math.nan)
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{owner} has {names[0]} {value!r}, which is not a number") from None


def _positions(known: Floats, network: Network) -> Floats:
    """A station without coordinates is drawn among the nearest three that have them."""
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
