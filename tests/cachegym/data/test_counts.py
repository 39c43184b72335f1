"""Tables whose rows have a count, and tables that need reshaping."""

import re
from collections import Counter

import numpy as np
import pandas as pd
import pytest

from cachegym import InputError, make_instance, run

pytestmark = [
    pytest.mark.filterwarnings("error::UserWarning"),
    pytest.mark.filterwarnings("ignore:.*one station"),
]

VIEWS = [900 // (item + 1) for item in range(12)]
COUNTED = {"columns": "station=none,count=views", "stations": 1}


def hourly(name="views"):
    rows = (f"2031-05-01 0{h}:00,{h}/{j},{n}\n" for h in (9, 8) for j, n in enumerate(VIEWS))
    return f"time,url,{name}\n" + "".join(rows)


@pytest.mark.parametrize("columns", ["", ",time=none"])
def test_mixed_repeats_hit_as_independent_requests_do(write, columns):
    """A cache for one item hits when a request equals the one before it."""
    options = {**COUNTED, "columns": COUNTED["columns"] + columns}
    instance = make_instance(trace=write(hourly()), capacity=1, **options)
    chance = sum(n * (n - 1) for n in VIEWS) / sum(VIEWS) ** 2 / (2 if columns else 1)
    assert run("lru", instance).hit_ratio == pytest.approx(chance, abs=0.015)
    assert "repeats is mixed (the default for views" in "\n".join(instance.notes)


def test_repeats_stay_in_their_time_and_never_change(write, played):
    found = played(write(hourly()), **COUNTED)
    for hour, part in zip((8, 9), np.split(np.array(found), 2), strict=True):
        assert Counter(part.tolist()) == {f"{hour}/{j}": n for j, n in enumerate(VIEWS)}
    assert found == played("file", seed=5, **COUNTED)
    assert " ".join(found[:6]) == "8/8 8/3 8/8 8/1 8/0 8/0"


def test_every_order_of_the_repeats_is_as_likely(write, played):
    rows = "".join(f"{t},a,2\n{t},b,1\n{t},c,1\n" for t in range(2_400))
    found = "".join(played(write("time,url,views\n" + rows), **COUNTED))
    orders = Counter(re.findall("....", found))
    assert len(orders) == 12
    assert all(abs(n - 200) < 4 * 200**0.5 for n in orders.values())


def test_consecutive_repeats(write, played):
    in_rows = [f"{h}/{j}" for h in (8, 9) for j, n in enumerate(VIEWS) for _ in range(n)]
    assert played(write(hourly()), repeats="consecutive", **COUNTED) == in_rows
    options = {"columns": "station=none,count=op_count"}
    assert played(write(hourly("op_count")), **options) == in_rows
    assert played("file", repeats="mixed", **options) == played(write(hourly()), **COUNTED)
    assert played(write("url,views\nc,1\na,1\nd,0\nb,1\n"), **COUNTED) == list("cab")
    with pytest.raises(InputError, match=r"repeats does not apply.*count"):
        played("file", repeats="mixed", columns="station=none")


def test_doubtful_mixing_warns(write, played):
    with pytest.warns(UserWarning, match="later rows are missing from the mix"):
        played(write(hourly()), head=1_000, **COUNTED)
    with pytest.warns(UserWarning, match="set repeats to consecutive"):
        played(write("url,views\na,3\nb,2\na,4\nb,1\n"), **COUNTED)
    assert len(played("file", repeats="mixed", **COUNTED)) == 10


@pytest.mark.parametrize("name", ["views", "Play Count", "num_requests", "Aufrufe"])
def test_an_unused_count_is_pointed_out(write, played, name):
    with pytest.warns(UserWarning, match=f"give count={name} in columns"):
        played(write(hourly(name)), columns="station=none")
    assert len(played("file", columns="station=none,count=none")) == 24


def test_a_count_without_a_header_is_pointed_out_but_not_a_rating_or_status(write, played):
    rows = "".join(f"w{j % 2} Page_{j} {n} 0\n" for j, n in enumerate(VIEWS))
    with pytest.warns(UserWarning, match="give count=2 in columns"):
        played(write(rows), columns="station=0,content=1")
    rows = "".join(f"{j % 3},{j},{j % 5 + 1},{200 + 204 * (j % 2)},{j % 2}\n" for j in range(50))
    assert len(played(write("user,item,rating,status,clicks\n" + rows))) == 50


@pytest.mark.parametrize(
    "wide",
    [
        "date,cats,dogs,fish\n2031-05-01,2,1,\n2031-05-02,0,3,1\n",
        "url,2031-05-01,2031-05-02\ncats,2,0\ndogs,1,3\nfish,,1\n",
    ],
)
def test_the_advice_for_a_wide_table_works(write, played, wide):
    with pytest.raises(InputError, match="reshape it with pandas") as caught:
        played(write(wide))
    eval(
        re.search(r"table\.melt.*index=False\)", str(caught.value))[0],
        {"table": pd.read_csv("file")},
    )
    found = played("long.csv", columns="station=none,count=count")
    assert sorted(found[:3]) + sorted(found[3:]) == ["cats"] * 2 + ["dogs"] * 4 + ["fish"]


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        ("a,b,c,a,d\n", "on a line of its own"),
        ("u1 a b c\nu2 a b c d e\nu3 b c d e\nu4 c b a\n", "a row with the user and the content"),
        ('[{"user": 1, "item": 2}, {"user": 1, "item": 3}]', "lines=True"),
    ],
)
def test_other_layouts_get_advice(write, played, content, advice):
    with pytest.raises(InputError, match=advice):
        played(write(content))
