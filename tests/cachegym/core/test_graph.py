"""`observation="graph"`, against the flat observation and against plain transcriptions."""

import re
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode

import cachegym
from cachegym import InputError, features, make_policy
from cachegym.core.graph import FEATURE_NAMES
from support.instances import awkward_instance, full_costs
from support.playing import FINITE, FULL, PLACEMENT, SLOTS

SMALL = {"stations": 3, "contents": 12, "requests": 24}
CASES = [
    (FULL, {}),
    (PLACEMENT, {"anytime": True, "reward": "hindsight"}),
    (FINITE, {"capacity": 3}),
    ("cachegym:CollabCacheFiniteTrain-v0", {"capacity": 3}),
    (SLOTS, {"capacity": 2, "slot": 4, "reward": "hindsight"}),
    (SLOTS, {"capacity": 2, "slot": 4, "action": "swap", "candidates": 5}),
]
every_case = pytest.mark.parametrize(("env_id", "options"), CASES)
POSED = {PLACEMENT: {}, FINITE: {"capacity": 6}, SLOTS: {"capacity": 2, "slot": 4}}


def awkward(env_id, seed):
    instance = awkward_instance(seed, contents=4, requests=30)
    sizes = {"sizes": np.ones(4)} if env_id == SLOTS else {}
    capacity = np.append(2, np.random.default_rng(seed).integers(0, 7, instance.n_stations - 1))
    return instance.replace(
        **POSED[env_id] | sizes | ({"capacity": capacity} if POSED[env_id] else {})
    )


def random_walk(env, seed=0):
    """Every observation of an episode, the last included."""
    env.action_space.seed(seed)
    observation, over = env.reset(seed=seed)[0], False
    yield observation
    while not over:
        observation, _, terminated, truncated, _ = env.step(env.action_space.sample())
        over = terminated or truncated
        yield observation


@every_case
def test_it_passes_the_checker_and_rearranges_the_flat_observation(env_id, options):
    env = gym.make(env_id, observation="graph", **SMALL | options).unwrapped
    with warnings.catch_warnings(action="error"):
        check_env(env, skip_render_check=True)
    flat, space = gym.make(env_id, **SMALL | options).unwrapped, env.observation_space
    assert flat.engine.graph_space == space
    for graph, row in zip(random_walk(env), random_walk(flat), strict=True):
        assert graph in space and data_equivalence(graph, flat.engine.graph(0), exact=True)
        named = {}
        for key in ("nodes", "candidates", "globals"):
            named |= features(graph[key], space[key]) if key in graph else {}
        for name, values in features(row, flat.observation_space).items():
            assert np.array_equal(named[name], values)


@every_case
@pytest.mark.parametrize("mode", AutoresetMode)
def test_a_vector_matches_single_environments(env_id, options, mode):
    options = SMALL | options | {"observation": "graph"}
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, **options)
    plain = gym.make_vec(env_id, 3, "sync", vector_kwargs={"autoreset_mode": mode}, **options)
    assert data_equivalence(native.reset(seed=4)[0], plain.reset(seed=4)[0], exact=True)
    native.action_space.seed(0)
    for _ in range(30):
        actions = native.action_space.sample()
        ours, theirs = native.step(actions), plain.step(actions)
        assert ours[0] in native.observation_space
        assert data_equivalence(ours[:4], theirs[:4], exact=True)
        finals = (list(each[4].get("final_obs", ())) for each in (ours, theirs))
        assert data_equivalence(*finals, exact=True)
        if mode is AutoresetMode.DISABLED and (over := ours[2] | ours[3]).any():
            firsts = (env.reset(options={"reset_mask": over})[0] for env in (native, plain))
            assert data_equivalence(*firsts, exact=True)


def folded(cost, origin):
    if cost <= origin:
        return cost / origin if cost else 0.0
    return 2 - origin / cost


