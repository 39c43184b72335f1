import copy
import functools
import itertools
import pickle
import tracemalloc
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence

import cachegym
from cachegym import InputError
from support.instances import awkward_instance, full_costs, worked_example
from support.playing import FULL, IDS, PLACEMENT, play


def test_worked_example_step_by_step():
    steps, placement = play("potential", worked_example())
    assert [-step.reward for step in steps] == [20, 34, 4, 6, 6, 6, 6, 6, 40, 4]
    assert [step.info["cached"] for step in steps] == [3, 1, 3, 3, 3, 3, 3, 3, 2, 3]
    assert [step.info["source"] for step in steps] == [3, 1, 1, 1, 1, 1, 1, 1, 2, 1]
    assert steps[-1].info["total_cost"] == 132
    assert placement.tolist() == [[False, True, True]]


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("seed", range(40))
def test_any_actions_cost_what_the_objective_says(env_id, seed):
    instance = awkward_instance(seed)
    env = gym.make(env_id, instance=instance)
    env.action_space.seed(seed)
    env.reset()
    steps = [env.step(env.action_space.sample()) for _ in range(instance.n_requests)]
    expected = cachegym.objective(
        instance, env.unwrapped.placement, [step[4]["source"] for step in steps]
    )
    assert -sum(step[1] for step in steps) == steps[-1][4]["total_cost"] == expected
    assert [step[2] for step in steps] == [False] * (instance.n_requests - 1) + [True]
    assert all(step[0] in env.observation_space for step in steps)


@pytest.mark.parametrize("seed", range(15))
def test_every_action_follows_the_rule_and_masks_tell_which_need_repair(seed):
    instance = awkward_instance(seed, stations=3, requests=8)
    env, rng = gym.make(FULL, instance=instance).unwrapped, np.random.default_rng(seed)
    env.reset()
    for i, j in zip(instance.request_stations, instance.request_contents, strict=True):
        retrieval, origin, caching = (table[j] for table in full_costs(instance))
        masks, before = env.action_masks(), env.placement[j]
        for cache, source in itertools.product(range(4), range(5)):
            bought = cache < 3 and not before[cache] and np.isfinite(caching[cache])
            held = before | (bought & (np.arange(3) == cache))
            prices = np.append(np.where(held, retrieval[i], np.inf), origin[i])
            miss = source < 3 and np.isinf(prices[source])
            fetch = prices.min() if source == 4 else origin[i] if miss else prices[source]
            _, reward, _, _, info = copy.deepcopy(env).step([cache, source])
            assert -reward == instance.sizes[j] * ((caching[cache] if bought else 0) + fetch)
            assert info["repaired"] == (miss or (cache < 3 and not bought))
            if not (bought and source == cache):  # the mask cannot tie one part to the other
                assert info["repaired"] != (masks[cache] and masks[4 + source])
        env.step(rng.integers([4, 5]))


@pytest.mark.parametrize("env_id", IDS)
def test_gymnasium_checker_is_silent(env_id):
    with warnings.catch_warnings(action="error"):
        check_env(gym.make(env_id).unwrapped)


def test_seeded_reset_plays_make_instance_and_unseeded_ones_go_on():
    env = gym.make(FULL, scenario="bursty", stations=5)
    followers = []
    for seed in (3, np.int64(3)):
        env.reset(seed=seed)
        assert env.unwrapped.instance == cachegym.make_instance(3, scenario="bursty", stations=5)
        env.reset()
        followers.append(env.unwrapped.instance)
    assert followers[0] == followers[1] != cachegym.make_instance(3, scenario="bursty", stations=5)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
