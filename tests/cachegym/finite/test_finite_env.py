import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import cachegym
from cachegym import InputError
from support.finite_reference import Network, awkward_finite
from support.instances import worked_example
from support.playing import FINITE, FULL


@pytest.mark.parametrize("most", [1, 3, 16])
def test_random_actions_cost_what_the_transcription_says(most):
    kinds = set()
    for seed in range(120):
        instance, rng = awkward_finite(seed), np.random.default_rng(seed)
        env, net = gym.make(FINITE, instance=instance, candidates=most).unwrapped, Network(instance)
        env.reset(seed=seed)
        for time in range(instance.n_requests):
            net.serve()
            held, candidates = list(net.held[net.station]), env.engine.candidates(0).tolist()
            assert len(set(candidates)) == len(candidates) == min(most, len(held))
            assert candidates == [j for j in held if j in candidates]  # least recently used first
            assert candidates[:1] == held[:1]
            allowed = [net.can_keep and a < max(len(candidates), 1) for a in range(most)] + [True]
            assert env.action_masks().tolist() == allowed
            action = int(rng.integers(min(most, 5))) if rng.random() < 0.8 else most
            cost, evicted = net.settle(None if action == most else candidates[action : action + 1])
            observation, reward, terminated, truncated, info = env.step(action)
            tier = 0 if net.source == net.station else 1 if net.source < net.k else 2
            assert (reward, terminated, truncated) == (
                -cost,
                False,
                time == instance.n_requests - 1,
            )
            assert (info["source"], info["served_by"], info["evicted"]) == (
                net.source,
                tier,
                len(evicted),
            )
            assert info["kept"] == (net.can_keep and action < most)
            assert info["repaired"] == (tier > 0 and not allowed[action])
            assert observation in env.observation_space
            kinds.add((tier, min(len(evicted), 2), info["repaired"]))
        assert [set(np.flatnonzero(each)) for each in env.placement.T] == list(map(set, net.held))
    assert {(1, 2, False), (2, 1, False), (0, 0, False), (2, 0, True)} <= kinds


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_vector_environment_matches_single_ones(mode):
    options = {
        "scenario": "finite-geant",
        "contents": 90,
        "requests": 150,
        "capacity": 500,
        "candidates": 3,
    }
    native = gym.make_vec(FINITE, 3, autoreset_mode=mode, **options)
    singles = gym.make_vec(FINITE, 3, "sync", vector_kwargs={"autoreset_mode": mode}, **options)
    np.testing.assert_equal(native.reset(seed=4), singles.reset(seed=4))
    for actions in np.random.default_rng(0).integers(4, size=(400, 3)):
        np.testing.assert_equal(native.action_masks(), singles.call("action_masks"))
        ours, theirs = native.step(actions), singles.step(actions)
        for outcome in (ours, theirs):
            if "final_obs" in outcome[4]:
                outcome[4]["final_obs"] = np.stack(outcome[4]["final_obs"])
        np.testing.assert_equal(ours, theirs)


def test_no_observation_depends_on_later_requests():
    whole = cachegym.make_instance(0, scenario="finite-drift", requests=900, capacity=20)
    short = whole.replace(
        request_stations=whole.request_stations[:601], request_contents=whole.request_contents[:601]
    )
    envs = [gym.make(FINITE, instance=each) for each in (whole, short)]
    np.testing.assert_equal(*(env.reset(seed=1) for env in envs))
    for action in np.random.default_rng(0).integers(17, size=600):
        np.testing.assert_equal(*(env.step(action) for env in envs))


def test_observations_have_no_units():
    plain = cachegym.make_instance(
        0, scenario="finite-geant", requests=700, capacity=600, caching_cost=3
    )
    costs = ("retrieval_cost", "origin_cost", "caching_cost")
    scaled = plain.replace(
        sizes=plain.sizes * 1e9,
        capacity=600e9,
        **{name: getattr(plain, name) * 1e-7 for name in costs},
    )
    envs = [gym.make(FINITE, instance=each) for each in (plain, scaled)]
    [env.reset(seed=0) for env in envs]
    for _ in range(700):
        np.testing.assert_allclose(*(env.step(0)[0] for env in envs), atol=1e-5)


def test_the_sampled_candidates_follow_the_seed_and_reach_every_copy():
    instance, seen = cachegym.make_instance(scenario="finite", stations=1, capacity=40), []
    for seed in (0, 0, *range(1, 30)):
        env = gym.make(FINITE, instance=instance).unwrapped
        env.reset(seed=seed)
        for _ in range(200):
            env.step(0)
        seen.append(env.engine.candidates(0).tolist())
    assert seen[0] == seen[1] != seen[2]
    assert set(np.ravel(seen)) == set(np.flatnonzero(env.placement))


