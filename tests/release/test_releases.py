"""What each release offered is all still there, with the same numbers."""

import json
import pickle
import runpy
from pathlib import Path

import gymnasium as gym
import pytest
from gymnasium.envs.registration import EnvSpec

import cachegym

HERE, FORMATS = Path(__file__).parent, Path(__file__).parents[1] / "formats"
RELEASES = ("1.0", "1.1", "1.2", "1.3")
SEEN = {release: json.loads((HERE / f"seen-{release}.0.json").read_text()) for release in RELEASES}
# The bootstrap intervals of releases before 1.3 were too narrow. Release 1.3 pins its own by other keys.
INTERVALS = ("/ratio_ci", "/row/1", "/ratio_low", "/ratio_high")


def differences(then, now, where=""):
    """A later release may add keys, but neither drop one nor change a value."""
    if where.endswith(INTERVALS):
        assert len(now) == len(then)
    elif isinstance(then, dict) and isinstance(now, dict):
        for key, value in then.items():
            yield from differences(value, now.get(key, "missing"), f"{where}/{key}")
        for key in now.keys() - then.keys():
            if isinstance(now[key], dict) and now[key].get("default") == "required":
                yield f"{where}/{key} is a new required argument"
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for place, pair in enumerate(zip(then, now, strict=True)):
            yield from differences(*pair, f"{where}/{place}")
    elif now != (pytest.approx(then, rel=1e-9) if isinstance(then, float) else then):
        yield f"{where} was {then!r}, and is {now!r}"


@pytest.mark.parametrize(
    ("release", "part"), [(each, part) for each in SEEN for part in SEEN[each]]
)
def test_its_program_sees_the_same(release, part):
    program = runpy.run_path(str(HERE / f"program_{release.replace('.', '_')}.py"))
    assert list(differences(SEEN[release][part], json.loads(json.dumps(program[part]())))) == []


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("ppo-1.0.0", 120250.65359268703),
        ("dqn-1.0.0", 120841.42998326781),
        ("ppo-1.2.0", 45256.49194849995),
        ("ppo-1.3.0", 74820.098754763),
    ],
)
def test_models_load(name, cost):
    policy = cachegym.make_policy(FORMATS / f"{name}.zip", allow_pickle=True)
    instance = cachegym.make_instance(0, stations=3)
    assert cachegym.run(policy, instance).total_cost == pytest.approx(cost, rel=1e-12)


def test_1_0_pickled_instance_loads():
    instance = pickle.loads((FORMATS / "instance-1.0.0.pickle").read_bytes())
    assert instance == cachegym.Instance.load(FORMATS / "instance-1.npz")
    assert cachegym.run("potential", instance.replace(notes=[])).total_cost == 132


def test_1_0_spec_makes_the_environments():
    spec = EnvSpec.from_json((FORMATS / "spec-1.0.0.json").read_text())
    env, envs = gym.make(spec), gym.make_vec(spec, 2)
    env.reset(seed=0), envs.reset(seed=0)
    assert env.step(4)[1] == envs.step([4, 4])[1][0] == -420
