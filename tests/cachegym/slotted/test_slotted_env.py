"""The environment of time slots, against its transcription."""

import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import cachegym
from cachegym import InputError
from cachegym.slotted import history
from support.playing import SLOTS, call
from support.slotted_reference import Network, awkward_slots

SMALL = {"stations": 3, "contents": 40, "requests": 230, "capacity": 4, "slot": 20}


def candidates_of(env):
    return [[j for j in row if j >= 0] for row in env.engine.episodes[0].candidates.tolist()]


@pytest.mark.parametrize("seed", range(60))
def test_scores_do_what_the_transcription_does(seed):
    instance, rng = awkward_slots(seed), np.random.default_rng(seed)
    net, most = Network(instance), instance.n_contents + seed % 2
    envs = [
        gym.make(SLOTS, instance=instance, candidates=most, reward=reward).unwrapped
        for reward in ("cost", "hindsight")
    ]
    env, placements, shaped = envs[0], [], 0.0
    for each in envs:
        each.reset(seed=0)
    while net.slots:
        scores, candidates = rng.integers(-2, 3, (len(net.caches), most)) / 2, candidates_of(env)
        for station, own in zip(net.caches, candidates, strict=True):
            allowed = {j for j in net.seen if net.caching[j, station] < np.inf}
            assert set(own[: len(net.held[station])]) == net.held[station]
            assert sorted(own) == sorted(allowed)
        cost, sources = net.play(list(map(net.after_scores, net.caches, candidates, scores)))
        observation, reward, terminated, truncated, info = env.step(scores.ravel())
        assert (reward, terminated, truncated) == (-cost, False, not net.slots)
        assert info["hits"] == sum(source < instance.n_stations for source in sources)
        assert (
            np.array_equal(env.placement, net.placement()) and observation in env.observation_space
        )
        placements.append(env.placement)
        shaped += envs[1].step(scores.ravel())[1]
    assert cachegym.objective(instance, np.array(placements)) == info["total_cost"]
    never = net.origin[instance.request_contents, instance.request_stations].sum()
    assert shaped * (never / len(placements) or 1) == pytest.approx(never - info["total_cost"])


@pytest.mark.parametrize("seed", range(30))
def test_swaps_do_what_the_transcription_does(seed):
    instance, rng = awkward_slots(seed), np.random.default_rng(seed)
    env, net = gym.make(SLOTS, instance=instance, action="swap").unwrapped, Network(instance)
    env.reset(seed=0)
    env.action_space.seed(seed)
    places = max(net.capacity)
    while net.slots:
        masks = env.action_masks().reshape(len(net.caches), -1)
        action = np.ravel(env.action_space.sample())
        action = action if rng.random() < 0.3 else (masks * rng.random(masks.shape)).argmax(axis=1)
        wanted, repaired = [], False
        for row, (station, own) in enumerate(zip(net.caches, candidates_of(env), strict=True)):
            held, (newcomer, place) = net.held[station], divmod(action[row] - 1, places)
            possible = len(held) <= newcomer < len(own) and place < net.capacity[station]
            possible = possible and instance.swaps != 0
            assert masks[row, action[row]] == (possible or not action[row])
            wanted.append(
                (held - set(own[place : place + 1])) | {own[newcomer]} if possible else held
            )
            repaired |= bool(action[row]) and not possible
        _, reward, _, _, info = env.step(action)
        assert (reward, info["repaired"]) == (-net.play(wanted)[0], repaired)
        assert np.array_equal(env.placement, net.placement())


@pytest.mark.parametrize("seed", range(12))
def test_candidates_and_features_are_as_stated(seed):
    instance = cachegym.make_instance(
        seed, scenario="slots-drift", **SMALL | {"slot": 5 + 3 * seed}
    )
    env, net = gym.make(SLOTS, instance=instance, candidates=9).unwrapped, Network(instance)
    env.reset(seed=0)
    env.action_space.seed(seed)
    past, clock = [], 0.0
    while net.slots:
        scores, requests = env.action_space.sample().reshape(3, 9), net.slots[0]
        net.play(list(map(net.after_scores, net.caches, candidates_of(env), scores)))
        observation = env.step(scores.ravel())[0]
        clock += len(requests) / max(3 * min(4, len(net.seen)), len(requests))
        past += [(clock, *request) for request in requests]
        named = cachegym.features(observation, env.observation_space)

        def worth(station, j, half_life, others=(), past=past, clock=clock):
            return sum(
                2 ** ((then - clock) / half_life)
                * max(
                    min([40, *net.retrieval[j, i, list(others)]]) - net.retrieval[j, i, station], 0
                )
                for then, i, asked in past
                if asked == j
            )

        for station, own in enumerate(candidates_of(env)):
            assert len(own) == min(9, len(net.seen))
            for place, j in enumerate(own):
                turn = place - len(net.held[station])
                rest = (net.held[station] if turn < 0 else set(net.seen)) - set(own[:place])
                half_life = 1 if turn > 0 and turn % 2 else 16
                best = max(worth(station, each, half_life) for each in rest)
                assert j in rest and worth(station, j, half_life) == pytest.approx(best)
            for place, j in enumerate(own):
                others = [each for each in range(3) if each != station and j in net.held[each]]
                stated = {
                    **{
                        f"worth_{span}": worth(station, j, half_life, others) / 40
                        for span, half_life in enumerate(history.HALF_LIVES)
                    },
                    "requests": sum(asked == j for _, _, asked in past),
                    "quiet": clock - max(then for then, _, asked in past if asked == j),
                    "others": len(others),
                    "price": 1,
                }
                for name, value in stated.items():
                    log = (np.log2(value + 2**-12) + 12) / 32
                    assert named[name][station, place] == pytest.approx(log, abs=1e-5), name
                assert named["holds"][station, place] == (j in net.held[station])


