"""Stable-Baselines3 on the training ids, and how its models are then judged."""

import warnings

import gymnasium as gym
import pytest

import cachegym
from support.playing import FINITE, PLACEMENT

pytest.importorskip("stable_baselines3")

import torch
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_checker import check_env

from cachegym.agents.training import CacheVecEnv

TRAIN, FINITE_TRAIN = TRAIN_IDS = (
    "cachegym:CollabCacheTrain-v1",
    "cachegym:CollabCacheFiniteTrain-v0",
)


@pytest.mark.parametrize("env_id", TRAIN_IDS)
def test_the_training_ids_pass_sb3s_checks(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id))


def test_plain_ppo_soon_beats_the_papers_algorithm():
    model = PPO("MlpPolicy", TRAIN, seed=0).learn(10_000)
    instances = [cachegym.make_instance(seed=1_000_000 + seed) for seed in range(4)]
    ours, theirs = (
        sum(cachegym.run(policy, each).total_cost for each in instances)
        for policy in (model, "potential")
    )
    assert ours < 0.9 * theirs


def own_cost(model, env):
    (seen, _), over = env.reset(seed=0), False
    while not over:
        seen, _, terminated, truncated, info = env.step(model.predict(seen, deterministic=True)[0])
        over = terminated or truncated
    return info["total_cost"]


@pytest.mark.parametrize(
    ("algorithm", "make", "env_id", "arguments"),
    [
        (PPO, gym.make, TRAIN, {}),
        (PPO, CacheVecEnv, TRAIN, {"candidates": 6}),  # as many entries as two stations have
        (DQN, gym.make, PLACEMENT, {"candidates": 6}),
        (PPO, CacheVecEnv, FINITE_TRAIN, {}),
        (DQN, gym.make, FINITE, {"relative": True}),
    ],
)
def test_a_model_is_judged_as_it_was_trained_on_any_number_of_stations(
    algorithm, make, env_id, arguments, tmp_path
):
    model = algorithm("MlpPolicy", make(env_id, **arguments), seed=0)
    for weights in model.policy.parameters():  # so that its actions vary
        torch.nn.init.normal_(weights)
    model.save(path := tmp_path / "model.zip")
    saved = cachegym.make_policy(str(path), allow_pickle=True)
    for stations in (1, 2, 6, 13):
        options = {"stations": stations, "requests": 80}
        options |= {"capacity": 40} if "Finite" in env_id else {}
        instance = cachegym.make_instance(seed=0, **options)
        cost = own_cost(model, gym.make(env_id, instance=instance, training=False, **arguments))
        for policy in (model, saved):
            assert cachegym.run(policy, instance).total_cost == cost
    assert cost != cachegym.run("never", instance).total_cost
    costs = cachegym.compare({"live": model, "zip": saved}, seeds=2, **options).costs
    assert costs["live"][0] == costs["zip"][0] == cost


def test_a_model_is_never_shown_the_other_scaling():
    model = PPO("MlpPolicy", gym.make(FINITE, candidates=4))
    env = gym.make(FINITE_TRAIN)
    with pytest.raises(cachegym.InputError, match="it is for relative=False"):
        cachegym.make_policy(model, env).predict(env.reset(seed=0)[0])


def test_judging_shows_wrappers_the_true_reward():
    rewards = []

    class Listening(gym.Wrapper):
        def step(self, action):
            outcome = self.env.step(action)
            rewards.append(outcome[1])
            return outcome

    model = PPO("MlpPolicy", Listening(gym.make(TRAIN)), seed=0)
    result = cachegym.run(model, cachegym.make_instance(requests=50))
    assert len(rewards) == 50 and -sum(rewards) == pytest.approx(result.total_cost)