@pytest.mark.parametrize("env_id", POSED)
def test_costs_with_islands_and_free_origins(env_id):
    for seed in range(12):
        instance = awkward(env_id, seed)
        env = gym.make(env_id, instance=instance, observation="graph").unwrapped
        retrieval, origin, _ = full_costs(instance)
        costs = np.vectorize(folded, otypes=[float])(retrieval, origin[..., None])
        for graph in random_walk(env):
            assert graph in env.observation_space
            if env_id != SLOTS:
                assert graph["costs"] == pytest.approx(costs[env.view.content])
        if env_id == SLOTS:
            caches, mean = np.flatnonzero(instance.capacity), costs.mean(axis=0)
            assert graph["costs"] == pytest.approx(mean[np.ix_(caches, caches)])
            served = [set(np.flatnonzero(mean[:, cache] < 1)) for cache in caches]
            shares = [[len(one & other) / len(one) for other in served] for one in served]
            assert graph["overlap"] == pytest.approx(np.array(shares))


@pytest.mark.parametrize("env_id", POSED)
def test_it_does_not_depend_on_later_requests(env_id):
    instance = awkward(env_id, 4)
    later = {
        name: np.append(getattr(instance, name)[:16], np.zeros(14, int))
        for name in ("request_stations", "request_contents")
    }
    one, other = (
        list(random_walk(gym.make(env_id, instance=each, observation="graph")))
        for each in (instance, instance.replace(**later))
    )
    alike = 5 if env_id == SLOTS else 16
    assert data_equivalence(one[:alike], other[:alike], exact=True)
    assert not data_equivalence(one, other, exact=True)


def test_the_rows_of_finite_caches_follow_their_definitions():
    for seed in range(10):
        instance = awkward(FINITE, seed)
        env = gym.make(FINITE, instance=instance, observation="graph", candidates=1).unwrapped
        (retrieval, origin, caching), sizes = full_costs(instance), instance.sizes
        k, view, space = instance.n_stations, env.view, env.observation_space
        counts, last = np.zeros((4, k, 4)), np.zeros(4)  # as at each content's last request
        for time, graph in zip(range(30), random_walk(env, seed), strict=False):
            stations, contents = (
                each[: time + 1] for each in (instance.request_stations, instance.request_contents)
            )
            seen, j, held = sizes[np.unique(contents)], contents[-1], env.placement
            fill = max(np.minimum(instance.capacity, seen.sum()).sum() / seen.mean(), 1)
            left = 0.5 ** ((time - last)[:, None, None] / (np.array([1 / 8, 1, 8, 64]) * fill))
            counts[j], last[j], left[j] = counts[j] * left[j], time, 1
            counts[j, stations[-1]] += 1
            unit, worths = origin[contents, stations].mean() or 1, np.zeros((4, k, 4))
            for content, station in np.ndindex(4, k):
                others = retrieval[content][:, held[content] & (np.arange(k) != station)]
                without = np.column_stack([others, origin[content]]).min(axis=1)
                losses = np.maximum(without - retrieval[content, :, station], 0)
                worths[content, station] = losses @ (counts * left)[content] / unit
            taken, least = sizes @ held, np.where(held, worths[..., 2], np.inf).min(axis=0)
            logs = {
                **{f"worth_{span}": worths[j, :, span] for span in range(4)},
                **{f"count_{span}": counts[j, :, span] for span in range(4)},
                "price": caching[j] / unit,
                "origin": origin[j] / unit,
                "held": held.sum(axis=0),
                "capacity": np.minimum(instance.capacity / seen.mean(), len(seen)),
                "load": k * np.bincount(stations, minlength=k) / (time + 1),
                "mean_worth": sizes @ (held * worths[..., 2]) / np.maximum(taken, 1),
                "least_worth": np.where(taken, least, 0),
            }
            expected = {
                **{
                    name: np.minimum((np.log2(x + 2**-12) + 12) / 32, 1) for name, x in logs.items()
                },
                "occupancy": np.where(instance.capacity, taken / instance.capacity.clip(1), 1),
                "holds": held[j],
                "requester": np.arange(k) == stations[-1],
                "source": np.arange(k) == view.source,
            }
            nodes = features(graph["nodes"], space["nodes"])
            for name, values in expected.items():
                assert nodes[name] == pytest.approx(values.astype(float), abs=1e-5), name
            idle = (time - view.last_used[:1].sum()) / fill * bool(len(view.copies))
            assert 2 ** (32 * nodes["idle"][view.station] - 12) == pytest.approx(
                idle + 2**-12, 1e-4
            )
            streak = features(graph["globals"], space["globals"])["streak"]
            assert nodes["streak"][view.station] == streak