@pytest.mark.parametrize("seed", range(4))
def test_rivals_are_the_caches_that_would_gain_more(seed):
    env = gym.make(SLOTS, scenario="slots-drift", **SMALL | {"stations": 4, "slot": 3 + 5 * seed})
    env.reset(seed=seed)
    env.action_space.seed(seed)
    for _ in range(12):
        observation = env.step(env.action_space.sample() - np.float32(0.5))[0]
        named = cachegym.features(observation, env.observation_space)
        span = max(range(4), key=lambda span: (named[f"fit_{span}"], span))
        worths, rivals = (2.0 ** (32.0 * named[name] - 12) for name in (f"worth_{span}", "rivals"))
        gains = {}
        for cache, own in enumerate(candidates_of(env.unwrapped)):
            holds = named["holds"][cache] > 0
            least = worths[cache, holds].min() if holds.sum() == 4 else 2.0**-12
            for place, j in enumerate(own):
                gains.setdefault((j, holds[place]), []).append(
                    (worths[cache, place] - least, round(rivals[cache, place]))
                )
        for group in gains.values():
            ranked, counts = zip(*sorted(group, key=lambda each: each[1]), strict=True)
            assert counts == tuple(range(len(group))) and (np.diff(ranked) < 1e-3).all()


def observations_of(instance, steps):
    env = gym.make(SLOTS, instance=instance, candidates=9)
    env.action_space.seed(0)
    return [env.reset(seed=0)[0], *(env.step(env.action_space.sample())[0] for _ in range(steps))]


def test_observations_show_neither_later_slots_nor_numbering_nor_units():
    whole = cachegym.make_instance(0, scenario="slots", **SMALL)
    contents, stations = whole.request_contents[:100], whole.request_stations[:100]
    for other in (
        whole.replace(request_contents=contents, request_stations=stations),
        whole.replace(request_contents=90 - whole.request_contents, sizes=np.ones(91)),
        whole.replace(
            **{
                name: getattr(whole, name) * 2**40
                for name in ("origin_cost", "caching_cost", "retrieval_cost")
            }
        ),
    ):
        assert np.array_equal(observations_of(whole, 5), observations_of(other, 5))


def test_a_long_episode_keeps_its_rankings():
    contents = np.repeat([0, 1, 2], 1_200)
    instance = cachegym.Instance(
        retrieval_cost=[[0]], origin_cost=1e90, caching_cost=0, sizes=np.ones(3), capacity=1, slot=1,
        request_stations=0 * contents, request_contents=contents,
    )  # fmt: skip
    env = gym.make(SLOTS, instance=instance).unwrapped
    env.reset(seed=0)
    for _ in range(2_500):
        observation = env.step(np.zeros(3))[0]
    assert candidates_of(env) == [[2, 1, 0]] and observation in env.observation_space


@pytest.mark.parametrize("mode", list(gym.vector.AutoresetMode)[:2])
@pytest.mark.parametrize("arguments", [{}, {"action": "swap", "reward": "hindsight"}])
def test_the_vector_equals_single_environments(mode, arguments):
    native = gym.make_vec(SLOTS, 3, autoreset_mode=mode, **SMALL, **arguments)
    singles = gym.make_vec(
        SLOTS, 3, "sync", vector_kwargs={"autoreset_mode": mode}, **SMALL, **arguments
    )
    assert np.array_equal(native.reset(seed=4)[0], singles.reset(seed=4)[0])
    native.action_space.seed(0)
    for _ in range(30):
        actions = native.action_space.sample()
        (*ours, info), (*theirs, expected) = native.step(actions), singles.step(actions)
        assert all(map(np.array_equal, ours, theirs))
        assert all(
            np.array_equal(info[key], expected[key]) for key in ("total_cost", "hits", "made")
        )


