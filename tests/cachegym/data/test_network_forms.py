"""Matrices, capacities, `columns` for a topology, and graph formats by their specifications."""
# ruff: noqa: E501

import json

import networkx as nx
import numpy as np
import pytest
import topohub

from cachegym import InputError, make_instance

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

INF = np.inf
FOUR = [[0, 12, 30, 25], [12, 0, 21, 33], [30, 21, 0, 14], [25, 33, 14, 0]]


@pytest.fixture
def load(write):
    return lambda content, **options: make_instance(topology=write(content), link_cost=1, **options)


def table(rows, top=None, side=None, delimiter=","):
    rows = [[name, *row] for name, row in zip(side, rows, strict=True)] if side else rows
    return "".join(delimiter.join(map(str, row)) + "\n" for row in [top] * bool(top) + rows)


def changed(change):
    return [[change(i, j, value) for j, value in enumerate(row)] for i, row in enumerate(FOUR)]


MATRICES = {
    "names on top": (table(FOUR, "abcd"), "abcd"),
    "names at the side": (table(FOUR, side="abcd"), "abcd"),
    "names like roles": (table(FOUR, ["from", *"uvxy"], "uvxy"), "uvxy"),
    "no corner": (table(FOUR, "abcd", "abcd", " "), "abcd"),
    "columns in another order": (table([row[::-1] for row in FOUR], ["", *"dcba"], "abcd"), "abcd"),
    "names in another case": (table(FOUR, ["", *"ABCD"], "abcd"), "abcd"),
    "trailing separators": (table(FOUR).replace("\n", ",\n"), "0123"),
    "pandas": (table(FOUR, ["", *"0123"], "0123"), "0123"),
    "pandas without its index": (table(FOUR, "0123"), "0123"),
    "numbered from 1": (table(FOUR, ["id", *"1234"], "1234"), "1234"),
    "numpy": (table(changed(lambda i, j, v: f"{v:.18e}"), delimiter=" "), "0123"),
    "decimal commas": (table(changed(lambda i, j, v: f"{v},0"), delimiter=";"), "0123"),
    "an empty diagonal": (table(changed(lambda i, j, v: v or "")), "0123"),
    "dashes": (table(changed(lambda i, j, v: v or "-"), ["", *"abcd"], "abcd"), "abcd"),
    "a latency to itself": (table(changed(lambda i, j, v: v or 2)), "0123"),
    "the lower triangle": (table(changed(lambda i, j, v: v if i >= j else "")), "0123"),
    "the upper triangle": (table(changed(lambda i, j, v: v * (i < j))), "0123"),
}


@pytest.mark.parametrize("form", MATRICES)
def test_every_form_gives_the_same_matrix(load, form):
    instance = load(MATRICES[form][0])
    assert (instance.retrieval_cost.tolist(), "".join(instance.names)) == (FOUR, MATRICES[form][1])


def test_one_way_matrices_and_missing_entries(load):
    one_way = [[0, 10, 90], [11, 0, 20], [31, 22, 0]]
    assert load(table(one_way)).retrieval_cost.tolist() == one_way
    assert load("0 5\n5 0\n").retrieval_cost.max() == 5
    gaps = load(",a,b,c\na,0,1,\nb,-1,0,2\nc,inf,4,0\n")
    assert gaps.retrieval_cost.tolist() == [[0, 1, 3], [INF, 0, 2], [INF, 4, 0]]
    weighted = nx.Graph([(0, 1, {"weight": 2}), (1, 2, {"weight": 3}), (2, 3, {"weight": 4})])
    with pytest.warns(UserWarning, match="6 zeros.*missing links"):
        adjacency = load(table(nx.to_numpy_array(weighted).tolist()))
    np.testing.assert_array_equal(adjacency.retrieval_cost, nx.floyd_warshall_numpy(weighted))
    with pytest.warns(UserWarning, match="in one place"):
        assert load("0 0 7\n0 0 7\n7 7 0\n").retrieval_cost[0].tolist() == [0, 0, 7]


