"""A policy for each cache in time slots, through run and compare."""

import gymnasium as gym
import numpy as np
import pytest

import cachegym
from cachegym import InputError, multiagent
from support.playing import SLOTS

OPTIONS = {
    "scenario": "slots", "stations": 4, "contents": 40, "requests": 230, "capacity": [4, 0, 2, 3], "slot": 20,
}  # fmt: skip
INSTANCE = cachegym.make_instance(5, **OPTIONS)
AGENTS = ["station_0", "station_2", "station_3"]


def fussy(salt, candidates=12):
    """A function whose action depends on every entry of the observation: a swap if it has masks."""

    def act(observation, action_masks=None):
        if isinstance(observation, dict):
            observation = np.concatenate([observation[key].ravel() for key in sorted(observation)])
        rng = np.random.default_rng([salt, *observation.view(np.uint32).ravel().tolist()])
        if action_masks is None or len(action_masks) == candidates:
            return rng.uniform(-1, 1, candidates)
        return rng.choice(np.flatnonzero(action_masks))

    return act


class Model:
    def __init__(self, function):
        self.function = function

    def predict(self, observation, action_masks):
        return self.function(observation, action_masks), None


def costs_in_env(policies, env=None, seed=5, **arguments):
    """Each slot's, by a plain loop."""
    env, costs = env or multiagent.parallel_env(**OPTIONS, **arguments), []
    seen, infos = env.reset(seed=seed)
    while env.agents:
        actions = {
            name: policies[name](seen[name], infos[name].get("action_mask")) for name in seen
        }
        seen, rewards, _, _, infos = env.step(actions)
        costs.append(-rewards["station_0"])
    return costs


@pytest.mark.parametrize("action", ["scores", "swap"])
@pytest.mark.parametrize(("candidates", "observation"), [(None, "full"), (6, "full"), (6, "graph")])
def test_each_is_judged_on_what_it_saw_in_the_environment(action, candidates, observation):
    arguments = {"action": action, "candidates": candidates, "observation": observation}
    functions = {agent: fussy(salt, candidates or 12) for salt, agent in enumerate(AGENTS)}
    for policies, played in (
        ({**functions, "station_2": Model(functions["station_2"])}, functions),
        (functions["station_0"], dict.fromkeys(AGENTS, functions["station_0"])),
    ):
        joint, costs = (
            multiagent.joint_policy(policies, **arguments),
            costs_in_env(played, **arguments),
        )
        assert cachegym.run(joint, INSTANCE, 5).total_cost == sum(costs)
        assert cachegym.run(joint, INSTANCE, 5, warmup=50).total_cost == sum(costs[3:])


@pytest.mark.parametrize("name", ["lfu", "greedy", "oga", "thompson", "random", "static", "oracle"])
def test_one_rule_at_every_cache_is_that_rule(name):
    joint = multiagent.joint_policy(dict.fromkeys(AGENTS, name))
    assert joint.knows == cachegym.make_policy(name).knows
    ours, its = (cachegym.run(each, INSTANCE, 5, warmup=60) for each in (joint, name))
    assert ours.total_cost == its.total_cost and np.array_equal(ours.placement, its.placement)


def test_each_cache_takes_its_own_part_of_its_policys_placement():
    class FirstSeen(cachegym.Policy):
        def act(self, view):
            assert (
                view.observation.shape
                == multiagent.env(**OPTIONS).observation_space("station_0").shape
            )
            return view.seen[:, None] & (view.seen.cumsum()[:, None] <= view.capacity)

    members = dict(zip(AGENTS, ["lru", FirstSeen(), "never"], strict=True))
    placement = cachegym.run(multiagent.joint_policy(members), INSTANCE).placement
    assert np.array_equal(placement[:, 0], cachegym.run("lru", INSTANCE).placement[:, 0])
    assert (
        np.flatnonzero(placement[:, 2]).tolist()
        == np.unique(INSTANCE.request_contents[:220])[:2].tolist()
    )
    assert not placement[:, 3].any()


