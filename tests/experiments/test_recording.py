"""Data sets, as Minari gives them back."""

import json
import socket
import sys
from pathlib import Path

import minari
import networkx as nx
import numpy as np
import pytest

import cachegym
from cachegym import InputError
from cachegym.experiments import datasets
from cachegym.experiments.episodes import Recorder
from cachegym.experiments.recording import record
from support.playing import call, python

PAPER = {"stations": 4, "contents": 5, "requests": 120}
FINITE = {"scenario": "finite", "stations": 3, "contents": 40, "requests": 90, "capacity": 6}
SLOTS = {**FINITE, "scenario": "slots", "capacity": 3, "slot": 10}
SWAPS = {**SLOTS, "swaps": 1}
PLACEMENT, TRAIN = "CollabCachePlacement-v0", "CollabCacheTrain-v1"


@pytest.fixture(autouse=True)
def root(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "sets"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("it went to the network"))
    return tmp_path / "sets"


def seeds_of(dataset):
    return [each["seed"] for each in dataset.storage.get_episode_metadata(range(len(dataset)))]


def replayed(dataset):
    """Each episode's cost, from its actions alone."""
    env, costs = dataset.recover_environment(), []
    for episode, seed in zip(dataset, seeds_of(dataset), strict=True):
        env.reset(seed=seed)
        assert all(map(env.action_space.contains, episode.actions))
        assert [env.step(action)[1] for action in episode.actions] == episode.rewards.tolist()
        ends = episode.terminations | episode.truncations
        assert np.flatnonzero(ends).tolist() == [len(episode) - 1]
        costs.append(-episode.rewards.sum())
    return costs


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("policy", "env_id", "options"),
    [
        ("oracle", None, PAPER),
        ("oracle", PLACEMENT, PAPER),
        ("potential", PLACEMENT, PAPER),
        ("noncollaborative", None, PAPER),
        ("oracle", None, FINITE),
        ("oracle", None, {**FINITE, "capacity": np.array([16, 0, 3])}),
        ("sieve", None, FINITE),
        ("lru", None, {**PAPER, "capacity": "50%"}),
    ],
)
def test_episodes_cost_what_the_policy_does(policy, env_id, options):
    record(policy, "mine/set-v0", episodes=2, env_id=env_id, **options)
    dataset = minari.load_dataset("mine/set-v0")
    assert seeds_of(dataset) == [2**32, 2**32 + 1]

    def costs(name):
        return [
            cachegym.run(name, cachegym.make_instance(seed, **options), seed).total_cost
            for seed in seeds_of(dataset)
        ]

    assert replayed(dataset) == pytest.approx(costs(policy))
    about = dataset.storage.metadata
    assert about["cachegym"]["version"] == cachegym.__version__
    assert about["ref_max_score"] == pytest.approx(-np.mean(costs("oracle")))
    if env_id is None:
        assert about["ref_min_score"] == pytest.approx(-np.mean(costs("random")))
    assert list(minari.list_local_datasets()) == ["mine/set-v0"]
    assert minari.namespace.list_local_namespaces() == ["mine"]


@pytest.mark.parametrize(
    "arguments",
    [{"anytime": True}, {"one_content": True}, {"policy": "random", "env_id": PLACEMENT}],
)
def test_other_environments(arguments):
    dataset = record(episodes=2, first_seed=0, **arguments, **PAPER)
    assert len(replayed(dataset)) == 2
    assert seeds_of(dataset) == [0, 1]


@pytest.mark.parametrize(
    ("policy", "posed", "arguments"),
    [
        ("potential", PAPER, {"env_id": TRAIN, "candidates": 4}),
        ("oracle", PAPER, {"env_id": TRAIN, "candidates": None, "observation": "graph"}),
        ("lru", FINITE, {"env_id": "CollabCacheFiniteTrain-v0", "observation": "graph"}),
        ("greedy", SLOTS, {"candidates": 40, "reward": "hindsight", "observation": "graph"}),
        ("static", SLOTS, {"candidates": 40}),
        *(
            (name, posed, {"candidates": 40, "action": action})
            for name in ("greedy", "lfu", "lru", "oga", "ftpl", "thompson", "epsilon-greedy")
            for posed, action in ((SLOTS, "scores"), (SWAPS, "swap"))
        ),
    ],
)
def test_other_rewards_observations_and_actions(policy, posed, arguments):
    dataset = record(policy, episodes=1, scores=posed is PAPER, **arguments, **posed)
    (episode,), instance = dataset, cachegym.make_instance(2**32, **posed)
    replayed(dataset)
    cost = cachegym.run(policy, instance, 2**32).total_cost
    assert episode.infos["total_cost"][-1] == pytest.approx(cost)
    assert isinstance(episode.observations, dict) == ("observation" in arguments)
    if posed is PAPER:  # the optimum of each content, in the units of the hindsight reward
        reward = "clipped-hindsight"
        best = record("oracle", "best-v0", episodes=1, reward=reward, scores=False, **posed)
        assert dataset.storage.metadata["ref_max_score"] == pytest.approx(best[0].rewards.sum())
        assert 0 < episode.rewards.sum() <= best[0].rewards.sum() + 1e-9


