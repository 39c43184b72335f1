"""Times that have more than one reading, and the option times."""

from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import polars as pl
import pytest

from cachegym import InputError, make_instance
from cachegym.data.traces.reading import read_trace
from cachegym.options import Options

pytestmark = [
    pytest.mark.filterwarnings("error::UserWarning"),
    pytest.mark.filterwarnings("ignore:.*one station"),
]


def log(times, name="time"):
    return pl.DataFrame({name: times, "station": "a", "url": range(len(times))}).write_csv()


@pytest.fixture
def seconds(write, tmp_path):
    """Gives the times of a trace, counted from its first request."""

    def seconds(content, chosen=None, **options):
        options = Options(**{"times": True, **options})
        found = read_trace([tmp_path / write(content)], options, chosen or {}).seconds
        return (found - found[0]).round(6).tolist()

    return seconds


@pytest.mark.parametrize("form", ["%y/%m/%d", "%y-%m-%d %H:%M", "%y.%m.%d %H:%M:%S", "%y-%b-%d"])
def test_a_short_year_may_come_first(seconds, form):
    days = log([(datetime(2024, 1, 30) + timedelta(n)).strftime(form) for n in range(4)])
    with pytest.raises(InputError, match=r"time_format option to dmy or .*ymd"):
        seconds(days)
    assert seconds(days, time_format="ymd") == [86_400 * n for n in range(4)]


@pytest.mark.parametrize(
    ("start", "form"),
    [("2024-01-30", "%d/%m/%y"), ("1999-12-30", "%m/%d/%y"), ("1999-12-30", "%y/%m/%d")],
)
def test_short_years_that_leave_no_doubt(seconds, start, form):
    days = [(datetime.fromisoformat(start) + timedelta(n)).strftime(form) for n in range(4)]
    assert seconds(log(days)) == [86_400 * n for n in range(4)]


def test_dates_as_numbers_that_end_with_the_year(write, played):
    with pytest.warns(UserWarning, match="set time_format to %d%m%Y"):
        played(write(log([30012024, 31012024, 1022024])))
    assert played("file", time_format="%d%m%Y") == list("012")


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("Zeit", [1900000900, 1900000100]),
        ("wann", [1700000900123, 1700000100123]),
        ("wann", ["Tue Mar 12 10:00:09 2024", "Tue Mar 12 10:00:01 2024"]),
        ("wann", ["13/03/24 10:00", "12/03/24 10:00"]),
        ("arrival", [9.5, 1.5]),
        ("time_seconds", [9, 1]),
    ],
)
def test_a_time_under_an_unusual_name_is_pointed_out(write, played, name, times):
    with pytest.warns(UserWarning, match=f"give time={name} in columns"):
        played(write(log(times, name)))
    assert played("file", columns={"time": name}) == ["1", "0"]


def test_a_duration_under_a_usual_name_warns(write, played):
    write(log(np.random.default_rng(0).exponential(0.2, 50).round(3)))
    with pytest.warns(UserWarning, match="as durations do"):
        played("file")
    assert played("file", columns="time=time") != played("file", columns="time=none")
    assert played(write(log([0.3, 0.1], "response_time"))) == ["0", "1"]


@pytest.mark.parametrize(
    ("name", "unit"),
    [("time_ms", 1e-3), ("Time (s)", 1), ("timestampUs", 1e-6), ("t[ns]", 1e-9), ("hour", 3_600)],
)
def test_a_name_gives_the_unit(seconds, name, unit):
    assert seconds(log([0, 5_000], name), {"time": [name]}) == pytest.approx([0, 5_000 * unit])


def test_a_name_that_contradicts_unix_times(write, seconds, played):
    since_start = log([400_000_000, 400_060_000], "time_ms")
    with pytest.raises(InputError, match=r"time_ms says .* Unix times in s"):
        seconds(since_start)
    assert seconds(since_start, time_format="ms") == [0, 60]
    assert seconds(log([1710287999.5, 1710288000.0], "msec")) == [0, 0.5]
    with pytest.raises(InputError, match="does not tell their unit"):
        seconds(log([20240131, 20240201], "day"), {"time": ["day"]})
    with pytest.raises(InputError, match="another unit"):
        played([write(log([1, 2], "time_s"), "a"), write(log([3, 4], "time_ms"), "b")])


@pytest.mark.parametrize("hours", [24, 6])
@pytest.mark.parametrize("notation", [datetime.isoformat, datetime.timestamp])
def test_summer_time_merges_no_slots(write, hours, notation):
    local = [datetime(2024, 3, 27) + timedelta(hours=hours * n) for n in range(30)]
    zones = [timezone(timedelta(hours=1 + (t > datetime(2024, 3, 31, 2)))) for t in local]
    write(log([notation(t.replace(tzinfo=zone)) for t, zone in zip(local, zones, strict=True)]))
    with pytest.warns(UserWarning, match="summer time"):
        instance = make_instance(trace="file", capacity=1, slot=f"{hours}h")
    assert instance.slot_ends.tolist() == list(range(1, 31))


def test_an_hour_that_comes_twice_warns(write, played):
    clocks = ["01:50", "02:10", "02:55", "02:05", "02:50", "03:10"]
    with pytest.warns(UserWarning, match="step back after 2024-10-27 02:55"):
        played(write(log([f"2024-10-27 {clock}" for clock in clocks])))
    assert played(write(log([f"2024-07-27 {clock}" for clock in clocks]))) == list("031425")


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%Y%m%d", "%d/%m/%Y", "%Y-%m-%d %H:%M:%S"])
@pytest.mark.parametrize("chosen", [{}, {"time": ["date", "hour"]}])
def test_a_date_and_an_hour_in_two_columns(seconds, form, chosen):
    moments = [(20, 13), (20, 9), (21, 1), (20, 24)]
    rows = (f"{datetime(2031, 5, d, tzinfo=UTC):{form}},{h},a,{h}\n" for d, h in moments)
    found = seconds("date,hour,station,url\n" + "".join(rows), chosen)
    assert found == [3_600 * hours for hours in (0, 4, 15, 16)]


def test_a_missing_hour_or_a_numbered_day_is_no_error(write, played):
    rows = "2031-05-20,9,a,x\n2031-05-20,NA,a,y\n2031-05-20,8,a,z\n"
    assert played(write("date,hour,station,url\n" + rows)) == list("zxy")
    assert played(write("date,hour,station,url\n7,9,a,x\n6,10,a,y\n")) == list("yx")


def test_the_option_times_never_speaks_of_slots(seconds):
    for content, words in (
        ("station,url\n1,a\n", "has no times"),
        (log([None, None]), "has no times"),
        (log([0, 5]), "does not tell their unit"),
        (log([1.0, np.inf]), "not finite"),
    ):
        with pytest.raises(InputError, match=words) as caught:
            seconds(content)
        assert "slot" not in str(caught.value).split(": ", 1)[1]
    with pytest.warns(UserWarning, match="get the time of the row above"):
        assert seconds(log([3, None, 8]), time_format="s") == [0, 0, 5]
