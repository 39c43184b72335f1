"""Traces in known layouts and near misses, the choice of the time column, `where` and `count`."""
# ruff: noqa: E501

import json
import warnings

import polars as pl
import pytest

from cachegym import InputError, make_instance

pytestmark = [
    pytest.mark.filterwarnings("error::UserWarning"),
    pytest.mark.filterwarnings("ignore:.*one station"),
]


def requests(trace, **options):
    instance = make_instance(trace=trace, **options)
    return " ".join(instance.content_names[j] for j in instance.request_contents)


def lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


# Each has a request for b, and below it an earlier one for a by another client.
FORMS = {
    "MovieLens latest": "userId,movieId,rating,timestamp\n1,b,4.0,964982703\n2,a,3.5,964981247\n",
    "Foursquare's cities": "1\tb\t4bf5\tArts & Crafts Store\t40.7\t-74.0\t-240\tTue Apr 03 18:00:09 +0000 2012\n"
    "2\ta\t4bf6\tTrain Station\t40.6\t-74.1\t-240\tMon Apr 02 19:00:09 +0000 2012\n",
    "Foursquare's world": "1\tb\tTue Apr 03 18:00:09 +0000 2012\t240\n2\ta\tTue Apr 03 18:00:05 +0000 2012\t-60\n",
    "Foursquare as CSV": "userId,venueId,timezoneOffset,utcTimestamp\n1,b,0,Tue Apr 03 18:00:09 +0000 2012\n"
    "2,a,0,Mon Apr 02 18:00:09 +0000 2012\n",
    "RecBole's venues": "user_id:token\tvenue_id:token\ttimestamp:float\n1\tb\t9.0\n2\ta\t8.0\n",
    "Squid with IPv6": "1900000001.1 5 2001:db8::1 TCP_MISS/200 9 GET b - HIER_NONE/- -\n"
    "1900000000.1 12345 2001:db8::2 NONE_NONE/000 0 GET a - HIER_NONE/- -\n",
    "Wikipedia's text": "relative_unix\thashed_host_path_query\tresponse_size\n1\tb\t5\n0\ta\t6\n",
    "IIS": "#Software: IIS\n#Fields: date time s-ip cs-uri-stem c-ip cs(User-Agent)\n"
    "2030-01-02 00:00:01 ::1 b 192.0.2.1 x+(y;+z,+w)\n#Date: 2030\n2030-01-01 23:00:00 ::1 a 192.0.2.2 -\n",
    "Cloudflare": lines(
        *({"ClientIP": u, "ClientRequestURI": u, "EdgeStartTimestamp": 19 * 10**17 + t} for u, t in (("b", 2), ("a", 1)))
    ),
    "nginx's request line": lines(
        *({"remote_addr": u, "request": f"GET {u} HTTP/1.1", "request_time": -t, "msec": 19e8 + t} for u, t in (("b", 2), ("a", 1)))
    ),
    "nested keys": lines(
        *({"user": "", "server": {"ip": 1}, "log": {"path": "x"}, "response": {"time": -t},
           "http": {"remote_ip": u, "path": u}, "event": {"ts": t}} for u, t in (("b", 2), ("a", 1)))
    ),
    "a finer timestamp": "timestamp,timestamp_ms,user,item\n1900000000,1900000000900,1,b\n1900000000,1900000000100,2,a\n",
    "a finer time of something else": "timestamp,created_at,user,item\n1900000009,1800000000100,1,b\n1900000001,1800000000900,2,a\n",
    "a spreadsheet's numbers": 'date,time_ms,user,item\n20300105.0,"1,893,877,200,000",1,b\n20300105.0,"1,893,830,400,000",2,a\n',
    "a spreadsheet's days": "date,start time,user,item\n1,47515.375,1,b\n5,47488.875,2,a\n",
    "check-ins at a whole degree": "1\t2030-01-05T10:00:00Z\t59\t18\tb\n2\t2030-01-04T10:00:00Z\t1.5\t2.5\ta\n",
    "check-ins with a gap": "1\t2030-01-05T10:00:00Z\tNA\tNA\tb\n2\t2030-01-04T10:00:00Z\t1.0E+01\t2.5\ta\n",
    "a duration": "timestamp,time_ms,user,item\n1900000009,1,1,b\n1900000001,2,2,a\n",
    "a date and an epoch time": "date,time,user,item\n2030-01-05,1893877200,1,b\n2030-01-05,1893830400,2,a\n",
    "a date and a clock": "date,start time,user,item\n2030-01-06,08:00,1,b\n2030-01-05,09:00,2,a\n",
    "a full date and a duration": "date,time,user,item\n2030-01-06 08:00:00,3,1,b\n2030-01-05 08:00:00,4,2,a\n",
    "ids like the header's names": "time,station,url\n2,station,b\n1,time,a\n",
}  # fmt: skip


