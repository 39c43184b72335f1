"""The search against known competitive ratios."""

import itertools
import math

import numpy as np
import pytest

import cachegym
from cachegym.experiments.worst.moves import Moves
from cachegym.experiments.worst.space import LEAST_COST, MOST_COST, Space
from cachegym.unlimited.metric import why_not_metric


def one_cache(items, requests):
    return dict(stations=1, capacity=items, contents=items + 2, requests=requests, sizes="equal")  # noqa: C408


def test_on_one_station_potential_approaches_two():
    """Ski rental: a copy costs 50 fetches, so it pays 50 fetches and the copy, in place of the copy."""
    options = {
        "stations": 1,
        "contents": 2,
        "prices": "flat",
        "caching_cost": 50.5,
        "origin_cost": 1,
    }
    worst = cachegym.worst_case("potential", evaluations=150, requests=200, **options)
    assert worst.ratio == pytest.approx(100.5 / 50.5)
    assert worst.instance.n_requests == 51  # the shortest instance with that ratio
    assert worst.growth == {4: 1, 13: 1, 50: 1, 200: worst.ratio}
    free = cachegym.worst_case(
        "potential", vary="network", stations=1, requests=99, evaluations=200
    )
    assert 1.95 < free.ratio <= 2


@pytest.mark.parametrize(("policy", "items"), [("lru", 2), ("fifo", 3)])
def test_lru_and_fifo_approach_k_plus_one(policy, items):
    worst = cachegym.worst_case(policy, evaluations=120, **one_cache(items, 200))
    assert 0.9 * (items + 1) < worst.ratio <= items + 1


def test_lfu_grows_without_limit():
    growth = cachegym.worst_case("lfu", evaluations=700, **one_cache(2, 120)).growth
    assert growth[120] > 3 * growth[30] > 15


def test_it_finds_what_brute_force_finds():
    base = cachegym.make_instance(stations=3, contents=1, requests=4, caching_cost=60, link_cost=1)
    instances = [
        base.replace(request_stations=stations, request_contents=[0] * length)
        for length in range(1, 5)
        for stations in itertools.product(range(3), repeat=length)
    ]
    for policy in ("potential", "forecast"):  # the second knows the length
        most = max(cachegym.run(policy, i).total_cost / cachegym.solve(i).cost for i in instances)
        found = cachegym.worst_case(policy, instance=base, evaluations=200)
        assert found.ratio == pytest.approx(most) and most > 1.3


def test_theorem_2_holds_and_the_search_beats_the_tree_of_theorem_3():
    worst = cachegym.worst_case(
        "potential", vary="network", stations=4, requests=40, evaluations=400
    )
    for requests, ratio in worst.growth.items():
        assert ratio <= 4 * math.log2(requests + 1) + 2
    assert (
        worst.ratio
        > cachegym.compare("potential", 5, scenario="adversary", height=3)["potential"].ratio
    )


def test_the_guard_bounds_an_agent_that_has_no_bound():
    options = {"vary": "network", "stations": 3, "requests": 40, "evaluations": 250}
    assert cachegym.worst_case("learned", **options).ratio > 4 * (4 * math.log2(41) + 2)
    worst = cachegym.worst_case("guarded@1.5:always", **options)
    reference = cachegym.run("potential", worst.instance).total_cost
    assert 1.3 * reference < worst.cost <= 2.5 * reference


def test_every_network_is_a_metric_within_the_stated_range():
    space = Space("network", {"stations": 4, "requests": 30})
    moves = Moves(space, 20, np.random.default_rng(0))
    candidate, ends = moves.start(), set()
    for step in range(1_500):
        candidate = moves.changed(candidate)
        if step % 10 == 0:
            instance = space.instance(candidate)
            assert why_not_metric(instance) is None and instance.n_requests <= 20
            between = instance.retrieval_cost[~np.eye(4, dtype=bool)]
            costs = np.concatenate([between, instance.origin_cost, instance.caching_cost])
            ends |= {costs.min(), costs.max()}
    assert (min(ends), max(ends)) == (LEAST_COST, MOST_COST)


class Flawed(cachegym.Policy):
    """Algorithm 1, but it never caches a content that station 2 was the first to ask for."""

    def reset(self, view):
        self.first = {}

    def act(self, view):
        excess = view.potentials - view.caching_cost
        if self.first.setdefault(view.content, view.station) == 2 or excess.max() <= 0:
            return view.n_stations
        return excess.argmax()


def test_a_planted_flaw_is_found():
    worst = cachegym.worst_case(Flawed, stations=5, requests=80, evaluations=150)
    assert worst.instance.request_stations[0] == 2
    assert (
        worst.ratio > 10 and cachegym.run("potential", worst.instance).total_cost < worst.cost / 3
    )
