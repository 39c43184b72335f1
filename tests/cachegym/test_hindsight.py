"""`reward="hindsight"`, against the definitions written out plainly."""

import gymnasium as gym
import numpy as np
import pytest

import cachegym
from cachegym.wrappers import ScaledReward
from support.finite_reference import awkward_finite
from support.instances import awkward_instance, full_costs, worked_example
from support.playing import FINITE, FULL, IDS, PLACEMENT

TRAIN_IDS = ("cachegym:CollabCacheTrain-v1", "cachegym:CollabCacheFiniteTrain-v0")
SMALL = {"stations": 3, "contents": 12, "requests": 40}


def units(instance):
    """Each content's size, times the mean of its finite prices unless that is 0."""
    prices = [row[row < np.inf] for row in full_costs(instance)[2]]
    return instance.sizes * [each.mean() if each.any() else 1 for each in prices]


def cost_without_more_copies(instance, placement, times):
    """Of the requests at these times, in their contents' units. It is minus the shaping's Φ."""
    (retrieval, origin, _), scales = full_costs(instance), instance.sizes / units(instance)
    requests = zip(instance.request_stations[times], instance.request_contents[times], strict=True)
    return sum(scales[j] * min([origin[j, i], *retrieval[j, i, placement[j]]]) for i, j in requests)


@pytest.mark.parametrize("ends", [{}, {"anytime": True}, {"one_content": True}])
@pytest.mark.parametrize(
    "made", [{"id": FULL}, {"id": PLACEMENT}, {"id": PLACEMENT, "candidates": 2}]
)
def test_the_rewards_are_shaped_costs_and_add_up_to_the_saving_over_never(made, ends):
    repairs = earnings = 0
    for seed in range(25):
        arguments = {**made, **ends, "instance": awkward_instance(seed)}
        env = gym.make(**arguments, reward="hindsight")
        plain = ScaledReward(gym.make(**arguments))
        env.reset(seed=seed), plain.reset(seed=seed), env.action_space.seed(seed)
        instance, only = env.unwrapped.instance, env.unwrapped.engine.only_content(0)
        times = np.flatnonzero((instance.request_contents == only) | (only is None))
        never = before = cost_without_more_copies(instance, env.unwrapped.placement, times)
        earned = paid = 0.0
        for step in range(len(times)):
            action = env.action_space.sample()
            (seen, reward, *rest), (same, scaled, *true) = env.step(action), plain.step(action)
            assert rest == true and np.array_equal(seen, same)
            after = cost_without_more_copies(instance, env.unwrapped.placement, times[step + 1 :])
            assert reward == pytest.approx(scaled + before - after, abs=1e-10)
            earned, paid, before = earned + reward, paid - scaled, after
            repairs, earnings = repairs + rest[2]["repaired"], earnings + (reward > 0)
        assert rest[0] and earned == pytest.approx(never - paid, abs=1e-10)
    assert repairs > 10 and earnings > 5


def test_a_copy_earns_its_whole_saving_at_once_and_a_dear_retrieval_loses_the_difference():
    env = gym.make(FULL, instance=worked_example(), reward="hindsight")
    env.reset()
    rewards = [env.step(action)[1] for action in ([1, 4], [3, 4], [3, 3], [2, 4], [2, 2])]
    # Station 1 saves 8 on three requests and 7 on seven. Station 2 then saves 3 on six.
    assert rewards == pytest.approx(np.array([73 - 14, 0, -8, 18 - 20, 0]) / 18)


@pytest.mark.filterwarnings("ignore:.*out of date")
def test_version_1_is_version_0_with_its_reward_clipped():
    old, new = (gym.make(f"CollabCacheTrain-v{version}") for version in (0, 1))
    assert old.observation_space == new.observation_space and old.action_space == new.action_space
    np.testing.assert_equal(old.reset(seed=0), new.reset(seed=0))
    rewards = []
    for action in (np.random.default_rng(0).random(1000) > 0.1).astype(int):
        (seen, exact, *rest), (same, clipped, *true) = old.step(action), new.step(action)
        assert rest == true and np.array_equal(seen, same)
        assert type(clipped) is float and clipped == np.clip(exact, -1, 1)
        rewards.append(exact)
    assert min(rewards) < -1 and max(rewards) > 10 and any(0 < abs(each) < 1 for each in rewards)