def test_compare_with_a_warm_up_in_two_processes():
    joint = multiagent.joint_policy(fussy(0), action="swap")
    one, two = (cachegym.compare([joint], 2, jobs=jobs, warmup=40, **OPTIONS) for jobs in (1, 2))
    assert str(one) == str(two)
    played = dict.fromkeys(AGENTS, fussy(0))
    cost = np.mean([sum(costs_in_env(played, seed=seed, action="swap")[2:]) for seed in range(2)])
    assert two["stations (full)"].mean_cost == pytest.approx(cost, rel=1e-12)


def stacked(env):
    return gym.wrappers.FrameStackObservation(env, 2)


def negated(env):
    return gym.wrappers.TransformAction(env, np.negative, env.action_space)


def test_each_cache_has_its_own_wrappers():
    def by_hand():
        frames = []

        def act(observation, _):
            frames[:] = frames[-1] if frames else observation, observation
            return -fussy(0)(np.stack(frames))

        return act

    joint = multiagent.joint_policy(fussy(0), wrappers=[stacked, negated])
    expected = sum(costs_in_env({agent: by_hand() for agent in AGENTS}))
    assert cachegym.run(joint, INSTANCE, 5).total_cost == expected
    assert joint.judged_under == "stacked, negated"


@pytest.mark.parametrize("action", ["scores", "swap"])
def test_the_wrappers_of_a_parallel_environment_are_kept(action):
    supersuit = pytest.importorskip("supersuit")
    env = multiagent.parallel_env(action=action, **OPTIONS)
    env = supersuit.agent_indicator_v0(supersuit.frame_stack_v1(env, 2))
    joint = multiagent.joint_policy(fussy(0), action=action, wrappers=env)
    expected = sum(costs_in_env(dict.fromkeys(AGENTS, fussy(0)), env))
    assert cachegym.run(joint, INSTANCE, 5).total_cost == expected


def test_a_graph_can_be_wrapped():
    flattened = gym.wrappers.FlattenObservation
    joint = multiagent.joint_policy(fussy(0), observation="graph", wrappers=flattened)
    expected = sum(costs_in_env(dict.fromkeys(AGENTS, fussy(0)), observation="graph"))
    assert cachegym.run(joint, INSTANCE, 5).total_cost == expected


def test_mistakes_are_named():
    act, narrow = fussy(0), multiagent.parallel_env(candidates=6, **OPTIONS)
    model = Model(act)
    model.observation_space = narrow.observation_space("station_0")
    for policies, arguments, words in (
        (
            dict.fromkeys(["station_1", *AGENTS], act),
            {},
            "station_0, station_2, station_3, but .*'station_1'",
        ),
        (lambda _: 0, {}, "action of 'station_0' must be 12 numbers"),
        ("sieve", {}, "for finite caches"),
        (act, {"observation": "local"}, 'no observation="local"'),
        (act, {"actions": "swap"}, "argument of joint_policy"),
        (model, {}, "candidates=6; give joint_policy that"),
        (model, {"candidates": 6, "observation": "graph"}, 'with observation="full"'),
        (
            cachegym.make_policy(Model(act), observation="graph"),
            {},
            "observation='graph'; give joint_policy",
        ),
        (act, {"wrappers": narrow}, "candidates=6; give joint_policy that"),
        (act, {"wrappers": stacked(gym.make(SLOTS, **OPTIONS))}, "a station's have"),
    ):
        with pytest.raises(InputError, match=words):
            cachegym.run(multiagent.joint_policy(policies, **arguments), INSTANCE)
    with pytest.raises(InputError, match="joint_policy"):
        cachegym.run(cachegym.make_policy(act, wrappers=narrow), INSTANCE)
    env = gym.make(SLOTS, instance=INSTANCE)
    actor = cachegym.make_policy(multiagent.joint_policy(act), env)
    env.step(actor.predict(env.reset(seed=0)[0])[0])
    with pytest.raises(InputError, match="every step"):
        actor.predict(env.step(np.zeros(36))[0])
