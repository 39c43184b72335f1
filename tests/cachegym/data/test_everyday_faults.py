"""Copies of files, placeholder ids, bad rows after head, and networks as pandas saves them."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pytest

from cachegym import InputError, make_instance

pytestmark = [
    pytest.mark.filterwarnings("error::UserWarning"),
    pytest.mark.filterwarnings("ignore:.*(every request goes to one station|the sample has)"),
]

DAY = b"time,station,url\n1900000001,0,a\n1900000002,1,b\n1900000003,0,c\n"


def notes(trace, **options):
    return "\n".join(make_instance(trace=trace, **options).notes)


def test_a_packed_copy_is_skipped(write, played):
    write(DAY, "logs/day.csv"), write(gzip.compress(DAY), "logs/day.csv.gz")
    with zipfile.ZipFile("logs/day.zip", "w") as archive:
        archive.writestr("day.csv", DAY)
    assert played("logs") == list("abc")
    assert "skipped logs/day.csv.gz" in notes("logs")
    write(gzip.compress(DAY.replace(b"190", b"180")), "logs/day.csv.gz")  # an older log
    assert played("logs") == list("abcabc")


def test_other_copies_warn(write, played):
    pl.read_csv(DAY).write_parquet(write("", "day.parquet"))
    for copy in (write(DAY, "day (1).csv"), "day.parquet", write(DAY + b"1900000004,1,d\n")):
        with pytest.warns(UserWarning, match="same 3 rows as day.csv, so they are counted twice"):
            played([write(DAY, "day.csv"), copy])


def test_files_with_their_own_clocks(write, played):
    def files(*starts):
        rows = [
            f"{t},0,{t - start}{n}\n" for n, start in enumerate(starts) for t in (start, start + 5)
        ]
        return [write("time,station,url\n" + "".join(rows[i : i + 2]), str(i)) for i in (0, 2)]

    with pytest.warns(UserWarning, match="interleaved.*time=none"):
        assert "merged in time order" in notes(files(0, 1))
    assert played(files(0, 1), columns="time=none") == ["00", "50", "01", "51"]
    assert played(files(1900000000, 1900000001)) == ["00", "01", "50", "51"]
    assert "in this order: 0, 2" in notes(files(0, 5))


def test_head_names_what_it_did_not_read(write):
    with zipfile.ZipFile("logs.zip", "w") as archive:
        for day in range(3):
            archive.writestr(f"day{day}", DAY.replace(b"19000", b"19%d00" % day))
    with pytest.warns(UserWarning, match=r"2 file\(s\) were not read: day2, last"):
        said = notes(["logs.zip", write(DAY, "last")], member="day*", head=4)
    assert "from 2 files, in this order: day0, day1\n" in said


ROWS = "".join(f"{t},{t % 2},{t % 7}\n" for t in range(40)).encode()
CSV = b"time,station,url\n" + ROWS
BAD_ROWS = {
    "too long": (CSV + b"40,0,1,41,1,2\n", {}),
    "cut short": (CSV + b"40,0", {}),
    "open quote": (CSV + b'40,0,"a\n41,0,b\n', {}),
    "zero byte": (CSV + b"40,0,\0\n", {}),
    "new header": (CSV + b"url,time,station\n", {}),
    "two faults": (CSV + b"40,0,1,2,3\n41,\0\n", {}),
    "encoding": (CSV + b"40,0,\xff\n", {"encoding": "utf-8"}),
    "count": (CSV.replace(b"\n", b",1\n") + b"4,0,1,x\n", {"columns": "count=3", "header": True}),
    "json": (b"".join(b'{"user":1,"item":%d}\n' % (t % 7) for t in range(40)) + b'{"us\n', {}),
    "known layout": (b"".join(b"%d %d 500\n" % (t, t % 7) for t in range(40)) + b"a b c\n", {}),
}


@pytest.mark.parametrize("fault", BAD_ROWS)
def test_a_bad_row_counts_only_before_head_stops(write, played, fault):
    content, options = BAD_ROWS[fault]
    assert played(write(content), head=40, **options) == [str(t % 7) for t in range(40)]
    for trace in ("file", ["file", write(content[:60], "next")]):
        with pytest.raises(InputError, match=r"^file, line (1|4[12]):"):
            played(trace, head=41, **options)


def test_head_reads_the_start_of_a_partial_download(write, played):
    packed = gzip.compress(b"station,url\n" + b"".join(b"1,%d\n" % j for j in range(50_000)), 1)
    assert played(write(packed[:-999]), head=3) == list("012")
    with pytest.raises(InputError, match="truncated"):
        played("file", head=50_000)


@pytest.mark.parametrize(
    "mark", ["NA", "-", "(not set)", "\\N", "anonymous", "0000-0000-00", "xyz"]
)
def test_a_placeholder_for_users_warns(write, played, mark):
    write("user,item\n" + "".join(f"{mark if t % 3 else f'u{t}'},{t}\n" for t in range(60)))
    with pytest.warns(UserWarning, match="has 67% of the requests"):
        played("file")
    assert len(played("file", where=f"user!={mark}")) == 20
    assert len(played("file", stations=1)) == 60


def test_a_station_may_be_called_na(write, played):
    trace = write("station,url\nNA,a\nNA,b\nEU,a\n")
    assert len(played(trace, topology=write("source,target,km\nNA,EU,9\n", "links"))) == 3


def test_doubtful_content_ids_warn(write, played):
    with pytest.warns(UserWarning, match="where to 'url!=-'"):
        played(write("station,url\n0,/a\n1,-\n0,-\n1,/b\n"))
    with pytest.warns(UserWarning, match="ids 7 and 7.0"):
        played([write("station,url\n0,7\n1,8\n", "a"), write("station,url\n0,9.0\n1,7.0\n", "b")])


@pytest.mark.parametrize("columns", ["content=item", "content=item+station"])
def test_whole_floats_give_the_sample_of_the_integers(write, played, columns):
    ids = [*range(1, 99), *(n * 10**16 for n in range(1, 99))]
    table = pl.DataFrame({"station": 1, "item": ids})

    def sample(file):
        names = played(file, sample=0.3, columns=f"station=station,{columns}")
        return [float(name.removesuffix("+1.0").removesuffix("+1")) for name in names]

    expected, floats = sample(write(table.write_csv())), table.cast(pl.Float64)
    floats.write_parquet("parquet")
    assert sample("parquet") == sample(write(floats.write_csv())) == expected
    assert sample(write(floats.write_ndjson())) == expected


@pytest.mark.parametrize("axes", ["lat,lon", "x,y"])
def test_sites_without_coordinates_are_left_out(write, axes):
    whole = make_instance(topology=write(f"{axes},price\n0,0,1\n0,0.01,3\n0.01,0,4\n"))
    write(f"{axes},price\n0,0,1\n,,2\n0,0.01,3\n0.01,0,4\nNA,NA,5\n")
    with pytest.warns(UserWarning, match=r"left out 2 site\(s\) .* line 3"):
        instance = make_instance(topology="file")
    assert instance.names == ("0", "2", "3")
    assert np.array_equal(instance.retrieval_cost, whole.retrieval_cost)
    assert np.array_equal(instance.caching_cost, whole.caching_cost)


LENGTHS, NAMES = [[0, 4, 6], [3, 0, 5], [7, 2, 0]], ["aa", "bb", "cc"]
MATRIX = pd.DataFrame(LENGTHS, NAMES, NAMES).rename_axis("From").reset_index()


@pytest.mark.parametrize(
    "text",
    [
        MATRIX.to_csv(),
        MATRIX.set_axis([4, 9, 11]).to_csv(sep="\t"),
        pd.read_csv(io.StringIO(MATRIX.to_csv())).to_csv(),
        MATRIX[[*NAMES, "From"]].to_csv(index=False),
        pd.DataFrame(LENGTHS, columns=NAMES).to_csv(),
        pd.DataFrame(LENGTHS, index=NAMES).to_csv(),
    ],
    ids=["numbered", "filtered", "saved twice", "names last", "named columns", "named rows"],
)
def test_a_named_matrix_with_row_numbers(write, text):
    instance = make_instance(topology=write(text), link_cost=1)
    assert list(instance.names) == NAMES
    assert instance.retrieval_cost.tolist() == LENGTHS


def test_a_matrix_of_numbered_stations_keeps_its_columns(write):
    lengths = [[0, 1, 2, 3], [1, 0, 3, 2], [2, 3, 0, 1], [3, 2, 1, 0]]
    for index in (True, False):
        instance = make_instance(
            topology=write(pd.DataFrame(lengths).to_csv(index=index)), link_cost=1
        )
        assert instance.retrieval_cost.tolist() == lengths