@pytest.mark.parametrize(
    ("env_id", "arguments"),
    [
        *((env_id, {"reward": "hindsight"}) for env_id in (*IDS, FINITE)),
        *((env_id, {}) for env_id in TRAIN_IDS),
        (TRAIN_IDS[0], {"anytime": True, "one_content": True, "candidates": 4}),
    ],
)
def test_vector_environments_match_single_ones_through_resets(env_id, arguments):
    arguments = arguments | SMALL | ({"capacity": 3} if "Finite" in env_id else {})
    native = gym.make_vec(env_id, 8, **arguments)
    singles = gym.make_vec(env_id, 8, vectorization_mode="sync", **arguments)
    np.testing.assert_array_equal(native.reset(seed=0)[0], singles.reset(seed=0)[0])
    native.action_space.seed(0)
    rewards = set()
    for _ in range(100):
        actions = native.action_space.sample()
        ours, theirs = native.step(actions), singles.step(actions)
        np.testing.assert_equal(ours, theirs)
        np.testing.assert_array_equal(native.action_masks(), singles.call("action_masks"))
        rewards.update(ours[1])
    assert len(rewards) > 30


def test_a_vector_environment_takes_episodes_of_any_length():
    def demand(rng, network, options):
        n = rng.integers(1, 60)
        return cachegym.scenarios.Demand(rng.integers(0, 3, n), rng.integers(0, 5, n), np.ones(5))

    paper = cachegym.scenarios.SCENARIOS["paper"]
    scenario = cachegym.scenarios.Scenario(
        topology=paper.topology, demand=demand, prices=paper.prices
    )
    for env_id, more in zip(TRAIN_IDS, ({}, {"capacity": 2}), strict=True):
        native, singles = (
            gym.make_vec(env_id, 3, vectorization_mode=mode, scenario=scenario, stations=3, **more)
            for mode in ("vector_entry_point", "sync")
        )
        native.reset(seed=0), singles.reset(seed=0), native.action_space.seed(0)
        for _ in range(200):
            actions = native.action_space.sample()
            np.testing.assert_array_equal(native.step(actions)[1], singles.step(actions)[1])


def test_with_finite_caches_it_is_what_the_sb3_wrapper_gives():
    """tests/agents/training/test_finite_training.py checks that against the definition."""
    training = pytest.importorskip("cachegym.agents.training.finite.rewards")
    from cachegym.agents.training import CacheVecEnv

    rewards = set()
    for seed in range(10):
        arguments = {"instance": awkward_finite(seed), "candidates": 2}
        own = CacheVecEnv(TRAIN_IDS[1], 2, relative=False, **arguments)
        wrapped = training.VecHindsightReward(CacheVecEnv(FINITE, 2, training=True, **arguments))
        own.seed(seed), wrapped.seed(seed), own.reset(), wrapped.reset()
        for actions in np.random.default_rng(seed).integers(0, 3, (100, 2)):
            ours = own.step(actions)
            np.testing.assert_equal(ours, wrapped.step(actions))
            rewards.update(ours[1])
    assert len(rewards) > 100


def test_a_policy_that_names_its_victims_is_charged_for_those():
    """With all copies as candidates the same evictions are actions, and must earn the same."""
    rewards = []
    for candidates in (1, 16):
        env = gym.make(FINITE, reward="hindsight", candidates=candidates, capacity=4, **SMALL)
        policy, (seen, _) = cachegym.make_policy("lfu", env), env.reset(seed=0)
        rewards.append([])
        for _ in range(SMALL["requests"]):
            seen, reward, *_ = env.step(policy.predict(seen)[0])
            rewards[-1].append(reward)
    assert rewards[0] == rewards[1] and any(rewards[0])


@pytest.mark.parametrize("env_id", TRAIN_IDS)
def test_scaled_reward_does_not_scale_it_again(env_id):
    options = SMALL | ({"capacity": 3} if "Finite" in env_id else {})
    bare, scaled = gym.make(env_id, **options), ScaledReward(gym.make(env_id, **options))
    bare.reset(seed=0), scaled.reset(seed=0)
    rewards = [[env.step(0)[1] for _ in range(30)] for env in (bare, scaled)]
    assert rewards[0] == rewards[1] and any(rewards[0])


@pytest.mark.parametrize("env_id", [*IDS, FINITE])
def test_an_unknown_reward_is_refused(env_id):
    with pytest.raises(cachegym.InputError, match=r"value of reward.*hindsight"):
        gym.make(env_id, reward="hindsite")
