"""A file's bytes in blocks, unpacked if they are gzip or zstd."""

import gzip
import zlib
from collections.abc import Generator, Iterator
from contextlib import closing
from pathlib import Path
from typing import IO

import zstandard

from cachegym.support import limits
from cachegym.support.errors import InputError
from cachegym.support.files import reading

BLOCK_BYTES = 2**23
_ZSTD_INPUT_BYTES = 2**11  # zstd can expand 32,000-fold, so it is fed little at a time


def blocks(path: Path) -> Generator[bytes, None, None]:
    """The file's content, whatever its name says about compression."""
    with reading(path) as file:
        try:
            magic = file.read(18)
            file.seek(0)
            if magic.startswith(b"\x1f\x8b"):
                yield from _limited(_read(gzip.GzipFile(fileobj=file)), path)  # type: ignore[arg-type]
            elif magic.startswith(zstandard.FRAME_HEADER) or magic[1:4] == b"\x2a\x4d\x18":
                _check_unpacked(zstandard.frame_content_size(magic), path)
                yield from _limited(_unzstd(file), path)
            else:
                yield from _read(file)
        except (EOFError, zlib.error, gzip.BadGzipFile, zstandard.ZstdError) as error:
            raise InputError(
                f"{path}: the compressed data is truncated or damaged ({error})"
            ) from None


def head(path: Path) -> bytes:
    """The first block, which is empty only if the file is."""
    with closing(blocks(path)) as each:  # a Ctrl-C that came while it was collected would be lost
        return next(each, b"")


def _read(file: IO[bytes]) -> Iterator[bytes]:
    while block := file.read(BLOCK_BYTES):
        yield block


def _unzstd(file: IO[bytes]) -> Iterator[bytes]:
    # The library's stream reader takes a truncated frame for the end of the file.
    frame, output = None, bytearray()
    while packed := file.read(_ZSTD_INPUT_BYTES):
        while packed:
            frame = frame or zstandard.ZstdDecompressor(max_window_size=2**31).decompressobj()
            output += frame.decompress(packed)
            packed, frame = (frame.unused_data, None) if frame.eof else (b"", frame)
        if len(output) >= BLOCK_BYTES:
            yield bytes(output)
            output.clear()
    if frame is not None:
        raise EOFError("it ends inside a frame")
    if output:
        yield bytes(output)


def _limited(unpacked: Iterator[bytes], path: Path) -> Iterator[bytes]:
    total = 0
    for block in unpacked:
        total += len(block)
        _check_unpacked(total, path)
        yield block


def _check_unpacked(n_bytes: int, path: Path) -> None:
    if n_bytes > limits.MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path}: unpacks to more than the limit of {limits.MAX_UNPACKED_BYTES / 2**30:g} GiB; "
            "unpack it yourself, or cut it down"
        )
