"""Whether an instance's costs are metric, which Theorem 2 needs."""

import numpy as np

from cachegym.instance import Instance
from cachegym.scenarios.topology import shorten_paths
from cachegym.support.arrays import row_of

_ROUNDING = 1e-9


def why_not_metric(instance: Instance) -> str | None:
    """The first reason why the costs are not a metric on the stations and the origin, or None."""
    retrieval, origin, *_ = instance.tables()
    for j in range(max(len(retrieval), len(origin))):
        costs, to_origin = row_of(retrieval, j), row_of(origin, j)
        if j < len(retrieval):
            if not np.allclose(costs, costs.T, rtol=_ROUNDING, atol=0):
                return "fetching one way costs more than the other"
            shortest = costs.copy()
            shorten_paths(shortest)
            if (shortest < costs * (1 - _ROUNDING)).any():
                return "a detour through a third station is cheaper than a direct fetch"
        if (costs + to_origin < to_origin[:, None] * (1 - _ROUNDING)).any():
            return "a station would reach the origin more cheaply through another station"
    return None
