import pickle

import numpy as np
import pytest

import cachegym
from cachegym import InputError, Instance
from cachegym.unlimited.metric import why_not_metric
from support.instances import worked_example
from support.playing import python


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"origin_cost": np.nan}, "origin_cost is nan"),
        ({"origin_cost": [1, np.inf, 1]}, r"origin_cost\[1\] is inf"),
        ({"caching_cost": [1, 1, -2]}, r"caching_cost\[2\] is -2"),
        ({"caching_cost": 1e200}, "at most 1e"),
        ({"caching_cost": [1, 2]}, r"caching_cost has shape \(2,\)"),
        ({"caching_cost": None}, "caching_cost must hold real numbers"),
        ({"retrieval_cost": np.ones((3, 3))}, "diagonal"),
        ({"retrieval_cost": np.zeros((3, 2))}, r"\(K, K\)"),
        ({"retrieval_cost": np.zeros((2, 3, 3))}, "retrieval_cost has shape"),
        ({"retrieval_cost": [[0, 1], [1]]}, "rectangular"),
        ({"sizes": [0]}, "positive"),
        ({"sizes": ["2"]}, "real numbers"),
        ({"request_stations": [3] * 10}, "ids run from 0 to 2"),
        ({"request_stations": [2**32] * 10}, "ids run from 0 to 2"),
        ({"request_contents": [-1] * 10}, "ids run from 0 to 0"),
        ({"request_contents": [0.5] * 10}, "whole numbers"),
        ({"request_contents": [0]}, "request_contents has shape"),
        ({"request_stations": [], "request_contents": []}, "empty"),
        ({"names": ["a"]}, "must have 3"),
        ({"links": [[0, 3]]}, "links"),
        ({"positions": np.full((3, 2), np.nan)}, "finite"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(InputError, match=message):
        worked_example().replace(**change)


def test_nothing_can_change_an_instance():
    prices = np.array([1.0, 2.0, 3.0])
    original = worked_example().replace(caching_cost=prices)
    prices[0] = 99
    for instance in (original, pickle.loads(pickle.dumps(original))):
        assert instance == original
        assert instance.caching_cost.tolist() == [1, 2, 3]
        with pytest.raises(ValueError, match="read-only"):
            instance.caching_cost[0] = 5
        with pytest.raises(ValueError, match="WRITEABLE"):
            instance.request_stations.flags.writeable = True
        with pytest.raises(AttributeError, match="immutable"):
            instance.sizes = [1]
    assert original != worked_example()


def test_short_forms_stay_short():
    instance = worked_example().replace(sizes=np.ones(10_000))
    assert (instance.origin_cost.shape, instance.caching_cost.shape) == ((), (3,))
    assert instance.retrieval_cost.shape == (3, 3)
    assert (instance.n_stations, instance.n_contents, instance.n_requests) == (3, 10_000, 10)


def test_objective_of_the_worked_example():
    instance = worked_example()
    assert cachegym.objective(instance, [[False, False, True]]) == 70
    assert cachegym.objective(instance, [[False, False, True]], [3] * 10) == 240
    with pytest.raises(InputError, match="lacks content"):
        cachegym.objective(instance, [[False, False, True]], [1] * 10)


@pytest.mark.parametrize(
    ("change", "flaw"),
    [
        ({}, None),
        ({"retrieval_cost": [[0, 2, 6], [2, 0, 3], [6, 3, 0]]}, "detour"),
        ({"retrieval_cost": [[0, 2, 5], [1, 0, 3], [5, 3, 0]]}, "one way"),
        ({"origin_cost": [10, 13, 10]}, "origin"),
    ],
)
def test_metric_check(change, flaw):
    found = why_not_metric(worked_example().replace(**change))
    assert found is None if flaw is None else flaw in found


def test_importing_loads_no_heavy_library():
    loaded = python("import sys, cachegym; print(*sys.modules)").split()
    assert not {"torch", "ortools", "matplotlib", "polars", "cachegym.agents"} & set(loaded)


def test_every_public_name_exists():
    assert cachegym.Instance is Instance
    assert all(getattr(cachegym, name) is not None for name in cachegym.__all__)
