"""The options head and sample."""

import gzip
import io
import json
import re
import zipfile

import numpy as np
import polars as pl
import pytest
import zstandard

from cachegym import InputError, make_instance, run
from cachegym.data.decoding import bytestream
from cachegym.data.tables.table import LINE, lines_of
from cachegym.data.traces.binary import ORACLE_GENERAL
from cachegym.data.traces.sampling import in_sample
from cachegym.support import limits

pytestmark = pytest.mark.filterwarnings("ignore:.*the sample has")

IDS = (np.random.default_rng(1).zipf(1.2, 3_000) % 700).tolist()
CSV = "time,station,content\n" + "".join(f"{t},{t % 3},{j}\n" for t, j in enumerate(IDS))


def hashed(name):
    """FNV-1a and SplitMix64 in Python's own integers."""

    def mix(z):
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        return z ^ z >> 31

    key = 0xCBF29CE484222325
    for byte in str(name).encode():
        key = (key ^ byte) * 0x100000001B3 % 2**64
    return (mix((mix(key) + 0x9E3779B97F4A7C15) % 2**64) >> 11) / 2**53


def requested(trace, **options):
    instance = make_instance(trace=trace, **options)
    return [instance.content_names[j] for j in instance.request_contents]


def notes(trace, **options):
    return "\n".join(make_instance(trace=trace, **options).notes)


def parquet(kind):
    frame = pl.read_csv(CSV.encode()).cast({"content": kind})
    frame.write_parquet(file := io.BytesIO(), row_group_size=500)
    return file.getvalue()


def zipped():
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("log.csv", CSV)
    return file.getvalue()


