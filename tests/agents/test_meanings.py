"""An agent is refused where its observations or actions would mean something else than in training."""

import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3 as sb3
import torch

import cachegym
from cachegym import InputError, make_policy, multiagent
from cachegym.agents.training import CacheVecEnv
from support.playing import FINITE, PLACEMENT, SLOTS

SMALL = {"stations": 1, "contents": 12, "requests": 24}
IN_SLOTS = SMALL | {"scenario": "slots", "slot": 4}
SWAPS = {"action": "swap", "candidates": 6}
TRAIN = "CollabCacheTrain-v1"
pytestmark = pytest.mark.filterwarnings("error:policy '")


def untrained(env):
    return sb3.PPO("MlpPolicy", env, n_steps=64, seed=0, policy_kwargs={"net_arch": []})


def live_and_saved(model, folder):
    model.save(folder / "model.zip")
    return model, make_policy(folder / "model.zip", allow_pickle=True)


def first_action(policy, env):
    return make_policy(policy, env).predict(env.reset(seed=0)[0])


def one_station(env_id, **options):
    """A stand-in with the spaces of an agent in PettingZoo, which takes no id."""
    stations, station = multiagent.parallel_env(**options), gym.Env()
    station.observation_space = stations.observation_space("station_0")
    station.action_space = stations.action_space("station_0")
    return station


def unchanged(env):
    return gym.wrappers.TransformObservation(env, np.copy, env.observation_space)


def shifted(env):
    space = gym.spaces.Discrete(env.action_space.n, start=1)
    return gym.wrappers.TransformAction(env, lambda action: action - 1, space)


def test_swaps_are_refused_at_another_capacity_by_every_route(tmp_path):
    env = gym.make(SLOTS, capacity=2, **IN_SLOTS, **SWAPS)
    live, saved = live_and_saved(untrained(env), tmp_path)
    policies = [
        live,
        saved,
        make_policy(tmp_path / "model.zip", allow_pickle=True, wrappers=[]),
        make_policy(tmp_path / "model.zip", allow_pickle=True, wrappers=[unchanged]),
        untrained(unchanged(env)),
        untrained(shifted(env)),
        make_policy(untrained(shifted(env)), wrappers=[shifted]),
        make_policy(lambda observation: 1, env),
        make_policy(lambda observation: 1, wrappers=env),
    ]
    same, larger = (cachegym.make_instance(0, capacity=each, **IN_SLOTS) for each in (2, 4))
    for policy in policies:
        for judged in (policy, multiagent.joint_policy(policy, **SWAPS)):
            assert cachegym.run(judged, same).total_cost > 0
            with pytest.raises(InputError, match="same largest capacity"):
                cachegym.run(judged, larger)
    other = gym.make(SLOTS, instance=larger, **SWAPS)
    for where in (other, gym.wrappers.TransformObservation(other, np.sqrt, None)):
        with pytest.raises(InputError, match="same largest capacity"):
            first_action(live, where)


def test_scores_and_functions_without_an_environment_suit_any_capacity():
    model = untrained(gym.make(SLOTS, capacity=2, candidates=6, **IN_SLOTS))
    larger = cachegym.make_instance(0, capacity=4, **IN_SLOTS)
    for policy in (model, make_policy(lambda observation: 1, **SWAPS)):
        assert cachegym.run(policy, larger).copies_made > 0


def test_a_model_with_a_fixed_view_is_refused_where_its_actions_name_other_stations():
    def globals_only(env):
        space = gym.spaces.Box(-np.inf, np.inf, (4,))
        return gym.wrappers.TransformObservation(env, lambda shown: shown[-4:], space)

    model = untrained(globals_only(gym.make(PLACEMENT, stations=3)))
    with pytest.raises(InputError, match=r"actions Discrete\(4\), but here they are Discrete\(6\)"):
        cachegym.run(model, cachegym.make_instance(stations=5))


@pytest.mark.parametrize(
    ("env_id", "posed", "given"),
    [
        (FINITE, {"capacity": 40}, {"relative": True}),
        (FINITE, {"capacity": 40}, {"env_id": "CollabCacheFiniteTrain-v0", "candidates": 16}),
        (PLACEMENT, {}, {"anytime": True}),
    ],
)
def test_a_setting_that_contradicts_the_model_is_refused(env_id, posed, given):
    model = untrained(gym.make(env_id, **SMALL, **posed))
    with pytest.raises(InputError, match=r"was made with (relative|anytime)=False"):
        cachegym.run(make_policy(model, **given), cachegym.make_instance(**SMALL, **posed))


