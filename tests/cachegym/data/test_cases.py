"""`cachegym inspect` on small invented files in the forms of public ones."""
# ruff: noqa: E501

import re
from pathlib import Path

import numpy as np
import pytest

from cachegym import Instance, make_instance
from support.fuzzing import count_refusals
from support.playing import call

CASES = Path(__file__).with_name("cases")


@pytest.fixture
def inspect(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(CASES)

    def inspect(command):
        """The instance, or None; and all that was printed."""
        saved = tmp_path / "instance.npz"
        status, output, error = call(capsys, "inspect", *command.split(), "--save", saved)
        assert status in (0, 2)
        unwrapped = output.replace("\n  ", " ")
        return (None if status else Instance.load(saved)), unwrapped + error

    return inspect


@pytest.mark.parametrize(
    ("command", "contents", "sizes", "told"),
    [
        ("tabs_datetime.tsv --columns station=0,time=1,content=2", "v2 v1 v1 v1", None, "tab-sep"),
        ("foursquare.tsv --columns station=0,content=1,time=4", "p2 p1", None, "tab-sep"),
        ("date_and_time_ms.csv", "v1 v2 v3 v4", None, "time=time_ms"),
        ("date_and_start_time.csv", "v1 v2 v3", None, "time=start time"),
        ("--trace day1.csv --trace day2.csv", "/x /y /x /z /x", None, "2 files"),
        ("day2.csv day1.csv", "/x /y /x /z /x", None, "2 files"),
        ("day?.csv", "/x /y /x /z /x", None, "2 files"),
        ("time_id_size.tr", "7 8 7 9 7", [30, 12, 44], "time id size"),
        ("fields_change.log", "/a /b /a /a /b", [500, 700], "0 of 2 clients"),
        ("meta_kv.csv", "k1 k2 k2 k3", [90, 40, 70], "Warning: .*op=GET"),
        ("meta_kv.csv --columns station=none --where op=GET", "k1 k3", [90, 70], "Warning: .*count=op_count"),
        ("meta_kv.csv --columns count=op_count --where op=GET", "k1 k1 k1 k3", [90, 70], "op_time"),
        ("meta_kv.csv --where op=GET --where size<80 --columns count=none", "k3", [70], "left out 3"),
        ("ratings.dat", "12 11 11 13", None, "MovieLens"),
        ("ratings.dat --delimiter ::", "12 11 11 13", None, "MovieLens"),
        ("--trace u.data", "12 11 11 13", None, "MovieLens"),
        ("u.data --columns station=0,content=1", "11 12 11 13", None, "Warning: .*time=3"),
        ("--trace squid.log", "http://example.org/a " * 2 + "http://example.org/b", [500, 900], "0 of 2 clients"),
        ("--trace checkins.txt", "72 71 71", None, "Gowalla"),
        ("--trace meta_cdn.csv", "k1 k2 k1", [900, 400], "Meta's CDN"),
        ("--trace wiki_cdn.tsv", "111 -222 111", [900, 400], "time=relative_unix"),
        ("--trace recbole.inter", "12 11 11", None, "RecBole"),
        ("--trace recbole.inter --columns station=0,content=1", "12 11 11", None, "RecBole"),
        ("--trace nested.jsonl", "/a /b", [500, 700], "station=request.remote_ip"),
        ("--trace fields_tab.log", "/a /b", [500, 700], "W3C"),
        ("--trace fields_tab.log --delimiter space", "/a /b", [500, 700], "W3C"),
        ("--trace cloudfront.log", "/a /b /a", [500, 700], "station=x-edge-location"),
        ("day1.csv.bz2", "/x /y /x", None, "comma"),
        ("day1.csv.xz", "/x /y /x", None, "comma"),
        ("day1.zip", "/x /y /x", None, "member, day1.csv"),
        ("day1.tar.gz", "/x /y /x", None, "member, day1.csv"),
        ("--trace user_item_count.txt", "40 41 42 40 43 44 41 45", [1, 1, 14, 2, 1, 3], "Warning: .*station=0,content=1"),
        ("user_item_count.txt --columns station=0,content=1", "40 41 42 40 43 44 41 45", None, "3 of 3 clients"),
        ("user_item_count.txt --columns station=none,time=0,content=1,size=2", "40 41 42 40 43 44 41 45", [1, 1, 14, 2, 1, 3], "size=2"),
        ("--trace user_item_rating.txt --columns station=0,content=1", "11 12 13 11 14 12", None, "3 of 3 clients"),
        ("first_cell_empty.data", "302 301 303", None, r"Warning: .*skipped 1 row"),
        ("prefix_blocks.jsonl --columns station=none,content=hash_ids", "70 71 72 70 71 73 70 74", None, "holds lists"),
        ("prefix_blocks.jsonl --columns station=none,content=hash_ids --head 4", "70 71 72 70", None, "up to line 2"),
        ("day_month_year.dat", "501 502 503 504", None, r"Warning: .*time=year\+month\+day"),
        ("day_month_year.dat --columns time=year+month+day", "504 502 501 503", None, "put in time order"),
        ("lirs_star.trace --columns station=none,content=0", "70 71 * 70 72", None, r"Warning: .*where to '0!=\*'"),
        ("lirs_star.trace --columns station=none,content=0 --where 0!=*", "70 71 70 72", None, "left out 1"),
        ("arc_ranges.lis", "900 901 500 501 502 503 502 503 504 505", None, "ARC"),
        ("arc_ranges.lis --columns station=none,content=0", "900 901 500 501 502 503 502 503 504 505", None, "ARC"),
        ("haproxy.log --columns station=5,content=17,time=6,size=11", "/a /a /b", [700, 900], "Warning: .*have ports"),
        ("--trace comment_first.jsonl", "/x /y", None, "JSON Lines"),
    ],
)  # fmt: skip
def test_traces(inspect, command, contents, sizes, told):
    instance, printed = inspect(command)
    assert re.search(told, printed)
    assert [instance.content_names[j] for j in instance.request_contents] == contents.split()
    assert instance.sizes.tolist() == (sizes or [1] * instance.n_contents)
    assert ("Warning" in printed) == told.startswith("Warning")


FOUR = [12, 30, 25, 21, 33, 14]


@pytest.mark.parametrize("flag", ["--topology", ""])
@pytest.mark.parametrize(
    ("file", "names", "distances"),
    [
        ("matrix3.txt", "0 1 2", [12, 30, 21]),
        ("matrix4.txt", "0 1 2 3", FOUR),
        ("matrix4.csv", "north east south west", FOUR),
        ("as_rel.txt", "64500 64501 64502", [1, 1, 1]),
        ("as_rel_peers.txt", "64500 64501 64502 64503", [1, 1, 2, 2, 1, 3]),
        ("inet.txt", "0 1 2 3", [1709, 7339, 7013, 5630, 5304, 10934]),
        ("net.brite", "0 1 2", [50, 70, 120]),
        ("sndlib.xml", "North East", [109.506]),
        ("sndlib.txt", "North East South", [109.506, 111.195, 220.701]),
        ("sites.geojson", "North East", [1.639]),
        ("sites.xlsx", "North East", [1.639]),
        ("sites_xy.csv", "0 1 2", [5, 10, 5]),
        ("links_s1_s2.csv", "0 1 2", [5.5, 12.75, 7.25]),
        ("sites_no_header.csv --columns latitude=0,longitude=1 --radius 2", "0 1 2 3", [1.639]),
        ("sites_id_no_header.csv --columns id=0,latitude=1,longitude=2", "1 2 3 4", [1.639]),
        ("minindn.conf", "ulm bonn kiel jena gera", [10] * 10),
        ("ndnsim.txt", "ulm bonn kiel jena", [5, 12, 21, 7, 16, 9]),
        ("links_ms.csv", "ulm bonn kiel", [5, 17, 12]),
        ("matrix_note_column.csv", "Ulm Bonn Kiel", [12, 21, 14]),
        ("pops.parquet --neighbors 1", "AAA BBB CCC", []),
    ],
)
def test_networks(inspect, flag, file, names, distances):
    instance, printed = inspect(f"{flag} {file} --link-cost 1")
    assert "Warning" not in printed
    assert "Error" not in printed
    assert list(instance.names) == names.split()
    found = instance.retrieval_cost[np.triu_indices(instance.n_stations, 1)]
    np.testing.assert_allclose(found[: len(distances)], distances, atol=1e-3)


@pytest.mark.parametrize(
    "rows",
    [
        (CASES / "user_item_rating.txt").read_text(),
        "1 2 5\n1 3 4\n2 1 3\n2 3 5\n",
        "ann,song1,3\nbob,song2,1\nbob,song1,2\nbob,song3,2\n",
        "1 11\n1 12\n2 11\n",
    ],
)
def test_links_that_may_be_requests(inspect, tmp_path, rows):
    (file := tmp_path / "rows").write_text(rows)
    assert re.search("Warning: .*may be requests.*station=0,content=1", inspect(str(file))[1])
    assert "may be requests" not in inspect(f"--topology {file}")[1]


def test_a_code_names_a_site(inspect):
    command = "--trace cloudfront.log --topology pops.csv --columns station=x-edge-location"
    instance, printed = inspect(command)
    assert instance.request_stations.tolist() == [1, 1, 2]
    assert re.search("Warning: pops.csv: there are no links.*--neighbors.*--radius", printed)
    assert "Warning" not in inspect(f"{command} --neighbors 1")[1]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("--topology sites_no_header.csv", r"look like sites.*\n  0 +1\n  10.001  20.002"),
        ("--topology sites_id_no_header.csv", "look like sites"),
        ("joined_other_order.csv", "line 4: the header changes to url, station"),
        ("ratings.dat --delimiter : --columns station=0,content=2,time=3", "time=3 is empty"),
        ("--topology site_empty_latitude.csv", "line 3: the site has no latitude"),
        ("--trace tabs_datetime.tsv", r"station=N,content=N.*\n  0 +1 +2 +3\n  u1  2030-01-05 21"),
        ("--trace haproxy.log", r" 16 +17\n.* GET /a HTTP/1.1\n"),
        ("int32.trace", "convert .* one id to a line"),
        ("--trace far_corner.xlsx", "16,384 columns, more than the limit.*stray cells"),
        ("meta_kv.csv --where op=get", r"no row has op=get(.*\n)+.*GET"),
    ],
)
def test_refusals(inspect, command, message):
    instance, printed = inspect(command)
    assert instance is None
    assert re.search(message, printed)


FUZZED = {
    "trace": "ratings.dat squid.log checkins.txt time_id_size.tr fields_change.log nested.jsonl "
    "date_and_start_time.csv date_and_time_ms.csv day1.zip day1.tar.gz day1.csv.bz2 day1.csv.xz "
    "arc_ranges.lis",
    "topology": "matrix4.csv matrix4.txt inet.txt net.brite sndlib.xml sndlib.txt sites.geojson "
    "sites.xlsx sites_xy.csv as_rel.txt pops.parquet minindn.conf ndnsim.txt",
}


@pytest.mark.parametrize(
    ("option", "file"), [(option, file) for option in FUZZED for file in FUZZED[option].split()]
)
def test_fuzzing_yields_only_input_errors(write, option, file):
    def read(content):
        make_instance(**{option: write(content)})

    assert count_refusals(read, (CASES / file).read_bytes(), 15) > 1
