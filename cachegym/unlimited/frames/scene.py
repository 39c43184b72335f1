"""What a frame shows, whichever way it is drawn."""

from typing import NamedTuple

import networkx as nx
import numpy as np

from cachegym.instance import Bools, Floats, Instance, row_of, tables
from cachegym.unlimited import batch
from cachegym.unlimited.dynamics import COUNT, DISTANCE, holders
from cachegym.unlimited.engine import Engine


class Scene(NamedTuple):
    """The request that was answered last, or before any step the first one, and its content."""

    instance: Instance
    title: str
    outcome: str
    station: int
    cached: int  # K for nowhere
    path: list[int]  # from the source to the station; it starts at K for the origin
    holders: Bools
    potentials: Floats
    caching_cost: Floats


def scene_of(engine: Engine, episode: int) -> Scene:
    """The scene of one of an engine's episodes."""
    engine.require_reset()
    arrays, instance, k = engine.batch, engine.instance(episode), engine.n_stations
    ledger = arrays.ledgers[episode]
    pending, source = int(ledger[batch.TIME]), int(ledger[batch.LAST_SOURCE])
    time = pending if source < 0 else pending - 1
    while ledger[batch.ONLY_CONTENT] not in (-1, instance.request_contents[time]):
        time -= 1
    station, j = int(instance.request_stations[time]), int(instance.request_contents[time])
    retrieval, origin, caching = (row_of(table, j) for table in tables(instance)[:3])
    state = arrays.states[episode, arrays.slots[episode, j] - 1]
    counts = state[COUNT].copy()
    if time < pending < instance.n_requests and instance.request_contents[pending] == j:
        counts[instance.request_stations[pending]] -= 1  # that request is not shown yet
    asked = np.flatnonzero(counts)
    potentials = counts[asked] @ np.maximum(state[DISTANCE, asked, None] - retrieval[asked], 0)
    names = station_names(instance)
    content = instance.content_names[j] if instance.content_names else str(j)
    cached, path, outcome = k, [], "waiting for an action"
    if source >= 0:
        cached = int(ledger[batch.LAST_CACHED])
        path = [k, station] if source == k else _path(instance, retrieval, source, station)
        cost = origin[station] if source == k else retrieval[station, source]
        route = " → ".join("origin" if stop == k else names[stop] for stop in path)
        outcome = f"cached at {names[cached]}; " if cached < k else ""
        outcome += (
            "served locally" if source == station else f"served {route} at {cost:.4g} per unit"
        )
    return Scene(
        instance,
        f"request {time + 1:,} of {instance.n_requests:,}: station {names[station]} asks "
        f"for content {_printable(content)}",
        f"{outcome}; running cost {ledger[batch.TOTAL_COST]:,.6g}",
        station,
        cached,
        path,
        holders(state),
        potentials,
        caching,
    )


def station_names(instance: Instance) -> list[str]:
    """The stations' names, or else their numbers."""
    return [_printable(str(name)) for name in instance.names or range(instance.n_stations)]


def _printable(name: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in name[:40])


def _path(instance: Instance, retrieval: Floats, source: int, station: int) -> list[int]:
    """The cheapest path over the links, or a straight line if no links give that cost."""
    if source == station:
        return [station]
    if instance.links is not None:
        graph = nx.Graph()
        # Only links between stations on some cheapest path can matter.
        on_way = retrieval[station] + retrieval[:, source] <= retrieval[station, source] * (
            1 + 1e-9
        )
        graph.add_nodes_from([source, station])
        graph.add_edges_from(instance.links[on_way[instance.links].all(axis=1)].tolist())
        if nx.has_path(graph, source, station):
            return nx.shortest_path(graph, source, station, weight=lambda u, v, _: retrieval[v, u])
    return [source, station]