def test_the_flags_of_time_slots(capsys):
    flags = "--scenario slots --requests 300 --contents 30 --capacity 2 --swaps 1 --episodes 1"
    more = "--policy lfu --candidates 30 --action swap --observation graph --reward hindsight"
    assert call(capsys, "record", *flags.split(), *more.split())[0] == 0
    dataset = minari.load_dataset("cachegym/slots-lfu-v0")
    assert dataset[0].actions.dtype == int and "overlap" in dataset[0].observations
    about = dataset.storage.metadata
    assert 0 < about["cachegym"]["mean_return"] < about["ref_max_score"]


def test_masks_are_those_before_each_action():
    episode = record("random", episodes=1, **FINITE)[0]
    masks, can_keep = (
        episode.infos["action_mask"],
        cachegym.features(episode.observations)["can_keep"],
    )
    assert np.array_equal(masks[:, 0], can_keep)
    assert episode.infos["total_cost"][-1] == pytest.approx(-episode.rewards.sum())


def test_a_new_process_in_another_folder_recovers_files_and_objects(capsys, tmp_path):
    rng = np.random.default_rng(0)
    rows = [f"{'abc'[rng.integers(3)]},{rng.integers(9)}" for _ in range(90)]
    Path("log.csv").write_text("\n".join(["station,content", *rows]))
    nx.write_graphml(nx.Graph([(*pair, {"weight": 2.0}) for pair in ("ab", "bc")]), "net.graphml")
    flags = "--trace log.csv --topology net.graphml --split train --capacity 2 --episodes 1"
    status, output, _ = call(capsys, "record", *flags.split())
    assert status == 0
    assert "cachegym/log-oracle-v0" in output
    record("never", "pattern-v0", episodes=1, trace=["l*.csv"], split="train")
    record("lfu", "object-v0", episodes=1, instance=cachegym.make_instance(0, **FINITE))
    (tmp_path / "elsewhere").mkdir()
    code = """
import sys, minari
for name in ("cachegym/log-oracle-v0", "pattern-v0", "object-v0"):
    dataset = minari.load_dataset(name)
    env = dataset.recover_environment()
    env.reset(seed=2**32)
    print([env.step(action)[1] for action in dataset[0].actions] == list(dataset[0].rewards))
print("jax" in sys.modules)
"""
    assert python(code, cwd=tmp_path / "elsewhere").split() == ["True"] * 3 + ["False"]


class FromTheOrigin(cachegym.Policy):
    def act(self, view):
        return view.station, view.n_stations


class EveryOtherSlot(cachegym.Policy):
    def act(self, view):
        placement = np.zeros_like(view.placement)
        placement[view.seen.argmax(), 0] = view.slot % 2
        return placement


@pytest.mark.parametrize(
    ("policy", "arguments", "advice"),
    [
        ("oracle", {**PAPER, "env_id": TRAIN}, f"at step .*candidates=1.*--env {PLACEMENT}"),
        (FromTheOrigin, {**PAPER, "env_id": TRAIN, "candidates": 4}, "--env CollabCache-v0"),
        ("lru", {**SLOTS, "candidates": 3}, "--candidates 40"),
        ("lru", {**SLOTS, "candidates": 40, "action": "swap"}, "with --swaps 1"),
        (EveryOtherSlot, {**SLOTS, "candidates": 40}, "leaves a place empty"),
        ("oracle", {**FINITE, "candidates": 2}, "--candidates 6"),
        ("gdsf", {**FINITE, "scenario": "paper", "capacity": "20%"}, "--sizes equal"),
        ("noncollaborative", {**PAPER, "requests": 600, "env_id": PLACEMENT}, "CollabCache-v0"),
        (FromTheOrigin, {**PAPER, "env_id": PLACEMENT}, "--env CollabCache-v0"),
    ],
)
def test_what_no_action_expresses_is_refused(root, policy, arguments, advice):
    with pytest.raises(InputError, match=advice):
        record(policy, episodes=2, **arguments)
    assert not list(root.iterdir())