def test_the_sampled_candidates_favour_copies_that_make_room():
    drawn = cachegym.make_instance(scenario="finite", stations=1, zipf=0.1, requests=1_500)
    sizes = np.where(np.arange(drawn.n_contents) % 5, 1.0, 50.0)
    env = gym.make(FINITE, instance=drawn.replace(sizes=sizes, capacity=2_000)).unwrapped
    env.reset(seed=0)
    shares = []
    for content in drawn.request_contents[1:]:
        shortfall = cachegym.features(env.step(0)[0])["shortfall"]
        if shortfall * sizes[content] > 1.5:
            shares.append(np.mean(sizes[env.engine.candidates(0)] > 1))
    assert len(shares) > 50
    assert np.mean(shares) > 0.5  # they are a fifth of the copies


@pytest.mark.parametrize(
    ("size", "capacity", "fit"), [(0.1, 0.3, 3), (1e14 + 1, 3e14 + 2, 2), (1e-30, 7e-30, 7)]
)
def test_rounding_neither_builds_up_nor_costs_a_copy(size, capacity, fit):
    drawn = cachegym.make_instance(scenario="finite", stations=1)
    instance = drawn.replace(sizes=drawn.sizes * size, capacity=capacity)
    assert cachegym.run("lru", instance).placement.sum() == fit


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", [{}, {"scenario": "paper", "capacity": "20%", "candidates": 2}])
def test_both_checkers_pass(options):
    check_env(gym.make(FINITE, **options).unwrapped)
    pytest.importorskip("stable_baselines3.common.env_checker").check_env(
        gym.make(FINITE, **options)
    )


def test_copies_of_an_environment_go_on_alike():
    env = gym.make(FINITE, requests=500)
    policy, (observation, _) = cachegym.make_policy("sieve", env), env.reset(seed=0)
    for _ in range(250):
        observation, *_ = env.step(policy.predict(observation)[0])
    totals = []
    for twin, its_policy in (
        copy.deepcopy((env, policy)),
        pickle.loads(pickle.dumps((env, policy))),
    ):
        shown = observation
        for _ in range(250):
            shown, *_, info = twin.step(its_policy.predict(shown)[0])
        totals.append(info["total_cost"])
    assert totals == [cachegym.run("sieve", env.unwrapped.instance).total_cost] * 2


@pytest.mark.parametrize("action", [-1, 17, 1.0, True, [1, 2], (3,), None])
def test_actions_outside_the_space_are_refused(action):
    env, envs = gym.make(FINITE).unwrapped, gym.make_vec(FINITE, 2)
    env.reset(), envs.reset()
    with pytest.raises(InputError, match=r"outside Discrete\(17\)"):
        env.step(action)
    with pytest.raises(InputError, match=r"outside Discrete\(17\)"):
        envs.step([0, action])


@pytest.mark.parametrize(
    ("env_id", "options", "message"),
    [
        (FULL, {"capacity": 50}, "use CollabCacheFinite-v0"),
        (FULL, {"candidates": 5}, "belongs to CollabCacheFinite-v0"),
        (FINITE, {"scenario": "paper"}, "use CollabCache-v0"),
        (FINITE, {"instance": worked_example()}, "whether there is a capacity"),
        (FINITE, {"one_content": True}, "belongs to CollabCache-v0"),
        (FINITE, {"candidates": 0}, "candidates must be"),
        (FINITE, {"candidates": 10**9}, "past the limit"),
        (FINITE, {"stations": 200, "contents": 3 * 10**6, "requests": 3 * 10**6}, "past the limit"),
    ],
)
def test_arguments_of_the_other_problem_or_too_large(env_id, options, message):
    with pytest.raises(InputError, match=message):
        gym.make(env_id, **options)


def test_frames_show_what_each_cache_holds():
    instance = worked_example().replace(
        sizes=[2, 1, 1], content_names=["$film$", "b", "c"], request_contents=[1, 0, 2, 0, 0] * 2,
        request_stations=[0, 2, 0, 0, 1] * 2, capacity=2, caching_cost=0,
    )  # fmt: skip
    text, picture = (
        gym.make(FINITE, instance=instance, render_mode=mode) for mode in ("ansi", "rgb_array")
    )
    for env in (text, picture):
        env.reset()
        first = env.render()
        for _ in range(4):
            env.step(0)
    _, outcome, _, *rows = text.render().splitlines()
    assert outcome == "kept, evicting b, c; served 2 → 0 at 5 per unit; running cost 50"
    assert [row.split() for row in rows] == [
        [">", "0", "2", "of", "2", "[$film$]"], ["1", "0", "of", "2"], ["2", "2", "of", "2", "[$film$]"]
    ]  # fmt: skip
    assert first.shape == (480, 960, 3)
    assert (picture.render() != first).any()
