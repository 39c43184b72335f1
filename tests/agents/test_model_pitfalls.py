"""Ways in which a Stable-Baselines3 user could get a wrong ratio. Each is right, refused or warned of."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3 as sb3
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3.common.callbacks import EvalCallback
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv, VecFrameStack, VecNormalize

import cachegym
from cachegym import InputError, make_policy
from support.playing import PLACEMENT

SMALL = {"stations": 3, "requests": 60}
SETTINGS = {sb3.DQN: {"buffer_size": 100}}
pytestmark = pytest.mark.filterwarnings("error:policy '", "error:the agent was")


def vector(wrapper=None, more=None, **settings):
    options = SMALL | (more or {})
    return make_vec_env(PLACEMENT, 1, wrapper_class=wrapper, env_kwargs=options, **settings)


def trained(env, algorithm=sb3.PPO, policy="MlpPolicy", **learning):
    settings = SETTINGS.get(algorithm, {"n_steps": 32, "batch_size": 32, "n_epochs": 1})
    model = algorithm(policy, env, seed=0, **settings)
    for parameter in model.policy.parameters():  # so that its actions depend on all that it sees
        torch.nn.init.normal_(parameter, 0, 0.5)
    return model.learn(64, **learning)


def by_hand(model, env):
    if normalising := sb3.common.vec_env.unwrap_vec_normalize(env):
        normalising.training = False
    costs = []
    for seed in range(2):
        env.seed(seed)
        shown, over = env.reset(), [False]
        while not over[0]:
            masked = isinstance(model, MaskablePPO)
            masks = {"action_masks": np.array(env.env_method("action_masks"))} if masked else {}
            shown, _, over, infos = env.step(model.predict(shown, deterministic=True, **masks)[0])
        costs.append(infos[0]["total_cost"])
    return costs


def table(policy, **more):
    return cachegym.compare({"it": policy}, 2, **SMALL, **more)


def judged(policy, **more):
    return table(policy, **more).costs["it"].tolist()


class SkipHits(gym.Wrapper):
    def step(self, action):
        shown, reward, over, cut, info = self.env.step(action)
        while not over and not cachegym.features(shown)["saving"].any():
            shown, more, over, cut, info = self.env.step(3)
            reward += more
        return shown, reward, over, cut, info


def in_parts(env):
    space = env.observation_space
    parts = {
        name: gym.spaces.Box(space.low[part], space.high[part])
        for name, part in (("head", slice(9)), ("tail", slice(9, None)))
    }
    return gym.wrappers.TransformObservation(
        env, lambda shown: {"head": shown[:9], "tail": shown[9:]}, gym.spaces.Dict(parts)
    )


def stacked(env):
    return gym.wrappers.FlattenObservation(gym.wrappers.FrameStackObservation(env, 2))


def masked(env):
    return ActionMasker(env, lambda _: np.array([True, False, False, True]))


@pytest.mark.parametrize(
    ("make", "how"),
    [
        (lambda: vector(SkipHits), ()),
        (lambda: vector(masked), (MaskablePPO,)),
        (lambda: VecNormalize(vector()), (sb3.DQN,)),
        (lambda: VecFrameStack(vector(), 2), (sb3.DQN,)),
        (lambda: vector(in_parts), (sb3.PPO, "MultiInputPolicy")),
        (
            lambda: VecFrameStack(VecNormalize(vector(in_parts), norm_obs_keys=["tail"]), 2),
            (sb3.PPO, "MultiInputPolicy"),
        ),
    ],
    ids=["skipping", "masker", "normalised DQN", "stacked DQN", "dict", "normalised dict"],
)
def test_live_and_loaded_models_get_the_cost_of_a_plain_loop(make, how, tmp_path):
    model = trained(env := make(), *how)
    model.save(path := tmp_path / "model.zip")
    given = make_policy(path, allow_pickle=True, wrappers=env)
    assert judged(model) == judged(model.predict) == judged(given) == by_hand(model, env)


def test_workers_get_the_same_costs():
    models = {
        "skipping": trained(VecNormalize(vector(SkipHits)), sb3.DQN),
        "dict": trained(VecNormalize(vector(in_parts)), sb3.PPO, "MultiInputPolicy"),
    }
    costs = cachegym.compare(models, 2, jobs=2, **SMALL).costs
    for name, model in models.items():
        assert costs[name].tolist() == by_hand(model, model.env)


def test_a_policy_without_its_model_cannot_show_its_normalisation():
    model = trained(env := VecNormalize(vector()))
    with pytest.warns(UserWarning, match="without its model"):
        judged(model.policy)
    assert judged(make_policy(model.policy, wrappers=env)) == judged(model)


def test_the_table_says_when_wrappers_may_have_been_lost(tmp_path):
    trained(vector(SkipHits)).save(path := tmp_path / "model.zip")
    for policy in (path, sb3.PPO.load(path), sb3.PPO.load(path, vector())):
        assert "under no wrappers" in " ".join(table(policy, allow_pickle=True).notes)
    for policy in (trained(vector()), make_policy(sb3.PPO.load(path), wrappers=[])):
        assert "wrappers" not in " ".join(table(policy).notes)


@pytest.mark.parametrize("algorithm", [sb3.PPO, sb3.DQN])
def test_wrappers_that_leave_out_the_normalisation_are_refused(algorithm, tmp_path):
    cases = [(VecNormalize(vector(stacked)), stacked), (VecNormalize(vector()), vector())]
    if algorithm is sb3.PPO:  # as RL Zoo orders them, which SB3's replay buffer cannot take
        cases.append((VecFrameStack(VecNormalize(vector()), 2), VecFrameStack(vector(), 2)))
    for env, given in cases:
        trained(env, algorithm).save(path := tmp_path / "model.zip")
        with pytest.raises(InputError, match="normalised observations"):
            judged(make_policy(algorithm.load(path), wrappers=given))


def test_normalisation_that_cannot_be_seen_or_is_new_is_warned_of(tmp_path):
    trained(VecNormalize(vector(in_parts)), sb3.PPO, "MultiInputPolicy").save(tmp_path / "dict")
    with pytest.warns(UserWarning, match="loaded without it"):
        judged(make_policy(sb3.PPO.load(tmp_path / "dict"), wrappers=in_parts))
    trained(VecNormalize(vector())).save(tmp_path / "flat")
    (fresh := VecNormalize(vector())).reset()
    with pytest.warns(UserWarning, match="statistics of 1 observations"):
        judged(sb3.PPO.load(tmp_path / "flat", fresh))


def test_wrappers_around_another_environment_than_its_own_are_refused():
    model = trained(vector(more={"anytime": True}))
    with pytest.raises(InputError, match="anytime"):
        make_policy(model, wrappers=vector())


def test_the_best_model_of_a_callback(tmp_path):
    env = VecNormalize(vector())
    saving = EvalCallback(
        VecNormalize(vector()), None, None, 1, 40, best_model_save_path=tmp_path, verbose=0
    )
    trained(env, callback=saving)
    with pytest.raises(InputError, match="normalised observations"):
        judged(path := tmp_path / "best_model.zip", allow_pickle=True)
    env.save(tmp_path / "vecnormalize.pkl")
    with pytest.warns(UserWarning, match="not saved at the same step"):
        assert judged(path, allow_pickle=True) == by_hand(sb3.PPO.load(path), env)


def test_wrappers_in_another_process_are_named():
    def unchanged(env):
        return type("Mine", (gym.Wrapper,), {})(env)

    apart = {"vec_env_cls": SubprocVecEnv, "vec_env_kwargs": {"start_method": "spawn"}}
    env = VecFrameStack(vector(unchanged, {"anytime": True}, **apart), 2)
    try:
        model = trained(env)
        with pytest.warns(UserWarning, match="trained under Mine in another process"):
            costs = judged(model)
    finally:
        env.close()
    with warnings.catch_warnings(action="error"):
        assert "; if it was trained under" in " ".join(table(model).notes)
    here = VecFrameStack(vector(more={"anytime": True}), 2)
    assert costs == judged(make_policy(model, wrappers=here))
