"""Stored runs and stored optima are used again only where they are still right."""

import os
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest

import cachegym
from cachegym.experiments.studies import identity, optima
from cachegym.experiments.studies.optima import OptimumStore
from support.playing import python

SMALL = {"stations": 4, "contents": 5, "requests": 60}
FINITE = {"scenario": "finite", "stations": 3, "contents": 30, "capacity": 3, "requests": 200}
SLOTS = {"stations": 3, "contents": 12, "capacity": 2, "slot": 20, "requests": 200}
SETTINGS, CALLS = {"station": 0}, []


def costs(policy, out=None):
    ((_, table),) = cachegym.sweep({}, {"P": policy}, 2, out=out, **SMALL)
    return table.costs["P"].tolist()


class Weighted(cachegym.Policy):
    def __init__(self, weights=(1, 0, 0, 0)):
        self.weights = np.array(weights)

    def act(self, view):
        return int(self.weights.argmax())


class ReadsGlobal(cachegym.Policy):
    def act(self, view):
        CALLS.append(1)
        return SETTINGS["station"]


def closure(station):
    return lambda observation: [station, 5]


def from_source(station):
    names = {"cachegym": cachegym, "__name__": "__main__"}
    exec(f"class P(cachegym.Policy):\n    def act(self, view): return {station}", names)
    return names["P"]


@pytest.mark.parametrize(
    "policy_for",
    [
        lambda station: Weighted(np.eye(4)[station]),
        lambda station: cachegym.make_policy("guarded", inner=Weighted(np.eye(4)[station])),
        lambda station: cachegym.make_policy("guarded", inner="always", allowance=station),
        lambda station: SETTINGS.update(station=station) or ReadsGlobal,
        closure,
        from_source,
    ],
)
def test_a_changed_policy_is_run_again_and_an_unchanged_one_is_not(tmp_path, policy_for):
    first = costs(policy_for(0), tmp_path)
    stored = (tmp_path / "runs.jsonl").read_text()
    with warnings.catch_warnings(action="error"):
        assert costs(policy_for(0), tmp_path) == first
    assert (tmp_path / "runs.jsonl").read_text() == stored
    with pytest.warns(UserWarning, match="weights, settings or code of P have changed"):
        second = costs(policy_for(2), tmp_path)
    assert second == costs(policy_for(2)) != first
    assert (tmp_path / "replaced.jsonl").read_text() == stored
    assert len((tmp_path / "runs.jsonl").read_text().splitlines()) == 2


def test_a_model_that_trained_on_is_run_again(tmp_path):
    torch, sb3 = pytest.importorskip("torch"), pytest.importorskip("stable_baselines3")
    model = sb3.PPO("MlpPolicy", "cachegym:CollabCacheTrain-v1", seed=0)
    network = torch.nn.Linear(1, 4)
    for folder, policy, weights in (
        ("sb3", model, model.policy.action_net.bias),
        ("torch", lambda o: [int(network(torch.zeros(1)).argmax()), 5], network.bias),
    ):
        weights.data[0] = 9
        first = costs(policy, tmp_path / folder)
        with warnings.catch_warnings(action="error"):
            costs(policy, tmp_path / folder)
        weights.data[0] = -9
        with pytest.warns(UserWarning, match="have changed"):
            assert costs(policy, tmp_path / folder) == costs(policy) != first


def test_fingerprints_are_the_same_in_another_process():
    program = """
import cachegym
from cachegym.experiments.studies.identity import fingerprints
class P(cachegym.Policy):
    words = {"a", "b", "c", "d"}
    def act(self, view): return view.station in {"x", "y", "z"}
print(*fingerprints(map(cachegym.make_policy, [P, "guarded", "marginal", "oga"])).values())
"""
    first = python(program)
    assert first == python(program) and "?" not in first


@pytest.mark.parametrize(
    "source",
    [
        "return state.station",
        "return int(Path('station.txt').read_text())",
        "return int(os.environ['STATION'])",
        "import settings; return settings.STATION",
    ],
)
def test_what_cannot_be_hashed_is_checked_by_repeating_a_run(tmp_path, monkeypatch, source):
    names = {"__name__": "__main__", "state": threading.local(), "Path": Path, "os": os}
    exec(f"def act(self, view): {source}", names)
    policy = type("Hidden", (cachegym.Policy,), {"act": names["act"]})
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "settings", ModuleType("settings"))

    def choose(station):
        names["state"].station = sys.modules["settings"].STATION = station
        Path("station.txt").write_text(str(station))
        monkeypatch.setenv("STATION", str(station))

    choose(0)
    first = costs(policy, "out")
    with pytest.warns(UserWarning, match="whether P"):
        assert costs(policy, "out") == first
    choose(1)
    with pytest.raises(cachegym.InputError, match="choose another folder"):
        costs(policy, "out")


def test_a_module_of_settings_is_part_of_the_policy(tmp_path, monkeypatch):
    class Configured(cachegym.Policy):
        settings = ModuleType("settings")

        def act(self, view):
            return self.settings.STATION

    vars(Configured.settings).update(__file__=str(tmp_path / "settings.py"), STATION=0)
    monkeypatch.setitem(sys.modules, "settings", Configured.settings)
    first = costs(Configured, tmp_path)
    Configured.settings.STATION = 1
    with pytest.warns(UserWarning, match="have changed"):
        assert costs(Configured, tmp_path) == costs(Configured) != first


