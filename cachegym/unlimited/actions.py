"""The action spaces, and the checks that keep invalid actions away from compiled code."""

import operator
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from cachegym.support.errors import InputError


def action_space(stations: int, with_retrieval: bool) -> spaces.Space[Any]:
    """An action says where to cache. With `with_retrieval`, it also says where to retrieve from."""
    if with_retrieval:
        return spaces.MultiDiscrete([stations + 1, stations + 2])
    return spaces.Discrete(stations + 1)


def as_pair(action: Any, stations: int, with_retrieval: bool) -> tuple[int, int]:
    """Check one action, and return it as (where to cache, where to retrieve from)."""
    try:
        values = action.tolist() if type(action) is np.ndarray else action
        cache, source = values if with_retrieval else (values, stations + 1)
        if type(cache) is not int or type(source) is not int:
            cache, source = _as_int(cache), _as_int(source)
        if 0 <= cache <= stations and 0 <= source <= stations + 1:
            return cache, source
    except (TypeError, ValueError):
        pass
    raise _outside(action, stations, with_retrieval)


def as_rows(actions: Any, bounds: NDArray[np.uint64]) -> NDArray[np.int64]:
    """The actions of B episodes as int64 in the shape of `bounds`, (B, 2) or (B, 1)."""
    with_retrieval = bounds.shape[1] == 2
    shape = bounds.shape if with_retrieval else bounds.shape[:1]
    try:
        array = np.asarray(actions)
    except ValueError:
        array = np.asarray(actions, dtype=object)
    if array.shape != shape or array.dtype.kind not in "iu":
        raise InputError(
            f"actions must be whole numbers of shape {shape}, not {array.dtype} of shape {array.shape}"
        )
    rows = np.require(array, np.int64, ["C", "A", "W"]).reshape(bounds.shape)
    if (outside := rows.view(np.uint64) >= bounds).any():  # as unsigned, a negative number is huge
        raise _outside(array[outside.any(axis=1).argmax()], int(bounds[0, 0]) - 1, with_retrieval)
    return rows


def _as_int(value: Any) -> int:
    if isinstance(value, bool):
        raise TypeError
    return operator.index(value)


def _outside(action: object, stations: int, with_retrieval: bool) -> InputError:
    retrieval = f", then a source from 0 to {stations + 1}" if with_retrieval else ""
    return InputError(
        f"action {action!r} is outside {action_space(stations, with_retrieval)}: it takes a whole "
        f"number from 0 to {stations} for where to cache{retrieval}"
    )
