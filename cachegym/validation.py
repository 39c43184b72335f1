"""Checks of an Instance's arguments. Compiled code checks no bounds, so it relies on these."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cachegym.options import check_catalogue
from cachegym.support import limits
from cachegym.support.errors import InputError

FIELDS = (
    "retrieval_cost",
    "origin_cost",
    "caching_cost",
    "sizes",
    "request_stations",
    "request_contents",
    "capacity",
    "slot",
    "swaps",
    "catalogue",
    "request_times",
    "names",
    "content_names",
    "positions",
    "links",
    "notes",
)


NO_CAPACITY = "slot needs a capacity: the number of items that a station holds"
_OPTIONAL = ("capacity", "slot", "swaps", "request_times", "positions", "links")
IDS = ("request_stations", "request_contents", "links")
"""The fields that are stored as int32."""
TEXTS = ("catalogue", "names", "content_names", "notes")
"""The fields that hold text. All other fields hold numbers."""


def checked(given: dict[str, Any], *, copy: bool = True) -> dict[str, Any]:
    """Convert an Instance's arguments to float64, int32 and tuples. An error names any bad entry."""
    arrays = {
        name: _numbers(name, value)
        for name, value in given.items()
        if name not in TEXTS and not (value is None and name in _OPTIONAL)
    }
    k, m = check_shapes(arrays)
    fields: dict[str, Any] = dict.fromkeys(_OPTIONAL)
    fields |= _checked_slots(arrays)
    for name, array in arrays.items():
        bound = {"request_stations": k, "request_contents": m, "links": k}.get(name)
        if bound is None:
            limits.check_table(name, 8 * array.size)
        else:
            _check_ids(name, array, bound)
        dtype = np.int32 if name in IDS else np.float64
        fields[name] = np.array(array, dtype=dtype, order="C", copy=copy or None)
    _check_values(fields)
    fields["catalogue"] = _checked_catalogue(given["catalogue"], fields["slot"])
    fields["names"] = _texts("names", given["names"], k)
    fields["content_names"] = _texts("content_names", given["content_names"], m)
    fields["notes"] = _texts("notes", given["notes"], None) or ()
    return fields


def _checked_slots(arrays: dict[str, NDArray[Any]]) -> dict[str, Any]:
    """Remove `slot` and `swaps` from the arrays, and check them. A single number becomes an int."""
    slot, swaps, n = (
        arrays.pop("slot", None),
        arrays.pop("swaps", None),
        len(arrays["request_stations"]),
    )
    if slot is None:
        if swaps is not None:
            raise InputError("swaps limits the new copies in a time slot, so it needs slot")
        return {}
    if "capacity" not in arrays:
        raise InputError(NO_CAPACITY)
    _require("sizes", arrays["sizes"], arrays["sizes"] == 1, "with a slot, every size must be 1")
    for name, array, least, most_axes in (("slot", slot, 1, 1), ("swaps", swaps, 0, 0)):
        if array is not None:
            if array.ndim > most_axes or not array.size:
                raise InputError(f"{name} cannot have the shape {array.shape}")
            is_whole = (array == np.floor(array)) & (array >= least) & (array < 2**62)
            _require(name, array, is_whole, f"it must be a whole number from {least} to 2**62 - 1")
    if slot.ndim and (slot[-1] != n or (slot[1:] <= slot[:-1]).any()):
        raise InputError(f"slot: the slots' end indices must rise, and the last must be {n}")
    return {
        "slot": slot.astype(np.int64) if slot.ndim else int(slot),
        "swaps": None if swaps is None else int(swaps),
    }


def _checked_catalogue(value: object, slot: object) -> str:
    catalogue = "seen" if value is None else str(check_catalogue("catalogue", value))
    if catalogue == "known" and slot is None:
        raise InputError('catalogue="known" is a rule for time slots, so it needs slot')
    return catalogue


def checked_times(name: str, times: object, requests: int) -> NDArray[np.float64]:
    """The requests' times as float64. There must be a finite time for each request, in order."""
    seconds = np.asarray(_numbers(name, times), np.float64)
    if seconds.shape != (requests,):
        raise InputError(
            f"{name} has shape {seconds.shape}; it must have one time for each of the {requests} requests"
        )
    _require(name, seconds, np.isfinite(seconds), "times must be finite numbers of seconds")
    in_order = np.append(True, seconds[1:] >= seconds[:-1])
    _require(name, seconds, in_order, "times must be in order, and the one before it is later")
    return seconds


def _numbers(name: str, value: object) -> NDArray[Any]:
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O" and value is not None:
            array = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be a rectangular array of numbers ({error})") from None
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must hold real numbers, not {array.dtype.name} values")
    return array.reshape(0, 2) if name == "links" and not array.size else array


