"""Sources of bytes, which are unpacked from gzip, zstd, bzip2 and xz while they are read."""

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
_INPUT_BYTES = 2**11  # zstd can expand 32,000-fold, so it gets its input in small pieces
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
    """A reader of all the compressed streams in a file. It skips zero padding between them.

    The libraries' own readers treat a damaged or truncated later stream as the end of the file.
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


# Each magic number is so long that no text file begins with it.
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
    """The most bytes that a file may unpack to, and the advice for a larger file."""

    n_bytes: float
    advice: str = "make the file smaller"

    def check(self, n_bytes: int, source: object) -> None:
        """Refuse a file that expands too far."""
        if n_bytes > self.n_bytes:
            raise InputError(
                f"{source}: unpacks to more than the limit of {limits.in_units(self.n_bytes)}; "
                f"{self.advice}"
            )


NO_LIMIT = SizeLimit(math.inf)


class Stream:
    """Bytes that can be read once. The first bytes are available as `start` before reading."""

    def __init__(self, file: Any, unpacked_from: "Source | None" = None) -> None:
        """If the bytes are `unpacked_from` a file, that file's size limit applies to them."""
        self._file, self._unpacked_from, self._count = file, unpacked_from, 0
        self.start: bytes = file.read(HEAD_BYTES)
        self._start = io.BytesIO(self.start)

    def read(self, size: int) -> bytes:
        """Read `size` bytes, or fewer at the end of the stream."""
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
    """A file, or a member of an archive. `str(source)` is its name in error messages."""

    label: str
    opener: Callable[[], AbstractContextManager[Any]]
    """A function that opens the source at its first byte. The result has a `read` method."""
    limit: SizeLimit
    is_sheet: bool = False
    """Whether this is a workbook's sheet, which comes as comma-separated UTF-8."""
    bad_row: RowError | None = None
    """An error from an earlier reading. It is raised only when the reading reaches its line."""

    @staticmethod
    def of(path: Path, limit: SizeLimit | None = None) -> "Source":
        """The source for a file on disk. It has the usual size limit by default."""
        return Source(
            str(path), lambda: reading(path), limit or SizeLimit(limits.MAX_UNPACKED_BYTES)
        )

    def __str__(self) -> str:
        return self.label

    def holding(self, content: bytes) -> "Source":
        """A source with the same name and this `content`."""
        return replace(self, opener=lambda: io.BytesIO(content))

    @contextmanager
    def open(self) -> Iterator[Stream]:
        """Open the unpacked content. The compression is found from the bytes, not from the name."""
        with self.opener() as file, reporting_damage(self):
            stream = Stream(file)
            for magic, decompress in _COMPRESSIONS.items():
                if re.match(magic, stream.start):
                    stream = Stream(decompress(stream), self)
                    break
            yield stream

    @contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        """Open the content for formats that keep their index at the end.

        A packed file is unpacked into memory.
        """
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
        """The size limit for a file that is held whole in memory. `head` and `sample` do not remove
        it.
        """
        most = min(self.limit.n_bytes, limits.MAX_UNPACKED_BYTES)
        return SizeLimit(most, "it is held whole, so unpack it yourself or save it as CSV")

    def head(self) -> bytes:
        """The first bytes of the content. They are empty only if the file is empty."""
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
