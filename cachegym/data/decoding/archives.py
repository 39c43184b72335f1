"""Choosing and reading a member of a zip or tar archive, with nothing unpacked to disk."""

import fnmatch
import io
import posixpath
import re
import tarfile
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

from cachegym.data.decoding.bytestream import (
    ARCHIVE_MAGIC,
    HEAD_BYTES,
    SizeLimit,
    Source,
    Stream,
    reporting_damage,
)
from cachegym.data.decoding.filenames import is_data, natural_order
from cachegym.data.decoding.notes import Notes
from cachegym.support import limits
from cachegym.support.errors import InputError

# MovieLens, RecBole and KuaiRand ship larger files (tag genomes, item features) beside their requests.
_REQUESTS = re.compile(r"(.*/)?(u\.data|ratings\.(dat|csv)|[^/]*\.inter|log_standard_\w+\.csv)")
_SMALL_READ_BYTES = 64


def is_archive(start: bytes) -> bool:
    """Whether these first bytes are those of a zip or tar archive, or of an xlsx workbook."""
    return re.match(ARCHIVE_MAGIC, start) is not None


def sources_in(
    source: Source, member: str | None, notes: Notes, whole: bool = False
) -> list[Source]:
    """The sources to read from a file.

    A plain file is its own source. For an archive, they are the members that `member` names, or else
    the largest member. With `whole`, a workbook gets the size limit for files that are not read in
    chunks.
    """
    if not is_archive(start := source.head()):
        return [source]
    if _is_zip(start):
        with _zip(source) as archive:
            sizes = {each.filename: each.file_size for each in archive.infolist()}
        if "xl/workbook.xml" in sizes:
            return _sheets(source, member, notes, whole)
        opener = _zip_member
    else:
        entries = _tar_entries(source)
        sizes = {name: entry.size for name, entry in entries.items()}
        opener = partial(_tar_member, entries)
    sizes = {name: size for name, size in sizes.items() if not name.endswith("/")}
    names = _choose(source, sizes, member, notes)
    source.limit.check(sum(sizes[name] for name in names), source)
    members = [
        Source(f"{source}/{name}", partial(opener, source, name), source.limit) for name in names
    ]
    return [
        inner
        for each, name in zip(members, names, strict=True)
        for inner in (_sheets(each, None, notes, whole) if name.endswith(".xlsx") else [each])
    ]


def _choose(
    source: Source, sizes: Mapping[str, int], member: str | None, notes: Notes, what: str = "member"
) -> list[str]:
    names = sorted(filter(is_data, sizes), key=natural_order) or list(sizes)
    if not names:
        raise InputError(f"{source}: the archive is empty")
    if member is not None:
        chosen = [member] if member in sizes else [n for n in names if _matches(n, member)]
        if not chosen:
            raise InputError(f"{source}: has no {what} {member!r}, but {_listed(names)}")
        notes.add(f"read the {what} {_listed(chosen)}")
        return chosen
    requests = list(filter(_REQUESTS.fullmatch, names))
    name = max(requests or names, key=sizes.__getitem__)
    if not (others := [each for each in names if each != name]):
        notes.add(f"read the only {what}, {name}")
        return [name]
    summary = f"read the {what if requests else f'largest {what},'} {name}"
    series = re.sub(r"\d+", "*", name)
    if alike := [each for each in others if re.sub(r"\d+", "*", each) == series]:
        notes.add_warning(
            f"{summary}, and not {_listed(alike)}; set member to {series!r} to read them all"
        )
    else:
        suffix = posixpath.splitext(name)[1]
        same_kind = suffix and not requests and any(each.endswith(suffix) for each in others)
        remark = f"{summary}; the member option names another: {_listed(others)}"
        (notes.add_warning if same_kind else notes.add)(remark)
    return [name]


def _matches(name: str, pattern: str) -> bool:
    """Whether a member's name matches the pattern. The pattern may leave out the member's folders."""
    return any(fnmatch.fnmatchcase(name, each) for each in (pattern, f"*/{pattern}"))


def _listed(names: list[str]) -> str:
    return ", ".join(names[:8]) + f" and {len(names) - 8:,} more" * (len(names) > 8)