def check_shapes(arrays: dict[str, NDArray[Any]]) -> tuple[int, int]:
    """Check the arrays' shapes and the limits on size, without reading any value. Returns K and M."""
    for name in ("sizes", "request_stations", "request_contents"):
        if arrays[name].ndim != 1:
            raise InputError(f"{name} must be one-dimensional, not of shape {arrays[name].shape}")
        if not arrays[name].size:
            raise InputError(f"{name} is empty; an instance needs a content and a request")
    retrieval = arrays["retrieval_cost"]
    if retrieval.ndim < 2 or not 0 < retrieval.shape[-1] == retrieval.shape[-2]:
        raise InputError(
            f"retrieval_cost must have shape (K, K) or (M, K, K), not {retrieval.shape}"
        )
    k, m, n = retrieval.shape[-1], len(arrays["sizes"]), len(arrays["request_stations"])
    limits.check_size(k, m, n)
    shapes: dict[str, list[tuple[int, ...]]] = {
        "retrieval_cost": [(k, k), (m, k, k)],
        "origin_cost": [(), (k,), (m, k)],
        "caching_cost": [(), (k,), (m, k)],
        "request_contents": [(n,)],
        "request_times": [(n,)],
        "capacity": [(), (k,)],
        "positions": [(k, 2)],
        "links": [(arrays["links"].size // 2 if "links" in arrays else 0, 2)],
    }
    for name, allowed in shapes.items():
        if name in arrays and arrays[name].shape not in allowed:
            raise InputError(
                f"{name} has shape {arrays[name].shape}; with {k} stations, {m} contents and "
                f"{n} requests it must be {' or '.join(str(s or 'a scalar') for s in allowed)}"
            )
    return k, m


def _check_ids(name: str, ids: NDArray[Any], count: int) -> None:
    if ids.dtype.kind == "f":
        _require(name, ids, ids == np.floor(ids), "ids are whole numbers")
    if ids.size and not 0 <= ids.min() <= ids.max() < count:
        _require(name, ids, (ids >= 0) & (ids < count), f"ids run from 0 to {count - 1}")


def _check_values(fields: dict[str, Any]) -> None:
    for name in ("retrieval_cost", "origin_cost", "caching_cost", "sizes"):
        values = fields[name]
        if not values.min() > 0:
            if name == "sizes":
                _require(name, values, values > 0, "sizes must be positive numbers")
            _require(name, values, values >= 0, "costs cannot be negative or NaN")
        if values.max() > limits.MAX_VALUE:
            allowed, rule = values <= limits.MAX_VALUE, f"it must be at most {limits.MAX_VALUE:g}"
            if name in ("retrieval_cost", "caching_cost"):
                _require(name, values, allowed | np.isinf(values), f"{rule}, or inf")
            else:
                _require(name, values, allowed, f"{rule}, and finite")
    retrieval = fields["retrieval_cost"]
    if np.diagonal(retrieval, axis1=-2, axis2=-1).any():
        allowed = (retrieval == 0) | ~np.eye(retrieval.shape[-1], dtype=bool)
        _require("retrieval_cost", retrieval, allowed, "the diagonal must be zero")
    if (capacity := fields["capacity"]) is not None:
        _require("capacity", capacity, capacity >= 0, "a capacity cannot be negative or NaN")
    if (times := fields["request_times"]) is not None:
        checked_times("request_times", times, len(fields["request_stations"]))
    if (positions := fields["positions"]) is not None:
        _require("positions", positions, np.isfinite(positions), "positions must be finite")


def _require(name: str, values: NDArray[Any], allowed: NDArray[np.bool_], rule: str) -> None:
    if not allowed.all():
        index = np.unravel_index(np.argmin(allowed), values.shape)
        where = f"[{', '.join(str(i) for i in index)}]" if index else ""
        raise InputError(f"{name}{where} is {values[index]}; {rule}")


def _texts(name: str, values: object, count: int | None) -> tuple[str, ...] | None:
    if values is None:
        return None
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{name} must be a list of strings, not {values!r}")
    texts = tuple(map(str, values))
    if count is not None and len(texts) != count:
        raise InputError(f"{name} has {len(texts)} entries; it must have {count}")
    return texts


def checked_distances(distances: object) -> NDArray[np.float64]:
    """Check the distances from a user's topology part, so that the other parts can read them."""
    name = "the topology part's distances"
    array = np.asarray(_numbers(name, distances), dtype=np.float64, order="C")
    if array.ndim != 2 or not 0 < array.shape[0] == array.shape[1]:
        raise InputError(f"{name} must have shape (K, K), not {array.shape}")
    _require(name, array, array >= 0, "lengths cannot be negative or NaN")
    return array
