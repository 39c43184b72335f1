"""The topologies that come with topohub."""

import functools
import importlib.resources
import itertools
from pathlib import Path

import networkx as nx

from cachegym.data.columns.roles import ChosenColumns
from cachegym.data.graphs.conversion import graph_network
from cachegym.scenarios.parts import Network
from cachegym.support.errors import InputError, nearest_name


def topohub_network(key: str, chosen: ChosenColumns) -> Network:
    """The network of a key such as topozoo/Geant2012."""
    return _network(key, tuple((role, tuple(parts)) for role, parts in chosen.items()))


@functools.lru_cache(maxsize=8)
def _network(key: str, chosen: tuple[tuple[str, tuple[str | int, ...]], ...]) -> Network:
    import topohub

    if key not in (keys := _keys()):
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
    waypoints = {node for node, kind in graph.nodes(data="type") if "Waypoint" in str(kind)}
    graph = _without(waypoints, graph) if waypoints else graph
    network = graph_network(graph, key, {role: list(parts) for role, parts in chosen})
    note = f"{len(waypoints):,} waypoints of sea cables count toward lengths, but are not stations"
    return network._replace(notes=(*network.notes, *[note] * bool(waypoints)))


def _without(waypoints: set[object], graph: nx.Graph) -> nx.Graph:
    """The graph without its waypoints.

    The stations that one cable joins are linked directly, at their distance along the cable.
    """
    stations = nx.MultiGraph(graph)
    stations.remove_nodes_from(waypoints)
    for cable in nx.connected_components(graph.subgraph(waypoints)):
        ends = sorted(nx.node_boundary(graph, cable))
        along = nx.Graph(graph.edges(cable, data=True))
        lengths = {end: nx.shortest_path_length(along, end, weight="dist") for end in ends}
        stations.add_edges_from(
            (one, other, {"dist": lengths[one][other]})
            for one, other in itertools.combinations(ends, 2)
        )
    return stations


def _keys() -> set[str]:
    folder = Path(str(importlib.resources.files("topohub")), "data")
    return {file.relative_to(folder).with_suffix("").as_posix() for file in folder.rglob("*.json")}
