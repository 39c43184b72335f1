"""Other people's agents are judged on what they were trained on. Each is checked by a plain loop."""

import json
import sys

import gymnasium as gym
import numpy as np
import pytest
import sb3_contrib
import stable_baselines3 as sb3
import torch
from gymnasium import wrappers
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecCheckNan, VecFrameStack, VecNormalize

import cachegym
from cachegym import InputError
from cachegym.agents.training import CacheVecEnv
from support.playing import FINITE, FULL, PLACEMENT, call, play

SMALL = {"stations": 3, "requests": 60}
WORLDS = {
    "paper": (PLACEMENT, SMALL),
    "finite": (FINITE, SMALL | {"scenario": "finite", "contents": 30, "capacity": 5}),
}
SEEDS = [0, 1, 2]
QUICK = {"n_steps": 32, "batch_size": 32, "n_epochs": 1, "seed": 0}


def trained(env, algorithm=sb3.PPO, policy="MlpPolicy", settings=QUICK):
    """With weights so large that its actions depend on every detail of what it sees."""
    model = algorithm(policy, env, **settings).learn(64)
    torch.manual_seed(0)
    for parameter in model.policy.parameters():
        parameter.data.normal_(0, 0.5)
    return model


def by_hand(model, env):
    """The cost of each of SEEDS on an SB3 vector environment of one, as a user would get it."""
    costs = []
    for seed in SEEDS:
        env.seed(seed)
        shown, state, starting, over = env.reset(), None, np.ones(1, bool), [False]
        while not over[0]:
            masks = {"action_masks": np.array(env.env_method("action_masks"))}
            masks = masks if isinstance(model, sb3_contrib.MaskablePPO) else {}
            action, state = model.predict(shown, state, starting, True, **masks)
            shown, _, over, infos = env.step(action)
            starting = over
        costs.append(infos[0]["total_cost"])
    return costs


def judged(policy, options, **more):
    return (
        cachegym.compare({"it": policy}, SEEDS, time_limit=0, **options, **more)
        .costs["it"]
        .tolist()
    )


def frozen(env):
    while "venv" in vars(env):
        env.training, env = False, env.venv
    for single in getattr(env, "envs", ()):
        single.set_wrapper_attr("update_running_mean", False, force=False)


def stacked(env):
    return wrappers.FlattenObservation(wrappers.FrameStackObservation(env, 3))


class Reversed(gym.ActionWrapper):
    def action(self, action):
        return self.action_space.n - 1 - action


WRAPPED = {
    "VecNormalize": lambda make: VecCheckNan(VecNormalize(make())),
    "rewards only": lambda make: VecNormalize(make(), norm_obs=False),
    "normalised, then stacked": lambda make: VecFrameStack(VecNormalize(make(), clip_obs=1.5), 3),
    "stacked, then normalised": lambda make: VecNormalize(VecFrameStack(make(), 2)),
    "NormalizeObservation": lambda make: make(wrapper_class=wrappers.NormalizeObservation),
    "FrameStackObservation": lambda make: VecNormalize(make(wrapper_class=stacked)),
    "an action wrapper": lambda make: make(wrapper_class=Reversed),
}


def training_env(kind, world="paper"):
    env_id, options = WORLDS[world]
    return WRAPPED[kind](lambda **more: make_vec_env(env_id, 1, env_kwargs=options, **more))


@pytest.mark.parametrize("world", WORLDS)
@pytest.mark.parametrize("kind", WRAPPED)
def test_a_live_model_is_judged_under_its_wrappers(kind, world):
    model, options = trained(env := training_env(kind, world)), WORLDS[world][1]
    before = judged(model, options)
    frozen(env)
    assert before == by_hand(model, env)
    if "stack" not in kind.lower():
        raw = judged(cachegym.make_policy(model, wrappers=[]), options)
        assert (raw == before) == (kind == "rewards only")


