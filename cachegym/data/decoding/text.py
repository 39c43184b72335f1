"""The one place where bytes become text: encodings, line ends and the limits on lines."""

import codecs
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cachegym.data.decoding.bytestream import ARCHIVE_MAGIC, RowError, Source
from cachegym.data.decoding.notes import Notes
from cachegym.support import limits
from cachegym.support.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_KINDS = {
    ARCHIVE_MAGIC: "an archive or a spreadsheet; unpack it, or save it as CSV",
    rb"\xd0\xcf\x11\xe0": "an old Excel workbook; save it as xlsx or CSV",
    rb"%PDF-\d": "a PDF document",
    rb"7z\xbc\xaf|Rar!\x1a|\x1f\x9d|\x04\x22\x4d\x18": "packed with 7z, rar, compress or lz4; unpack it",
}
_XML_ENCODING = re.compile(rb"""<\?xml[^>]*encoding=["']((?i:iso-8859|windows)-\d+)["']""")
_SAMPLE_LINES, _SAMPLE_BYTES = 2_000, 2**22
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")

_AS_WINDOWS, _AS_ZERO = "cachegym-windows-1252", "cachegym-zero"
# The five bytes that Windows-1252 leaves undefined are read as Latin-1, as Windows reads them.
_WINDOWS_1252 = [bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256)]


def _as_windows_1252(error: Any) -> tuple[str, int]:
    return _WINDOWS_1252[error.object[error.start]], error.start + 1


codecs.register_error(_AS_WINDOWS, _as_windows_1252)
# A byte that cannot be decoded becomes a zero byte, which is then refused with its line number.
codecs.register_error(_AS_ZERO, lambda error: ("\0", error.end))


class EmptyFile(InputError):
    """The error for a file that holds only white space."""


