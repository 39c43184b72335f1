"""The formats of SNDlib, BRITE and Inet. Text that does not fit raises a built-in error."""

import itertools
import math
import re
from collections.abc import Sequence
from xml.etree.ElementTree import Element

import networkx as nx

Places = dict[str, tuple[float, ...]]
_LINE = re.compile(r"\S.*")


def sndlib(text: str) -> nx.Graph:
    """Parse SNDlib's native format.

    Nodes are `name ( longitude latitude )`, and links are `name ( source target ) ...`.
    """
    text = re.sub(r"#.*", "", text)

    def section(name: str) -> list[list[str]]:
        if not (found := re.search(rf"^\s*{name} *\((.*?)^\s*\)", text, re.MULTILINE | re.DOTALL)):
            raise KeyError(name)
        return [words for line in found[1].splitlines() if (words := re.findall(r"[^\s()]+", line))]

    places = {name: tuple(map(float, place)) for name, *place in section("NODES")}
    on_globe = all(abs(x) <= 180 and abs(y) <= 90 for x, y in filter(None, places.values()))
    return _graph(places, [(row[1], row[2], None) for row in section("LINKS")], on_globe)


def sndlib_xml(root: Element) -> nx.Graph:
    """Parse SNDlib's XML format, in which the file says whether its coordinates are degrees."""
    if (nodes := root.find("{*}networkStructure/{*}nodes")) is None:
        raise KeyError("networkStructure")
    places = {
        node.attrib["id"]: tuple(
            float(found)
            for axis in "xy"
            if (found := node.findtext(f"{{*}}coordinates/{{*}}{axis}"))
        )
        for node in nodes
    }
    links = [
        (link.findtext("{*}source", "").strip(), link.findtext("{*}target", "").strip(), None)
        for link in root.iterfind("{*}networkStructure/{*}links/{*}link")
    ]
    return _graph(places, links, nodes.get("coordinatesType") == "geographical")


def brite(text: str) -> nx.Graph:
    """Parse BRITE's format. Nodes are `id x y ...`, and edges are `id from to length ...`."""
    _, n_nodes, nodes, n_edges, edges = re.split(r"\n(?:Nodes|Edges): *\( *(\d+) *\):?", text)
    node_rows, edge_rows = _rows(nodes, int(n_nodes)), _rows(edges, int(n_edges))
    places: Places = {row[0]: (float(row[1]), float(row[2])) for row in node_rows}
    return _graph(places, [(row[1], row[2], float(row[3])) for row in edge_rows])


def is_inet(text: str) -> bool:
    """Whether the text is in Inet's format.

    Such a file gives the numbers of nodes and links, and then lists the nodes from 0. An edge list
    has no such lines.
    """
    if not (counts := re.match(r"(\d{1,9})[ \t]+(\d{1,9})[ \t]*\n", text)):
        return False
    rows = (line[0] for line in _LINE.finditer(text, counts.end()))
    nodes = enumerate(map(str.split, itertools.islice(rows, int(counts[1]))))
    if not all(row[0] == str(i) and len(row) == 3 for i, row in nodes):
        return False
    n_links = sum(1 for _ in rows)
    return n_links > 0 and int(counts[1]) > 1 and int(counts[1]) + n_links != int(counts[2])


def inet(text: str) -> nx.Graph:
    """Parse Inet's format. Nodes are `id x y`, and links are `from to weight`."""
    first, rest = text.split("\n", 1)
    n_nodes, n_links = map(int, first.split())
    rows = _rows(rest, n_nodes + n_links)
    places: Places = {name: (float(x), float(y)) for name, x, y in rows[:n_nodes]}
    return _graph(places, [(u, v, float(weight)) for u, v, weight in rows[n_nodes:]])


def _rows(text: str, declared: int) -> list[list[str]]:
    rows = [line.split() for line in text.splitlines() if line.strip()]
    if len(rows) != declared:
        raise ValueError(f"{len(rows):,} rows were found, but it declares {declared:,}")
    return rows


def _graph(
    places: Places, links: Sequence[tuple[str, str, float | None]], on_globe: bool = False
) -> nx.Graph:
    """Build the graph. In a plane, a link without a length gets the straight-line distance."""
    graph = nx.MultiGraph()
    for name, place in places.items():
        degrees = dict(zip(("longitude", "latitude"), place, strict=False))
        graph.add_node(name, **(degrees if on_globe else {"pos": place}))
    for source, target, length in links:
        ends = places[source], places[target]
        if length is None and all(ends) and not on_globe:
            length = math.dist(*ends)
        graph.add_edge(source, target, **({} if length is None else {"length": length}))
    return graph
