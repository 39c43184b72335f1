"""Reading graph files. Where networkx does not follow a format's specification, this code corrects
it.
"""

import json
import re
import warnings
from collections.abc import Callable
from typing import Any
from xml.etree import ElementTree

import networkx as nx

from cachegym.data.graphs import generators, ndn
from cachegym.data.graphs.linking import check_stations
from cachegym.support import limits
from cachegym.support.errors import InputError

_GML_START = re.compile(r'^(?:[^#"\n]*"[^"\n]*")*[ \t]*graph\s*\[', re.MULTILINE)
_GML_REAL = re.compile(
    r'("[^"]*"|#.*)|(?<=\s)([-+]?\d+)([eE][-+]?\d+)|(?<=\s)(NaN|-?Inf)(?=[\s\]])'
)
_NODE = {"GML": r"\bnode\s*\[", "GraphML": r"<(\w+:)?node\s", "SNDlib XML": r"<node\s"}
_AS_GRAPHML = "save it as GraphML or as an edge list"
_NOT_READ = {
    r"(?s:.{0,2000})<gexf\b": f"a GEXF file; {_AS_GRAPHML}",
    r"(?s:.{0,2000})<kml\b": "a KML file; save its places as GeoJSON or CSV",
    r"(strict +)?(di)?graph\b[^\n\[{]*\s*\{": f"a Graphviz file; {_AS_GRAPHML}",
    r"(?i:\*(network|vertices)\s)": f"a Pajek file; {_AS_GRAPHML}",
    r"\d+ @\S+.*\(\d+\).*->": "a Rocketfuel router map, which has no lengths; use the same "
    "network's latencies.intra or weights.intra",
    r"(?s:.{0,2000})\nEDGE_WEIGHT_TYPE *:": "a TSPLIB file; keep the rows of its nodes, under the "
    "header id x y",
    r"(c( .*)?\n)*+p (sp|edge) \d+ \d+": "a DIMACS graph; keep its links, without their first letter",
    r"(node \d+.*\n)++\s*\d+,\d+ ": "p2psim's King latencies; keep the pairs, with a space for the "
    "comma and without the negative ones",
    r"(#.*\n)*+([TM]\t.*\n)++[DI]\t\d": "CAIDA's AS links; keep columns 1 and 2 of the rows that begin "
    "with D, or use a caida/ key of topohub",
    r"(#.*\n)*+(node(\.\w+)? N|link L)\d+": "part of CAIDA's ITDK, whose millions of routers are too "
    "many; use a caida/ key of topohub, or cut out an edge list",
}


def parse_graph(text: str, source: object) -> tuple[str, nx.Graph] | None:
    """The name of the format and the graph, or None if the text is a table."""
    text = text.strip()
    for mark, kind in _NOT_READ.items():
        if re.match(mark, text):
            raise InputError(f"{source}: not a topology that cachegym reads, but {kind}")
    for kind, fits, parse in _FORMATS:
        if fits(text) or (kind == "GML" and re.search(r"\.gml(\.\w+)?$", str(source))):
            _check_size(text, kind, source)
            try:
                return kind, parse(text)
            except MemoryError:
                raise
            except Exception as error:  # these parsers can raise nearly any built-in error
                where = re.sub(r"at \((\d+), (\d+)\)", r"at line \1, column \2", str(error))
                reason = f"it lacks {where}" if isinstance(error, KeyError) else where
                raise InputError(f"{source}: not a whole {kind} file: {reason}") from None
    return None


def _check_size(text: str, kind: str, source: object) -> None:
    """Refuse a graph that is too large before it is parsed, which would take minutes."""
    advice = "save it as an edge list, which needs less"
    limits.check_memory(f"{source}: this {kind} file", 50 * len(text), advice)
    if kind in _NODE and len(text) > 2**22:
        check_stations(source, re.subn(_NODE[kind], "", text)[1] or 1)


def _gml(text: str) -> nx.Graph:
    # networkx reads 1e-05 as 1 followed by a key e, and refuses parallel links unless declared.
    text = _GML_REAL.sub(lambda m: m[1] or (m[4] and m[4].upper()) or f"{m[2]}.0{m[3]}", text)
    text = re.sub(r"^[ \t]*multigraph[ \t]+\d[ \t]*$", "", text, flags=re.MULTILINE)
    return nx.parse_gml(_GML_START.sub(r"\g<0> multigraph 1 ", text, count=1), label=None)


