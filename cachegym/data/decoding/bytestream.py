"""Where bytes come from, and undoing gzip, zstd, bzip2 and xz on the way."""

import bz2
import gzip
import io
import lzma
import re
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import zstandard

from cachegym.support import limits
from cachegym.support.errors import InputError
from cachegym.support.files import reading

BLOCK_BYTES = 2**23
HEAD_BYTES = 2**16
ARCHIVE_MARK = rb"PK\x03\x04|PK\x05\x06|(?s:.{257})ustar(\0|  \0)"
_ZSTD_INPUT_BYTES = 2**11  # zstd can expand 32,000-fold, so it is fed little at a time
_DAMAGE = (
    *(EOFError, OSError, ValueError, OverflowError, RuntimeError, struct.error, zlib.error),
    *(lzma.LZMAError, zstandard.ZstdError, zipfile.BadZipFile, tarfile.TarError),
)


class _Zstd:
    """The library's own stream reader takes a truncated frame for the end of the file."""

    def __init__(self, packed: "Stream") -> None:
        self._packed, self._output = packed, bytearray()
        self._frame: Any = None

    def read(self, size: int) -> bytes:
        while len(self._output) < size and (data := self._packed.read(_ZSTD_INPUT_BYTES)):
            while data:
                frame = self._frame or zstandard.ZstdDecompressor(None, 2**31).decompressobj()
                self._output += frame.decompress(data)
                data, self._frame = (frame.unused_data, None) if frame.eof else (b"", frame)
        if len(self._output) < size and self._frame is not None:
            raise EOFError("it ends inside a frame")
        taken = bytes(self._output[:size])
        del self._output[:size]
        return taken


# Each mark is long enough that no text begins with it.
_COMPRESSIONS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b\x08": gzip.open,
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": _Zstd,
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}


class Stream:
    """Bytes that are read once, and whose `start` can be looked at beforehand."""

    def __init__(self, file: Any, unpacked_from: object = None) -> None:
        """What is `unpacked_from` some file is held to the limit on unpacked size."""
        self._file, self._unpacked_from, self._count = file, unpacked_from, 0
        self.start: bytes = file.read(HEAD_BYTES)
        self._start = io.BytesIO(self.start)

    def read(self, size: int) -> bytes:
        """Up to `size` bytes; fewer only at the end."""
        data = self._start.read(size)
        if len(data) < size:
            data += self._file.read(size - len(data))
        self._count += len(data)
        if self._unpacked_from is not None:
            check_unpacked(self._count, self._unpacked_from)
        return data


@dataclass(frozen=True)
class Source:
    """A file, or a member of an archive. As text, it is what errors call it."""

    label: str
    opener: Callable[[], AbstractContextManager[Any]]
    """Gives something with a `read` method, at the first byte."""
    is_sheet: bool = False
    """Whether this is a workbook's sheet, which comes as comma-separated UTF-8."""

    @staticmethod
    def of(path: Path) -> "Source":
        """A file on disk."""
        return Source(str(path), lambda: reading(path))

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
            for mark, decompress in _COMPRESSIONS.items():
                if re.match(mark, stream.start):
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
        yield io.BytesIO(b"".join(self.blocks()))

    def head(self) -> bytes:
        """The first bytes, which are none only if the file is empty."""
        with self.open() as stream:
            return stream.start

    def blocks(self) -> Iterator[bytes]:
        """All the bytes. Run it to its end: a Ctrl-C is lost while a dropped generator is closed."""
        with self.open() as stream:
            while block := stream.read(BLOCK_BYTES):
                yield block


@contextmanager
def reporting_damage(source: object) -> Iterator[None]:
    """Turn whatever the unpacking libraries raise into an InputError."""
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{source}: the packed data is truncated or damaged ({error})") from None


def check_unpacked(n_bytes: int, source: object) -> None:
    """Refuse a file that expands too far."""
    if n_bytes > limits.MAX_UNPACKED_BYTES:
        raise InputError(
            f"{source}: unpacks to more than the limit of {limits.MAX_UNPACKED_BYTES / 2**30:g} GiB; "
            "unpack it yourself, or cut it down"
        )
