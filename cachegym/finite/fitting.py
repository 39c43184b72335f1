"""The rule for what fits in a cache. The step rule, the solver and `objective` all follow it.

Sizes are counted in whole units, so that no rounding builds up as copies come and go. A cache's unit
is the power of two that makes its capacity between 2⁶⁰ and 2⁶¹ units. Contents fit if their sizes, each
rounded down to units, add up to at most the capacity × (1 + 2⁻⁵⁰). So three contents of size 0.1 fit in 0.3.
"""

from typing import Any

import numpy as np

from cachegym.instance import Instance
from cachegym.support.arrays import Floats, Longs

TOLERANCE = 2.0**-50


def capacities_of(instance: Instance) -> Floats:
    """The capacities with their tolerance, shape (K,). Each is capped at twice the size of all contents."""
    capacity = np.full(instance.n_stations, instance.capacity, np.float64)
    return np.minimum(capacity, 2 * instance.sizes.sum()) * (1 + TOLERANCE)


def units_per_size(capacity: Any) -> Any:
    """How many units a size of 1 has, for one capacity from `capacities_of` or for an array of them."""
    return np.ldexp(1.0, np.minimum(61 - np.frexp(capacity)[1], 1_000))


def in_units(sizes: Floats, capacity: float) -> tuple[Longs, int]:
    """Convert sizes, and one capacity from `capacities_of`, to that cache's units.

    A content that is larger than the cache gets one unit more than the capacity.
    """
    scale = units_per_size(capacity)
    units, most = (np.minimum(sizes, capacity) * scale).astype(np.int64), int(capacity * scale)
    return np.where(sizes <= capacity, units, most + 1), most
