"""Folders, patterns, archives and workbooks, also in studies and as flags."""
# ruff: noqa: E501

import bz2
import datetime
import gzip
import io
import json
import lzma
import shutil
import tarfile
import zipfile
from pathlib import Path

import openpyxl
import polars as pl
import pytest

from cachegym import InputError, Instance, make_instance
from cachegym.experiments.cli.shared import absolute_options, as_flags
from cachegym.support import limits
from support.playing import call

pytestmark = [
    pytest.mark.filterwarnings("error::UserWarning"),
    pytest.mark.filterwarnings("ignore:.*one station"),
]

DAYS = {"day2.csv": "station,url\n1,a\n2,b\n", "day10.csv": "url;host\nc;1\n"}


def requests(trace, **options):
    instance = make_instance(trace=trace, **options)
    return "".join(instance.content_names[j] for j in instance.request_contents)


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(members):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:xz", preset=0) as archive:
        for name, content in members.items():
            content = content if isinstance(content, bytes) else content.encode()
            (member := tarfile.TarInfo(name)).size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def test_a_folder_a_pattern_or_a_list_is_one_trace(write):
    for name, content in {**DAYS, ".hidden": "x", "README.txt": "x", "day3.csv": ""}.items():
        write(content, f"logs/2030/{name}")
    for trace in ("logs", "logs/2030", "logs/*/day*.csv", "**/*.csv", ["logs"]):
        assert requests(trace) == "abc"
    assert requests(["logs/2030/day10.csv", Path("logs/2030/day2.csv")]) == "cab"
    assert requests(write(DAYS["day2.csv"], "day[1].csv")) == "ab"


def test_files_are_merged_by_time_and_share_their_ids_and_notation(write):
    write("time,station,url\n03/04/2030,7,a\n05/04/2030,3,a\n", "a.csv")
    write(gzip.compress(b"url,time,station\nb,04/04/2030,3\nc,13/04/2030,7\n"), "b.csv.gz")
    assert requests(".") == "abac"
    assert make_instance(trace=".").request_stations.tolist() == [7, 3, 3, 7]
    pl.DataFrame({"time": [2], "station": [1], "url": ["b"]}).write_parquet("c.parquet")
    assert requests(["c.parquet", write("time,station,url\n1.5,2,a\n")]) == "ab"


@pytest.mark.parametrize(
    ("trace", "message"),
    [
        (["seconds", "seconds"], "twice"),
        (["seconds", "missing"], "missing: cannot be read"),
        ("*.log", "no file"),
        ([], "must be the path"),
        (["seconds", "timeless"], "timeless.*time=none"),
        (["seconds", "milliseconds"], "another unit"),
        (["seconds", "bad"], "bad, line 2: cannot read 'noon'"),
    ],
)
def test_files_that_do_not_make_one_trace(write, trace, message):
    for name, time in (("seconds", 19 * 10**8), ("milliseconds", 19 * 10**11), ("bad", "noon")):
        write(f"time,station,url\n{time},1,a\n", name)
    write("station,url\n1,a\n", "timeless")
    with pytest.raises(InputError, match=message):
        requests(trace)


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_members_of_archives(write, pack, tmp_path):
    sites = "lat,lon\n0,0\n0,0.01\n"
    members = {f"d/{name}": gzip.compress(text.encode()) for name, text in DAYS.items()}
    archive = write(
        pack({**members, "d/README": "x" * 999, "__MACOSX/a": "x" * 999, "sites": sites})
    )
    with pytest.warns(
        UserWarning, match=r"largest member, d/day2.csv, and not d/day10.csv.*'d/day\*"
    ):
        assert requests(archive) == "ab"
    assert requests(archive, member="day10.csv") == "c"
    assert requests(archive, member="d/day*") == "abc"
    with pytest.raises(InputError, match=r"has no member 'x', but d/day2\.csv"):
        requests(archive, member="x")
    assert [each.name for each in tmp_path.iterdir()] == [archive]
    plain = write(DAYS["day2.csv"], "plain.csv")
    assert make_instance(topology=archive, member="sites", trace=plain).n_stations == 2


@pytest.mark.parametrize(
    ("ratings", "content", "larger"),
    [
        ("ml-100k/u.data", "1\t7\t5\t881250949\n2\t6\t3\t881250000\n", "ml-100k/u.item"),
        ("ml-10M100K/ratings.dat", "1::7::4.5::838985046\n2::6::5::838983525\n", "ml-10M100K/tags.dat"),
        ("ml-25m/ratings.csv", "userId,movieId,rating,timestamp\n1,7,5.0,9\n2,6,3.5,8\n", "ml-25m/genome-scores.csv"),
    ],
)  # fmt: skip
def test_movielens_archives_give_their_ratings(write, ratings, content, larger):
    assert requests(write(zipped({larger: "1,2\n" * 99, ratings: content}))) == "67"