def test_runs_of_an_earlier_release_are_checked_by_repeating_one(tmp_path, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr(identity, "__version__", "1.1.9")
        first = costs("eager", tmp_path)
    assert costs("eager", tmp_path) == first
    with pytest.raises(cachegym.InputError, match="does not come out the same"):
        costs("forecast", tmp_path)


@pytest.fixture
def solved(tmp_path, monkeypatch):
    """The instances that the solver is given, with a store in `tmp_path` that keeps quick optima too."""
    calls = []
    monkeypatch.setenv("CACHEGYM_OPTIMA", str(tmp_path))
    monkeypatch.setattr(optima, "_WORTH_KEEPING", -1)
    monkeypatch.setattr(
        optima, "solve", lambda *given, **more: calls.append(1) or cachegym.solve(*given, **more)
    )
    return calls


@pytest.mark.parametrize("options", [SMALL, FINITE, SLOTS])
def test_stored_optima_give_identical_numbers(solved, options, monkeypatch):
    first = cachegym.compare(["oracle", "never"], 2, **options).to_dict()
    assert cachegym.compare(["oracle", "never"], 2, **options).to_dict() == first
    assert len(solved) == 2
    monkeypatch.setenv("CACHEGYM_OPTIMA", "off")
    assert cachegym.compare(["oracle", "never"], 2, **options).to_dict() == first
    assert len(solved) == 4


def test_anything_that_the_optimum_depends_on_is_in_the_key(solved, monkeypatch):
    store, instance = OptimumStore.of_user(), cachegym.make_instance(**SLOTS | {"requests": 40})
    changes = [
        {},
        {"capacity": 1},
        {"swaps": 1},
        {"slot": 10},
        {"origin_cost": 7},
        {"caching_cost": 1},
    ]
    changes += [
        {name: getattr(instance, name)[::-1]} for name in ("request_contents", "request_stations")
    ]
    for each in changes:
        store.solve(instance.replace(**each), None, 0)
    store.solve(instance, None, 20), store.solve(instance, 50, 0), store.solve(instance, None, 0)
    monkeypatch.setattr(optima, "_solver_code", lambda: "another solver")
    store.solve(instance, None, 0)
    assert len(solved) == len(changes) + 3


def test_a_search_that_was_cut_short_is_not_kept(solved, tmp_path):
    assert not cachegym.compare(["lru"], 1, time_limit=0, **FINITE).optimal
    assert list(tmp_path.iterdir()) == []


def test_damaged_and_misplaced_entries_are_ignored(solved, tmp_path):
    store, instances = OptimumStore.of_user(), [cachegym.make_instance(seed) for seed in (0, 1)]
    cost = store.solve(instances[0], None, 0).cost
    (entry,) = tmp_path.iterdir()
    whole, rng = entry.read_bytes(), np.random.default_rng(0)
    store.solve(instances[1], None, 0)
    (other,) = set(tmp_path.iterdir()) - {entry}
    flipped = [
        whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :] for at in range(0, len(whole), 97)
    ]
    for content in (b"", whole[:-40], rng.bytes(500), other.read_bytes(), *flipped):
        entry.write_bytes(content)
        assert store.solve(instances[0], None, 0).cost == cost


def test_the_store_keeps_to_its_size_and_removes_only_its_own_oldest(solved, tmp_path, monkeypatch):
    monkeypatch.setenv("CACHEGYM_OPTIMA_MB", "0.01")
    (tmp_path / "mine.txt").write_text("x" * 20_000)
    cachegym.compare(["never"], 30, **SMALL)
    assert 7_000 < sum(each.stat().st_size for each in tmp_path.glob("*.optimum")) <= 10_000
    cachegym.compare(["never"], [29], **SMALL)
    assert len(solved) == 30 and (tmp_path / "mine.txt").exists()
    monkeypatch.setenv("CACHEGYM_OPTIMA_MB", "much")
    with pytest.raises(cachegym.InputError, match="CACHEGYM_OPTIMA_MB"):
        cachegym.compare(["never"], 1)


def test_a_store_that_cannot_be_written_changes_nothing(solved, tmp_path, monkeypatch):
    (tmp_path / "file").write_text("")
    monkeypatch.setenv("CACHEGYM_OPTIMA", str(tmp_path / "file/below"))
    assert cachegym.compare(["oracle"], 1, **SMALL)["oracle"].ratio == 1


def test_many_writers_and_readers_share_a_small_store(solved, tmp_path):
    store = OptimumStore(tmp_path, 5_000)
    instances = [cachegym.make_instance(seed, **SMALL) for seed in range(8)] * 5
    expected = [cachegym.solve(each).cost for each in instances]
    with ThreadPoolExecutor(4) as pool:
        found = pool.map(
            lambda _: [store.solve(each, None, 0).cost for each in instances], range(4)
        )
    assert list(found) == [expected] * 4


@pytest.mark.parametrize("change", [{"swaps": 1}, {"slot": 10}, {"catalogue": "known"}])
def test_a_named_instance_with_other_settings_is_refused(tmp_path, change):
    instance = cachegym.make_instance(**SLOTS | {"requests": 20})
    cachegym.sweep({"instance": {"mine": instance}}, ["never"], 1, out=tmp_path)
    with pytest.raises(cachegym.InputError, match="other instances"):
        cachegym.sweep(
            {"instance": {"mine": instance.replace(**change)}}, ["never"], 1, out=tmp_path
        )
