import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

import cachegym
from cachegym.scenarios import Demand, Network, Prices, Scenario
from support.instances import awkward_instance
from support.playing import FULL, IDS


def _ragged_demand(rng, network, options):
    m, n = rng.integers(1, 50), rng.integers(1, 60)
    return Demand(rng.integers(3, size=n), rng.integers(m, size=n), rng.integers(1, 5, m))


def _ragged_prices(rng, network, demand, options):
    drawn = awkward_instance(rng.integers(10**6), stations=3, contents=len(demand.sizes))
    return Prices(drawn.retrieval_cost, drawn.origin_cost, drawn.caching_cost)


# M, n and the shape of every cost change from one episode to the next.
RAGGED = Scenario(
    topology=lambda rng, options: Network(np.zeros((3, 3))),
    demand=_ragged_demand,
    prices=_ragged_prices,
)
OPTIONS = {
    "growing": {"scenario": "longtail", "requests": 70},
    "ragged": {"scenario": RAGGED},
    "fixed": {"instance": awkward_instance(1, requests=30)},
    "one content": {"requests": 100, "one_content": True},
}


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("env_id", IDS)
def test_native_vector_matches_single_environments(env_id, options, mode):
    native = gym.make_vec(env_id, 9, autoreset_mode=mode, **OPTIONS[options])
    plain = gym.make_vec(
        env_id, 9, "sync", vector_kwargs={"autoreset_mode": mode}, **OPTIONS[options]
    )
    assert type(native).__module__ == "cachegym.vector"
    assert native.metadata["autoreset_mode"] is mode
    assert (native.observation_space, native.action_space) == (
        plain.observation_space,
        plain.action_space,
    )
    native.action_space.seed(0)
    pairs, ends = [(native.reset(seed=5), plain.reset(seed=5))], 0
    for _ in range(150):
        pairs.append((native.action_masks(), np.array(plain.call("action_masks"))))
        actions = native.action_space.sample()
        pairs.append((native.step(actions), plain.step(actions)))
        ends += (over := pairs[-1][0][2]).sum()
        if mode is AutoresetMode.DISABLED and over.any():
            pairs.append(
                tuple(env.reset(options={"reset_mask": over.copy()}) for env in (native, plain))
            )
    assert ends >= 18
    for mine, theirs in pairs:  # compared last, so that an array that was reused would show
        assert data_equivalence(mine, theirs, exact=True)


@pytest.mark.parametrize("mode", ["native", "sync"])
@pytest.mark.parametrize(
    "policy", ["potential", "meyerson", "learned", "guarded", "oracle", "misranked"]
)
@pytest.mark.parametrize("env_id", IDS)
def test_policies_act_on_vectors_through_resets(env_id, policy, mode):
    envs = gym.make_vec(env_id, 3, None if mode == "native" else mode, requests=60)
    actor = cachegym.make_policy(policy, envs)
    for seeds in ([4, 2, 9], [1, 0, 3]):
        observations, _ = envs.reset(seed=seeds)
        for _ in range(60):
            observations, _, _, _, infos = envs.step(actor.predict(observations)[0])
        expected = [
            cachegym.run(policy, cachegym.make_instance(seed, requests=60), seed).total_cost
            for seed in seeds
        ]
        assert infos["total_cost"].tolist() == expected
        assert not envs.step(actor.predict(observations)[0])[1].any()  # the autoreset


@pytest.mark.parametrize(
    "actions",
    [[[0, 0], [0, 12]], [[0, 0], [-1, 0]], [[0, 0]], [0, 0], np.zeros((2, 2)), [[0, 0], [0]]],
)
def test_bad_actions_step_no_environment(actions):
    envs = gym.make_vec(FULL, 2)
    envs.reset(seed=0)
    with pytest.raises(cachegym.InputError):
        envs.step(actions)
    _, rewards, _, _, infos = envs.step([[10, 10], [10, 10]])
    np.testing.assert_array_equal(infos["total_cost"], -rewards)


def test_misuse_is_refused():
    envs = gym.make_vec(FULL, 2, requests=1, autoreset_mode="Disabled")
    with pytest.raises(ResetNeeded):
        envs.step([[0, 0]] * 2)
    envs.reset()
    envs.step([[0, 0]] * 2)
    with pytest.raises(ResetNeeded, match="environment 0 is over"):
        envs.step([[0, 0]] * 2)
    with pytest.raises(cachegym.InputError, match="GiB"):
        gym.make_vec(FULL, 10**7)
    shifting = dataclasses.replace(
        cachegym.scenarios.SCENARIOS["paper"],
        topology=lambda rng, options: Network(np.zeros((rng.integers(2, 99),) * 2)),
    )
    with pytest.raises(cachegym.InputError, match="spaces cannot change"):
        gym.make_vec(FULL, 4, scenario=shifting).reset(seed=1)