def test_links_are_not_taken_for_something_else(load):
    assert load("0 1 5\n1 2 7\n2 0 4\n").retrieval_cost[0].tolist() == [0, 5, 4]
    assert load("3 3\n0 1 5\n1 2 7\n2 0 4\n").retrieval_cost[0].tolist() == [0, 5, 4]
    assert load("0 1\t5\n1 2\t7\n").retrieval_cost[0].tolist() == [0, 5, 12]
    assert load("a,b,NaN,\nb,c,7,\n").retrieval_cost[0].tolist() == [0, 7, 14]
    assert load("1.1 1.2\n1.2 1.3\n").names == ("1.1", "1.2", "1.3")
    assert load("A,+x B,+y 2\nB,+y C,+z 3\n").names == ("A,+x", "B,+y", "C,+z")
    with pytest.warns(UserWarning, match="may be a matrix"):
        assert load("0 1 5\n2 0 3\n1 2 0\n").retrieval_cost[0].tolist() == [0, 3, 3]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a b 0\nb c 0\n", "every link is 0 km.*length=none"),
        ('{"nodes": [{"id": 1}, {"id": 2}], "links": []}', "no links at all"),
        ("id,x,y\n0,0,1\nTotal,0,1.5\n", "last row, Total"),
        ("x,y\n144.96,-37.81\n144.97,-37.82\n", "may be degrees"),
        ("1 30 40\n2 55 60\n3 70 15\n", "3 islands; if the rows are sites"),
    ],
)
def test_doubts_are_warnings_and_notes(load, content, message):
    with pytest.warns(UserWarning, match=message) as caught:
        instance = load(content)
    assert str(caught[0].message) in instance.notes


def test_columns_of_a_topology(load, write):
    links = "p,q,km,delay\na,b,100,3\n"
    assert load(links, columns="source=p,target=q,length=delay").retrieval_cost.max() == 3
    assert load("a b -1\n", columns="length=none").retrieval_cost.max() == 1
    trace = write("n,e,url\n0,1,a\n0,0,a\n", "log.csv")
    columns = "latitude=n,longitude=e,site_latitude=2,site_longitude=1,name=0"
    both = load("A,0.001,0.001\nB,0.1,0.002\n", trace=trace, columns=columns)
    assert (both.names, both.request_stations.tolist()) == (("A", "B"), [1, 0])
    graph = nx.Graph([("a", "b", {"km": 100, "Delay": 3})])
    assert (
        make_instance(topology=graph, link_cost=1, columns="length=delay").retrieval_cost.max() == 3
    )
    for topology, columns, message in (
        (graph, "length=rtt", "no attribute 'rtt'.*km, Delay"),
        (graph, "source=a", "a graph takes"),
        (write("from,to,x\na,b,1\n"), "name=x", "an edge list does not use"),
        ("file", "content=x", "content is a column of a trace"),
    ):
        with pytest.raises(InputError, match=message):
            make_instance(topology=topology, columns=columns)


def test_capacities_of_sites(load):
    def sites(*capacities):
        return "x,y,Capacity\n" + "".join(f"{i},0,{each}\n" for i, each in enumerate(capacities))

    assert load(sites(50, 0, "inf"), capacity="sites").capacity.tolist() == [50, 0, INF]
    assert load(sites(50, ""), capacity=70).capacity.tolist() == [50, 70]
    with pytest.warns(UserWarning, match="capacity 70.0 has no effect"):
        assert load(sites(50, 60), capacity=70).capacity.tolist() == [50, 60]
    assert load(sites(50, 60), capacity=70, columns="capacity=none").capacity.max() == 70
    for cell, message in (
        (-1, "line 3: a capacity cannot"),
        ("5 TB", "line 3: cannot read"),
        ("", "every row"),
    ):
        with pytest.raises(InputError, match=message):
            load(sites(50, cell), capacity="sites")
        unlimited = load(sites(50, cell))
        assert unlimited.capacity is None
        assert any('capacity="sites" would use' in note for note in unlimited.notes)


