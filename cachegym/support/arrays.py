"""The types of the arrays that pass between modules, and helpers for those arrays."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cachegym.support import limits

Floats = NDArray[np.float64]
Ids = NDArray[np.int32]
Longs = NDArray[np.int64]
Bools = NDArray[np.bool_]
Observation = NDArray[np.float32]
Arrays = tuple[NDArray[Any], ...]
"""The fields of a named tuple as a plain tuple, which numba takes from Python much more quickly."""

_HUGE_PAGE = 2**21
TOO_MANY = "use fewer environments, stations or contents"


def row_of(table: NDArray[Any], index: int) -> NDArray[Any]:
    """Row `index` of a table. If the table has only one row, all indices share that row."""
    return table[index if len(table) > 1 else 0]


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """A read-only view of an array. It cannot be made writable again."""
    return np.asarray(memoryview(array).toreadonly())  # type: ignore[arg-type]


def zeros_in_huge_pages(shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    """An array of zeros, in huge pages if it is large, because a vector step reads from every page."""
    size = math.prod(shape) * dtype.itemsize
    if size < _HUGE_PAGE // 8:
        return np.zeros(shape, dtype)
    memory = np.zeros(size + 2 * _HUGE_PAGE, np.uint8)  # numpy asks for huge pages from 4 MiB up
    start = -memory.ctypes.data % _HUGE_PAGE
    return memory[start : start + size].view(dtype).reshape(shape)


def lengthened(array: NDArray[Any], length: int, what: str) -> NDArray[Any]:
    """A copy with its second axis padded with zeros. `what` names it in the error if it is too large."""
    shape = (len(array), length, *array.shape[2:])
    limits.check_table(what, math.prod(shape) * array.itemsize, TOO_MANY)
    longer = zeros_in_huge_pages(shape, array.dtype)
    longer[:, : array.shape[1]] = array
    return longer


def next_occurrences(keys: NDArray[Any]) -> Ids:
    """For each of n keys, the next index that has the same key, or n if there is none."""
    order = np.argsort(keys, kind="stable")
    following = np.full(len(keys), len(keys), np.int32)
    repeats = keys[order[1:]] == keys[order[:-1]]
    following[order[:-1][repeats]] = order[1:][repeats]
    return following
