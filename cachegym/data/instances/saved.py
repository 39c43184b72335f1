"""Saved instances: a numpy .npz archive of arrays, plus `about.json` for the version and names."""

import io
import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cachegym.data.decoding.bytestream import Source
from cachegym.support import limits
from cachegym.support.errors import InputError
from cachegym.support.files import check_format, replacing
from cachegym.support.version import __version__
from cachegym.validation import FIELDS, IDS, TEXTS, check_shapes

FORMAT = 4
"""Format 2 adds `capacity`, format 3 `slot` and `swaps`, and format 4 `catalogue` and `request_times`.

An instance is written in the lowest format that holds it.
"""
_KIND, _ABOUT = "cachegym instance", "about.json"
_LISTS = ("names", "content_names", "notes")
_ARRAYS = tuple(name for name in FIELDS if name not in TEXTS)
_SMALL_BYTES, _MOST_EXPANSION = 2**24, 300  # our own level of compression reaches about 230
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    ValueError,
    KeyError,
    RuntimeError,
    TypeError,
)


def write_fields(fields: dict[str, Any], path: Path) -> None:
    """Write an instance's fields to exactly `path`. The same instance gives the same bytes."""
    about = {"kind": _KIND, "format": _format_of(fields), "version": __version__}
    about |= {name: fields[name] for name in _LISTS}
    if _format_of(fields) >= 4:
        about["catalogue"] = fields["catalogue"]
    with (
        replacing(path) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        with archive.open(_ABOUT, "w") as member:
            member.write(json.dumps(about).encode())
        for name in _ARRAYS:
            if (array := fields[name]) is not None:
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


def _format_of(fields: dict[str, Any]) -> int:
    if fields.get("catalogue") == "known" or fields.get("request_times") is not None:
        return 4
    return 1 if fields.get("capacity") is None else 2 if fields.get("slot") is None else 3


def is_saved_instance(path: Path) -> bool:
    """Whether the file starts like a saved instance. The rest of it may be damaged."""
    start = Source.of(path).head()[:100]
    return start.startswith(b"PK") and _ABOUT.encode() in start


def read_fields(path: Path) -> dict[str, Any]:
    """Read the arguments of `Instance` from a saved instance or a facility-location file."""
    if not Source.of(path).head().startswith(b"PK"):
        from cachegym.data.instances.facility_location import read_facility_location

        return read_facility_location(path)
    try:
        with zipfile.ZipFile(path) as archive:
            return _from_archive(archive, path)
    except InputError:
        raise
    except MemoryError:
        raise InputError(f"{path}: there is not enough memory to unpack this instance") from None
    except _DAMAGE as error:
        raise InputError(f"{path}: a truncated or damaged saved instance ({error})") from None


def _from_archive(archive: zipfile.ZipFile, path: Path) -> dict[str, Any]:
    for member in archive.infolist():
        limits.check_table(f"{path}: {member.filename}", member.file_size)
        # zipfile puts no bound on what one read expands to with the other methods.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{path}: not a {_KIND} file, since it is not compressed by deflate")
    about = _read_about(archive, path)
    check_format(about, path, _KIND, FORMAT)
    fields = {name: about[name] for name in _LISTS} | {"catalogue": about.get("catalogue", "seen")}
    stored = [name for name in _ARRAYS if f"{name}.npy" in archive.namelist()]
    _check_sizes({name: _outline(archive, name) for name in stored}, path)
    for name in stored:
        with archive.open(f"{name}.npy") as file:
            fields[name] = np.lib.format.read_array(file, allow_pickle=False)
    if _format_of(fields) != about["format"]:
        raise ValueError("its format number and its arrays disagree")
    return fields


def _read_about(archive: zipfile.ZipFile, path: Path) -> Any:
    if _ABOUT not in archive.namelist():
        return None
    size = archive.getinfo(_ABOUT).file_size
    if size > max(_SMALL_BYTES, _MOST_EXPANSION * path.stat().st_size):
        raise InputError(
            f"{path}: {_ABOUT} expands to {limits.in_units(size)}, past the limit of "
            f"{_MOST_EXPANSION} times the size of the file"
        )
    with archive.open(_ABOUT) as file:
        return json.loads(file.read(size))


def _outline(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    """An array with the shape and dtype that a member's header declares. It takes no memory."""
    with archive.open(f"{name}.npy") as file:
        start = io.BytesIO(file.read(2**14))  # numpy refuses a longer header
    is_first = np.lib.format.read_magic(start) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(start)
    if dtype.kind not in "iuf":
        raise ValueError(f"{name} holds {dtype.name} values, and only numbers are read")
    return np.broadcast_to(np.zeros((), dtype), shape)


def _check_sizes(outlines: dict[str, NDArray[Any]], path: Path) -> None:
    """Refuse arrays that do not fit together, or that are too large, before any is unpacked."""
    try:
        check_shapes(outlines)
        for name, outline in outlines.items():
            limits.check_table(name, 8 * outline.size)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    # Each array is read and then copied. Under a limit on memory, this fails at once.
    needed = sum(
        each.nbytes + each.size * (4 if name in IDS else 8) for name, each in outlines.items()
    )
    try:
        np.empty(needed, np.uint8)
    except MemoryError:
        raise InputError(
            f"{path}: the instance needs {limits.in_units(needed)} of memory, which is not available"
        ) from None