def _sheets(source: Source, member: str | None, notes: Notes, whole: bool) -> list[Source]:
    from cachegym.data.decoding.workbooks import sheets_as_csv

    limit = SizeLimit(limits.MAX_WHOLE_FILE_BYTES) if whole else source.memory_limit()
    with _zip(source) as archive:
        sizes = {each.filename: each.file_size for each in archive.infolist()}
    limit.check(unpacked := sum(sizes.values()), source)
    # Sheets are read row by row, but shared strings and styles are parsed whole.
    needed = sum(size * (3 if "worksheets/" in name else 20) for name, size in sizes.items())
    limits.check_memory(f"{source}: this workbook", needed, "save it as CSV")
    text_limit = min(limit.n_bytes, unpacked + limits.MAX_WHOLE_FILE_BYTES)
    sheets = sheets_as_csv(source, SizeLimit(text_limit, "save it as CSV"))
    sizes = {name: len(content) for name, content in sheets.items()}
    return [
        Source(
            f"{source}, sheet {name}",
            partial(io.BytesIO, sheets[name]),
            source.limit,
            is_sheet=True,
        )
        for name in _choose(source, sizes, member, notes, "sheet")
    ]


def _is_zip(start: bytes) -> bool:
    return start.startswith((b"PK\x03\x04", b"PK\x05\x06"))


@contextmanager
def _zip(source: Source) -> Iterator[zipfile.ZipFile]:
    with source.seekable() as file, reporting_damage(source), zipfile.ZipFile(file) as archive:
        yield archive


@contextmanager
def _zip_member(source: Source, name: str) -> Iterator[Stream]:
    with _zip(source) as archive:
        if archive.getinfo(name).flag_bits & 1:
            raise InputError(f"{source}: {name} needs a password; unpack it yourself")
        with archive.open(name) as file:
            bounded = archive.getinfo(name).compress_type <= zipfile.ZIP_DEFLATED
            yield Stream(file if bounded else _SmallReads(file), source)


class _SmallReads:
    """A wrapper that reads a zip member in small steps.

    zipfile unpacks all the bzip2 or LZMA data of one read at once, however large the result is.
    """

    def __init__(self, file: Any) -> None:
        file.MIN_READ_SIZE = _SMALL_READ_BYTES
        self._file = file

    def read(self, size: int) -> bytes:
        data = bytearray()
        while part := self._file.read(min(_SMALL_READ_BYTES, size - len(data))):
            data += part
        return bytes(data)


class _TarEntry(tarfile.TarInfo):
    """A tar entry that checks the size of a long name or of attributes before tarfile reads them."""

    def _proc_member(self, archive: tarfile.TarFile) -> Any:
        if self.type in b"LKxXg" and self.size > limits.MAX_LINE_BYTES:
            raise ValueError(f"a header is past the limit of {limits.MAX_LINE_BYTES:,} bytes")
        return super()._proc_member(archive)  # type: ignore[misc]


def _tar(stream: Stream) -> tarfile.TarFile:
    return tarfile.open(fileobj=stream, mode="r|", bufsize=HEAD_BYTES, tarinfo=_TarEntry)  # type: ignore[call-overload]


def _tar_entries(source: Source) -> dict[str, tarfile.TarInfo]:
    """The archive's files by name. If a file was added twice, the last version is used, as in `tar
    -x`.
    """
    with source.open() as stream, _tar(stream) as archive:
        last = {}
        for count, entry in enumerate(archive, 1):
            if count > limits.MAX_MEMBERS:
                raise InputError(
                    f"{source}: has more than the limit of {limits.MAX_MEMBERS:,} members; unpack "
                    "the files that you need"
                )
            stream.check_limit(archive.offset)  # before the member is unpacked to skip it
            if entry.isfile():
                last[posixpath.normpath(entry.name)] = entry
        # tarfile treats a missing or damaged header as the end. The real end has only zeros.
        rest: Any = archive.fileobj
        if rest.tell() < archive.offset + tarfile.BLOCKSIZE:
            raise EOFError("the archive has no end mark")
        while padding := rest.read(HEAD_BYTES):
            if padding.strip(b"\0"):
                raise tarfile.ReadError("a member's header is damaged, or archives were joined")
    return {each.name: each for each in last.values()}


@contextmanager
def _tar_member(entries: dict[str, tarfile.TarInfo], source: Source, name: str) -> Iterator[Stream]:
    with source.open() as stream, _tar(stream) as archive:
        yield Stream(archive.extractfile(entries[name]), source)
