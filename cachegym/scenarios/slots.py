"""Applies the options `slot` and `catalogue` to an instance."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.random import Generator

from cachegym.options import SECONDS, Options, refuse, seconds_in
from cachegym.scenarios.parts import Demand
from cachegym.support.arrays import Floats, Longs
from cachegym.support.errors import InputError
from cachegym.validation import NO_CAPACITY

SLOTTED_PRICES = {"caching_cost": None, "prices": "flat"}
"""The default prices in time slots. If `caching_cost` is None, a copy costs one origin fetch."""


def slotted_defaults(defaults: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """A scenario's defaults, with the prices of time slots if the user adds a `slot`."""
    options = {**defaults, **given}
    if "slot" not in options:
        refuse(options, {"swaps"}, "it limits the new copies in a time slot, and slot is not given")
        refuse(options, {"catalogue"}, "it is a rule for time slots, and slot is not given")
        return dict(defaults)
    if "capacity" not in options:
        raise InputError(NO_CAPACITY)
    return {**defaults, **({} if "slot" in defaults else SLOTTED_PRICES)}


def slots_of(demand: Demand, options: Options) -> tuple[int | Longs | None, tuple[str, ...]]:
    """The `slot` of an `Instance`, and notes on it.

    Durations count from the episode's first request, and empty slots are left out.
    """
    if not isinstance(options.slot, str):
        return options.slot, ()
    seconds, length = _checked_seconds(demand, options), seconds_in(options.slot)
    if length % SECONDS["d"] and _has_only_days(seconds):
        raise InputError(
            f"slot is {options.slot}, but the requests' times give only the day; give whole days "
            "such as 1d, a number of requests, or a finer time in columns"
        )
    numbers = _whole_periods(seconds, length)
    ends = np.append(np.flatnonzero(np.diff(numbers)) + 1, len(numbers))
    note = (
        f"{len(ends):,} slot(s) of {options.slot}, counted from the first request; "
        f"{numbers[-1] + 1 - len(ends):,.0f} empty one(s) were left out"
    )
    return ends, (note,)


def renumbered(fields: dict[str, Any], rng: Generator, keep_ids: bool) -> dict[str, Any]:
    """An instance's checked fields, with the contents numbered in a random order.

    With a known catalogue a policy sees every id from the start, so ids must say nothing about later
    requests. But a trace numbers its contents by their first requests, a scan reads consecutive ids,
    and a user's demand part may number contents by popularity.

    With `keep_ids`, contents that have no names are named by their old ids.
    """
    old = np.argsort(rng.random(len(fields["sizes"])))  # the old id of each new one
    new = np.empty(len(old), np.int32)
    new[old] = np.arange(len(old))
    fields = fields | {"request_contents": new[fields["request_contents"]]}
    for name, axes in (("retrieval_cost", 3), ("origin_cost", 2), ("caching_cost", 2)):
        if fields[name].ndim == axes:  # it differs by content
            fields[name] = fields[name][old]
    if names := fields["content_names"] or (range(len(old)) if keep_ids else None):
        fields["content_names"] = tuple(str(names[j]) for j in old.tolist())
    return fields


def _checked_seconds(demand: Demand, options: Options) -> Floats:
    if demand.seconds is None:
        remedy = "name the time in columns" if options.trace else "a trace with a time column"
        raise InputError(
            f"slot {options.slot!r} is a duration, but the requests have no times; give a number of "
            f"requests, or {remedy}"
        )
    seconds = np.asarray(demand.seconds, np.float64)
    fits = seconds.size and seconds.shape == (len(demand.contents),) and np.isfinite(seconds).all()
    if not fits or (seconds[1:] < seconds[:-1]).any():
        raise InputError(
            "the demand part's seconds must be a finite time for each request, in order"
        )
    return seconds


def _whole_periods(seconds: Floats, length: float) -> Floats:
    """The number of whole periods that have passed at each request.

    A request exactly on a border starts a new period, even though 0.3 / 0.1 < 3 in floating point.
    """
    elapsed = seconds - seconds[0]
    elapsed *= 1 + 1e-15  # allows for rounding errors in the unit and the length
    elapsed += 3 * np.spacing(np.abs(seconds[[0, -1]]).max())  # and in the two times
    return np.floor(elapsed / length)


def _has_only_days(seconds: Floats) -> bool:
    return bool(
        seconds[-1] > seconds[0] and not ((seconds - seconds[0]).round(6) % SECONDS["d"]).any()
    )
