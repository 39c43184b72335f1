"""The cost of a schedule. It is computed independently of the step rule and the solver, to check both."""

import numpy as np
from numpy.typing import ArrayLike

from cachegym.instance import Instance
from cachegym.slotted.dynamics import limits_of
from cachegym.support.arrays import Longs
from cachegym.support.errors import InputError


def objective(instance: Instance, schedule: ArrayLike, warmup: int = 0) -> float:
    """The total cost of a schedule. An infeasible schedule is an error.

    Args:
        instance: an instance with time slots.
        schedule: rows of (station, content, first slot, end slot), each of which holds a copy up to
            but not in its end slot; or a boolean (S, M, K) array with each slot's placement.
        warmup: the first requests, up to a slot's end. Their slots and those slots' copies are free.
    """
    m, k, ends = instance.n_contents, instance.n_stations, instance.slot_ends
    (capacities, swaps), rows = limits_of(instance), _as_rows(schedule, len(ends), m, k)
    retrieval = np.broadcast_to(instance.retrieval_cost, (m, k, k))
    origin = np.broadcast_to(instance.origin_cost, (m, k))
    prices = np.broadcast_to(instance.caching_cost, (m, k))
    seen, held, total = np.full(m, instance.catalogue == "known"), set[tuple[int, int]](), 0.0
    for slot, (start, end) in enumerate(zip([0, *ends], ends, strict=False)):
        before = held
        held = set(map(tuple, rows[(rows[:, 2] <= slot) & (slot < rows[:, 3]), :2].tolist()))
        counts = np.bincount([station for station, _ in held], minlength=k)
        taken = np.bincount([station for station, _ in held - before], minlength=k)
        for station in np.flatnonzero(counts > capacities).tolist():
            raise _refusal(slot, station, f"holds more than its capacity of {capacities[station]}")
        for station in np.flatnonzero(taken > swaps).tolist():
            raise _refusal(
                slot, station, f"takes {taken[station]} new copies, and swaps is {swaps}"
            )
        cost = 0.0
        for station, content in sorted(held - before):
            if not seen[content]:
                raise _refusal(
                    slot, station, f"takes content {content} before it has been requested"
                )
            if np.isinf(prices[content, station]):
                raise _refusal(
                    slot, station, f"takes content {content}, at an infinite caching cost"
                )
            cost += prices[content, station]
        askers, asked = instance.request_stations[start:end], instance.request_contents[start:end]
        fetch = origin[asked, askers]
        for holder in np.flatnonzero(counts):
            has = np.isin(asked, [content for station, content in held if station == holder])
            fetch = np.where(has, np.minimum(fetch, retrieval[asked, askers, holder]), fetch)
        seen[asked] = True
        total += cost + fetch.sum() if start >= warmup else 0.0
    return float(total)


def rows_of(placements: ArrayLike) -> Longs:
    """Convert a boolean (S, M, K) array of placements to the rows of a schedule."""
    by_copy = np.asarray(placements, np.int8).transpose(2, 1, 0)
    changes = np.diff(by_copy, prepend=0, append=0)
    return np.column_stack([np.argwhere(changes > 0), np.argwhere(changes < 0)[:, 2]])


def _as_rows(schedule: ArrayLike, slots: int, m: int, k: int) -> Longs:
    try:
        rows = np.asarray(schedule)
    except ValueError:
        rows = np.empty(1)
    if rows.dtype == bool and rows.shape == (slots, m, k):
        return rows_of(rows)
    if not rows.size:
        return np.empty((0, 4), np.int64)
    if rows.ndim != 2 or rows.shape[1] != 4 or rows.dtype.kind not in "iu":
        raise InputError(
            "a schedule must be rows of four whole numbers (station, content, first slot, end slot), "
            f"or a boolean array of shape {(slots, m, k)}"
        )
    wrong = (rows < 0).any(axis=1) | (rows >= [k, m, slots, slots + 1]).any(axis=1)
    for row in np.flatnonzero(wrong | (rows[:, 2] >= rows[:, 3])):
        raise InputError(
            f"schedule: row {row} is {rows[row].tolist()}, but there are {k} stations, {m} contents and "
            f"{slots} slots, and the end slot must be after the first"
        )
    return rows.astype(np.int64)


def _refusal(slot: int, station: int, cause: str) -> InputError:
    return InputError(f"schedule: in slot {slot}, station {station} {cause}")