@pytest.mark.parametrize("policy", ["random", "guarded", "oracle"])
def test_a_copy_continues_identically(clone, policy):
    def go_on(env, actor, observation, steps):
        for _ in range(steps):
            outcome = env.step(actor.predict(observation)[0])
            observation = env.reset()[0] if outcome[2] else outcome[0]
            yield outcome

    env = gym.make(FULL, scenario="longtail", requests=100)
    actor = cachegym.make_policy(policy, env)
    observation = list(go_on(env, actor, env.reset(seed=1)[0], 30))[-1][0]
    twin = clone((env, actor))
    assert data_equivalence(
        tuple(go_on(env, actor, observation, 150)),
        tuple(go_on(*twin, observation, 150)),
        exact=True,
    )


def test_returned_arrays_never_change():
    env = gym.make(FULL, requests=20).unwrapped
    kept = [env.reset(seed=0)[0]]
    snapshots = copy.deepcopy(kept)
    for _ in range(20):
        fresh = [env.step([1, 11])[0], env.action_masks(), env.placement, env.instance.caching_cost]
        kept, snapshots = kept + fresh, snapshots + copy.deepcopy(fresh)
    env.reset()
    assert data_equivalence(tuple(kept), tuple(snapshots), exact=True)


@pytest.mark.parametrize(
    "action",
    [
        [11, 0],
        [0, 12],
        [-1, 0],
        [0.5, 0],
        [1.0, 2.0],
        [0],
        3,
        [0, 0, 0],
        None,
        "ab",
        [[0, 0]],
        [True, 0],
    ],
)
def test_an_action_outside_the_space_raises_and_changes_nothing(action):
    env = gym.make(FULL).unwrapped
    env.reset(seed=0)
    with pytest.raises(InputError, match="outside MultiDiscrete"):
        env.step(action)
    assert (
        env.step([10, 10])[4]["total_cost"]
        == 50 * env.instance.sizes[env.instance.request_contents[0]]
    )


@pytest.mark.parametrize("action", [11, -1, [0, 0], 2.0])
def test_a_placement_action_outside_the_space_raises(action):
    env = gym.make(PLACEMENT)
    env.reset()
    with pytest.raises(InputError, match="outside Discrete"):
        env.step(action)


def test_stepping_needs_an_episode():
    env = gym.make(FULL, requests=1).unwrapped
    for premature in (lambda: env.step([0, 0]), env.action_masks):
        with pytest.raises(ResetNeeded, match="no episode yet"):
            premature()
    env.reset()
    env.step([0, 0])
    with pytest.raises(ResetNeeded, match="episode is over"):
        env.step([0, 0])
    with pytest.raises(InputError, match="'stations' to gym"):
        env.reset(options={"stations": 3})


def test_state_is_held_only_for_contents_seen():
    instance = cachegym.make_instance(stations=50, contents=200_000, requests=100, prices="station")
    play("potential", worked_example())  # loads the compiled code
    tracemalloc.start()
    play("never", instance.replace(sizes=np.ones(200_000)))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 200_000 * 50 * 2  # the returned placement takes one byte a cell, and all state 48


def test_one_content_episodes_are_slices_of_the_full_one():
    instance = cachegym.make_instance(2, scenario="bursty", requests=500)
    steps, _ = play("potential", instance)
    env, followed = gym.make(FULL, instance=instance, one_content=True), set()
    for seed in range(10):
        observation, _ = env.reset(seed=seed)
        first = round(float(cachegym.features(observation)["progress"]) * 500)
        followed.add(content := instance.request_contents[first])
        for time in np.flatnonzero(instance.request_contents == content):
            np.testing.assert_array_equal(observation, steps[time].observation)
            observation, reward, over, _, _ = env.step(steps[time].action)
            assert reward == steps[time].reward
        assert over
    assert len(followed) > 5


def test_the_prefixed_id_works_in_spawned_workers():
    make = functools.partial(gym.make, FULL, requests=5)
    envs = gym.vector.AsyncVectorEnv([make, make], context="spawn")
    try:
        np.testing.assert_array_equal(envs.reset(seed=4)[0][1], make().reset(seed=5)[0])
    finally:
        envs.close()
