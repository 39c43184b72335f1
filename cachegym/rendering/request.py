"""The request that a frame shows. All problems use it, for both pictures and text."""

from typing import NamedTuple

from cachegym.core.engine import Episode
from cachegym.instance import Instance
from cachegym.support.arrays import Bools, Floats


class ShownRequest(NamedTuple):
    """The request that was answered last. Before the first step, it is the first request."""

    instance: Instance
    title: str
    outcome: str
    station: int
    cached: int  # where a copy was made; K for nowhere
    path: list[int]  # from the source to the station; it starts at K for the origin
    holders: Bools  # (K,): which stations hold the requested content


def shown_request(
    episode: Episode, time: int, holders: Bools, step: tuple[int, int] | None, change: str
) -> ShownRequest:
    """Describe request number `time`.

    `step` has the station that cached the content and the station that served it. `change`
    describes the caching in words.
    """
    instance = episode.instance
    k, names = instance.n_stations, station_names(instance)
    station, j = int(instance.request_stations[time]), int(instance.request_contents[time])
    cached, path, outcome = k, [], "waiting for an action"
    if step is not None:
        (cached, source), retrieval = step, episode.costs(j).retrieval
        path = [k, station] if source == k else _path(instance, retrieval, source, station)
        cost = episode.costs(j).origin[station] if source == k else retrieval[station, source]
        route = " → ".join("origin" if stop == k else names[stop] for stop in path)
        served = "served locally" if source == station else f"served {route} at {cost:.4g} per unit"
        outcome = "; ".join(filter(None, (change, served)))
    return ShownRequest(
        instance,
        f"request {time + 1:,} of {instance.n_requests:,}: station {names[station]} asks "
        f"for content {content_name(instance, j)}",
        f"{outcome}; running cost {episode.total_cost:,.6g}",
        station,
        cached,
        path,
        holders,
    )


def content_name(instance: Instance, content: int) -> str:
    """A content's name, or else its number."""
    return _printable(instance.content_names[content] if instance.content_names else str(content))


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
        import networkx as nx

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