@pytest.mark.parametrize("form", FORMS)
def test_forms_that_need_no_option(write, form):
    instance = make_instance(trace=write(FORMS[form]))
    assert instance.content_names == ("a", "b")
    assert "Wikipedia" in form or len(set(instance.request_stations)) == 2


def test_twitter_and_lrb(write):
    twitter = write("0,n:a,3,0,7,get,0\n0,n:a,3,90,8,set,60\n1,n:b,3,40,8,gets,0\n")
    with pytest.warns(UserWarning, match=r"writes count.*'op=get\|gets'"):
        assert make_instance(trace=twitter).sizes.tolist() == [90, 40]
    assert requests(twitter, where="op=get|gets") == "n:a n:b"
    assert make_instance(trace=write("0 0 30 4\n0 1 12 5\n3 0 30 4\n")).sizes.tolist() == [30, 12]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1 7 30\n2 7 31\n3 8 30\n4 7 32\n", "no known layout"),  # time, station, content
        ("1 7 1\n1 8 1\n2 7 1\n", "no known layout"),  # user, item, click
        ("1 7 1900000300\n1 8 1900000100\n", "no known layout"),
        ("5 7 30\n2 8 31\n", "no known layout"),
        ("1\t11\t500\t1900000300\n1\t11\t400\t1900000400\n", "no known layout"),
        ("1::11::5::1900000300\n" * 1_200 + "1::11::good::1900000300\n", "line 1201.*MovieLens"),
        (
            "#Fields: c-ip cs-uri-stem\n1 a\n#Fields: c-ip cs-method\n1 GET\n",
            "line 3.*lack cs-uri-stem",
        ),
        ("station,url\n1,a\nClient,Path\n2,b\n", "line 3: the header changes"),
        ("time,station,url\n1,1,a\nurl,time,station\nb,2,2\n", "line 3: the header changes"),
    ],
    ids=range(9),
)
def test_a_file_is_read_under_a_layout_only_if_all_of_it_fits(write, content, message):
    with pytest.raises(InputError, match=message):
        requests(write(content))


@pytest.mark.parametrize("first", ["PAR1", "PK", "BZh91", "%PDF", "{3f2a}", "[", "<a>"])
def test_text_that_begins_like_another_format(write, first):
    trace = write(f"{first},x\nb,y\n")
    assert requests(trace, columns="station=0,content=1") == "x y"
    assert make_instance(topology=write(f"{first} b 2\nb c 3\n")).names == (first, "b", "c")


def test_utf_32_is_no_binary_trace(write):
    assert requests(write("station,url\n1,a\n2,b\n".encode("utf-32"))) == "a b"


@pytest.mark.parametrize(
    "row",
    ["Site {0}\tVideo {0}\tx", "u{0},Video {0},Sat Jan 05 18:00:09 2030", "Site {0},Video {0}", "u{0},Video {0}"],
)  # fmt: skip
def test_fields_may_hold_spaces(write, row):
    trace = write("".join(row.format(i) + "\n" for i in (1, 2)))
    assert requests(trace, columns="station=0,content=1") == "Video 1 Video 2"


@pytest.mark.parametrize(
    "who",
    ["{} - user one", "{} - a - b", "{} ident bob", "{} ident -", "example.org:80 {} - user one", "Jan 5 web nginx: {} - -"],
)  # fmt: skip
def test_the_host_of_an_access_log(write, who):
    line = who + ' [10/Oct/2000:13:55:36 -0700] "GET /a HTTP/1.1" 200 5\n'
    log = write("".join(map(line.format, (7, 3, 7))))
    assert make_instance(trace=log).request_stations.tolist() == [7, 3, 7]


