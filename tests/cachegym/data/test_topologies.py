import json

import networkx as nx
import numpy as np
import pytest
import topohub

import cachegym
from cachegym import InputError, make_instance
from cachegym.data.graphs.geography import great_circle_km
from support.fuzzing import count_refusals

INF = np.inf
EXPECTED = [
    [0, 2, 2, INF, INF],
    [2, 0, 0, INF, INF],
    [2, 0, 0, INF, INF],
    [INF, INF, INF, 0, 1.5],
    [INF, INF, INF, 1.5, 0],
]
# Parallel links, a zero-length link, a loop and an island.
LINKS = [("a", "b", 7), ("b", "a", 2), ("a", "b", 9), ("b", "c", 0), ("c", "c", 4), ("d", "é", 1.5)]


def graph():
    made = nx.MultiGraph()
    made.add_weighted_edges_from(LINKS)
    return made


def edge_list(delimiter, header=""):
    return header + "".join(delimiter.join(map(str, link)) + "\n" for link in LINKS)


GML = "\n".join(nx.generate_gml(graph())).replace("  multigraph 1\n", "")
FORMS = {
    "gml": GML,
    "graphml": "\n".join(nx.generate_graphml(graph())),
    "utf-16 graphml": "\n".join(nx.generate_graphml(graph())).encode("utf-16"),
    "json": json.dumps(nx.node_link_data(graph(), edges="links")),
    "spaces": edge_list(" ", "# a comment\n"),
    "networkx": "\n".join(nx.generate_edgelist(graph())),
    "csv": edge_list(",", "My network\nFrom,To,Length (km)\n").encode("cp1252"),
    "u v w": edge_list(",", "u,v,w\n"),
    "units": edge_list(",", "source,target,latency_ms\n"),
    "pandas": ",0,1,2\n" + "".join(f"{i},{u},{v},{w}\n" for i, (u, v, w) in enumerate(LINKS)),
    "r": edge_list(",", '"V1","V2","V3"\n'),
    "semicolons": edge_list(";").replace(".", ",").replace("\n", "\r\n"),
}
SITES = "Site_ID,Longitude,Latitude,Caching Cost\nA,0,0,5\nB,0.1,0,\nC,0.3,0,inf\nD,0.3,0,0\nE,5,0,1.5\n"
KM_PER_DEGREE = 111.195


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        (tmp_path / "network").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return make_instance(topology=tmp_path / "network", link_cost=1, **options)

    return load


@pytest.mark.parametrize("form", [*FORMS, "graph"])
def test_every_form_gives_the_same_network(load, form):
    instance = (
        make_instance(topology=graph(), link_cost=1) if form == "graph" else load(FORMS[form])
    )
    assert instance.retrieval_cost.tolist() == EXPECTED
    assert instance.names == tuple("abcdé")
    assert any("2 islands" in note for note in instance.notes)


def test_a_first_link_is_not_taken_for_a_header(load):
    assert load("node1 node2\nnode2 node3\n").names == ("node1", "node2", "node3")
    assert load("u,v\nA,B\n").names == load("p,q\nA,B\n", header=True).names == ("A", "B")
    with pytest.warns(UserWarning, match="'capacity'"):
        load("source,target,capacity\nA,B,5\n")
    assert load("node1 node2\n1 0\n").names == ("0", "1")


def test_free_links_do_not_join_islands():
    assert (
        make_instance(topology=graph(), link_cost=0).retrieval_cost
        == np.where(np.isinf(EXPECTED), INF, 0)
    ).all()


def test_a_missing_length_is_the_great_circle_or_the_median_or_one():
    line = nx.path_graph(5)
    assert make_instance(topology=line, link_cost=1).retrieval_cost[0, 4] == 4
    line.add_edges_from([(0, 1, {"dist": 10}), (1, 2, {"dist": 20})])
    line.add_nodes_from(
        [
            (2, {"Latitude": 0, "Longitude": 0, "label": "x"}),
            (3, {"Latitude": 1, "Longitude": 0, "label": "x"}),
        ]
    )
    instance = make_instance(topology=line, link_cost=1)
    np.testing.assert_allclose(
        np.diag(instance.retrieval_cost, 1), [10, 20, KM_PER_DEGREE, 20], rtol=1e-5
    )
    assert instance.names == ("0", "1", "x", "x#2", "4")


def test_large_sparse_graphs_match_networkx():
    large = nx.gnm_random_graph(220, 400, seed=0)
    nx.set_edge_attributes(
        large, {edge: number % 5 for number, edge in enumerate(large.edges)}, "weight"
    )
    np.testing.assert_array_equal(
        make_instance(topology=large, link_cost=1).retrieval_cost, nx.floyd_warshall_numpy(large)
    )