@pytest.mark.parametrize("kind", ["normalised, then stacked", "NormalizeObservation"])
def test_workers_get_the_wrappers_too_and_the_table_names_them(kind):
    model = trained(training_env(kind))
    table = cachegym.compare([model], SEEDS, jobs=2, **SMALL)
    assert table.costs["PPO"].tolist() == judged(model, SMALL)
    assert any(note.startswith("PPO is evaluated under") for note in table.notes)


def test_stepping_applies_the_statistics_once():
    model = trained(env := training_env("VecNormalize"))
    frozen(env)
    expected, instance = by_hand(model, env), cachegym.make_instance(0, **SMALL)
    assert play(model, instance, env_id=PLACEMENT)[0][-1].info["total_cost"] == expected[0]
    assert by_hand(cachegym.make_policy(model, env), env) == expected


@pytest.mark.parametrize(
    ("zip_name", "statistics"),
    [
        ("model.zip", "vec_normalize.pkl"),
        ("rl_model_64_steps.zip", "rl_model_vecnormalize_64_steps.pkl"),
        ("Env-v0.zip", "Env-v0/vecnormalize.pkl"),
    ],
)
def test_a_zip_is_judged_with_the_statistics_beside_it(tmp_path, capsys, zip_name, statistics):
    model = trained(env := training_env("VecNormalize"))
    model.save(path := tmp_path / zip_name)
    with pytest.raises(InputError, match="normalised observations"):
        judged(path, SMALL, allow_pickle=True)
    with pytest.raises(InputError, match="normalised observations"):
        judged(sb3.PPO.load(path), SMALL)
    with pytest.warns(UserWarning, match="loaded without it"):
        judged(sb3.PPO.load(path, gym.make(PLACEMENT, **SMALL)), SMALL)
    (tmp_path / statistics).parent.mkdir(exist_ok=True)
    env.save(tmp_path / statistics)
    (other := training_env("VecNormalize")).reset()
    other.save(tmp_path / "another_vecnormalize.pkl")
    flags = "--stations 3 --requests 60 --seeds 3 --allow-pickle --json --policies"
    output = json.loads(call(capsys, "compare", *flags.split(), path)[1])
    assert output["policies"][0]["mean_cost"] == np.mean(judged(model, SMALL))


@pytest.mark.parametrize(
    ("kind", "cause"),
    [
        ("NormalizeObservation", "other bounds on its observations"),
        ("FrameStackObservation", "3 stacked frames"),
        ("normalised, then stacked", "3 stacked frames"),
    ],
)
def test_a_zip_whose_wrappers_are_lost_is_refused_until_they_are_given(tmp_path, kind, cause):
    model = trained(env := training_env(kind))
    model.save(path := tmp_path / "model.zip")
    with pytest.raises(InputError, match=f"{cause}.*wrappers="):
        judged(path, SMALL, allow_pickle=True)
    assert judged(cachegym.make_policy(path, allow_pickle=True, wrappers=env), SMALL) == judged(
        model, SMALL
    )


def test_wrappers_as_functions():
    model = trained(stacked(gym.make(PLACEMENT, **SMALL)))
    expected = judged(model, SMALL)
    assert judged(cachegym.make_policy(model, wrappers=stacked), SMALL) == expected
    plain = cachegym.make_policy(
        lambda shown: model.predict(shown, deterministic=True), wrappers=[stacked]
    )
    assert judged(plain, SMALL) == expected
    with pytest.raises(InputError, match="has no statistics"):
        judged(cachegym.make_policy(model, wrappers=wrappers.NormalizeObservation), SMALL)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"stations": 4}, "as many stations"), ({"scenario": "finite"}, "trained on the paper's")],
)
def test_a_model_of_another_shape_is_refused_with_the_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        judged(trained(gym.make(FULL, **SMALL)), options)