@pytest.mark.parametrize(
    "text",
    ["2001:db8::1 a\n2001:db8::2 b\n", "u 1,5 a\nv 2,5 b\n", "Site A;a\nSite B;b\n", "# my log\n1,x;y,a\n2,x;z,b\n"],
)  # fmt: skip
def test_values_may_hold_another_separator(write, text):
    last = 2 if "," in text else 1
    assert requests(write(text), columns={"station": 0, "content": last}) == "a b"


def test_a_few_check_ins_are_off_the_globe_or_empty(write):
    rows = [
        f"{user}\t2030-01-0{user}T10:00:00Z\t{lat}\t20.0\tp{user}\n"
        for user, lat in enumerate((10.0, 405.6, 12.0), 1)
    ]
    sites = write("lat,lon\n12,20\n10,20\n0,0\n", "sites.csv")
    with pytest.warns(UserWarning, match="skipped 1 row|coordinates of 1 row") as caught:
        instance = make_instance(
            trace=write("".join(rows) + "4\t\t\t\t\n"), topology=sites, neighbors=1
        )
    assert (instance.request_stations.tolist(), len(caught)) == ([1, 2, 0], 2)


def test_edge_locations_find_their_airport(write):
    sites = write("id,code,name,lat,lon\n7,AMS,A,52,4\n8,FRA,F,50,8\n9,LHR,L,51,0\n", "sites.csv")
    trace = write("pop,url\nLHR62-C1,a\nFRA2,a\nams,a\n")
    instance = make_instance(trace=trace, topology=sites, neighbors=1)
    assert (instance.names, instance.request_stations.tolist()) == (("A", "F", "L"), [2, 1, 0])


def test_doubts_that_change_the_ratio_are_warnings(write):
    for dates in (("2030-01-06", "2030-01-05"), (20300106, 20300105), (6, 5)):
        with pytest.warns(UserWarning, match="time=date gives only the day"):
            trace = write("date,user,item\n{0},1,b\n{1},2,a\n{0},2,c\n".format(*dates))
            assert requests(trace) == "a b c"
    assert requests(trace, columns="time=none") == "b a c"
    with pytest.warns(UserWarning, match="every request goes to one station"):
        requests(write("user,item\n1,a\n1,b\n"))
    with warnings.catch_warnings(action="error"):
        requests("file", stations=1)


ROWS = {
    "user": [1, 2, 3, 4],
    "item": list("abcd"),
    "op": ["GET", "SET", "HEAD", None],
    "status": [200.0, 404.0, 200.0, None],
    "hit": [True, False, False, True],
    "n": [2, 1, 0, 1],
    "time": [4, 3, 2, 1],
}


@pytest.mark.parametrize("form", ["csv", "ndjson", "parquet"])
def test_where_and_count(write, form):
    frame = pl.DataFrame(ROWS)
    frame = frame if form == "parquet" else frame.cast({"status": pl.Int64})
    getattr(frame, f"write_{form}")(write(""))
    for where, expected in (
        ("op=GET", "a"),
        ("op=GET|HEAD", "c a"),
        ("op=GET, op=HEAD", "c a"),
        ("OP!=SET", "d c a"),
        ("2=", "d"),
        ("status<400,user>=2", "c"),
        ("hit=true", "d a"),
        ({"status": 200, "op": ["HEAD", "SET"]}, "c"),
        ({"hit": False}, "c b"),
    ):
        assert requests("file", where=where, columns="count=none") == expected
    assert make_instance(trace="file", columns="count=n").content_names == ("d", "b", "a")
    assert requests("file", columns="count=n") == "d b a a"
    assert requests("file", columns="count=n,time=none", repeats="consecutive") == "a a b d"


@pytest.mark.parametrize(
    ("count", "options", "message"),
    [
        *(
            (count, {"columns": "count=n"}, "line 3: the count must")
            for count in ("", -1, 1.5, "inf")
        ),
        ("1e12", {"columns": "count=n"}, "limit of 200,000,000"),
        (1, {"where": "op"}, "must look like"),
        (1, {"where": 5}, "must be text"),
        (1, {"where": "n<x"}, "needs one number"),
        (1, {"where": "op=GET"}, "no column 'op'.*where option"),
        (1, {"columns": "length=n"}, "length is a column of a topology"),
        (1, {"member": "a"}, "member does not apply"),
    ],
)
def test_bad_conditions_and_counts(write, count, options, message):
    with pytest.raises(InputError, match=message):
        requests(write(f"user,item,n\n1,a,1\n2,b,{count}\n"), **options)
