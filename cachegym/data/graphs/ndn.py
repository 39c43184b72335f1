"""The topology files of ndnSIM and Mini-NDN. Text that does not fit raises a built-in error."""

import re

import networkx as nx

_IN_MS = {"ns": 1e-6, "us": 1e-3, "ms": 1.0, "s": 1e3}


def ndnsim(text: str) -> nx.Graph:
    """Parse ndnSIM's format.

    Rows under `router` are `name comment y x`. Rows under `link` are `source target bandwidth metric
    delay ...`.
    """
    sections = _sections(text, r"(router|link)")
    links = [(row[0], row[1], row[4] if len(row) > 4 else None) for row in sections["link"]]
    return _graph([row[0] for row in sections["router"]], links)


def mini_ndn(text: str) -> nx.Graph:
    """Parse Mini-NDN's format.

    Rows under `[nodes]` and `[switches]` are `name: ...`. Rows under `[links]` are `source:target
    delay=10ms ...`.
    """
    sections = _sections(text, r"\[(\w+)\]")
    nodes = [row[0].split(":")[0] for row in sections["nodes"] + sections.get("switches", [])]
    links = []
    for ends, *settings in sections["links"]:
        source, _, target = ends.partition(":")
        delays = [each.removeprefix("delay=") for each in settings if each.startswith("delay=")]
        links.append((source, target, delays[0] if delays else None))
    return _graph(nodes, links)


def _sections(text: str, mark: str) -> dict[str, list[list[str]]]:
    """The words of each line, by the name of its section."""
    sections: dict[str, list[list[str]]] = {}
    rows: list[list[str]] = []
    for line in map(str.strip, text.splitlines()):
        if found := re.fullmatch(mark, line):
            rows = sections.setdefault(found[1], [])
        elif line and line[0] not in "#;":
            rows.append(line.split())
    return sections


def _graph(nodes: list[str], links: list[tuple[str, str, str | None]]) -> nx.Graph:
    graph = nx.MultiGraph()
    graph.add_nodes_from(nodes)
    for source, target, delay in links:
        if source not in graph or target not in graph:
            raise ValueError(f"an end of the link from {source!r} to {target!r} is not a node")
        graph.add_edge(source, target, **({} if delay is None else {"delay": _milliseconds(delay)}))
    return graph


def _milliseconds(delay: str) -> float:
    if not (found := re.fullmatch(r"([\d.]+)([num]?s)", delay)):
        raise ValueError(f"the delay {delay!r} is not a time such as 10ms")
    return float(found[1]) * _IN_MS[found[2]]