class TextFile:
    """A text file's first lines, and a way to read all of it in chunks as UTF-8."""

    def __init__(
        self,
        source: Source | Path,
        encoding: str | None = None,
        whole: bool = False,
        notes: Notes | None = None,
    ) -> None:
        """With `whole`, the file must be small enough to hold in memory, and its lines may be long."""
        self.source = source if isinstance(source, Source) else Source.of(source)
        self._whole, self._notes, self._decoding_error = whole, notes, ""
        start = self.source.head()
        for magic, kind in _OTHER_KINDS.items():
            if re.match(magic, start):
                raise InputError(f"{source}, line 1: not a text file but {kind}")
        if declared := _XML_ENCODING.match(start):
            encoding = encoding or declared[1].decode()
        marked = "utf-8" if self.source.is_sheet else _detected_encoding(start)
        self.encoding = marked or _known(encoding) or "utf-8"
        self._may_be_windows = not encoding and self.encoding == "utf-8"
        self.sample = self._first_lines()
        """The first lines of the file."""

    def records(self) -> list[str]:
        """The sample's lines that are neither blank nor `#` comments, trimmed."""
        return [line for line in map(str.strip, self.sample) if line and line[0] != "#"]

    def read(self) -> str:
        """All of the text."""
        return b"".join(chunk for _, chunk in self.chunks()).decode()

    def chunks(self) -> Iterator[tuple[int, bytes]]:
        """Chunks of whole lines, each with the number of its first line.

        Every line ends in LF, except perhaps the last line of the file.
        """
        line, size, rest = 1, 0, b""
        for block in self._utf8_blocks():
            data, size = rest + block, size + len(block)
            self._check_whole(size)
            held_back = b"\r" * data.endswith(b"\r")  # its LF may be in the next block
            if b"\r" in data:
                data = (
                    data.removesuffix(b"\r")
                    .replace(b"\r\r\n", b"\n")
                    .replace(b"\r\n", b"\n")
                    .replace(b"\r", b"\n")
                )
            if (bad := self.source.bad_row) and bad.line <= line + data.count(b"\n"):
                good = data[: len(data) - len(data.split(b"\n", bad.line - line)[-1])]
                self._check(good, line)
                yield line, good
                raise bad
            self._check(data, line)
            cut = data.rfind(b"\n") + 1
            if cut:
                yield line, data[:cut]
            line, rest = line + data.count(b"\n"), data[cut:] + held_back
        if rest := rest.replace(b"\r", b"\n").removesuffix(b"\x1a"):
            yield line, rest

    def _first_lines(self) -> list[str]:
        start, blank, is_all = b"", True, True
        try:
            for _, chunk in self.chunks():
                start, blank = (start + chunk)[: _SAMPLE_BYTES + 1], blank and not chunk.strip()
                if not blank and (
                    len(start) > _SAMPLE_BYTES or start.count(b"\n") >= _SAMPLE_LINES
                ):
                    is_all = False
                    break
        except RowError as error:
            if blank or error is not self.source.bad_row:
                raise
        if blank:
            raise EmptyFile(f"{self.source}: the file is empty")
        lines = start.decode(errors="ignore").split("\n", _SAMPLE_LINES)
        return lines if is_all else lines[:-1]

    def _utf8_blocks(self) -> Iterator[bytes]:
        decoder = codecs.getincrementaldecoder(self.encoding)()
        for block in itertools.chain(self.source.blocks(), [b""]):
            if self.encoding == "utf-8" and block.isascii() and not decoder.getstate()[0]:
                yield block
            else:  # a byte-order mark can also appear where files were joined
                yield self._decode(decoder, block).replace("\ufeff", "").encode()

    def _decode(self, decoder: codecs.IncrementalDecoder, block: bytes) -> str:
        state = decoder.getstate()
        try:
            return decoder.decode(block, final=not block)
        except UnicodeError as error:
            if not self._may_be_windows:
                self._decoding_error = (
                    f"is truncated, or is not {self.encoding} text ({error}); "
                    "see the encoding option"
                )
                decoder.setstate(state)
                decoder.errors = _AS_ZERO
                try:
                    return decoder.decode(block, final=not block)
                except UnicodeError:
                    raise InputError(f"{self.source}: {self._decoding_error}") from None
        # Only the invalid bytes are read as Windows-1252, so the rest of a UTF-8 file stays right.
        decoder.errors = _AS_WINDOWS
        if self._notes:
            self._notes.add(
                "bytes that are not UTF-8 were read as Windows-1252 (see the encoding option)"
            )
        return decoder.decode(block, final=not block)

    def _check(self, data: bytes, first_line: int) -> None:
        offset = data.find(b"\0")
        if (
            offset < 0
            and first_line == 1
            and len(_CONTROL.findall(data[:1024])) > len(data[:1024]) / 30
        ):
            offset = 0
        if offset >= 0:
            line = first_line + data.count(b"\n", 0, offset)
            message = self._decoding_error or (
                "holds binary data, not text. Of binary traces, only Parquet and libCacheSim's "
                "oracleGeneral are read; convert any other to text, such as one id to a line"
            )
            raise RowError.at(self.source, line, message)
        start = 0
        while not self._whole and len(data) - start > limits.MAX_LINE_BYTES:
            end = data.rfind(b"\n", start, start + limits.MAX_LINE_BYTES + 1)
            if end < 0:
                line = first_line + data.count(b"\n", 0, start)
                message = f"longer than the limit of {limits.MAX_LINE_BYTES:,} bytes"
                raise RowError.at(self.source, line, message)
            start = end + 1

    def _check_whole(self, size: int) -> None:
        if self._whole and size > limits.MAX_WHOLE_FILE_BYTES:
            most = limits.MAX_WHOLE_FILE_BYTES // 2**20
            raise InputError(
                f"{self.source}: larger than the limit of {most} MiB for this kind of file"
            )


def _detected_encoding(start: bytes) -> str | None:
    if start.startswith(codecs.BOM_UTF8):
        return "utf-8"
    for magic, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(magic):
            return encoding
    even, odd = start[:200:2], start[1:200:2]
    for letters, zeros, encoding in ((even, odd, "utf-16-le"), (odd, even, "utf-16-be")):
        if 0 not in letters and zeros.count(0) > 0.7 * len(zeros):
            return encoding
    return None


def _known(encoding: str | None) -> str | None:
    try:
        "".encode(encoding or "utf-8")
    except (LookupError, ValueError):
        raise InputError(f"encoding {encoding!r} is not one that Python knows") from None
    return encoding and codecs.lookup(encoding).name
