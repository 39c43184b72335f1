"""Warm-ups, stops and metrics, against what a plain loop over the environment's infos gives."""

import json
import math

import numpy as np
import pytest

import cachegym
from cachegym import InputError
from cachegym.agents.finite import offline
from cachegym.agents.metrics import METRICS
from cachegym.agents.unlimited import replay
from support.instances import awkward_instance
from support.playing import FINITE, FULL, call, play

SMALL = {"scenario": "finite", "stations": 3, "contents": 40, "requests": 300, "capacity": 4}
FLAGS = [word for name, value in SMALL.items() for word in (f"--{name}", value)]


def by_hand(instance, steps, warmup=0, stops=5):
    infos, k = [step.info for step in steps[warmup:]], instance.n_stations
    stations, sizes = instance.request_stations[warmup:], instance.sizes[instance.request_contents]
    sources, sizes = np.array([info["source"] for info in infos]), sizes[warmup:]
    running = np.cumsum([info["caching_cost"] + info["attrition_cost"] for info in infos])
    n, hits = len(infos), sources < k
    return {
        "total_cost": running[-1],
        "caching_cost": sum(info["caching_cost"] for info in infos),
        "cost_curve": [running[math.ceil(n * point / 50) - 1] for point in range(1, 51)],
        "stop_costs": [running[math.ceil(n / 2**each) - 1] for each in reversed(range(stops))],
        "hit_ratio": hits.mean(),
        "byte_hit_ratio": sizes[hits].sum() / sizes.sum(),
        "local_share": np.mean(sources == stations),
        "neighbour_byte_share": sizes[hits & (sources != stations)].sum() / sizes.sum(),
        "station_hit_ratios": [
            hits[stations == each].mean() if each in stations else np.nan for each in range(k)
        ],
        "mean_retrieval_cost": np.mean([info["attrition_cost"] for info in infos]),
        "copies_made": sum(info.get("kept", info.get("cached", k) < k) for info in infos),
        "evictions": sum(info.get("evicted", 0) for info in infos),
    }


def assert_same(result, expected):
    for name, value in expected.items():
        np.testing.assert_allclose(getattr(result, name), value, rtol=1e-12, err_msg=name)


class Keep(cachegym.Policy):
    def act(self, view):
        return True


@pytest.mark.parametrize("seed", range(12))
def test_finite_metrics_count_only_after_the_warmup(seed):
    instance = awkward_instance(seed, contents=6, requests=70).replace(capacity=5)
    warmup, stops = [0, 1, 23, 69][seed % 4], 1 + seed % 7
    for name, twins in {"lru": [Keep, lambda observation: 0], "gdsf": [], "random": []}.items():
        expected = by_hand(instance, play(name, instance, seed, FINITE)[0], warmup, stops)
        for policy in (name, *twins):
            assert_same(cachegym.run(policy, instance, seed, warmup=warmup, stops=stops), expected)


