"""The unpacked sizes that a Parquet file declares in its footer. polars does not report them.

The footer is a `FileMetaData` struct in Thrift's compact protocol.
"""

import io
from typing import IO, Any

_ROW_GROUPS, _COLUMNS, _METADATA, _PATH, _UNPACKED_BYTES = 4, 1, 3, 3, 6  # the numbers of fields
_TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _SET, _MAP, _STRUCT = range(1, 13)


def largest_chunks(file: IO[bytes]) -> dict[str, int]:
    """For each column, the unpacked bytes of its largest row group.

    The result is empty if the footer cannot be parsed. polars then reports the damage.
    """
    largest: dict[str, int] = {}
    try:
        file.seek(-8, io.SEEK_END)
        length = int.from_bytes(file.read(4), "little")
        file.seek(-8 - length, io.SEEK_END)
        for group in _value(io.BytesIO(file.read(length)), _STRUCT)[_ROW_GROUPS]:
            for metadata in (column[_METADATA] for column in group[_COLUMNS]):
                name = metadata[_PATH][0].decode(errors="replace")
                largest[name] = max(largest.get(name, 0), metadata[_UNPACKED_BYTES])
    except (
        OSError,
        LookupError,
        ValueError,
        TypeError,
        AttributeError,
        OverflowError,
        RecursionError,
    ):
        return {}
    return largest


def _value(data: io.BytesIO, kind: int) -> Any:
    """The next value. A struct is a dict from the numbers of its fields to their values."""
    if kind in (_I16, _I32, _I64):
        zigzag = _varint(data)
        return (zigzag >> 1) ^ -(zigzag & 1)
    if kind in (_TRUE, _FALSE, _BYTE):
        return data.read(1)[0]
    if kind in (_DOUBLE, _BINARY):
        return data.read(8 if kind == _DOUBLE else _varint(data))
    if kind in (_LIST, _SET):
        size, element = divmod(data.read(1)[0], 16)
        size = _varint(data) if size == 15 else size
        if size > len(data.getbuffer()):
            raise ValueError("a list is longer than the footer")
        return [_value(data, element) for _ in range(size)]
    if kind != _STRUCT:
        raise ValueError(f"Parquet's footer has no values of type {kind}")
    fields, number = {}, 0
    while header := data.read(1)[0]:
        step, kind = divmod(header, 16)
        number = number + step if step else _value(data, _I16)
        fields[number] = kind == _TRUE if kind in (_TRUE, _FALSE) else _value(data, kind)
    return fields


def _varint(data: io.BytesIO) -> int:
    number = 0
    for shift in range(0, 70, 7):
        byte = data.read(1)[0]
        number |= (byte & 127) << shift
        if byte < 128:
            break
    return number
