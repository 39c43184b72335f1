import json
import zipfile

import numpy as np
import pytest

import cachegym
from cachegym import InputError, make_instance
from support.instances import worked_example


def test_a_capacity_changes_nothing_else_but_the_price_of_copies():
    plain, finite = (
        make_instance(3, scenario="bursty"),
        make_instance(3, scenario="bursty", capacity=40),
    )
    assert finite == plain.replace(capacity=40, caching_cost=0) != plain.replace(caching_cost=0)
    assert make_instance(3, scenario="bursty", capacity=40, caching_cost=200) == plain.replace(
        capacity=40
    )
    assert make_instance(3, sizes="equal") == make_instance(3).replace(sizes=np.ones(20))


@pytest.mark.parametrize("given", ["10%", " 10 %", "1e1%"])
def test_a_percentage_is_of_the_requested_contents(given):
    instance = make_instance(scenario="longtail", requests=300, capacity=given)
    requested = sum(instance.sizes[j] for j in set(instance.request_contents))
    assert instance.capacity == pytest.approx(requested / 10)
    assert requested < instance.sizes.sum()


@pytest.mark.parametrize("given", [[30, 0, 45], np.array([30, 0, 45]), "30,0,45"])
def test_one_for_each_station(given):
    assert make_instance(stations=3, capacity=given).capacity.tolist() == [30, 0, 45]


@pytest.mark.parametrize(
    "given",
    [
        -1,
        np.nan,
        "nan%",
        "-5%",
        "lots",
        "",
        True,
        [],
        [1, 2],
        [[1, 2, 3]],
        [1, -1, 1],
        "1,2%",
        "sites",
    ],
)
def test_bad_capacities_are_named(given):
    with pytest.raises(InputError, match=r"^capacity"):
        make_instance(stations=3, capacity=given)
    with pytest.raises(InputError, match=r"^capacity"):
        worked_example().replace(capacity=given)


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"capacity": 5}, "larger than any cache.*equal"),
        ({"capacity": 0.1, "sizes": "equal"}, "10%"),
    ],
)
def test_a_capacity_that_little_fits_is_doubted(options, advice):
    with pytest.warns(UserWarning, match=advice):
        make_instance(**options)


def test_only_an_instance_with_a_capacity_gets_the_new_format(tmp_path):
    for number, instance in enumerate(
        [worked_example(), worked_example().replace(capacity=[2, np.inf, 0])], 1
    ):
        instance.save(path := tmp_path / "saved")
        assert json.loads(zipfile.ZipFile(path).read("about.json"))["format"] == number
        assert cachegym.Instance.load(path) == instance