@pytest.mark.parametrize("by_content", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_papers_problem_has_the_same_metrics(seed, by_content, monkeypatch):
    if by_content:
        monkeypatch.setattr(replay, "_SMALL_STATE_BYTES", 0)
    instance = awkward_instance(seed, requests=600)
    for name in ("potential", "random"):
        expected = by_hand(instance, play(name, instance, seed, FULL)[0], stops=9)
        assert_same(cachegym.run(name, instance, seed, stops=9), expected)


def test_a_warmup_of_huge_costs_does_not_swallow_small_ones():
    instance = cachegym.Instance(
        retrieval_cost=[[0, 3], [3, 0]], origin_cost=1e18, caching_cost=0, sizes=[1],
        request_stations=[0, 1, 1], request_contents=[0, 0, 0], capacity=[1, 0],
    )  # fmt: skip
    assert cachegym.run("lru", instance, warmup=1).total_cost == 6
    assert cachegym.solve(instance, warmup=1).cost == 6


def test_the_oracle_and_the_objective_have_the_same_warmup():
    instance = cachegym.make_instance(1, **SMALL, caching_cost=9)
    best = cachegym.solve(instance, warmup="40%")
    assert cachegym.run("oracle", instance, warmup=120).total_cost == best.cost
    assert cachegym.objective(instance, best.schedule, warmup=120) == pytest.approx(best.cost)
    cold = cachegym.solve(instance).schedule
    assert best.cost < cachegym.objective(instance, cold, warmup=120)


def test_compare_divides_by_the_warm_optimum_of_each_prefix():
    options = SMALL | {"stations": 2, "contents": 12, "capacity": 2}
    table = cachegym.compare(["lru", "oracle"], [3], warmup="20%", stops=2, **options)
    whole = cachegym.make_instance(3, **options)
    half = whole.replace(
        request_stations=whole.request_stations[:180], request_contents=whole.request_contents[:180]
    )
    ratios = [
        cachegym.run("lru", each, warmup=60).total_cost
        / cachegym.solve(each, warmup=60).lower_bound
        for each in (half, whole)
    ]
    assert table["lru"].stop_ratios == pytest.approx(ratios)
    assert table["lru"].ratio == pytest.approx(math.prod(ratios) ** 0.5)
    assert table["lru"].hit_ratio == cachegym.run("lru", whole, warmup=60).hit_ratio
    assert "warm-up: the first 20% of the" in str(table) and "at 1/2" in str(table)


def test_commands_and_study_files_take_a_warmup(capsys, tmp_path):
    expected = cachegym.run("lfu", cachegym.make_instance(0, **SMALL), warmup=75)
    command = "compare", *FLAGS, "--policies", "lfu", "--seeds", 1, "--json"
    document = json.loads(call(capsys, *command, "--warmup", "25%", "--out", tmp_path / "a")[1])
    assert (document["format"], document["warmup"]) == (3, "25%")
    for name in METRICS:
        assert document["policies"][0][name] == pytest.approx(getattr(expected, name), rel=1e-5)
    assert json.loads((tmp_path / "a/study.json").read_text())["format"] == 3
    assert "other warmup" in call(capsys, *command, "--out", tmp_path / "a")[2]
    options = "".join(f"{name} = {json.dumps(value)}\n" for name, value in SMALL.items())
    (tmp_path / "s.toml").write_text(
        f'policies = ["lfu"]\nseeds = 1\nwarmup = 75\n[options]\n{options}'
    )
    ((_, table),) = cachegym.sweep(tmp_path / "s.toml")
    assert table["lfu"].mean_cost == expected.total_cost
    ((_, table),) = cachegym.sweep({"zipf": [0.9]}, ["lfu"], 1, warmup="25%", **SMALL)
    assert table["lfu"].mean_cost == expected.total_cost
    solved = json.loads(call(capsys, "solve", *FLAGS, "--warmup", 75, "--json")[1])
    assert solved["lower_bound"] == table.optima[0]


@pytest.mark.parametrize(
    "warmup", [-1, 0.25, "100%", "a few", True, 300, "99.9%", math.nan, math.inf]
)
def test_bad_warmups_are_refused(warmup):
    with pytest.raises(InputError, match="warmup"):
        cachegym.run("lru", cachegym.make_instance(**SMALL), warmup=warmup)


def test_the_papers_problem_refuses_a_warmup():
    instance = cachegym.make_instance()
    for ask in (
        lambda: cachegym.run("potential", instance, warmup=5),
        lambda: cachegym.run(lambda observation: 10, instance, warmup=5),
        lambda: cachegym.solve(instance, warmup="5%"),
        lambda: cachegym.compare(warmup=5),
    ):
        with pytest.raises(InputError, match="free for good"):
            ask()


def test_compare_stops_if_a_policy_pays_less_than_a_bound(capsys, monkeypatch):
    def false_proof(instance, *arguments, **settings):
        cost = cachegym.run("lfu", instance).total_cost * 1.000001
        return offline.FiniteSolution(cost, cost, True, None, schedule=None)

    monkeypatch.setattr("cachegym.experiments.studies.optima.solve", false_proof)
    status, output, errors = call(capsys, "compare", *FLAGS, "--policies", "never,lfu")
    assert (status, output) == (1, "")
    assert "policy 'lfu' paid" in errors and "less than the lower bound" in errors


@pytest.mark.parametrize("options", [{}, SMALL])
def test_without_collaboration_no_station_serves_another(options, capsys):
    policy = "lru" if options else "potential"
    alone = cachegym.run(policy, cachegym.make_instance(2, collaboration=False, **options))
    dear = cachegym.run(policy, cachegym.make_instance(2, link_cost=1e9, **options))
    assert (alone.total_cost, alone.neighbour_share) == (dear.total_cost, 0)
    assert cachegym.make_instance(2, collaboration=True, **options) == cachegym.make_instance(
        2, **options
    )
    assert "collaboration is off" in call(capsys, "inspect", "--collaboration", "false")[1]
