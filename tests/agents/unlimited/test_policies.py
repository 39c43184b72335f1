import gymnasium as gym
import numpy as np
import pytest

import cachegym
from cachegym.agents.toolkit import TOOLKITS
from cachegym.agents.unlimited import replay
from cachegym.agents.unlimited.counts import count_requests
from cachegym.agents.unlimited.oracle import plan
from cachegym.support.randomness import policy_key
from support.instances import awkward_instance, full_costs, worked_example
from support.playing import FULL, PLACEMENT, play
from support.reference import Algorithm1, brute_force

NAMES = sorted(TOOLKITS["unlimited"].policies)
CAUSAL = [name for name in NAMES if cachegym.make_policy(name).knows not in ("estimate", "offline")]


def literal_run(instance, collaborate=True):
    retrieval, origin, caching = full_costs(instance)
    if not collaborate:
        retrieval = np.broadcast_to(
            np.where(np.eye(instance.n_stations), 0, np.inf), retrieval.shape
        )
    algorithms = [Algorithm1(*costs) for costs in zip(retrieval, origin, caching, strict=True)]
    requests = zip(instance.request_stations.tolist(), instance.request_contents, strict=True)
    decisions = [algorithms[j].request(i) for i, j in requests]
    return decisions, sum(
        size * each.cost for size, each in zip(instance.sizes, algorithms, strict=True)
    )


@pytest.mark.parametrize(("name", "collaborate"), [("potential", True), ("ski-rental", False)])
def test_decisions_are_those_of_the_literal_algorithm(name, collaborate):
    for seed in range(300):
        instance = awkward_instance(seed)
        steps, _ = play(name, instance)
        decisions = [(step.info["cached"], step.info["source"]) for step in steps]
        assert (decisions, steps[-1].info["total_cost"]) == literal_run(instance, collaborate), seed


def test_line_9_is_strict_and_decided_in_float64():
    tie = worked_example().replace(
        caching_cost=[10, 99, 99], request_stations=[0], request_contents=[0]
    )
    assert not cachegym.run("potential", tie).placement.any()
    assert cachegym.run("potential", tie.replace(origin_cost=10 + 1e-12)).placement[0, 0]


def in_order(costs):
    """Added as the engine adds them; from Python 3.12, sum() compensates for rounding."""
    return np.cumsum(list(costs))[-1]


@pytest.mark.parametrize("name", NAMES)
def test_replay_stepping_and_objective_agree_and_never_beat_the_optimum(name):
    instances = [awkward_instance(seed) for seed in range(30)]
    instances += [
        cachegym.make_instance(5, scenario=each, stations=6, requests=400)
        for each in ("bursty", "regional")
    ]
    for seed, instance in enumerate(instances):
        steps, placement = play(name, instance, seed)
        result = cachegym.run(name, instance, seed)
        assert result.total_cost == -in_order(step.reward for step in steps)
        assert result.caching_cost == in_order(step.info["caching_cost"] for step in steps)
        assert result.attrition_cost == in_order(step.info["attrition_cost"] for step in steps)
        np.testing.assert_array_equal(result.placement, placement)
        sources = [step.info["source"] for step in steps]
        assert result.total_cost == pytest.approx(
            cachegym.objective(instance, placement, sources), rel=1e-12
        )
        assert result.total_cost >= cachegym.solve(instance).cost
        assert not any(step.info["repaired"] for step in steps)


@pytest.mark.parametrize("name", ["potential", "meyerson", "random", "oracle"])
def test_replay_content_by_content_gives_the_same(name, monkeypatch):
    instance = awkward_instance(0, stations=5, contents=30, requests=500)
    in_time = cachegym.run(name, instance)
    monkeypatch.setattr(replay, "_SMALL_STATE_BYTES", 0)
    by_content = cachegym.run(name, instance)
    assert by_content.total_cost == in_time.total_cost
    np.testing.assert_array_equal(by_content.placement, in_time.placement)
    np.testing.assert_array_equal(by_content.cost_curve, in_time.cost_curve)


def test_cost_curve_is_the_running_cost():
    instance = cachegym.make_instance(0)
    running = [step.info["total_cost"] for step in play("potential", instance)[0]]
    np.testing.assert_allclose(cachegym.run("potential", instance).cost_curve, running[19::20])


@pytest.mark.parametrize("name", CAUSAL)
def test_the_future_changes_no_earlier_observation_or_decision(name):
    instance = cachegym.make_instance(1, scenario="bursty", requests=600)
    other = cachegym.make_instance(2, scenario="bursty", requests=600)
    changed = instance.replace(
        request_stations=np.append(instance.request_stations[:400], other.request_stations[400:]),
        request_contents=np.append(instance.request_contents[:400], other.request_contents[400:]),
    )
    for one, two in zip(play(name, instance)[0][:400], play(name, changed)[0], strict=False):
        np.testing.assert_array_equal(one.observation, two.observation)
        np.testing.assert_array_equal(one.action, two.action)


@pytest.mark.parametrize(
    "name", [name for name in CAUSAL if cachegym.make_policy(name).knows == "online"]
)
def test_online_policies_do_not_use_the_horizon(name):
    instance = cachegym.make_instance(1, requests=400)
    short = instance.replace(
        request_stations=instance.request_stations[:100],
        request_contents=instance.request_contents[:100],
    )
    assert [step.reward for step in play(name, short)[0]] == [
        step.reward for step in play(name, instance)[0][:100]
    ]