def gml(weight):
    return f'Creator "a 1e5" graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 weight {weight} ] ]'


def graphml(edges, key='for="edge" attr.name="weight"', default=""):
    return (
        f'<graphml xmlns="http://graphml.graphdrawing.org/xmlns"><key id="weight" {key} attr.type="double">'
        f'{default}</key><graph edgedefault="undirected"><node id="a"/><node id="b"/>{edges}</graph></graphml>'
    )


def edge(weight, more=""):
    return f'<edge source="a" target="b" {more}><data key="weight">{weight}</data></edge>'


def node_link(nodes, *links):
    links = [dict(zip(("source", "target", "weight"), link, strict=True)) for link in links]
    return json.dumps({"multigraph": False, "nodes": nodes, "links": links})


@pytest.mark.parametrize(
    ("content", "length"),
    [
        (gml("1e-05"), 1e-5),
        (gml("2E3"), 2e3),
        (gml("1.5e2"), 150),
        ('a\tb\t{"weight": 2}\n', 2),
        (graphml('<edge source="a" target="b"/>' + edge(9), default="<default>4</default>"), 4),
        (graphml('<edge source="a" target="b"/>', 'for="all"', "<default>4</default>"), 4),
        (graphml(edge(2, 'id="e"') + edge(9, 'id="e" directed="true"')), 2),
        (graphml(edge(2)).replace(' xmlns="http://graphml.graphdrawing.org/xmlns"', ""), 2),
        (node_link([{"id": 0}, {"id": 1}], (0, 1, 2), (1, 0, 9)), 2),
        (node_link([{"id": "a"}, {"id": "b"}], (0, 1, 2)), 2),
        (node_link([{"name": "a"}, {"name": "b"}], ("a", "b", 2)), 2),
        (node_link([{"id": [0, 0]}, {"id": [0, 1]}], ([0, 0], [0, 1], 2)), 2),
        ("?SNDlib native format\nNODES (\n a ( 300 0 )\n b ( 0 400 )\n)\nLINKS (\n L ( a b ) 0 ( )\n)", 500),
        ("Topology: ( 2 Nodes, 1 Edges )\nModel ( 1 ): 2\0\n\nNodes: (2)\n0 0 0\n1 1 1\n\nEdges: (1):\n0 0 1 6.5 0\n", 6.5),
    ],
    ids=range(14),
)  # fmt: skip
def test_lengths_follow_the_specifications(load, content, length):
    assert load(content).retrieval_cost.tolist() == [[0, length], [length, 0]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (graphml('<node id="c"><graph><node id="d"/></graph></node>'), "nested"),
        ("3 2\n0 1 1\n1 2 2\n2 3 3\n0 1 5\n", "Inet file: 4 rows were found, but it declares 5"),
        ("0\n12 0\n30 21 0\n", "another number of fields"),
        ("".join(f"1|{i}|-1|bgp\n" for i in range(5_001)), "CAIDA.*limit of 5,000"),
        ("# ITDK\nlink L1:  N1 N2\n", "CAIDA's ITDK.*topohub"),
        ("graph G {\n a -- b\n}", "Graphviz"),
        ('<?xml version="1.0"?><gexf/>', "GEXF"),
        ('{"type": "FeatureCollection", "features": [{"geometry": {"type": "Polygon"}}]}', "feature 1 is a Polygon"),
    ],
    ids=range(8),
)  # fmt: skip
def test_other_files_are_named(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


def test_waypoints_of_cables_are_no_stations():
    graph = nx.node_link_graph(topohub.get("backbone/africa"), edges="edges")
    kept = [i for i, (_, kind) in enumerate(graph.nodes(data="type")) if "Waypoint" not in kind]
    instance = make_instance(topology="backbone/africa", link_cost=1)
    assert instance.n_stations == len(kept) < len(graph)
    expected = nx.floyd_warshall_numpy(graph, weight="dist")[np.ix_(kept, kept)]
    np.testing.assert_allclose(instance.retrieval_cost, expected)
