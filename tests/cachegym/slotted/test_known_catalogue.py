"""`catalogue="known"`. The shared tiny instances also check it against exhaustive search."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest

import cachegym
from cachegym import InputError, Instance, make_instance
from cachegym.multiagent import parallel_env
from cachegym.scenarios import SCENARIOS, Demand, Prices
from support.playing import SLOTS, call

SMALL = {"stations": 3, "contents": 40, "requests": 230, "capacity": 4, "slot": 20}
KNOWN = {**SMALL, "catalogue": "known"}


def one_cache(contents, n_contents, **fields):
    return Instance(
        retrieval_cost=[[0]], origin_cost=5, caching_cost=1, sizes=np.ones(n_contents), capacity=1,
        request_stations=[0] * len(contents), request_contents=contents, catalogue="known", **fields,
    )  # fmt: skip


def test_a_content_can_be_taken_before_its_first_request():
    class Prefetch(cachegym.Policy):
        def act(self, view):
            assert view.seen.all()
            return np.arange(9)[:, None] == [7, 2][view.slot]

    instance = one_cache([7, 7, 2, 2], 9, slot=2)
    assert cachegym.run(Prefetch, instance).total_cost == cachegym.solve(instance).cost == 2
    assert cachegym.run("static", instance).total_cost == 11
    assert cachegym.objective(instance, [[0, 7, 0, 1], [0, 2, 1, 2]]) == 2
    assert cachegym.solve(instance.replace(catalogue="seen")).cost == 20


@pytest.mark.parametrize("name", ["thompson", "epsilon-greedy", "random"])
def test_policies_that_explore_begin_in_the_first_slot(name):
    assert cachegym.run(name, make_instance(**KNOWN | {"slot": 230})).copies_made == 12


def test_ftpl_perturbs_contents_that_nobody_has_requested():
    assert not cachegym.run("ftpl@noise=50", one_cache([0] * 4, 99, slot=2)).placement[0, 0]


def test_nothing_that_an_agent_or_a_policy_sees_depends_on_later_requests():
    whole = make_instance(**KNOWN)
    other = whole.replace(request_contents=np.append(whole.request_contents[:60], [3] * 170))
    envs = [gym.make(SLOTS, instance=each).unwrapped for each in (whole, other)]
    observations = [env.reset(seed=0)[0] for env in envs]
    for _ in range(4):
        assert np.array_equal(*observations)
        assert np.array_equal(*(env.view.candidates for env in envs))
        action = envs[0].action_space.sample()
        observations = [env.step(action)[0] for env in envs]
    for name in ("greedy", "lru", "ftpl", "oga", "oga@rounding=priority", "thompson"):
        runs = [cachegym.run(name, cachegym.instance.prefix(each, 80)) for each in (whole, other)]
        assert np.array_equal(runs[0].placement, runs[1].placement)


def test_the_first_candidates_do_not_follow_the_ids_of_a_users_instance():
    env = gym.make(SLOTS, instance=one_cache([0] * 4, 8, slot=2)).unwrapped
    firsts = []
    for seed in range(400):
        env.reset(seed=seed)
        firsts.append(env.view.candidates[0, 0])
    assert np.bincount(firsts, minlength=8) == pytest.approx(50, abs=22)


def test_features_of_a_content_that_nobody_has_requested():
    env = gym.make(SLOTS, instance=one_cache([1, 1, 1, 1], 3, slot=2)).unwrapped
    before = cachegym.features(env.reset(seed=0)[0], env.observation_space)
    after = cachegym.features(env.step(np.zeros(3))[0], env.observation_space)
    assert env.view.candidates[0, 0] == 1 and env.action_masks().all()
    assert before["quiet"].tolist() == [[1, 1, 1]] and after["quiet"].tolist() == [[0, 1, 1]]
    assert not after["age"].any() and not after["requests"][0, 1:].any()
    assert np.array_equal(before["price"], after["price"]) and after["novelty"] == 0.5


def test_requested_contents_push_the_others_out_of_the_candidates():
    known = make_instance(scenario="slots-drift", **KNOWN | {"requests": 400, "slot": 100})
    envs = [
        gym.make(SLOTS, instance=each, candidates=6).unwrapped
        for each in (known, known.replace(catalogue="seen"))
    ]
    named = []
    for env in envs:
        env.reset(seed=0)
        env.step(np.zeros(18))
        named.append(cachegym.features(env.step(np.zeros(18))[0], env.observation_space))
    for name in ("worth_2", "novelty", "fit_0", "elapsed"):
        assert named[0][name] == pytest.approx(named[1][name])


def test_vector_and_multi_agent_environments_place_before_the_first_slot():
    envs = gym.make_vec(SLOTS, 2, **KNOWN)
    envs.reset(seed=0)
    assert envs.step(np.ones((2, 36), np.float32))[4]["made"].tolist() == [12, 12]
    env = parallel_env(**KNOWN, action="swap")
    infos = env.reset(seed=0)[1]
    assert all(info["action_mask"].all() for info in infos.values())
    infos = env.step(dict.fromkeys(env.agents, 1))[4]
    assert [info["made"] for info in infos.values()] == [3] * 3


def ranked_demand(rng, network, options):
    contents = np.arange(12).repeat(np.arange(12, 0, -1))
    return Demand(contents % 3, contents, np.ones(12))


def prices_by_content(rng, network, demand, options):
    retrieval = rng.random((12, 3, 3)) * (1 - np.eye(3))
    return Prices(retrieval, 2 + rng.random((12, 3)), rng.random((12, 3)))


def test_renumbering_keeps_each_contents_requests_and_costs():
    own = dataclasses.replace(SCENARIOS["slots"], demand=ranked_demand, prices=prices_by_content)
    seen, known = (
        make_instance(scenario=own, stations=3, catalogue=each) for each in ("seen", "known")
    )
    old = np.array(known.content_names, int)
    assert np.array_equal(old[known.request_contents], seen.request_contents)
    assert (old != np.arange(12)).any()
    for name in ("retrieval_cost", "origin_cost", "caching_cost"):
        assert np.array_equal(getattr(known, name), getattr(seen, name)[old])


def test_a_traces_ids_say_nothing_of_first_requests(tmp_path):
    (log := tmp_path / "log.csv").write_text("url" + "".join(f"\n/{i // 2}" for i in range(2_000)))
    instance = make_instance(
        trace=log, columns="station=none", capacity=2, slot=50, catalogue="known"
    )
    contents = instance.request_contents
    assert abs(np.corrcoef(contents, np.arange(2_000))[0, 1]) < 0.1
    assert [instance.content_names[j] for j in contents[:5]] == ["/0", "/0", "/1", "/1", "/2"]


def test_a_scan_does_not_read_consecutive_ids():
    seen, known = (
        make_instance(scenario="slots-drift", catalogue=each) for each in ("seen", "known")
    )
    shares = [np.mean(np.diff(each.request_contents) == 1) for each in (seen, known)]
    assert shares[0] > 0.05 and shares[1] < 0.005


def test_the_option_and_its_errors(capsys):
    assert make_instance(**SMALL, catalogue="seen") == make_instance(**SMALL)
    output = call(capsys, "inspect", "--scenario", "slots", "--catalogue", "known")[1]
    assert "any content from the first slot on" in output
    for make, words in (
        (lambda: make_instance(scenario="finite", catalogue="known"), "slot is not given"),
        (lambda: make_instance(**KNOWN).replace(slot=None), "needs slot"),
        (lambda: make_instance(**SMALL).replace(catalogue="all"), "value of catalogue 'all'"),
    ):
        with pytest.raises(InputError, match=words):
            make()
