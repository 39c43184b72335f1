"""The paper's objective. It is written separately from the step rule, so that each checks the other."""

import numpy as np
from numpy.typing import ArrayLike

from cachegym.instance import Instance
from cachegym.support.errors import InputError


def objective(instance: Instance, placement: ArrayLike, sources: ArrayLike | None = None) -> float:
    """The total cost of a placement (M, K) when request t is served by `sources[t]`.

    Source K is the origin. Without `sources`, every request uses its cheapest source.
    """
    m, k = instance.n_contents, instance.n_stations
    stations, contents = instance.request_stations, instance.request_contents
    placed = np.asarray(placement, dtype=bool)
    if placed.shape != (m, k):
        raise InputError(f"placement must have shape {(m, k)}, not {placed.shape}")
    retrieval = np.broadcast_to(instance.retrieval_cost, (m, k, k))
    fetch = np.broadcast_to(instance.origin_cost, (m, k))[contents, stations]
    if sources is None:
        for holder in np.flatnonzero(placed.any(axis=0)):
            from_holder = retrieval[contents, stations, holder]
            fetch = np.where(placed[contents, holder], np.minimum(fetch, from_holder), fetch)
    else:
        used = np.asarray(sources)
        if (
            used.shape != stations.shape
            or used.dtype.kind not in "iu"
            or not 0 <= used.min() <= used.max() <= k
        ):
            raise InputError(f"sources must be {len(stations)} whole numbers from 0 to {k}")
        edge = np.flatnonzero(used < k)
        if (lacking := edge[~placed[contents[edge], used[edge]]]).size:
            t = lacking[0]
            raise InputError(
                f"sources[{t}] is station {used[t]}, which lacks content {contents[t]}"
            )
        fetch[edge] = retrieval[contents[edge], stations[edge], used[edge]]
    copy_of, copy_at = np.nonzero(placed)
    caching = np.broadcast_to(instance.caching_cost, (m, k))[copy_of, copy_at]
    return float(
        np.sum(instance.sizes[copy_of] * caching) + np.sum(instance.sizes[contents] * fetch)
    )