@pytest.mark.parametrize(
    "arguments",
    [{}, {"action": "swap"}, {"action": "swap", "stations": 1}, {"scenario": "slots-cells"}],
)
def test_both_checkers_pass_without_a_warning(arguments):
    from stable_baselines3.common.env_checker import check_env as sb3_check_env

    with warnings.catch_warnings(action="error"):
        check_env(gym.make(SLOTS, requests=500, **arguments).unwrapped)
        sb3_check_env(gym.make(SLOTS, requests=500, **arguments))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"slot": 10}, "slot needs a capacity"),
        ({"scenario": "slots", "slot": "10m"}, "the requests have no times"),
        ({"scenario": "slots", "slot": "soon"}, "or a duration such as"),
        ({"scenario": "slots", "slot": 0}, "slot must be a whole number"),
        ({"scenario": "finite", "swaps": 1}, "slot is not given"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(InputError, match=words):
        cachegym.make_instance(**options)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"capacity": None}, "slot needs a capacity"),
        ({"sizes": [1] * 39 + [2]}, r"sizes\[39\] is 2"),
        ({"slot": [5, 5, 230]}, "must rise"),
        ({"slot": [5, 200]}, "the last must be 230"),
        ({"slot": 2.5}, "whole number"),
        ({"swaps": -1}, "swaps is -1; it must be a whole number from 0"),
        ({"slot": None, "swaps": 1}, "needs slot"),
    ],
)
def test_bad_instances(change, words):
    with pytest.raises(InputError, match=words):
        cachegym.make_instance(scenario="slots", **SMALL).replace(**change)


def test_bad_actions_and_arguments():
    env = gym.make(SLOTS, **SMALL).unwrapped
    env.reset(seed=0)
    for action, words in (
        (np.full(36, np.nan), "is NaN"),
        (np.zeros(35), "36 numbers"),
        (None, "36 numbers"),
    ):
        with pytest.raises(InputError, match=words):
            env.step(action)
    for arguments, words in (
        ({"candidates": 15}, "give more"),
        ({"candidates": 4_097}, "candidates: 4,097 is past the limit of 4,096"),
        ({"candidates": 4_096, "capacity": 100, "action": "swap"}, "past the limit of 2,097,152"),
        ({"scenario": "finite"}, "whether there is a slot"),
    ):
        with pytest.raises(InputError, match=words):
            gym.make(SLOTS, **arguments)


def test_large_caches_keep_their_default_candidates_and_can_name_them():
    options = {"stations": 1, "contents": 5_000, "capacity": 1_500}
    spaces = [gym.make(SLOTS, **options, candidates=each).action_space for each in (None, 4_500)]
    assert spaces[0].shape == spaces[1].shape == (4_500,)


def test_a_slot_sets_the_sizes_and_the_price_of_a_copy():
    instance = cachegym.make_instance(0, capacity=3, slot=50)
    assert (instance.problem, instance.caching_cost, set(instance.sizes)) == ("slotted", 50, {1})
    assert "every size is set to 1" in instance.notes[0]
    assert cachegym.make_instance(scenario="finite", slot=100) == cachegym.make_instance(
        scenario="slots"
    )
    assert cachegym.make_instance(scenario="slots", caching_cost=7).caching_cost == 7
    assert cachegym.make_instance(scenario="slots", origin_cost=9, capacity=5).caching_cost == 9


@pytest.mark.parametrize("seed", range(6))
def test_instances_are_saved_and_pickled(seed, tmp_path):
    (instance := awkward_slots(seed)).save(tmp_path / "slots.npz")
    assert (
        cachegym.Instance.load(tmp_path / "slots.npz")
        == instance
        == pickle.loads(pickle.dumps(instance))
    )


def test_overlapping_cells():
    instance = cachegym.make_instance(1, scenario="slots-cells", stations=6, radius=1.5, capacity=7)
    apart = np.linalg.norm(instance.positions[6:, None] - instance.positions[:6], axis=2)
    covered = (apart <= 1.5) | (apart == apart.min(axis=1, keepdims=True))
    assert np.array_equal(instance.retrieval_cost[6:, :6], np.where(covered, 0, np.inf))
    assert instance.capacity.tolist() == [7] * 6 + [0] * 40
    assert (instance.request_stations.reshape(-1, 40) == np.arange(6, 46)).all()


def test_commands_and_frames(capsys, tmp_path):
    flags = [word for name, value in SMALL.items() for word in (f"--{name}", value)]
    assert "12 slots of 10 to 20 requests" in call(capsys, "inspect", *flags)[1]
    assert (
        "Wrote 3 frames"
        in call(capsys, "watch", *flags, "--frames", 3, "--out", tmp_path / "a.gif")[1]
    )
    env = gym.make(SLOTS, render_mode="ansi", **SMALL)
    env.reset(seed=0)
    assert "before the first slot" in env.render()
    env.step(np.ones(36, np.float32))
    hits = env.step(np.ones(36, np.float32))[4]["hits"]
    assert f"slot 2 of 12: {hits} hits in 20 requests" in env.render() and "4 of 4" in env.render()
