"""Small files that expand hugely. The limits are lowered where the real ones take seconds to reach."""

import gzip
import io
import subprocess
import sys
import tarfile
import zipfile

import openpyxl
import polars as pl
import pytest
import zstandard

from cachegym import InputError, make_instance
from cachegym.data.tables import parquet, rows
from cachegym.data.tables.parquet_footer import largest_chunks
from cachegym.support import limits

pytestmark = pytest.mark.filterwarnings("ignore:.*one station")


def workbook(more_rows):
    book, saved, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.active.append(["station", "url"])
    book.save(saved)
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(changed, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</sheetData>", more_rows + b"</sheetData>"))
    return changed.getvalue()


def tar_header(size, kind=tarfile.REGTYPE):
    entry = tarfile.TarInfo("a")
    entry.size, entry.type = size, kind
    return entry.tobuf(tarfile.GNU_FORMAT)


def as_parquet(**columns):
    pl.select(**columns).write_parquet(file := io.BytesIO(), statistics=False)
    return file.getvalue()


def long_ids(kind):
    return as_parquet(station=1, url=pl.repeat("x" * 5_000, 5_000, dtype=kind))


WIDE = b"station,url," + b",".join(b"c%d" % i for i in range(99)) + b"\n"
CASES = {
    "far row": ("trace", lambda: workbook(b'<row r="2000000000"/>'), "MAX_EMPTY_ROWS"),
    "far column": ("trace", lambda: workbook(b'<row><c r="XFD2"/></row>' * 9), "MAX_WHOLE_FILE_BYTES"),
    "tar member": ("trace", lambda: gzip.compress(tar_header(2**40)), None),
    "tar name": ("trace", lambda: gzip.compress(tar_header(2**31, b"L")), None),
    "tar members": ("trace", lambda: gzip.compress(tar_header(0) * 1_001), "MAX_MEMBERS"),
    "short rows": ("trace", lambda: WIDE + b"a,b\n" * 99, "MAX_MISSING_CELLS"),
    "dictionary": ("trace", lambda: long_ids(pl.String), "MAX_UNPACKED_BYTES"),
    "categories": ("trace", lambda: long_ids(pl.Categorical), "MAX_UNPACKED_BYTES"),
    "long value": ("trace", lambda: long_ids(pl.String), "MAX_LINE_BYTES"),
    "row group": ("trace", lambda: long_ids(pl.String), "MAX_TABLE_BYTES"),
    "long row": ("topology", lambda: b"a,b\n" * 9 + b"c" * 1_001 + b",d\n", "MAX_ROW_BYTES"),
    "lines": ("topology", lambda: b"a b\n" * 1_001, "MAX_TOPOLOGY_ROWS"),
    "links": ("topology", lambda: as_parquet(source=pl.repeat(1, 1_001), target=2), "MAX_TOPOLOGY_ROWS"),
    "sites": ("topology", lambda: as_parquet(lat=pl.repeat(1, 1_000_001), lon=2), None),
    "nodes": ("topology", lambda: b"graph [\n" + b"node [ id 1 ]\n" * 300_000, None),
}  # fmt: skip


@pytest.mark.parametrize("case", CASES)
def test_a_file_past_a_limit_is_refused(write, monkeypatch, case):
    option, content, limit = CASES[case]
    if limit:
        monkeypatch.setattr(limits, limit, 1_000)
    with pytest.raises(InputError, match=r"^file.*limit of"):
        make_instance(**{option: write(content())})


def test_a_wide_table_is_read_in_pieces(write, played, monkeypatch):
    monkeypatch.setattr(rows, "_MOST_CELLS", 300)
    ids = [f"{j}\nb\nc\nd" if j % 3 else str(j) for j in range(6)]
    content = WIDE + "".join(f'1,"{each}"\n' for each in ids).encode()
    assert played(write(content)) == ids
    with pytest.raises(InputError, match=f"line {content.count(10) + 1}: more than 101"):
        played(write(content + b"1," * 102 + b"\n"))


def test_parquet_is_read_in_pieces(write, played, monkeypatch):
    monkeypatch.setattr(parquet, "_CHUNK_BYTES", 50)
    ids = [f"id{j}" for j in range(60)]
    assert played(write(as_parquet(station=1, url=pl.Series(ids)))) == ids


def test_the_footer_gives_the_unpacked_sizes():
    content = as_parquet(a=pl.int_range(5_000) * 0.37, b=pl.lit("x" * 9_000))
    sizes = largest_chunks(io.BytesIO(content))
    assert sizes == pytest.approx({"a": 8 * 5_000, "b": 9_000}, rel=0.03)
    assert largest_chunks(io.BytesIO(content[:-20])) == {}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells the address space in use")
def test_a_limit_on_memory_gives_an_error_and_no_abort(write):
    pack = zstandard.ZstdCompressor(level=1).compress
    write(pack(b"time,station,url,size\n") + pack(b"1,a,b,1\n" * 2**20) * 180)
    program = """if True:
        import resource, cachegym
        from cachegym.support import limits
        cachegym.make_instance(trace="file", head=10**5)  # this starts the threads of polars
        resource.setrlimit(resource.RLIMIT_AS, (2**50, -1))
        resource.setrlimit(resource.RLIMIT_AS, (limits._address_space()[1] + 2**29, -1))
        cachegym.make_instance(trace="file")
    """
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 1
    assert "(ulimit -v); read a part of the trace" in done.stderr
