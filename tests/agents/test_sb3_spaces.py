"""Stable-Baselines3 models on graphs, time slots and signed observations get a plain loop's cost."""

import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.vec_env import VecNormalize

import cachegym
from cachegym import InputError, make_policy
from cachegym.agents.training import CacheVecEnv
from cachegym.problem import PROBLEMS
from support.playing import FINITE, PLACEMENT, SLOTS

SMALL = {"stations": 3, "contents": 12, "requests": 40}
IN_SLOTS = {"scenario": "slots", "capacity": 2, "slot": 4}
GRAPH = {"observation": "graph", "reward": "hindsight"}
pytestmark = pytest.mark.filterwarnings("error:policy '", "error:the agent was")


def plain_loop(predict, env, seed, unpaid):
    observation, over, costs = env.reset(seed=seed)[0], False, []
    while not over:
        action = predict(observation, deterministic=True)[0]
        observation, _, terminated, truncated, info = env.step(action)
        costs.append(info["caching_cost"] + info["attrition_cost"])
        over = terminated or truncated
    return sum(costs[unpaid:])


@pytest.mark.parametrize(
    ("env_id", "posed", "arguments"),
    [
        (PLACEMENT, {}, GRAPH),
        (
            FINITE,
            {"scenario": "finite", "capacity": 3},
            GRAPH | {"candidates": 2, "relative": True},
        ),
        (SLOTS, IN_SLOTS, GRAPH),
        (SLOTS, IN_SLOTS, {"candidates": 4}),
        (SLOTS, IN_SLOTS, {"action": "swap"}),
    ],
    ids=["graph", "finite graph", "slots graph", "scores", "swaps"],
)
def test_live_and_saved_models(env_id, posed, arguments, tmp_path):
    posed, is_graph = SMALL | posed, "observation" in arguments
    model = sb3.PPO(
        "MultiInputPolicy" if is_graph else "MlpPolicy",
        CacheVecEnv(env_id, 2, **posed, **arguments),
        **{"n_steps": 48, "batch_size": 96, "n_epochs": 1, "seed": 0},
    )
    for parameter in model.policy.parameters():  # so that its actions depend on all that it sees
        torch.nn.init.normal_(parameter, 0, 0.5)
    model.learn(96).save(path := tmp_path / "model.zip")
    env, unpaid = gym.make(env_id, **posed, **arguments), 3 * (env_id == SLOTS)
    expected = [plain_loop(model.predict, env, seed, unpaid) for seed in range(2)]
    policies = {"live": model, "zip": path, "never": "never"}
    costs = cachegym.compare(policies, 2, allow_pickle=True, warmup=4 * unpaid, **posed).costs
    assert costs["live"].tolist() == costs["zip"].tolist() == pytest.approx(expected, rel=1e-12)
    assert costs["never"].tolist() != pytest.approx(expected)
    flat = gym.make(env_id, **posed, **arguments | {"observation": "flat"})
    for where in (env, flat):
        assert plain_loop(make_policy(model, where).predict, where, 1, unpaid) == expected[1]
    with pytest.raises(InputError, match="takes observations of shape"):
        cachegym.compare([model], 1, **posed | {"stations": 5})


TRAIN, FINITE_TRAIN = "CollabCacheTrain-v1", "CollabCacheFiniteTrain-v0"
IN_CACHES = {"scenario": "finite", "capacity": 3}


def saved(folder, algorithm, env):
    """A model, also as model.zip, and as the checkpoint of step 48 in another folder."""
    is_dict = isinstance(env.observation_space, gym.spaces.Dict)
    settings = {"buffer_size": 99} if algorithm is sb3.DQN else {"n_steps": 64, "n_epochs": 1}
    model = algorithm("MultiInputPolicy" if is_dict else "MlpPolicy", env, seed=0, **settings)
    for parameter in model.policy.parameters():
        torch.nn.init.normal_(parameter, 0, 0.5)
    saving = CheckpointCallback(48, folder / "steps", "run", save_vecnormalize=True)
    model.learn(64, saving).save(folder / "model.zip")
    return model


@pytest.mark.parametrize("algorithm", [sb3.PPO, sb3.DQN])
@pytest.mark.parametrize(
    ("env_id", "posed", "arguments"),
    [(TRAIN, {}, {}), (FINITE_TRAIN, IN_CACHES, {}), (PLACEMENT, {}, GRAPH)],
    ids=["candidates", "relative", "graph"],
)
def test_a_zip_is_judged_with_its_statistics_or_refused(
    algorithm, env_id, posed, arguments, tmp_path
):
    options, path = SMALL | posed | arguments, tmp_path / "model.zip"
    instance = cachegym.make_instance(0, **SMALL | posed)
    single = gym.make(env_id, instance=instance, **arguments)

    def judged():
        return cachegym.run(make_policy(path, allow_pickle=True), instance).total_cost

    model = saved(tmp_path, algorithm, env := VecNormalize(CacheVecEnv(env_id, **options)))
    with pytest.raises(InputError, match="normalised observations"):
        judged()
    env.save(tmp_path / "vecnormalize.pkl")
    expected = plain_loop(lambda o, **how: model.predict(env.normalize_obs(o), **how), single, 0, 0)
    assert judged() == pytest.approx(expected, rel=1e-12)
    checkpoint = make_policy(tmp_path / "steps/run_48_steps.zip", allow_pickle=True)
    assert "normalisation" in str(checkpoint.wrapping())
    # Beside another run's statistics, a model of raw observations is judged on those, with no warning.
    for wrap in (lambda env: env, lambda env: VecNormalize(env, norm_obs=False)):
        model = saved(tmp_path, algorithm, wrap(CacheVecEnv(env_id, **options)))
        assert judged() == pytest.approx(plain_loop(model.predict, single, 0, 0), rel=1e-12)


@pytest.mark.parametrize("algorithm", [sb3.PPO, sb3.DQN])
def test_where_observations_show_nothing_a_file_decides_or_there_is_a_warning(algorithm, tmp_path):
    env = CacheVecEnv(FINITE_TRAIN, observation="graph", **SMALL | IN_CACHES)
    env = VecNormalize(env, norm_obs_keys=["candidates"], clip_obs=2.5)
    instance = cachegym.make_instance(0, **SMALL | IN_CACHES)
    live = cachegym.run(saved(tmp_path, algorithm, env), instance).total_cost
    with pytest.warns(UserWarning, match="VecNormalize.* evaluated on raw observations"):
        raw = cachegym.run(make_policy(tmp_path / "model.zip", allow_pickle=True), instance)
    env.save(tmp_path / "vecnormalize.pkl")
    policy = make_policy(tmp_path / "model.zip", allow_pickle=True)
    assert cachegym.run(policy, instance).total_cost == live != raw.total_cost


@pytest.mark.parametrize("env_id", [TRAIN, FINITE_TRAIN])
def test_problems_tell_their_observations_from_normalised_ones(env_id):
    env = gym.make_vec(env_id, 4, requests=500)
    seen, engine = [env.reset(seed=0)[0]], env.engine
    for time in range(499):  # seldom caching, so that payoffs stay off their bounds
        seen.append(env.step(np.full(4, (env.single_action_space.n - 1) * (time % 40 > 0)))[0])
    raw = np.concatenate(seen)
    normalised = np.clip((raw - raw.mean(0)) / (raw.std(0) + 1e-4), -10, 10)
    own, changed = (
        [PROBLEMS[engine.problem].could_show(row[None], engine.presentation) for row in rows]
        for rows in (raw, normalised)
    )
    assert False not in own and True not in changed
    assert min(own.count(True), changed.count(False)) > 0.95 * len(raw)
