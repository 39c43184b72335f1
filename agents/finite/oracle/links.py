"""One station's choices when the other stations' are given."""

from typing import NamedTuple

import numpy as np

from cachegym.agents.finite.oracle.deadline import Deadline
from cachegym.agents.finite.oracle.demand import Demand
from cachegym.support.arrays import Bools, Floats, Ids, Longs
from cachegym.support.compiling import kernel


class Links(NamedTuple):
    """Stretches over which the station could hold a content, each up to a request that gains by it.

    A link can be taken if the one before it is and they are `joined`, or else at its price. Gains
    and prices are per unit size.
    """

    first: Ids  # the request at which it starts
    last: Ids  # the request that it serves
    start: Ids  # it takes room at the station's own requests start..stop-1
    stop: Ids
    units: Longs
    gains: Floats
    prices: Floats  # inf unless `first` is the station's own request
    joined: Bools


def links_of(demand: Demand, station: int, others: Floats, deadline: Deadline) -> Links:
    """`others` (n,) is what each request pays if this station does not serve it."""
    own = demand.stations == station
    ranks, n = np.cumsum(own, dtype=np.int32) - own, len(own)
    kinds = (np.int32,) * 4 + (np.int64, np.float64, np.float64, np.bool_)
    links, count = Links._make(np.empty(n, kind) for kind in kinds), 0
    heads = np.flatnonzero(demand.previous < 0)
    for start, stop in deadline.slices(len(heads), 8 * n // len(heads)):
        count = _list(demand, station, others, ranks, heads[start:stop], links, count)
    return Links._make(column[:count] for column in links)


@kernel
def _list(
    demand: Demand, station: int, others: Floats, ranks: Ids, heads: Longs, links: Links, count: int
) -> int:
    for head in heads:
        t, first, price, joined = head, -1, np.inf, False
        while t >= 0:
            own = demand.stations[t] == station
            gain = (
                max(others[t] - demand.retrieval[demand.rows[t], station], 0.0)
                if first >= 0
                else 0.0
            )
            if first >= 0 and (gain > 0 or (own and demand.prices[t] > 0)):
                links.first[count], links.last[count] = first, t
                links.start[count], links.stop[count] = ranks[first], ranks[t]
                links.units[count] = demand.units[demand.contents[t]]
                links.gains[count], links.prices[count] = gain, price
                links.joined[count] = joined
                first, price, joined, count = t, np.inf, True, count + 1
            if own and demand.prices[t] < np.inf:
                first, price = t, demand.prices[t]
                joined = joined and price > 0
            t = demand.following[t]
    return count
