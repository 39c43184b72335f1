"""`request_times`, from where they are given to where a policy reads them."""

import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest

import cachegym
from cachegym import InputError, Instance, make_instance
from cachegym.instance import prefix
from cachegym.scenarios import SCENARIOS
from support.instances import worked_example
from support.playing import FINITE, PLACEMENT, SLOTS

TIMES = [0.5, 1, 1, 4, 9, 9.25, 20, 21, 22, 1e9]


def timed(times=TIMES):
    def demand(rng, network, options):
        return SCENARIOS["paper"].demand(rng, network, options)._replace(seconds=times)

    return {"scenario": dataclasses.replace(SCENARIOS["paper"], demand=demand), "requests": 10}


@pytest.mark.parametrize(
    ("env_id", "options", "expected"),
    [
        (PLACEMENT, {}, [*TIMES, 1e9]),
        (FINITE, {"capacity": 40}, [*TIMES, 1e9]),
        (SLOTS, {"capacity": 2, "slot": 4}, [None, 4, 21, 1e9]),
    ],
)
def test_a_view_shows_the_current_time_and_no_later_one(env_id, options, expected):
    env, vector = (
        gym.make(env_id, **timed(), **options),
        gym.make_vec(env_id, 2, **timed(), **options),
    )
    env.reset(seed=0)
    vector.reset(seed=0)
    for step, seconds in enumerate(expected):
        if step:
            env.step(action := env.action_space.sample())
            vector.step(np.array([action, action]))
        assert env.unwrapped.view.seconds == vector.views[1].seconds == seconds
    (plain := gym.make(env_id, **options)).reset(seed=0)
    plain.step(plain.action_space.sample())
    assert plain.unwrapped.view.seconds is None


def test_a_policy_reads_them():
    read = []

    class Clock(cachegym.Policy):
        def act(self, view):
            read.append(view.seconds)
            return view.n_stations

    cachegym.run(Clock, worked_example().replace(request_times=TIMES))
    assert read == TIMES


@pytest.mark.parametrize(
    ("times", "words"),
    [
        (TIMES[1:], r"request_times has shape \(9,\)"),
        (TIMES[::-1], r"request_times\[1\] is 22.0; times must be in order"),
        ([*TIMES[:9], np.nan], r"request_times\[9\] is nan"),
        ([*TIMES[:9], np.inf], "finite"),
        (np.arange(10).astype("datetime64[s]"), "real numbers"),
    ],
)
def test_bad_times_are_refused(times, words):
    with pytest.raises(InputError, match=words):
        worked_example().replace(request_times=times)


def test_a_demand_part_with_bad_times_still_runs_and_is_told():
    with pytest.warns(UserWarning, match="no request_times, because Demand.seconds has shape"):
        assert make_instance(**timed(TIMES[1:])).request_times is None


def test_copies_keep_the_times_that_still_fit():
    instance = make_instance(**timed())
    assert instance == pickle.loads(pickle.dumps(instance)) != instance.replace(request_times=None)
    assert instance.replace(request_contents=[0] * 10).request_times.tolist() == TIMES
    assert prefix(instance, 3).request_times.tolist() == TIMES[:3]
    assert instance.replace(request_stations=[0], request_contents=[0]).request_times is None


def test_a_pickle_without_the_newer_fields_equals_a_new_instance():
    unpickle, (fields,) = worked_example().__reduce__()
    old = unpickle({name: fields[name] for name in fields.keys() - {"catalogue", "request_times"}})
    assert isinstance(old, Instance) and old == worked_example() == old.replace()


def test_a_trace_keeps_its_times_only_if_asked(tmp_path):
    rows = "".join(f"\n2024-05-01T10:{minute:02}:00,/{minute % 3}" for minute in (7, 0, 2, 30))
    (log := tmp_path / "log.csv").write_text("time,url" + rows)
    assert np.diff(
        make_instance(trace=log, columns="station=none", times=True).request_times
    ).tolist() == [120, 300, 1380]
    assert make_instance(trace=log, columns="station=none").request_times is None
    assert (
        make_instance(trace=log, columns="station=none", capacity=1, slot="5m").request_times
        is None
    )
    (log := tmp_path / "bare.csv").write_text("url\n/a\n/b\n/a")
    with pytest.raises(InputError, match="time"):
        make_instance(trace=log, columns="station=none", times=True)
