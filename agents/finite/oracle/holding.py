"""A holding with what it pays for each request, and the schedule that it stands for."""

import numpy as np
from numpy.typing import NDArray

from cachegym.agents.finite.oracle.deadline import Deadline
from cachegym.agents.finite.oracle.demand import Demand
from cachegym.support.arrays import Floats, Ids
from cachegym.support.compiling import kernel, natural

Table = NDArray[np.uint8]
"""(n, K): a holding, or a count of how often each of its entries was 1."""


def empty_table(demand: Demand) -> Table:
    """The holding that keeps nothing."""
    return np.zeros((len(demand.times), len(demand.room)), np.uint8)


def written_out(demand: Demand, held: Table, n: int, deadline: Deadline) -> tuple[Ids, float]:
    """The schedule of a holding, for an instance of n requests, and its cost."""
    schedule, paid = np.full(n, -1, np.int32), np.empty(len(held))
    for start, stop in deadline.slices(*held.shape):
        _write(demand, held, schedule, paid, start, stop)
    return schedule, demand.fixed + float(paid.sum())


@kernel
def _write(demand: Demand, held: Table, schedule: Ids, paid: Floats, start: int, stop: int) -> None:
    for t in range(start, stop):
        i, before, cost = demand.stations[t], demand.previous[t], demand.origin[t]
        if before >= 0:
            costs = demand.retrieval[natural(demand.rows[t])]
            for k in range(len(costs)):
                cost = min(cost, costs[k] if held[before, k] else np.inf)
        if held[t, i] and not (before >= 0 and held[before, i]):
            last = demand.following[t]
            while held[last, i]:
                last = demand.following[last]
            schedule[demand.times[t]] = demand.times[last]
            cost += demand.prices[t]
        paid[t] = cost * demand.sizes[demand.contents[t]]


def paid_without(demand: Demand, held: Table, station: int, deadline: Deadline) -> Floats:
    """What each request would pay per unit size if the station held nothing."""
    paid = demand.origin.copy()
    for start, stop in deadline.slices(*held.shape):
        _serve(demand, held, station, paid, start, stop)
    return paid


@kernel
def _serve(demand: Demand, held: Table, absent: int, paid: Floats, start: int, stop: int) -> None:
    for t in range(start, stop):
        if demand.previous[t] >= 0:
            costs, before = demand.retrieval[natural(demand.rows[t])], natural(demand.previous[t])
            for k in range(len(costs)):
                paid[t] = min(paid[t], costs[k] if held[before, k] and k != absent else np.inf)
