"""Where bytes come from, and undoing gzip, zstd, bzip2 and xz on the way."""

import bz2
import gzip
import io
import lzma
import math
import re
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import zstandard

from cachegym.support import limits
from cachegym.support.errors import InputError
from cachegym.support.files import reading

BLOCK_BYTES = 2**23
HEAD_BYTES = 2**16
ARCHIVE_MAGIC = rb"PK\x03\x04|PK\x05\x06|(?s:.{257})ustar(\0|  \0)"
_INPUT_BYTES = 2**11  # zstd can expand 32,000-fold, so it is fed little at a time
_DAMAGE = (
    *(EOFError, OSError, ValueError, OverflowError, RuntimeError, struct.error, zlib.error),
    *(lzma.LZMAError, zstandard.ZstdError, zipfile.BadZipFile, tarfile.TarError),
)


class _ZstdFrame:
    """zstd's decompressor, with the interface of bz2's and lzma's."""

    needs_input, eof, unused_data = True, False, b""

    def __init__(self) -> None:
        self._frame = zstandard.ZstdDecompressor(None, 2**31).decompressobj()

    def decompress(self, data: bytes, max_length: int) -> bytes:
        output = self._frame.decompress(data)
        self.eof, self.unused_data = self._frame.eof, self._frame.unused_data
        return output


class _Concatenated:
    """Every compressed stream of a file, with any zero padding between them.

    The libraries' own readers take a damaged later stream, or a truncated one, for the file's end.
    """

    def __init__(self, new_decompressor: Callable[[], Any], packed: "Stream") -> None:
        self._new, self._packed, self._output = new_decompressor, packed, bytearray()
        self._current: Any = None
        self._unused = b""

    def read(self, size: int) -> bytes:
        while len(self._output) < size:
            data = b""
            if self._current is None or self._current.needs_input:
                data, self._unused = self._unused or self._packed.read(_INPUT_BYTES), b""
                if not data and self._current is not None:
                    raise EOFError("it ends inside a compressed stream")
                if not data:
                    break
            if self._current is None:
                if not (data := data.lstrip(b"\0")):
                    continue
                self._current = self._new()
            self._output += self._current.decompress(data, size)
            if self._current.eof:
                self._current, self._unused = None, self._current.unused_data
        taken = bytes(self._output[:size])
        del self._output[:size]
        return taken


# Each magic number is long enough that no text begins with it.
_COMPRESSIONS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b\x08": gzip.open,
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": partial(_Concatenated, _ZstdFrame),
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": partial(_Concatenated, bz2.BZ2Decompressor),
    rb"\xfd7zXZ\0": partial(_Concatenated, lzma.LZMADecompressor),
}


class RowError(InputError):
    """An error in one line of a file. It does not count if `head` stops the reading earlier."""

    label: str
    line: int

    @staticmethod
    def at(source: object, line: int, message: str, unit: str = "line") -> "RowError":
        """The error, with the file and the line in front of the `message`."""
        error = RowError(f"{source}, {unit} {line}: {message}")
        error.label, error.line = str(source), line
        return error


class SizeLimit(NamedTuple):
    """How many bytes a file may unpack to, and what to do about one that is larger."""

    n_bytes: float
    advice: str = "cut it down"

    def check(self, n_bytes: int, source: object) -> None:
        """Refuse a file that expands too far."""
        if n_bytes > self.n_bytes:
            raise InputError(
                f"{source}: unpacks to more than the limit of {limits.in_units(self.n_bytes)}; "
                f"{self.advice}"
            )


NO_LIMIT = SizeLimit(math.inf)


class Stream:
    """Bytes that are read once, and whose `start` can be looked at beforehand."""

    def __init__(self, file: Any, unpacked_from: "Source | None" = None) -> None:
        """What is `unpacked_from` some file is held to that file's limit."""
        self._file, self._unpacked_from, self._count = file, unpacked_from, 0
        self.start: bytes = file.read(HEAD_BYTES)
        self._start = io.BytesIO(self.start)

    def read(self, size: int) -> bytes:
        """Up to `size` bytes; fewer only at the end."""
        data = self._start.read(size)
        if len(data) < size:
            data += self._file.read(size - len(data))
        self._count += len(data)
        self.check_limit(self._count)
        return data

    def check_limit(self, n_bytes: int) -> None:
        """Refuse the file if it is being unpacked and may not grow to `n_bytes`."""
        if self._unpacked_from is not None:
            self._unpacked_from.limit.check(n_bytes, self._unpacked_from)


@dataclass(frozen=True)
class Source:
    """A file, or a member of an archive. As text, it is what errors call it."""

    label: str
    opener: Callable[[], AbstractContextManager[Any]]
    """Gives something with a `read` method, at the first byte."""
    limit: SizeLimit
    is_sheet: bool = False
    """Whether this is a workbook's sheet, which comes as comma-separated UTF-8."""
    bad_row: RowError | None = None
    """An error from an earlier reading. It is raised only when the reading reaches its line."""

    @staticmethod
    def of(path: Path, limit: SizeLimit | None = None) -> "Source":
        """A file on disk, by default with the usual limit."""
        return Source(
            str(path), lambda: reading(path), limit or SizeLimit(limits.MAX_UNPACKED_BYTES)
        )

    def __str__(self) -> str:
        return self.label

    def holding(self, content: bytes) -> "Source":
        """Other bytes under the same name."""
        return replace(self, opener=lambda: io.BytesIO(content))

    @contextmanager
    def open(self) -> Iterator[Stream]:
        """The content, whatever its name says about compression."""
        with self.opener() as file, reporting_damage(self):
            stream = Stream(file)
            for magic, decompress in _COMPRESSIONS.items():
                if re.match(magic, stream.start):
                    stream = Stream(decompress(stream), self)
                    break
            yield stream

    @contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        """The content for formats that keep their index at the end; in memory if it was packed."""
        with self.opener() as file:
            if isinstance(file, io.BufferedReader) and file.read(HEAD_BYTES) == self.head():
                file.seek(0)
                yield file
                return
        whole, limit = io.BytesIO(), self.memory_limit()
        for block in self.blocks():
            limit.check(whole.tell() + len(block), self)
            limits.check_memory(f"{self}: unpacking it", 2 * whole.tell(), limit.advice)
            whole.write(block)
        whole.seek(0)
        yield whole

    def memory_limit(self) -> SizeLimit:
        """The limit where all of the file is held at once, which `head` and `sample` cannot lift."""
        most = min(self.limit.n_bytes, limits.MAX_UNPACKED_BYTES)
        return SizeLimit(most, "it is held whole, so unpack it yourself or save it as CSV")

    def head(self) -> bytes:
        """The first bytes, which are none only if the file is empty."""
        with self.open() as stream:
            return stream.start

    def blocks(self) -> Iterator[bytes]:
        """All the bytes, a few megabytes at a time.

        If the file is truncated, the bytes before the cut come before the error, for `head` to use.
        """
        with self.open() as stream:
            parts, size = [], 0
            try:
                while part := stream.read(min(HEAD_BYTES, BLOCK_BYTES - size)):
                    parts.append(part)
                    if (size := size + len(part)) == BLOCK_BYTES:
                        yield b"".join(parts)
                        parts, size = [], 0
            except EOFError:
                if parts:
                    yield b"".join(parts)
                raise
            if parts:
                yield b"".join(parts)


@contextmanager
def reporting_damage(source: object) -> Iterator[None]:
    """Turn whatever the unpacking libraries raise into an InputError."""
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{source}: the packed data is truncated or damaged ({error})") from None