def test_a_models_spaces_tell_its_environments_arguments(tmp_path):
    for env_id, options, arguments in (
        (*WORLDS["finite"], {"candidates": 3}),
        (FULL, SMALL, {"anytime": True}),
    ):
        model = trained(CacheVecEnv(env_id, 1, **options, **arguments))
        model.save(path := tmp_path / "model.zip")
        assert judged(path, options, allow_pickle=True) == judged(model, options)
    env = CacheVecEnv(FULL, 1, **SMALL, anytime=True)
    stopped = by_hand(model, env)[-1]
    env.seed(SEEDS[-1]), env.reset()
    assert cachegym.run(model, env.get_attr("instance")[0]).total_cost == stopped
    assert not cachegym.run(model, cachegym.make_instance(**SMALL)).saw_horizon


@pytest.mark.parametrize("world", WORLDS)
@pytest.mark.parametrize(
    ("algorithm", "policy", "settings"),
    [
        (sb3.PPO, "MlpPolicy", QUICK),
        (sb3.A2C, "MlpPolicy", {"seed": 0}),
        (sb3.DQN, "MlpPolicy", {"seed": 0, "buffer_size": 100}),
        (sb3_contrib.QRDQN, "MlpPolicy", {"seed": 0, "buffer_size": 100}),
        (sb3_contrib.TRPO, "MlpPolicy", {"seed": 0, "n_steps": 32, "batch_size": 32}),
        (sb3_contrib.ARS, "MlpPolicy", {"seed": 0, "n_delta": 1}),
        (sb3_contrib.MaskablePPO, "MlpPolicy", QUICK),
        (
            sb3_contrib.RecurrentPPO,
            "MlpLstmPolicy",
            QUICK | {"policy_kwargs": {"lstm_hidden_size": 8}},
        ),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_every_algorithm_loads_as_itself_and_plays_all_seeds_at_once(
    tmp_path, monkeypatch, algorithm, policy, settings, world
):
    env_id, options = WORLDS[world]
    model = trained(env := make_vec_env(env_id, 1, env_kwargs=options), algorithm, policy, settings)
    model.save(path := tmp_path / "model.zip")
    loaded, batches = cachegym.make_policy(path, allow_pickle=True), []
    assert type(loaded.model) is algorithm
    predict = loaded.model.policy.predict
    monkeypatch.setattr(
        loaded.model.policy,
        "predict",
        lambda shown, *a, **k: batches.append(len(shown)) or predict(shown, *a, **k),
    )
    assert judged(loaded, options) == by_hand(model, env)
    assert batches == [len(SEEDS)] * 60


def test_a_zip_with_the_users_own_policy_class(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path, str(tmp_path)])
    (tmp_path / "my_nets.py").write_text(
        "from stable_baselines3.dqn.policies import DQNPolicy\nclass Mine(DQNPolicy): pass\n"
    )
    model = trained(
        gym.make(PLACEMENT, **SMALL), sb3.DQN, __import__("my_nets").Mine, {"buffer_size": 99}
    )
    model.save("model.zip")
    del sys.modules["my_nets"], sys.path[-1]
    assert judged("model.zip", SMALL, allow_pickle=True) == judged(model, SMALL)
    del sys.modules["my_nets"]
    (tmp_path / "my_nets.py").unlink()
    with pytest.raises(InputError, match="my_nets"):
        judged("model.zip", SMALL, allow_pickle=True)


def test_episodes_of_different_lengths_side_by_side(tmp_path):
    (log := tmp_path / "log.csv").write_text(
        "client,url\n" + "".join(f"c{t % 5},u{t * t % 23}\n" for t in range(99))
    )
    options, model = {"trace": log, "contents": 4, "stations": 3}, trained(gym.make(FULL, **SMALL))
    instances = [cachegym.make_instance(seed, **options) for seed in SEEDS]
    assert len({each.n_requests for each in instances}) > 1
    assert judged(model, options) == [
        play(model, each)[0][-1].info["total_cost"] for each in instances
    ]
