import io
import json
import zipfile

import numpy as np
import pytest

import cachegym
from cachegym import InputError, Instance
from support.fuzzing import count_refusals
from support.instances import awkward_instance, worked_example

ORLIB = " 2 3\n capacity 10.\n 58 0\n 1\n 1 9\n 7 2\n 9 1 9 3\n"
SIMPLE = "FILE: tiny\n2 3 0\n1 10 1 2 9\n2 0 9 9 3\n"


@pytest.fixture
def load(tmp_path):
    def load(content):
        (tmp_path / "file").write_bytes(content if isinstance(content, bytes) else content.encode())
        return Instance.load(tmp_path / "file")

    return load


@pytest.mark.parametrize("content", [ORLIB, SIMPLE, SIMPLE.replace("\n", "\r\n").encode("utf-16")])
def test_facility_location_formats(load, content):
    instance = load(content)
    assert instance.retrieval_cost[2:, :2].tolist() == [[1, 9], [2, 9], [9, 3]]
    assert cachegym.solve(instance).cost == 16


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ORLIB[:-4], "line 7.*need 15 values.*truncated"),
        (SIMPLE + "5\n", "line 5.*need 13 values"),
        (SIMPLE.replace("9 9", "9 x"), "line 4: 'x' is not a cost"),
        (SIMPLE.replace("9 9", "9 nan"), "line 4: 'nan' is not a cost"),
        ("time,station\n", "neither a saved instance nor"),
        ("90000 90000\n", "limit of 5,000"),
    ],
)
def test_bad_facility_files_are_named(load, content, message):
    with pytest.raises(InputError, match=f"file.*{message}"):
        load(content)


def test_saved_instances_come_back_whole(tmp_path):
    named = worked_example().replace(
        names=["é", "007", "a\0"], content_names=["=1"], notes=["n"], links=[]
    )
    for instance in [
        named,
        cachegym.make_instance(scenario="geant"),
        *map(awkward_instance, range(10)),
    ]:
        instance.save(path := tmp_path / "deep" / "saved")
        assert cachegym.make_instance(instance=path) == instance
        assert Instance.load(path).origin_cost.shape == instance.origin_cost.shape


def rewritten(path, name, content):
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(buffer := io.BytesIO(), "w") as new:
        for member in old.namelist():
            new.writestr(member, content if member == name else old.read(member))
    return buffer.getvalue()


def test_bad_saved_instances_are_refused(load, tmp_path):
    worked_example().save(path := tmp_path / "good")
    np.save(pickled := io.BytesIO(), np.array([{}]), allow_pickle=True)
    np.save(negative := io.BytesIO(), np.array([-1.0]))
    for content, message in [
        (path.read_bytes()[:-40], "truncated"),
        (
            rewritten(path, "about.json", json.dumps({"kind": "cachegym instance", "format": 5})),
            "upgrade",
        ),
        (rewritten(path, "sizes.npy", pickled.getvalue()), "only numbers are read"),
        (rewritten(path, "sizes.npy", negative.getvalue()), "positive"),
    ]:
        with pytest.raises(InputError, match=f"file: .*{message}"):
            load(content)


def header_of(shape, dtype="<f8"):
    """An array's header without its values, so that any attempt to unpack them fails."""
    header = {"descr": dtype, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(buffer := io.BytesIO(), header)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("name", "header", "message"),
    [
        ("sizes", header_of((400_000_000,)), "contents: 400,000,000 is past the limit"),
        ("request_stations", header_of((10**9,), "|i1"), "requests: 1,000,000,000 is past"),
        ("retrieval_cost", header_of((20_000, 20_000)), "stations: 20,000 is past"),
        ("origin_cost", header_of((400_000_000,)), "origin_cost has shape"),
        ("sizes", header_of((1,), "|S2000000000"), "only numbers are read"),
    ],
    ids=range(5),
)
def test_huge_arrays_are_refused_before_they_are_unpacked(load, tmp_path, name, header, message):
    worked_example().save(path := tmp_path / "good")
    with pytest.raises(InputError, match=f"file: .*{message}"):
        load(rewritten(path, f"{name}.npy", header))


@pytest.mark.parametrize(
    ("method", "size", "message"),
    [(zipfile.ZIP_DEFLATED, 2**25, "expands to 32 MiB"), (zipfile.ZIP_BZIP2, 1, "deflate")],
)
def test_text_that_could_expand_hugely_is_refused(load, method, size, message):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        archive.writestr("about.json", b" " * size)
    with pytest.raises(InputError, match=message):
        load(buffer.getvalue())


def test_our_own_most_compressible_text_opens(tmp_path):
    (instance := worked_example().replace(notes=["a" * 2**25])).save(tmp_path / "saved")
    assert Instance.load(tmp_path / "saved") == instance


@pytest.mark.parametrize("content", [ORLIB, SIMPLE, None])
def test_fuzzing_yields_only_input_errors(load, tmp_path, content):
    worked_example().save(tmp_path / "good")
    assert count_refusals(load, content or (tmp_path / "good").read_bytes(), 200) > 50
