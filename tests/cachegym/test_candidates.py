"""`candidates` in the paper's problem, `relative` with finite caches, and the ids that preset them."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import cachegym
from cachegym import Instance
from cachegym.core.seeds import FIRST_TRAINING_SEED
from support.finite_reference import awkward_finite
from support.instances import awkward_instance, full_costs, worked_example
from support.playing import FINITE, FULL, PLACEMENT

TRAIN, FINITE_TRAIN = TRAIN_IDS = (
    "cachegym:CollabCacheTrain-v1",
    "cachegym:CollabCacheFiniteTrain-v0",
)


def ranked_payoffs(instance, placement, now, knows_length):
    """The stations of positive payoff, best first, each with its five payoffs."""
    stations, contents = instance.request_stations, instance.request_contents
    retrieval, origin, caching = (costs[contents[now]] for costs in full_costs(instance))
    nearest = np.minimum(origin, retrieval[:, placement[contents[now]]].min(1, initial=np.inf))
    savings = np.maximum(nearest[:, None] - retrieval, 0)
    asked = np.flatnonzero(contents[: now + 1] == contents[now])
    firsts = {time: list(contents).index(contents[time]) for time in range(now + 1)}
    repeats = [time for time, first in firsts.items() if first < time]
    persistence = sum(t - firsts[t] for t in repeats) / sum(repeats) if repeats else 1
    t, c = now + 1, len(asked)
    ahead = (instance.n_requests - t) / t if knows_length else 1
    ranked = {}
    for k, price in enumerate(caching):
        potential, uniform = savings[stations[asked], k].sum(), savings[:, k].mean()
        if potential > 0 and price < np.inf:
            p, u = (potential / price, uniform / price) if price else (1e100, 1e100)
            burst = p * (c - 1) / c * (persistence * t / 2) / (t - asked[0])
            ranked[k] = [2 * p, p * ahead, p * (c - 1) / c * ahead, u * (c - 1) * ahead, burst]
    return sorted(ranked.items(), key=lambda each: -each[1][0])


@pytest.mark.parametrize(("most", "anytime"), [(1, False), (3, False), (3, True), (8, False)])
def test_candidates_follow_their_definition(most, anytime):
    counts, unclipped = set(), 0
    for seed in range(30):
        instance = awkward_instance(seed)
        env = gym.make(PLACEMENT, instance=instance, candidates=most, anytime=anytime).unwrapped
        by_station = gym.make(PLACEMENT, instance=instance, anytime=anytime).unwrapped
        (seen, _), k = env.reset(seed=seed), instance.n_stations
        by_station.reset(seed=seed)
        assert env.action_space == gym.spaces.Discrete(most + 1)
        rng = np.random.default_rng(seed)
        for now in range(env.instance.n_requests):
            ranked = ranked_payoffs(instance, env.placement, now, not anytime)[:most]
            payoffs = [each for _, each in ranked] + [[0] * 5] * (most - len(ranked))
            expected = 4 * np.log2(np.clip(payoffs, 1 / 8, 8))
            np.testing.assert_allclose(seen, expected.ravel(), atol=1e-5)
            named = cachegym.features(seen, env.observation_space)
            np.testing.assert_array_equal(named["repeats"], seen[2::5])
            assert env.action_masks().tolist() == [a < len(ranked) for a in range(most)] + [True]
            action = int(rng.integers(most + 1)) if rng.random() < 0.3 else most
            station = ranked[action][0] if action < len(ranked) else k
            seen, *rest, info = env.step(action)
            _, *same, true = by_station.step(station)
            assert rest == same and info == true | {"repaired": len(ranked) <= action < most}
            counts.add(len(ranked))
            unclipped += (abs(expected) < 12).sum()
        assert (seen == -12).all() and env.action_masks().tolist() == [False] * most + [True]
    assert counts >= set(range(min(most, 4) + 1)) and unclipped > 200


def test_relative_observations_follow_their_definition_and_change_nothing_else():
    compared = 0
    for seed in range(15):
        arguments = {"instance": awkward_finite(seed), "candidates": 3}
        env, plain = gym.make(FINITE, relative=True, **arguments), gym.make(FINITE, **arguments)
        (seen, _), (raw, _), over = env.reset(seed=seed), plain.reset(seed=seed), False
        env.action_space.seed(seed)
        while not over:
            logs, can_keep = np.maximum(32.0 * raw - 12, -6), cachegym.features(raw)["can_keep"]
            exists = np.arange(3) < len(plain.unwrapped.engine.candidates(0))
            ratios = (logs[:60].reshape(3, 20) - logs[60:80]) / 2 * exists[:, None]
            expected = [*ratios.ravel() * can_keep, *logs[60:86] / 4 * can_keep, *2 * raw[86:] - 1]
            np.testing.assert_allclose(seen, np.clip(expected, -3, 3), atol=1e-5)
            compared += ratios.any() and can_keep
            action = env.action_space.sample()
            (seen, *rest), (raw, *same) = env.step(action), plain.step(action)
            assert rest == same
            over = rest[2]
    assert compared > 50


@pytest.mark.parametrize("env_id", TRAIN_IDS)
def test_no_observation_depends_on_later_requests(env_id):
    capacity = {"capacity": 40} if env_id == FINITE_TRAIN else {}
    drawn = cachegym.make_instance(seed=0, stations=4, requests=120, **capacity)
    costs = ("retrieval_cost", "origin_cost", "caching_cost", "sizes", "capacity")
    actions, seen, rewards = np.random.default_rng(0).integers(0, 2, 59), [], []
    for later in (slice(60, None), slice(60)):
        times = np.r_[:60, np.arange(120)[later]]
        instance = Instance(
            **{name: getattr(drawn, name) for name in costs},
            request_stations=drawn.request_stations[times],
            request_contents=drawn.request_contents[times],
        )
        env = gym.make(env_id, instance=instance)
        first, steps = env.reset(seed=0), [env.step(action) for action in actions]
        seen.append([first, *((step[0], step[4]) for step in steps)])
        rewards.append([step[1] for step in steps])
    np.testing.assert_equal(*seen)
    assert rewards[0] != rewards[1]


@pytest.mark.parametrize("env_id", TRAIN_IDS)
def test_the_training_ids_pass_gymnasiums_checks_and_play_training_seeds(env_id):
    env = gym.make(env_id, requests=50)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env.unwrapped, skip_render_check=True)
    env.reset(seed=3)
    scenario = "paper" if env_id == TRAIN else "finite"
    unseen = cachegym.make_instance(seed=FIRST_TRAINING_SEED + 3, scenario=scenario, requests=50)
    assert np.array_equal(env.unwrapped.instance.request_contents, unseen.request_contents)
    larger = gym.make(env_id, stations=23, requests=50)
    assert (env.observation_space, env.action_space) == (
        larger.observation_space,
        larger.action_space,
    )


def stepped_cost(policy, env):
    actor, (seen, _), over = cachegym.make_policy(policy, env), env.reset(seed=0), False
    while not over:
        seen, _, terminated, truncated, info = env.step(actor.predict(seen)[0])
        over = terminated or truncated
    return info["total_cost"]


@pytest.mark.parametrize("name", ["potential", "never", "forecast", "learned", "guarded", "oracle"])
def test_a_built_in_policy_pays_its_own_cost_or_is_refused(name):
    instance = cachegym.make_instance(seed=1, scenario="regional", stations=40, requests=400)
    expected = cachegym.run(name, instance).total_cost
    for most in (1, 3, 40):
        try:
            assert (
                stepped_cost(name, gym.make(TRAIN, instance=instance, candidates=most)) == expected
            )
        except cachegym.InputError as error:
            assert f"with candidates={most} no action does that" in str(error)
            assert name == "oracle" or (most < 40 and name != "never")


def test_a_policy_names_stations_and_never_places_among_the_candidates():
    class AtStationOne(cachegym.Policy):
        def act(self, view):
            return 1 if view.time == 0 else view.n_stations

    class AtStationTwo(cachegym.Policy):
        def act(self, view):
            return 2

    env = gym.make(TRAIN, instance=worked_example(), candidates=2)  # they are stations 1 and 0
    assert stepped_cost(AtStationOne, env) == 2 * (14 + 3 * 2 + 7 * 3)
    with pytest.raises(cachegym.InputError, match="caches at station 2, but with candidates=2"):
        stepped_cost(AtStationTwo, env)


@pytest.mark.parametrize("name", ["lru", "marginal", "learned"])
def test_a_built_in_policy_plays_the_same_with_relative_observations(name):
    arguments = {
        "instance": cachegym.make_instance(scenario="finite", requests=600),
        "training": False,
    }
    relative, plain = (gym.make(FINITE_TRAIN, relative=each, **arguments) for each in (True, False))
    assert stepped_cost(name, relative) == stepped_cost(name, plain)


@pytest.mark.parametrize("anytime", [False, True])
def test_a_function_of_candidates_is_judged_on_them_wherever_it_plays(anytime):
    def second_if_it_pays(seen):
        assert seen.shape == (10,)
        return 1 if seen[7] > 0 else 2

    instance, settings = cachegym.make_instance(seed=0, requests=300), {"anytime": anytime}
    env = gym.make(PLACEMENT, instance=instance, candidates=2, **settings).unwrapped
    env.engine.judge()  # so that it plays to the end
    (seen, _), over = env.reset(), False
    while not over:
        seen, _, over, _, info = env.step(second_if_it_pays(seen))
    assert info["total_cost"] < cachegym.run("never", instance).total_cost
    policy = cachegym.make_policy(second_if_it_pays, env_id=TRAIN, candidates=2, **settings)
    assert cachegym.run(policy, instance).total_cost == info["total_cost"]
    for other in (
        gym.make(FULL, instance=instance),
        gym.make(TRAIN, instance=instance, candidates=5),
    ):
        assert stepped_cost(policy, other) == info["total_cost"]


@pytest.mark.parametrize(
    ("env_id", "arguments", "message"),
    [
        (FULL, {"candidates": 2}, "CollabCachePlacement-v0"),
        (PLACEMENT, {"candidates": 0}, "candidates must be a whole number"),
        (PLACEMENT, {"candidates": True}, "candidates must be a whole number"),
        (PLACEMENT, {"candidates": 10**9}, "past the limit"),
        (PLACEMENT, {"relative": True}, "belongs to CollabCacheFinite-v0"),
        (FINITE, {"relative": 1}, "relative must be True or False"),
    ],
)
def test_bad_arguments_are_refused(env_id, arguments, message):
    with pytest.raises(cachegym.InputError, match=message):
        gym.make(env_id, **arguments)


def test_a_stations_number_is_no_action():
    single, vector = gym.make(TRAIN), gym.make_vec(TRAIN, 2)
    single.reset(), vector.reset()
    for env, action in ((single, 2), (vector, [0, 2])):
        with pytest.raises(cachegym.InputError, match=r"outside Discrete\(2\)"):
            env.step(action)
