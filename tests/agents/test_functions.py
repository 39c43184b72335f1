"""Plain functions as policies, and what is said of what a policy knows."""

import gymnasium as gym
import numpy as np
import pytest

import cachegym
from cachegym import InputError
from support.playing import FINITE, PLACEMENT, call, python


def algorithm_1(observation):
    potentials = cachegym.features(observation)["potential"]
    return np.where(potentials.max(-1) > 1, potentials.argmax(-1), potentials.shape[-1])


def test_a_function_is_a_policy_for_either_problem():
    options = {"prices": "flat", "requests": 300}
    policies = [algorithm_1, cachegym.make_policy(algorithm_1, batched=True), "potential"]
    mine, batched, theirs = cachegym.compare(policies, 3, **options).costs.values()
    assert mine.tolist() == batched.tolist() == theirs.tolist()
    policies = [lambda observation: 0, lambda shown, action_masks: action_masks.argmax(), "lru"]
    table = cachegym.compare(policies, 2, scenario="finite", requests=400, time_limit=0)
    assert len({each.ratio for each in table}) == 1
    assert [(each.name, each.knows) for each in table][:2] == [
        ("lambda", "online"),
        ("lambda#2", "online"),
    ]


def test_a_function_may_return_a_tensor_and_a_factory_may_return_a_function():
    torch = pytest.importorskip("torch")

    def factory(station=10):
        return lambda observation: torch.tensor([station])

    instance = cachegym.make_instance(requests=50)
    assert cachegym.run(factory, instance).total_cost == cachegym.run("never", instance).total_cost


def test_a_torch_module_is_told_the_line_to_write():
    torch = pytest.importorskip("torch")
    agent, instance = torch.nn.Linear(94, 11), cachegym.make_instance(requests=50)
    with pytest.raises(InputError, match="lambda o:") as error:
        cachegym.run(agent, instance)
    function = eval(str(error.value).splitlines()[-1], {"agent": agent, "torch": torch})
    assert cachegym.run(function, instance).total_cost > 0


class Peek(cachegym.Policy):
    def act(self, view):
        return algorithm_1(view.observation) if view.time == 7 else view.n_stations


def test_whatever_reads_the_horizon_is_listed_so():
    hidden = cachegym.make_policy(algorithm_1, anytime=True)
    policies = {
        "peek": Peek,
        "held": cachegym.make_policy("guarded", inner=Peek),
        "f": algorithm_1,
        "hidden": hidden,
    }
    table = cachegym.compare(policies | {"potential": "potential"}, 2, requests=40)
    assert [each.knows for each in table] == ["horizon"] * 3 + ["online"] * 2
    assert sum("is listed as horizon" in note for note in table.notes) == 3
    seen = []
    blind = cachegym.make_policy(lambda shown: seen.append(shown) or 10, anytime=True)
    cachegym.run(blind, cachegym.make_instance(requests=40))
    assert not any(cachegym.features(seen)[name].any() for name in ("progress", "remaining"))


@pytest.mark.parametrize(("env_id", "name"), [(PLACEMENT, "potential"), (FINITE, "lfu")])
def test_a_baseline_refuses_stored_observations(env_id, name):
    env = gym.make(env_id, requests=30)
    expert, stored = cachegym.make_policy(name, env), [env.reset(seed=0)[0]]
    for _ in range(20):
        stored.append(env.step(expert.predict(stored[-1])[0])[0])
    for observations in (np.array(stored), stored, stored[3], np.array(stored[3:4])):
        with pytest.raises(InputError, match="record its actions while stepping"):
            expert.predict(observations)
    present = expert.predict(stored[-1])[0]
    assert expert.predict(None)[0] == expert.predict(stored[-1] - 0.5)[0] == present


@pytest.mark.parametrize(
    ("given", "said", "unsaid"),
    [
        ("mine.py", "mine:MyPolicy", "did you mean"),
        ("hyperbolic", "Choose from", "did you mean"),
        ("lru", "'always'", "learned"),
    ],
)
def test_what_is_not_a_policy_gets_the_advice_that_fits(capsys, given, said, unsaid):
    status, _, message = call(capsys, "compare", "--policies", given)
    assert (status, said in message, unsaid in message) == (2, True, False)


def test_a_users_name_from_release_1_0_comes_before_a_later_built_in(monkeypatch):
    monkeypatch.setattr("cachegym.agents.registry.POLICIES", {})
    cachegym.register_policy("lru", Peek)
    assert cachegym.compare(["lru"], 1, requests=20)["lru"].knows == "horizon"
    assert cachegym.compare(None, 1, scenario="finite", requests=50)["lru"].knows == "online"


def test_plain_wrappers_import_without_stable_baselines3():
    code = "import sys; from cachegym.agents.training import ScaledReward; print('torch' in sys.modules)"
    assert python(code).strip() == "False"


def test_a_function_for_other_candidates_is_given_them_or_refused():
    lengths = set()
    policy = cachegym.make_policy(lambda shown: lengths.add(len(shown)) or 3, candidates=3)
    assert (
        cachegym.run(policy, cachegym.make_instance(scenario="finite", requests=9)).origin_share
        == 1
    )
    assert lengths == set(gym.make(FINITE, candidates=3).observation_space.shape)
    env = gym.make(FINITE)
    with pytest.raises(InputError, match="is for candidates=3, but the environment has 16"):
        cachegym.make_policy(policy, env).predict(env.reset()[0])


def test_a_function_of_a_graph_may_call_its_argument_observation():
    def nowhere(observation):
        return len(observation["nodes"])

    instance, policy = (
        cachegym.make_instance(requests=20),
        cachegym.make_policy(nowhere, observation="graph"),
    )
    assert cachegym.run(policy, instance).total_cost == cachegym.run("never", instance).total_cost


@pytest.mark.parametrize(
    ("env_id", "arguments", "wrapper"),
    [
        (FINITE, {"relative": True}, None),
        (FINITE, {"candidates": 8}, None),
        (FINITE, {}, lambda env: gym.wrappers.FrameStackObservation(env, 2)),
        (PLACEMENT, {"anytime": True}, None),
        ("CollabCacheTrain-v1", {}, None),
        ("CollabCacheSlots-v0", {"action": "swap", "candidates": 20, "stations": 1}, None),
    ],
)
def test_a_function_made_for_an_environment_is_judged_as_it_steps(env_id, arguments, wrapper):
    env = gym.make(env_id, requests=600, **arguments)
    env, count = wrapper(env) if wrapper else env, env.action_space.n
    policy = cachegym.make_policy(lambda shown: int(np.abs(shown).sum() * 1_000) % count, env)
    (observation, info), over = env.reset(seed=0), False
    while not over:
        observation, _, terminated, truncated, info = env.step(policy.predict(observation)[0])
        over = terminated or truncated
    judged = cachegym.run(policy, env.unwrapped.instance)
    assert judged.total_cost == pytest.approx(info["total_cost"], rel=1e-12)