LONG = "station,url\n" + "".join(f"{i % 10},a\n" for i in range(300))
PACKED = {
    "bzip2": lambda: bz2.compress(LONG.encode()),
    "xz": lambda: lzma.compress(LONG.encode(), preset=0),
    "zip": lambda: zipped({"a": LONG}),
    "tar": lambda: tarred({"a": LONG}),
    "gzip in zip": lambda: zipped({"a": gzip.compress(LONG.encode())}),
    "xlsx": lambda: workbook(a=[line.split(",") for line in LONG.split()]),
}


@pytest.mark.parametrize("form", PACKED)
def test_every_packing_notices_truncation_and_keeps_the_limit(write, monkeypatch, form):
    packed = PACKED[form]()
    assert requests(write(packed)) == "a" * 300
    with pytest.raises(InputError, match="truncated"):
        requests(write(packed[:-9]))
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1_000)
    with pytest.raises(InputError, match="unpacks to more"):
        requests(write(packed), columns="station=station")


def test_a_warning_when_a_log_names_more_stations_than_the_network_has(write):
    rows = "".join(f"{i},a\n" for i in range(12))
    log = write("station,url\n" + rows)
    with pytest.warns(UserWarning, match="12 different values.* 10 stations.*give stations=12"):
        make_instance(trace=log)
    assert len(set(make_instance(trace=log, stations=12).request_stations)) == 12
    assert requests(write("user,url\n" + rows)) == "a" * 12  # Users may share a station.


def test_workbooks(write):
    moment = datetime.datetime(2030, 1, 5, 8)
    log = [["Requests"], [], ["time", "user", "item", "size"]]
    log += [[moment, 1, 'é,"', 1.234], [moment.replace(hour=0), 2, 7.0]]
    book = workbook(about=[["Hello"]], log=log, sites=[["x", "y"], [0, 0], [3, 4]])
    for content in (book, zipped({"data/book.xlsx": book})):
        instance = make_instance(trace=write(content))
        assert (instance.content_names, instance.sizes[1]) == (("7", 'é,"'), 1.234)
    assert (
        make_instance(topology=write(book), member="sites", link_cost=1).retrieval_cost.max() == 5
    )


@pytest.mark.parametrize("trace", ["logs", "logs/*.csv", ["logs/day2.csv", "logs/day10.csv"]])
def test_a_study_hashes_all_its_files(write, capsys, trace):
    for name, content in DAYS.items():
        write(content, f"study[1]/logs/{name}")
    study = write(
        f'policies = ["potential"]\nseeds = 1\n[options]\ntrace = {json.dumps(trace)}\n',
        "study[1]/study.toml",
    )
    assert call(capsys, "sweep", study, "--out", "out")[0] == 0
    assert "3 requests for 3 contents" in Path("out/study.json").read_text()
    shutil.move("study[1]", "moved")
    assert call(capsys, "sweep", "moved/study.toml", "--out", "out")[0] == 0
    write("url;host\nd;1\n", "moved/logs/day10.csv")
    assert "other contents in logs" in call(capsys, "sweep", "moved/study.toml", "--out", "out")[2]


def test_options_survive_as_json_and_as_flags_in_another_folder(write, capsys, monkeypatch):
    write("a,b,op\n1,x,GET\n2,y,SET\n3,z,HEAD\n", "one.csv")
    write("a,b,op\n4,x,GET\n", "logs/two.csv")
    options = {
        "trace": (Path("one.csv"), "logs/*.csv"),
        "topology": "sndlib/polska",
        "columns": {"station": 0, "content": ["b", "op"], "size": None},
        "where": {"op": ["GET", "HEAD"]},
        "header": True,
        "zipf": None,
    }
    expected, absolute = make_instance(**options), json.loads(json.dumps(absolute_options(options)))
    monkeypatch.chdir("logs")
    assert call(capsys, "inspect", *as_flags(absolute), "--save", "../saved")[0] == 0
    for instance in (make_instance(**absolute), Instance.load("../saved")):
        assert instance.content_names == expected.content_names == ("x+GET", "z+HEAD")
        assert instance.request_stations.tolist() == expected.request_stations.tolist()