@pytest.mark.parametrize("field", ["observations", "actions", "rewards", "truncations"])
def test_what_does_not_replay_is_not_kept(root, monkeypatch, field):
    def spoilt(self, seed, episode=Recorder.episode):
        fields = episode(self, seed)
        fields[field][0] = 16 if seed > 2**32 else fields[field][0]
        return fields

    monkeypatch.setattr(Recorder, "episode", spoilt)
    with pytest.raises(InputError, match=f"seed {2**32 + 1} does not replay"):
        record("lru", episodes=2, scores=False, **FINITE)
    assert not list(root.iterdir())


def test_a_data_set_is_never_overwritten(capsys, tmp_path):
    command = "record", "--requests", 30, "--episodes", 1, "--dataset", "a-v0", "--out", "here"
    assert call(capsys, *command)[0] == 0
    before = {file: file.read_bytes() for file in tmp_path.rglob("*.*")}
    status, _, error = call(capsys, *command, "--policy", "never")
    assert (status, "already exists" in error) == (2, True)
    assert {file: file.read_bytes() for file in tmp_path.rglob("*.*")} == before
    assert json.loads(before[tmp_path / "here/a-v0/data/metadata.json"])["total_steps"] == 30


def test_format_1():
    dataset = minari.MinariDataset(Path(__file__).parents[1] / "formats/dataset-1/data")
    assert dataset.storage.metadata["cachegym"]["format"] == 1
    datasets.check_replay(dataset)


@pytest.mark.parametrize("more", [{}, {"capacity": 2, "train_share": 0.5, "requests": 20}])
def test_the_evaluation_environment_plays_the_test_part(more):
    rows = (f"{'ab'[time % 2]},page{time // 10}" for time in range(100))
    Path("log.csv").write_text("\n".join(["station,content", *rows]))
    options = {"trace": "log.csv", "stations": 2, **more}
    dataset = record("random", episodes=1, scores=False, split="train", **options)
    played = {}
    for split in ("train", "test"):
        env = dataset.recover_environment(eval_env=split == "test")
        env.reset(seed=3)
        played[split] = env.unwrapped.instance.content_names
        assert played[split] == cachegym.make_instance(3, split=split, **options).content_names
    assert not set(played["train"]) & set(played["test"])


def test_the_scores_are_those_of_the_test_part():
    Path("log.csv").write_text("station,content\n" + "a,1\nb,2\n" * 50)
    about = record(episodes=1, first_seed=5, trace="log.csv", split="train").storage.metadata
    best = cachegym.solve(cachegym.make_instance(5, trace="log.csv", split="test"))
    assert about["ref_max_score"] == pytest.approx(-best.cost)
    assert about["cachegym"]["mean_return"] != pytest.approx(-best.cost)


def test_a_whole_trace_gets_a_warning():
    Path("log.csv").write_text("station,content\n" + "a,1\nb,2\n" * 5)
    with pytest.warns(UserWarning, match="split train"):
        record(trace="log.csv", episodes=1)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"dataset_id": "no-version"}, "name-v0"),
        ({"dataset_id": "../outside-v0"}, "name-v0"),
        ({"episodes": 0}, "episodes"),
        ({"first_seed": 2**63}, "first_seed"),
        ({"env_id": "CartPole-v1"}, "unknown environment"),
        ({"topology": nx.Graph([(0, 1, {"weight": 1.0})])}, "topology is a Graph"),
        ({"policy": "lru"}, "finite caches"),
    ],
)
def test_mistakes_are_named(arguments, words):
    with pytest.raises(InputError, match=words):
        record(**arguments)


def test_without_minari_the_error_names_the_extra(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "minari", None)
    monkeypatch.delitem(sys.modules, datasets.__name__)
    status, _, error = call(capsys, "record")
    assert (status, "[offline]" in error) == (2, True)


def test_the_oracle_of_time_slots_is_recorded_at_its_cost():
    options = {"scenario": "slots", "stations": 3, "contents": 30, "requests": 300, "slot": 20}
    dataset = record(episodes=1, first_seed=0, scores=False, candidates=30, capacity=5, **options)
    best = cachegym.solve(cachegym.make_instance(0, capacity=5, **options))
    assert -dataset[0].rewards.sum() == pytest.approx(best.cost)
