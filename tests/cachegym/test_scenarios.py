import dataclasses
import hashlib

import networkx as nx
import numpy as np
import pytest
from scipy.stats import chisquare

from cachegym import InputError, make_instance
from cachegym.scenarios import SCENARIOS, SUITE, Demand, Network
from cachegym.unlimited.metric import why_not_metric
from support.instances import worked_example

FROZEN = {
    "paper": (10, 20, 1000, "a38de08bb9ab"),
    "longtail": (10, 1000, 3000, "e0c69cb27d54"),
    "regional": (14, 100, 3000, "2e72e8c0f6b5"),
    "bursty": (12, 200, 3000, "fa8614d641dd"),
    "geant": (37, 200, 10000, "9a9ddb652869"),
    "adversary": (31, 1, 341, "0401e538ab8e"),
    "finite": (10, 1000, 8000, "569d3c216a0f"),
    "finite-local": (5, 500, 5000, "f1714233ffd1"),
    "finite-regional": (14, 500, 8000, "cdf343bee5fe"),
    "finite-bursty": (8, 1000, 8000, "9f4bd9b17f54"),
    "finite-drift": (6, 2000, 10000, "8b8d3afe5e6e"),
    "finite-geant": (37, 3000, 20000, "33c77056da3b"),
    "slots": (10, 1000, 8000, "d73eb0490783"),
    "slots-local": (5, 500, 5000, "2cff4eb28cb5"),
    "slots-bursty": (8, 1000, 8000, "4f720919bc27"),
    "slots-drift": (6, 2000, 10000, "f73125324a99"),
    "slots-cells": (45, 100, 16000, "dd376ff1d3bd"),
}


def fingerprint(instance):
    costs = (instance.retrieval_cost, instance.origin_cost, instance.caching_cost, instance.sizes)
    numbers = [
        *(np.float32(array) for array in costs),
        instance.request_stations,
        instance.request_contents,
    ]
    return hashlib.sha256(b"".join(array.tobytes() for array in numbers)).hexdigest()[:12]


@pytest.mark.parametrize("name", SCENARIOS)
def test_presets_are_frozen_and_metric(name):
    instance = make_instance(7, scenario=name)
    assert (
        instance.n_stations,
        instance.n_contents,
        instance.n_requests,
        fingerprint(instance),
    ) == FROZEN[name]
    assert (why_not_metric(instance) is None) == (name != "slots-cells")  # users relay nothing
    assert instance != make_instance(8, scenario=name)


@pytest.mark.parametrize("name", SUITE)
def test_sizes_and_prices_are_in_their_ranges(name):
    instance = make_instance(1, scenario=name, contents=300)
    assert set(instance.sizes) == set(range(10, 21))
    assert 100 <= instance.caching_cost.min() < 105 < 295 < instance.caching_cost.max() <= 300


@pytest.mark.parametrize("seed", range(5))
def test_costs_are_networkx_shortest_paths(seed):
    instance = make_instance(seed, stations=12, radius=18)
    graph = nx.random_geometric_graph(12, 18, pos=dict(enumerate(instance.positions.tolist())))
    for u, v in graph.edges:
        graph[u][v]["weight"] = np.linalg.norm(instance.positions[u] - instance.positions[v])
    assert nx.is_connected(graph)
    assert sorted(graph.edges) == sorted(map(tuple, instance.links.tolist()))
    np.testing.assert_allclose(instance.retrieval_cost, 0.1 * nx.floyd_warshall_numpy(graph))


@pytest.mark.parametrize("zipf", [0, 0.8, 1.1, 2.5])
def test_popularity_is_zipf(zipf):
    instance = make_instance(scenario="longtail", contents=12, requests=200_000, zipf=zipf)
    shares = np.arange(1.0, 13) ** -zipf
    counts = np.sort(np.bincount(instance.request_contents))[::-1]
    assert chisquare(counts, 200_000 * shares / shares.sum()).pvalue > 0.001


