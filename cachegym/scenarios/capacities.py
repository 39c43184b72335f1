"""Computes each station's capacity from the option `capacity`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cachegym.options import SITES, Options
from cachegym.scenarios.parts import Demand, Network
from cachegym.support.arrays import Floats
from cachegym.support.errors import InputError


def finite_defaults(defaults: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """A scenario's defaults once the user has given a capacity."""
    changed = dict(defaults)
    if "capacity" not in defaults and "caching_cost" not in given and "slot" not in defaults:
        changed["caching_cost"] = 0.0
    if "trace" in given and "capacity" in defaults:  # the preset's sizes suit only its capacity
        changed.pop("sizes", None)
    return changed


def capacities(network: Network, demand: Demand, options: Options) -> Floats | None:
    """The capacities in size units, as a scalar or (K,). They are None in the paper's problem."""
    asked, k = options.capacity, len(network.distances)
    if asked is None:
        return None
    if asked == SITES:
        if network.capacity is None or np.isnan(network.capacity).any():
            raise InputError(
                f"capacity {SITES!r} needs a table of sites with a capacity in every row; "
                "a number fills the empty cells"
            )
        return network.capacity
    if isinstance(asked, str):
        requested = np.asarray(demand.sizes)[np.unique(demand.contents)].sum()
        asked = requested * float(asked.removesuffix("%")) / 100
    elif isinstance(asked, tuple) and len(asked) != k:
        own = np.full(k, np.nan) if network.capacity is None else network.capacity.copy()
        if len(asked) != (unset := int(np.isnan(own).sum())):
            raise InputError(
                f"capacity has {len(asked)} numbers for {k} stations; give one, or {k}"
                + f", or {unset} for those that have none of their own" * (0 < unset < k)
            )
        own[np.isnan(own)] = asked
        return own
    if network.capacity is None:
        return np.array(asked, np.float64)
    return np.where(np.isnan(network.capacity), asked, network.capacity)


def capacity_warning(capacity: Floats, sizes: Floats, contents: Any) -> str | None:
    """A warning, if it looks as though the capacity was meant as a number of items."""
    too_large = np.mean(sizes[contents] > capacity.max())
    if not capacity.any() or too_large <= 0.5:
        return None
    counts_items = sizes.min() == sizes.max() == 1
    advice = 'for a share, write "10%"' if counts_items else 'to count items, set sizes to "equal"'
    return (
        f"{too_large:.0%} of the requests are for contents larger than any cache: capacity "
        f"{capacity.max():g} is in the units of the sizes, whose median is {np.median(sizes):g}; {advice}"
    )