def _xml(text: str) -> ElementTree.Element:
    if "<!ENTITY" in text:
        raise ValueError("it declares XML entities")
    return ElementTree.fromstring(text)


def _graphml(text: str) -> nx.Graph:
    root = _xml(text)
    if root.tag == "graphml":
        root = _xml(text.replace("<graphml", f'<graphml xmlns="{nx.GraphMLReader.NS_GRAPHML}"', 1))
    edges = root.findall(".//{*}edge")
    for number, edge in enumerate(edges):  # without ids, networkx merges parallel links
        edge.set("id", str(number))
        edge.attrib.pop("directed", None)
    for key in root.iterfind("{*}key"):
        key.attrib.setdefault("attr.name", key.get("id", ""))
        if default := key.findtext("{*}default", "").strip():  # networkx does not apply it
            kinds = ["node", "edge"] if key.get("for", "all") == "all" else [key.get("for")]
            for owner in (each for kind in kinds for each in root.findall(f".//{{*}}{kind}")):
                if key.get("id") not in [data.get("key") for data in owner]:
                    tag = key.tag.removesuffix("key") + "data"
                    ElementTree.SubElement(owner, tag, key=key.get("id", "")).text = default
        for element in key.findall("{*}default"):
            key.remove(element)
    with warnings.catch_warnings(action="ignore"):
        graph = nx.parse_graphml(ElementTree.tostring(root), force_multigraph=True)
    if graph.number_of_edges() < len(edges) or len(graph) < len(root.findall(".//{*}node")):
        raise ValueError(
            "it holds nested or several graphs, or repeats a node; save one flat graph"
        )
    return graph


def _node_link(text: str) -> nx.Graph:
    document = json.loads(text)
    nodes, links = document["nodes"], document["edges" if "edges" in document else "links"]
    ids = [node.get("id", number) for number, node in enumerate(nodes)]
    # Links give their ends by id, by position (in d3 and networkx 1), or by name.
    ends = {str(link[end]) for link in links for end in ("source", "target")}
    by: dict[str, Any] = {}
    for keys in (ids, range(len(nodes)), [node.get("name") for node in nodes]):
        if not by and ends <= set(map(str, keys)):
            by = dict(zip(map(str, keys), ids, strict=True))
    for number, link in enumerate(links):  # a key for each link, so that none is lost
        link.update(
            {end: by.get(str(link[end]), link[end]) for end in ("source", "target")}, key=number
        )
    return nx.node_link_graph({**document, "multigraph": True, "edges": links}, edges="edges")


def _networkx_edge_list(text: str) -> nx.Graph:
    """Parse the output of `networkx.write_edgelist`: two nodes and a dict of attributes on each line."""
    lines = re.sub(r"np\.(float|int)\d+", "", text).splitlines()
    return nx.parse_edgelist(lines, create_using=nx.MultiGraph)


def _begins(pattern: str) -> Callable[[str], object]:
    return re.compile(pattern).match


# A table's first name may begin with < or { too, so the patterns test more than one character.
_FORMATS: list[tuple[str, Callable[[str], object], Callable[[str], nx.Graph]]] = [
    (
        "SNDlib XML",
        _begins(r"(?=<)(?s:.{0,2000})<network\b"),
        lambda text: generators.sndlib_xml(_xml(text)),
    ),
    ("GraphML", _begins(r"<([?!]|(\w+:)?graphml\b|html\b)"), _graphml),
    ("node-link JSON", _begins(r'\{\s*["}]'), _node_link),
    ("SNDlib", _begins(r"\?SNDlib|(#.*\n|\n)*+NODES \("), generators.sndlib),
    ("BRITE", _begins(r"Topology: *\("), generators.brite),
    ("ndnSIM", _begins(r"(#.*\n|\s)*+router\s*\n(?s:.*)\n\s*link\s*(\n|$)"), ndn.ndnsim),
    ("Mini-NDN", _begins(r"([#;].*\n|\s)*+\[nodes\]\s*\n\s*(#.*\n\s*)*[\w.-]+:"), ndn.mini_ndn),
    ("GML", lambda text: _GML_START.search(text, 0, 100_000), _gml),
    ("Inet", generators.is_inet, generators.inet),
    (
        "networkx edge list",
        _begins(r"(#.*\n|\n)*+(\S+[ \t]+){2}\{(.*:.*)?\} *(\n|$)"),
        _networkx_edge_list,
    ),
]