def test_rankings_differ_by_station_and_ids_give_no_hint():
    instance = make_instance(stations=200, contents=5, requests=100_000, zipf=3)
    counts = np.zeros((200, 5))
    np.add.at(counts, (instance.request_stations, instance.request_contents), 1)
    assert chisquare(np.bincount(counts.argmax(axis=1), minlength=5)).pvalue > 0.001
    assert (counts.max(axis=1) > 0.7 * counts.sum(axis=1)).all()


def test_regional_interest_falls_with_distance():
    instance = make_instance(scenario="regional", contents=1, requests=100_000)
    counts = np.bincount(instance.request_stations, minlength=14)
    interest = np.exp(-instance.retrieval_cost[counts.argmax()] / 8)
    np.testing.assert_allclose(counts / 100_000, interest / interest.sum(), atol=0.01)


def test_bursty_contents_are_requested_in_short_spells():
    contents = make_instance(scenario="bursty").request_contents
    spreads = [
        np.flatnonzero(contents == j).std() for j in np.flatnonzero(np.bincount(contents) > 10)
    ]
    assert 0.01 < np.median(spreads) / 3000 < 0.05


def test_adversary_is_the_tree_of_theorem_3():
    instance = make_instance(scenario="adversary", height=3)
    path, counts = np.unique(instance.request_stations, return_counts=True)
    assert counts.tolist() == [1, 3, 9, 27]
    np.testing.assert_allclose(instance.retrieval_cost[path[:-1], path[1:]], [1, 1 / 3, 1 / 9])
    assert instance.caching_cost.tolist() == [np.inf] * 7 + [3] * 8
    assert instance.origin_cost > 3 + instance.retrieval_cost.max()


def test_replacing_a_part_keeps_the_others_draws():
    def in_turn(rng, network, options):
        rng.random(17)
        return Demand([0, 1, 2], [0, 0, 1], np.ones(options.contents))

    mine, usual = (
        make_instance(3, scenario=dataclasses.replace(SCENARIOS["paper"], demand=in_turn)),
        make_instance(3),
    )
    assert mine.request_stations.tolist() == [0, 1, 2]
    np.testing.assert_array_equal(mine.retrieval_cost, usual.retrieval_cost)
    np.testing.assert_array_equal(mine.caching_cost, usual.caching_cost)


@pytest.mark.parametrize("distances", [[[0, np.nan], [1, 0]], [[0, 1]], [[1, 1], [1, 1]]])
def test_a_users_part_is_checked(distances):
    scenario = dataclasses.replace(
        SCENARIOS["regional"], topology=lambda rng, options: Network(distances)
    )
    with pytest.raises(InputError):
        make_instance(scenario=scenario)


@pytest.mark.parametrize(
    ("prices", "shape"), [("content", (20, 10)), ("station", (10,)), ("flat", ())]
)
def test_price_shapes(prices, shape):
    assert make_instance(prices=prices).caching_cost.shape == shape


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"station": 5}, "did you mean 'stations'"),
        ({"scenario": "papr"}, "did you mean 'paper'"),
        ({"stations": 0}, "stations must be a whole number"),
        ({"stations": 2.5}, "stations must be a whole number"),
        ({"requests": True}, "requests must be a whole number"),
        ({"zipf": float("nan")}, "zipf must be a number"),
        ({"caching_cost": -1}, "caching_cost must be a number"),
        ({"seed": -1}, "seed must be"),
        ({"seeds": 1}, "give it to compare"),
        ({"radius": 1}, "unconnected"),
        ({"height": 3}, "height does not apply"),
        ({"scenario": "adversary", "requests": 5}, "requests does not apply"),
        ({"scenario": "geant", "stations": 5}, "has 37 stations"),
        ({"topology": "topozoo/Geant2021"}, "nearest key is 'topozoo/Geant20"),
        ({"columns": "station=a"}, "describes a trace"),
        ({"instance": worked_example(), "zipf": 1}, "zipf does not apply"),
        ({"instance": 5}, "instance must be"),
        ({"stations": 10**6}, r"limit of 5,000.*7,45\d\.\d GiB"),
        ({"requests": 10**12}, "limit of 200,000,000.*GiB"),
        ({"contents": 10**7, "stations": 100}, r"7\.5 GiB.*set prices"),
        ({"scenario": "adversary", "height": 12}, "limit of 8.*GiB"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        make_instance(**options)
