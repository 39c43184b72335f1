"""Feasible holdings, made and improved one station at a time."""

from collections.abc import Iterator

import numpy as np

from cachegym.agents.finite.oracle.deadline import Deadline
from cachegym.agents.finite.oracle.demand import Demand
from cachegym.agents.finite.oracle.holding import Holding, Table
from cachegym.agents.finite.oracle.links import Links
from cachegym.agents.finite.oracle.packing import pack
from cachegym.agents.finite.oracle.response import respond
from cachegym.support.arrays import Bools, Longs

_GOLDEN = 0.618  # multiples of it keep apart, so no two rounds share the edges of their windows


def rounded(demand: Demand, shares: Table, deadline: Deadline) -> Holding:
    """Take what the relaxation held most often first, and then whatever costs nothing."""
    holding = Holding(demand, deadline)
    for station, links, taken in _turns(demand, holding):
        share = shares[demand.previous[links.last], station]
        order = np.flatnonzero((share > 0) | (links.prices == 0) | np.isinf(links.prices))
        order = order[np.argsort(~share[order], kind="stable")]
        _refill(links, taken, order, demand.room[station], deadline)
    return holding


def repaired(demand: Demand, table: Table, deadline: Deadline) -> Holding:
    """Drop the smallest contents wherever a cache is overfull."""
    holding = Holding(demand, deadline, table)
    for station, links, taken in _turns(demand, holding):
        order = np.flatnonzero(taken)
        order = order[np.argsort(-links.units[order], kind="stable")]
        _refill(links, taken, order, demand.room[station], deadline)
    return holding


def improve(demand: Demand, holding: Holding, shares: Table, turn: int, deadline: Deadline) -> None:
    """One round in which each station answers the others. It never raises the cost."""
    for station, links, taken in _turns(demand, holding):
        share = shares[demand.previous[links.last], station]
        movable = np.where(taken, share < share.max(), share > 0)  # what the relaxation doubted
        respond(links, taken, movable, demand.room[station], turn * _GOLDEN % 1, deadline)


def _turns(demand: Demand, holding: Holding) -> Iterator[tuple[int, Links, Bools]]:
    """Each station with its links. It then holds those that the caller has left taken."""
    for station in np.flatnonzero(np.bincount(demand.stations)).tolist():
        links, taken = holding.withdraw(station)
        if len(taken):
            yield station, links, taken
            holding.take(station, links, taken)


def _refill(links: Links, taken: Bools, order: Longs, room: int, deadline: Deadline) -> None:
    taken.fill(False)
    pack(links, order, np.full(links.stop.max() + 1, room), taken, deadline)
