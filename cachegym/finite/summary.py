"""What `inspect` says of an instance with finite caches."""

from typing import Any

import numpy as np

from cachegym.instance import Instance


def summary(instance: Instance) -> tuple[dict[str, Any], list[str]]:
    """The capacity, and how it compares with the requested contents."""
    capacity = np.broadcast_to(np.asarray(instance.capacity), instance.n_stations)
    sizes = instance.sizes[np.unique(instance.request_contents)]
    oversized = instance.sizes[instance.request_contents] > capacity[instance.request_stations]
    span = " to ".join(dict.fromkeys(f"{each:,.12g}" for each in (capacity.min(), capacity.max())))
    facts = {"capacity": [each if each < np.inf else None for each in capacity.tolist()]}
    return facts, [
        f"capacity: {span} per station; on average {capacity.mean() / sizes.mean():,.4g} contents "
        f"of mean size, or {capacity.mean() / sizes.sum():.2%} of those requested",
        f"{oversized.sum():,} requests are for a content larger than their station's cache",
    ]