FORMS = {
    "csv": CSV,
    "utf-16": CSV.encode("utf-16"),
    "gzip": gzip.compress(CSV.encode()),
    "zip": zipped(),
    "ids": "".join(f"{j}\n" for j in IDS),
    "json": "".join(json.dumps({"station": t % 3, "key": j}) + "\n" for t, j in enumerate(IDS)),
    "apache": "".join(
        f'h{t % 3} - - [01/Jul/2030:00:00:01 +0000] "GET {j}" 200 1\n' for t, j in enumerate(IDS)
    ),
    "w3c": "#Fields: c-ip cs-uri\n" + "".join(f"h{t % 3} {j}\n" for t, j in enumerate(IDS)),
    "parquet": parquet(pl.Int64),
    "parquet of floats": parquet(pl.Float64),
    "binary": zstandard.compress(
        np.array([(t, j, 1, -1) for t, j in enumerate(IDS)], ORACLE_GENERAL).tobytes()
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_format_gives_the_same_part(write, monkeypatch, form):
    monkeypatch.setattr(bytestream, "BLOCK_BYTES", 9_001)
    expected = [str(j) for j in IDS[:2_500] if hashed(j) < 0.3]
    assert requested(write(FORMS[form]), head=2_500, sample="30%") == expected


def test_the_hash_is_that_of_the_text_and_is_uniform():
    names = ["a", "/vidéo/ü", "x" * 300, *map(str, range(300))]
    for share in (0.1, 0.5, 1):
        kept = in_sample(pl.Series(names), share)
        assert kept.tolist() == [hashed(name) < share for name in names]
    for step in (1, 4096):  # block numbers are often multiples of a power of two
        kept = in_sample((pl.int_range(200_000, eager=True) * step).cast(pl.String), 0.01)
        assert abs(kept.sum() - 2_000) < 4 * 2_000**0.5


def test_head_counts_what_where_keeps_and_split_cuts_the_rest(write):
    trace = write(CSV.replace("\n3,0,", "\n3,,").replace("\n900,0,", "\n900,,"))
    kept = [str(j) for t, j in enumerate(IDS) if t % 3 != 1 and t != 3][:10]
    with pytest.warns(UserWarning, match=r"skipped 1 row\(s\)"):
        assert requested(trace, head=10, where="station!=1", split="test") == kept[7:]
        said = notes(trace, head=10, where="station!=1")
    assert "left out 5 row(s)" in said
    assert "first 10 requests in the files' order, up to line 17" in said


def test_head_counts_requests_where_rows_are_repeated(write):
    trace = write("station,content,n\n0,a,2\n1,b,0\n1,c,5\n0,d,1\n")
    assert requested(trace, head=4, columns="count=n", repeats="consecutive") == list("aacc")
    assert "only 8 requests" in notes(trace, head=9, columns="count=n")
    kept = sum(count for name, count in zip("acd", (2, 5, 1), strict=True) if hashed(name) < 0.7)
    assert f"have {kept} of 8 requests" in notes(trace, sample=0.7, columns="count=n")


def test_head_goes_through_the_files_in_order_and_opens_no_more(write):
    files = [write("station,content\n0,a\n1,b\n", "1"), write("station,content\n0,c\n1,d\n", "2")]
    files.append(write(b"\0damaged", "3"))
    assert requested(files, head=3) == list("abc")
    assert requested(files, head=4) == list("abcd")
    assert "up to line 2 of 2" in notes(files, head=3)


def test_head_stops_reading(write, monkeypatch):
    monkeypatch.setattr(bytestream, "BLOCK_BYTES", 9_001)
    rows = "".join(f"{t},{t % 3},{t}\n" for t in range(3_000, 30_000))
    cut_short = write(gzip.compress((CSV + rows).encode())[:-500])
    assert requested(cut_short, head=20) == list(map(str, IDS[:20]))
    with pytest.raises(InputError, match="truncated"):
        requested(cut_short, sample=0.5)


def test_head_of_an_unsorted_log_warns_and_sees_a_changed_file(write):
    trace = write("time,station,content\n5,0,a\n4,1,b\n1,0,c\n")
    with pytest.warns(UserWarning, match="may not be the earliest"):
        assert requested(trace, head=2) == ["b", "a"]
    assert requested(write("time,station,content\n1,0,a\n4,1,b\n5,0,c\n"), head=2) == ["a", "b"]


@pytest.mark.parametrize(
    ("limit", "most", "form"),
    [
        *(("MAX_REQUESTS", 2_000, form) for form in ("csv", "parquet", "binary")),
        ("MAX_CONTENTS", 200, "csv"),
        *(("MAX_UNPACKED_BYTES", 9_000, form) for form in ("gzip", "zip", "binary")),
    ],
)
def test_the_limits_follow_what_is_kept(write, monkeypatch, limit, most, form):
    monkeypatch.setattr(limits, limit, most)
    trace = write(FORMS[form])
    with pytest.raises(InputError, match=r"limit of .* head or sample"):
        requested(trace)
    assert requested(trace, head=100) == list(map(str, IDS[:100]))
    assert requested(trace, sample=0.1) == [str(j) for j in IDS if hashed(j) < 0.1]


def test_lines_are_counted_past_32_bits():
    assert lines_of(b"a\nb\n", 2**32 - 1)[LINE].to_list() == [2**32 - 1, 2**32]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"sample": wrong}, "sample must be") for wrong in (0, 5, "101%", "x", "nan", True)),
        ({"head": 0}, "head must be"),
        ({"sample": 1e-9}, "sample leaves none of its 3,000 requests"),
        ({"head": 5, "trace": None}, "head does not apply"),
    ],
)
def test_bad_values_are_named(write, options, message):
    with pytest.raises(InputError, match=message):
        make_instance(**{"trace": write(CSV), **options})


def test_a_sample_with_its_share_of_the_capacity_has_the_same_hit_ratio(write):
    popularity = np.arange(1, 50_001) ** -0.6
    ids = np.random.default_rng(1).choice(50_000, 300_000, p=popularity / popularity.sum())
    trace = write("\n".join(map(str, ids)))
    whole, part = (
        run("lru", make_instance(trace=trace, stations=1, **options)).local_share
        for options in ({"capacity": 10_000}, {"capacity": 1_000, "sample": 0.1})
    )
    assert whole > 0.3
    assert part == pytest.approx(whole, abs=0.03)


def test_the_warning_about_a_skewed_sample_corrects_its_miss_ratio(write):
    popularity = np.arange(1, 50_001) ** -1.1
    ids = np.random.default_rng(1).choice(50_000, 200_000, p=popularity / popularity.sum())
    options = {"trace": write("\n".join(map(str, ids))), "stations": 1}
    whole = 1 - run("lru", make_instance(**options, capacity=5_000)).local_share
    with pytest.warns(UserWarning, match="multiply its miss ratio") as caught:
        part = 1 - run("lru", make_instance(**options, capacity=500, sample=0.1)).local_share
    factor = float(re.search(r"by ([\d.]+) to", str(caught[0].message))[1])
    assert abs(part * factor - whole) < 0.015 < abs(part - whole) / 2