def test_a_model_that_knew_the_horizon_does_not_lose_it_silently(tmp_path):
    for policy in live_and_saved(untrained(gym.make(PLACEMENT, **SMALL)), tmp_path):
        with pytest.raises(InputError, match="anytime=False"):
            first_action(policy, gym.make(PLACEMENT, anytime=True, **SMALL))
    # With candidates the spaces are equal, so the model may have been trained further without it.
    for policy in live_and_saved(untrained(gym.make(TRAIN)), tmp_path):
        with pytest.warns(UserWarning, match="anytime=False"):
            first_action(policy, gym.make(TRAIN, anytime=True))


@pytest.mark.parametrize(("trained", "other"), [("seen", "known"), ("known", "seen")])
@pytest.mark.parametrize("make", [gym.make, CacheVecEnv, one_station])
def test_another_catalogue_gives_a_warning(make, trained, other, tmp_path):
    model = untrained(make(SLOTS, capacity=2, catalogue=trained, **IN_SLOTS))
    if trained == "seen" and make is gym.make:  # as release 1.2.0 saved it
        del model.observation_space.cachegym_conditions, model.action_space.cachegym_conditions
    same, changed = (
        cachegym.make_instance(0, capacity=2, catalogue=each, **IN_SLOTS)
        for each in (trained, other)
    )
    live, saved = live_and_saved(model, tmp_path)
    for policy in (live, saved, multiagent.joint_policy(saved)):
        cachegym.run(policy, same)
        with pytest.warns(UserWarning, match=f"made with catalogue='{trained}'"):
            cachegym.run(policy, changed)


def test_a_wrapped_environment_must_have_the_settings_of_the_policy():
    env = gym.wrappers.TransformObservation(gym.make(TRAIN), np.negative, None)
    assert first_action(make_policy(lambda observation: 0, env_id=TRAIN), env)[0] == 0
    with pytest.raises(InputError, match="make the environment with the policy's settings"):
        first_action(make_policy(lambda observation: 0, env_id=TRAIN, anytime=True), env)


@pytest.mark.parametrize(("trained", "other"), [("local", "full"), ("full", "local")])
def test_a_zip_remembers_what_its_station_saw(trained, other, tmp_path):
    posed = SMALL | {"stations": 2, "capacity": 40}
    station = one_station(FINITE, observation=trained, **posed)
    saved, instance = (
        live_and_saved(untrained(station), tmp_path)[1],
        cachegym.make_instance(**posed),
    )
    assert cachegym.run(multiagent.joint_policy(saved, observation=trained), instance).total_cost
    with pytest.raises(InputError, match=f'trained with observation="{trained}"'):
        multiagent.joint_policy(saved, observation=other)
    if trained == "local":
        with pytest.raises(InputError, match="local observations"):
            cachegym.run(saved, instance)


@pytest.mark.parametrize(
    ("algorithm", "settings"),
    [
        (sb3.SAC, {}),
        (sb3.TD3, {"n_steps": 3}),
        (
            sb3.DQN,
            {
                "optimize_memory_usage": True,
                "replay_buffer_kwargs": {"handle_timeout_termination": False},
            },
        ),
        (sb3.A2C, {}),
    ],
)
def test_a_zip_is_evaluated_without_its_buffer(algorithm, settings, tmp_path):
    env = gym.make(SLOTS, capacity=2, **IN_SLOTS, **SWAPS if algorithm is sb3.DQN else {})
    model = algorithm("MlpPolicy", env, seed=0, policy_kwargs={"net_arch": [4]}, **settings)
    setattr(
        model, "n_steps" if algorithm is sb3.A2C else "buffer_size", 10**15
    )  # no machine has this
    instance = cachegym.make_instance(0, capacity=2, **IN_SLOTS)
    live, saved = (cachegym.run(each, instance) for each in live_and_saved(model, tmp_path))
    assert live.total_cost == saved.total_cost


@pytest.mark.parametrize(
    "output", [torch.tensor(2), torch.tensor([2]), torch.tensor([2, 4]), torch.eye(4)[2]]
)
def test_the_line_for_a_torch_module_takes_scores_and_actions_alike(output):
    class Constant(torch.nn.Module):
        def forward(self, observation):
            return output

    instance = cachegym.make_instance(stations=3, requests=20)
    with pytest.raises(InputError, match="lambda o:") as error:
        cachegym.run(Constant(), instance)
    function = eval(str(error.value).splitlines()[-1], {"agent": Constant(), "torch": torch})
    assert np.ravel(function(np.zeros(1)))[0] == 2
    assert cachegym.run(function, instance).copies_made > 0
