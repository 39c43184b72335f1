"""The `topology` option: a topohub key, a file or a networkx graph."""

import functools
import importlib.resources
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import networkx as nx
from numpy.random import Generator

from cachegym.data.decoding.columns import NETWORK_NAMES, find_columns, header_words
from cachegym.data.decoding.delimited import open_delimited
from cachegym.data.decoding.text import TextFile
from cachegym.data.forks import with_polars
from cachegym.data.networks.graphs import graph_network, parse_graph
from cachegym.data.networks.sites import edge_list_network, site_network
from cachegym.options import Options, path, refuse
from cachegym.scenarios.parts import Network
from cachegym.support.errors import InputError, nearest_name

_SITE_ROLES = ("latitude", "longitude", "id", "name", "caching_cost", "origin_cost")
_LINK_ROLES = ("source", "target", "length")


@dataclass(frozen=True)
class FixedTopology:
    """A topology part that gives the same network for every seed."""

    network: Network

    def __call__(self, rng: Generator, options: Options) -> Network:
        return self.network


def topology_part(options: Options, given: Mapping[str, Any]) -> FixedTopology:
    """The topology part for `options.topology`."""
    topology, has_links = options.topology, True
    if isinstance(topology, nx.Graph):
        name, network = "the graph", graph_network(topology, "the topology graph")
    elif (file := path("topology", topology)).exists():
        name, (network, has_links) = file.name, with_polars(_read_file, file, options)
    else:
        name, network = str(topology), _topohub(str(topology))
    if has_links:
        refuse(given, {"radius", "neighbors"}, "the topology has its own links")
    elif options.neighbors:
        refuse(given, {"radius"}, "sites are linked by neighbors or by radius, not both")
    if network.caching_cost is not None:
        refuse(given, {"prices"}, "the table of sites has its own prices")
    for name_of_price in ("caching_cost", "origin_cost"):
        prices = getattr(network, name_of_price)
        if prices is not None and getattr(options, name_of_price) not in prices:
            refuse(given, {name_of_price}, "the table has this price for every site")
    return FixedTopology(network._replace(notes=tuple(f"{name}: {note}" for note in network.notes)))


def _read_file(file: Path, options: Options) -> tuple[Network, bool]:
    """The network, and whether the file gave its links."""
    text = TextFile(file, options.encoding, whole=True)
    content = text.read()
    if parsed := parse_graph(content, file):
        network = graph_network(parsed[1], file)
        return network._replace(notes=(parsed[0], *text.notes, *network.notes)), True
    if content.rstrip().endswith("}") and (graph := _networkx_edge_list(content)):
        network = graph_network(graph, file)
        return network._replace(notes=("a networkx edge list", *text.notes, *network.notes)), True
    layout = (None, None) if options.trace else (options.delimiter, options.header)
    table = open_delimited(text, header_words(NETWORK_NAMES, {}), *layout)
    roles = find_columns(table, NETWORK_NAMES, {})
    named = [i for i, name in enumerate(table.columns) if name]
    unexplained = layout[1] or all(re.fullmatch(r"V?\d", table.columns[i]) for i in named)
    if len(named) in (2, 3) and unexplained and not {"latitude", "longitude"} <= roles.keys():
        roles = {role: [i] for role, i in zip(_LINK_ROLES, named, strict=False)} | roles
    if {"latitude", "longitude"} <= roles.keys():
        kind, used, read = "a table of sites", _SITE_ROLES, site_network
    elif {"source", "target"} <= roles.keys():
        kind, used, read = "an edge list", _LINK_ROLES, edge_list_network  # type: ignore[assignment]
    else:
        raise table.error(
            table.first_line,
            "not a topology: expected GraphML, GML, links as source, target and perhaps length, "
            "or sites with latitude and longitude",
        )
    roles = {role: roles[role] for role in used if role in roles}
    network = read(table, roles, options)
    told = ", ".join(f"{role}={table.columns[at[0]]}" for role, at in roles.items())
    notes = (f"{kind} in {table.kind}; columns used: {told}", *table.notes, *network.notes)
    return network._replace(notes=notes), "source" in roles


def _networkx_edge_list(content: str) -> nx.Graph | None:
    """What `networkx.write_edgelist` writes: two nodes and a dict of attributes on each line."""
    try:
        return nx.parse_edgelist(
            content.replace("np.float64", "").splitlines(), create_using=nx.MultiGraph
        )
    except (TypeError, ValueError):
        return None


@functools.lru_cache(maxsize=8)
def _topohub(key: str) -> Network:
    import topohub

    if key not in (keys := _topohub_keys()):
        raise InputError(
            f"topology {key!r} is neither a file nor a topohub key; the nearest key is "
            f"{nearest_name(key, keys)!r}"
        )
    graph = nx.node_link_graph(topohub.get(key), edges="edges")
    places = dict(graph.nodes(data="pos"))
    on_globe = all(
        place and abs(place[0]) <= 180 and abs(place[1]) <= 90 for place in places.values()
    )
    if on_globe and not key.startswith("gabriel/"):
        for node, (longitude, latitude) in places.items():
            graph.nodes[node].update(latitude=latitude, longitude=longitude)
    return graph_network(graph, key)


def _topohub_keys() -> set[str]:
    folder = Path(str(importlib.resources.files("topohub")), "data")
    return {file.relative_to(folder).with_suffix("").as_posix() for file in folder.rglob("*.json")}