def test_great_circle_from_nashville_to_los_angeles():
    # The haversine formula's usual example, 2887.26 km on a sphere of radius 6372.8 km.
    assert great_circle_km(np.array([36.12, -86.67]), np.array([33.94, -118.40])) == pytest.approx(
        2887.26 * 6371.0088 / 6372.8, abs=0.01
    )


@pytest.mark.parametrize(
    "content", [SITES, SITES.replace(",", ";").replace(".", ",").encode("utf-16")]
)
def test_site_tables(load, content):
    by_radius, by_neighbors = load(content, radius=25), load(content, neighbors=1)
    np.testing.assert_allclose(
        by_radius.retrieval_cost[0] / KM_PER_DEGREE, [0, 0.1, 0.3, 0.3, INF], rtol=1e-5
    )
    assert by_radius.links.tolist() == [[0, 1], [1, 2], [1, 3], [2, 3]]
    assert by_neighbors.links.tolist() == [[0, 1], [2, 3], [2, 4]]
    assert by_radius.caching_cost.tolist() == [5, 200, INF, 0, 1.5]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (GML[:-30], {}, "network: not a whole GML file.*line"),
        (FORMS["graphml"][:-30], {}, "network: not a whole GraphML file.*line"),
        ('<!DOCTYPE x [<!ENTITY a "b">]><graphml/>', {}, "entities"),
        ("<html></html>", {}, "not a whole GraphML"),
        (GML.replace("weight 7", "weight -7"), {}, "negative weight"),
        (GML.replace("weight 7", 'weight "far"'), {}, "not a number"),
        ("a b 1\nb c -1\n", {}, "line 2: a length cannot be negative"),
        (
            "time,station,content\n1,2,3\n",
            {},
            "line 1: not a topology.*Columns found: time, station, content",
        ),
        ("name,lat,lon\nF,,\n", {}, "line 2: the site has no coordinates"),
        (SITES + "F,0,100,1\n", {}, "line 7: latitude 100"),
        (SITES + "F,0,0,-1\n", {}, "line 7: the caching_cost must"),
        ("lat,lon\n" + "1,1\n" * 5_001, {}, "limit of 5,000"),
        ("lat,lon,origin_cost\n1,1,5\n", {"origin_cost": 9}, "this price for every site"),
        (",A,B,C\nA,0,5,7\nB,5,0,2\n", {}, "not a topology.*square matrix"),
        ("Ulm,48.4,9.99\nBonn,50.7,7.1\n", {}, "look like sites"),
        (GML, {"radius": 5}, "has its own links"),
        (SITES, {"radius": 5, "neighbors": 2}, "not both"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_bad_topologies_are_named(load, content, options, message):
    with pytest.raises(InputError, match=message):
        load(content, **options)


@pytest.mark.parametrize("form", ["gml", "graphml", "json", "spaces", "networkx", "csv", "sites"])
def test_fuzzing_yields_only_input_errors(load, form):
    assert count_refusals(load, FORMS.get(form, SITES), 100) > 5


@pytest.mark.parametrize("key", ["topozoo/Garr201201", "sndlib/polska", "gabriel/25/0"])
def test_topohub_graphs_match_networkx(key):
    expected = nx.floyd_warshall_numpy(
        nx.node_link_graph(topohub.get(key), edges="edges"), weight="dist"
    )
    np.testing.assert_allclose(make_instance(topology=key, link_cost=1).retrieval_cost, expected)


@pytest.mark.parametrize(
    ("name", "stations", "islands"),
    [
        ("topologies/Abilene.gml", 11, 1),
        ("topologies/AttMpls.gml", 25, 1),
        ("topologies/Garr201201.gml", 61, 1),
        ("topologies/Kdl.gml", 754, 1),
        ("topologies/Geant2012.graphml", 40, 1),
        ("topologies/Ai3.graphml", 10, 1),
        ("topologies/DeutscheTelekom.graphml", 39, 4),
        ("topologies/1755.latencies.intra", 87, 1),
        ("sites/site-optus-melbCBD.csv", 125, 1),
        ("sites/opencellid_munich.csv", 2_231, 1),
    ],
)
def test_public_topologies(data, name, stations, islands):
    instance = make_instance(topology=data / name, contents=2, requests=100)
    assert len(set(instance.names)) == instance.n_stations == stations
    assert len(np.unique(np.isfinite(instance.retrieval_cost), axis=0)) == islands
    assert cachegym.compare("potential", 1, instance=instance).optimal