def test_rules_of_thumb_on_the_worked_example():
    costs = {
        name: cachegym.run(name, worked_example()).total_cost
        for name in ("never", "always", "eager", "oracle", "noncollaborative")
    }
    assert costs == {
        "never": 200,
        "always": 80,
        "eager": 2 * (14 + 3 * 2 + 7 * 3),
        "oracle": 70,
        "noncollaborative": 80,
    }


def test_noncollaborative_equals_brute_force():
    for seed in range(100):
        instance = awkward_instance(seed)
        assert cachegym.run("noncollaborative", instance).total_cost == brute_force(
            instance, collaborate=False
        )


def test_meyerson_opens_each_class_with_its_probability():
    # Classes 20 and 40. The nearest of the first is 6 nearer than the origin, and the second 4 nearer still.
    instance = cachegym.Instance(
        retrieval_cost=[[0, 4, 7], [4, 0, 3], [7, 3, 0]], origin_cost=10, caching_cost=[70, 39, 20],
        sizes=np.ones(20_000), request_stations=np.zeros(20_000, int), request_contents=np.arange(20_000),
    )  # fmt: skip
    np.testing.assert_allclose(
        cachegym.run("meyerson", instance).placement.mean(axis=0), [4 / 40, 6 / 20, 0], atol=0.01
    )


def test_random_is_uniform_over_allowed_actions_and_follows_the_seed():
    instance = worked_example().replace(
        caching_cost=[1, np.inf, 1],
        sizes=np.ones(3_000),
        request_stations=[0] * 3_000,
        request_contents=range(3_000),
    )
    actions = np.array([step.action for step in play("random", instance)[0]])
    np.testing.assert_allclose(
        np.bincount(actions[:, 0]) / 3_000, [1 / 3, 0, 1 / 3, 1 / 3], atol=0.03
    )
    np.testing.assert_allclose(np.bincount(actions[:, 1]) / 3_000, [0, 0, 0, 0.5, 0.5], atol=0.03)
    assert (
        cachegym.run("random", instance, 1).total_cost
        != cachegym.run("random", instance, 2).total_cost
    )


def test_forecast_tells_bursts_from_steady_demand():
    table = cachegym.compare(["forecast", "potential"], seeds=10, scenario="bursty")
    assert table["forecast"].ratio < 1.35 < table["potential"].ratio


def dense(instance, counts):
    table = np.zeros((instance.n_contents, instance.n_stations))
    table[counts.contents, counts.stations] = counts.weights
    return table


def test_estimates_are_those_of_section_5_3():
    instance, rng = cachegym.make_instance(0), np.random.default_rng(0)
    true = np.zeros((20, 10))
    np.add.at(true, (instance.request_contents, instance.request_stations), 1)
    np.testing.assert_array_equal(dense(instance, count_requests(instance)), true)
    factors = (
        dense(instance, cachegym.make_policy("misestimated").expected_demand(instance, rng))[
            true > 0
        ]
        / true[true > 0]
    )
    assert 0.5 <= factors.min() < 0.55 < 1.45 < factors.max() <= 1.5
    shuffled = dense(instance, cachegym.make_policy("misranked").expected_demand(instance, rng))
    np.testing.assert_array_equal(np.sort(shuffled, axis=0), np.sort(true, axis=0))
    assert (shuffled != true).mean() > 0.5
    exact = cachegym.make_policy("misestimated", error=0)
    assert cachegym.run(exact, instance).total_cost == cachegym.solve(instance).cost


@pytest.mark.parametrize(("scenario", "leftover"), [("paper", False), ("longtail", True)])
def test_an_estimate_pays_for_its_whole_plan(scenario, leftover):
    instance, policy = (
        cachegym.make_instance(0, scenario=scenario),
        cachegym.make_policy("misranked"),
    )
    planned, _, _ = plan(
        instance, policy.expected_demand(instance, np.random.default_rng(policy_key(0))), None
    )
    result = cachegym.run(policy, instance)
    assert result.total_cost + result.unbought_cost == pytest.approx(
        cachegym.objective(instance, planned)
    )
    assert (result.unbought_cost > 0) == leftover


def test_placement_environment_gives_the_same_cost_or_warns():
    instance = cachegym.make_instance(0, requests=200)
    for name in ("potential", "oracle", "guarded"):
        assert (
            play(name, instance, env_id=PLACEMENT)[0][-1].info["total_cost"]
            == cachegym.run(name, instance).total_cost
        )
    with pytest.warns(UserWarning, match="collaborates there"):
        cachegym.make_policy("ski-rental", gym.make(PLACEMENT))


def test_a_policy_follows_its_environment_and_can_be_asked_twice():
    env = gym.make(FULL, requests=50)
    actor = cachegym.make_policy("misestimated", env)
    for seed in (3, 4):
        observation, _ = env.reset(seed=seed)
        cachegym.run(actor, worked_example())  # which must not disturb it
        for _ in range(50):
            actor.predict(observation)
            observation, _, _, _, info = env.step(actor.predict(observation)[0])
        assert (
            info["total_cost"]
            == cachegym.run("misestimated", env.unwrapped.instance, seed).total_cost
        )