@pytest.mark.parametrize("env_id", POSED)
def test_every_key_and_feature_is_documented(env_id):
    docs = Path(__file__).parents[3] / "docs"
    own = {PLACEMENT: "environment.md", FINITE: "finite.md", SLOTS: "slots.md"}[env_id]
    for key, box in gym.make(env_id, observation="graph").observation_space.items():
        assert f"`{key}`" in (docs / "graph.md").read_text()
        page = "graph.md" if (env_id, key) == (FINITE, "nodes") else own
        for name in getattr(box, FEATURE_NAMES, ()):
            assert f"`{re.sub(r'_[0-9]', '_0', name)}`" in (docs / page).read_text()


def test_refusals():
    with pytest.raises(InputError, match="candidates=None"):
        gym.make("cachegym:CollabCacheTrain-v1", observation="graph")
    for make in (lambda **o: gym.make(FINITE, **o), lambda **o: make_policy(lambda _: 0, **o)):
        with pytest.raises(InputError, match="graph"):
            make(observation="grap")
    with pytest.raises(InputError, match="graphs of 5,000"):
        instance = cachegym.make_instance(stations=500, contents=1)
        gym.make_vec(FULL, 5000, observation="graph", instance=instance)


def by_graph(env_id):
    """An agent whose actions depend on every key, for one graph or a batch."""

    def act(graph):
        axes = graph["globals"].ndim - 1
        total = sum(
            np.rint(1e3 * part).reshape(*part.shape[:axes], -1).sum(-1) for part in graph.values()
        )
        if env_id == SLOTS:
            return np.sin(total[..., None] * np.arange(1, 19))
        return total.astype(int) % 4

    return act


@pytest.mark.parametrize("env_id", POSED)
def test_functions_and_built_in_policies(env_id):
    options, act = SMALL | POSED[env_id], by_graph(env_id)
    options["scenario"] = {PLACEMENT: "paper", FINITE: "finite", SLOTS: "slots"}[env_id]
    env, flat = gym.make(env_id, observation="graph", **options), gym.make(env_id, **options)

    def cost(env, predict, seed):
        observation, over = env.reset(seed=seed)[0], False
        while not over:
            observation, _, terminated, truncated, info = env.step(predict(observation))
            over = terminated or truncated
        return info["total_cost"]

    expected = [cost(env, act, seed) for seed in range(2)]
    policies = {str(b): make_policy(act, observation="graph", batched=b) for b in (False, True)}
    costs = cachegym.compare(policies, 2, **options).costs
    assert costs["False"].tolist() == costs["True"].tolist() == expected
    for where, settings in ((env, {}), (flat, {"observation": "graph"})):
        actor = make_policy(act, where, **settings)
        assert cost(where, lambda seen, a=actor: a.predict(seen)[0], 1) == expected[1]
    vector = gym.make_vec(env_id, 2, observation="graph", **options)
    rule = "lfu" if POSED[env_id] else "potential"
    by_rule = cachegym.compare([rule], 2, **options).costs[rule].tolist()
    for policy, totals in ((act, expected), (rule, by_rule)):
        actor, observations, over = make_policy(policy, vector), vector.reset(seed=0)[0], [False]
        while not over[0]:
            observations, _, ended, cut, infos = vector.step(actor.predict(observations)[0])
            over = ended | cut
        assert infos["total_cost"].tolist() == pytest.approx(totals)
    actor, stored = make_policy(rule, env), env.reset(seed=0)[0]
    env.step(actor.predict(stored)[0])
    with pytest.raises(InputError, match="stored observation"):
        actor.predict(stored)
