"""The whole problem as one integer program."""

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from cachegym.agents.finite.oracle.deadline import Deadline
from cachegym.agents.finite.oracle.demand import Demand
from cachegym.agents.finite.oracle.holding import Holding
from cachegym.agents.finite.oracle.links import Links, links_of
from cachegym.agents.finite.oracle.model import SCALE, Model
from cachegym.agents.finite.oracle.record import Record
from cachegym.agents.finite.oracle.room import exact_limit
from cachegym.support import limits, scip
from cachegym.support.arrays import Bools, Longs

_BYTES_PER_LINK = 10_000
_TOLERANCE = 1e-6  # SCIP's, which its bound is lowered by
_MOST_PLAIN_ENTRIES = 100_000
_LEEWAY = 1e-5  # more room than SCIP's tolerances could take away; `_too_much` takes it back


def check_size(demand: Demand) -> None:
    """Refuse a program that would not fit in memory."""
    binaries = len(demand.times) * len(demand.room)
    limits.check_table(
        f"a program of up to {binaries:,} binary variables",
        binaries * _BYTES_PER_LINK,
        'use the default method "auto"',
    )


def solve(demand: Demand, record: Record, deadline: Deadline, node_limit: int | None) -> None:
    """Give the record what SCIP finds and proves."""
    # No optimum pays more for one thing than the record's schedule does for all. With that as the
    # scale, the numbers are in SCIP's range whatever the user's units.
    ceiling = max(record.cost - demand.least, record.cost * 2.0**-30)
    if not ceiling:
        return
    model, sizes, stations = Model(), demand.sizes[demand.contents], []
    requests = model.rows(len(sizes), 1, math.inf)
    model.put(requests, model.columns(sizes * (demand.origin - demand.floor)), 1)
    for station in np.unique(demand.stations).tolist():
        links = links_of(demand, station, demand.origin, deadline)
        stations.append((station, links, _add_station(model, demand, station, links)))
    while node_limit != 0:
        answer = scip.minimise(model.program(ceiling), deadline.early(), node_limit=node_limit)
        if math.isfinite(answer.bound):
            record.raise_bound(demand.least + (answer.bound / SCALE - _TOLERANCE) * ceiling)
        if answer.values is None:
            return
        holding, overfull = Holding(demand, deadline), False
        for station, links, holds in stations:
            taken = answer.values[holds] > 0.5
            holding.take(station, links, taken)
            for crowd in _too_much(demand, station, links, taken):
                model.put(model.rows(1, -math.inf, len(crowd) - 1), holds[crowd], 1)
                overfull = True
        if not overfull:
            record.offer(holding, optimal=answer.proven)
            return
        node_limit = node_limit and node_limit * 3 // 4


def _add_station(model: Model, demand: Demand, station: int, links: Links) -> Longs:
    """Add a station's variables, and return those that say which links it takes."""
    count, sizes = len(links.first), demand.sizes[demand.contents[links.first]]
    holds = model.columns(np.zeros(count), integer=True)
    # A link that is taken follows another or is paid for.
    reached, able = model.rows(count, -math.inf, 0), np.isfinite(links.prices)
    model.put(reached, holds, 1)
    model.put(reached[links.joined], holds[links.joined] - 1, -1)
    model.put(reached[able], model.columns((sizes * links.prices)[able]), -1)
    # Only a link that is taken serves. The first rows of the model are the requests'.
    served, serving = links.last[links.gains > 0], holds[links.gains > 0]
    extra = demand.retrieval[demand.rows[served], station] - demand.floor[served]
    serves, needs = model.columns(sizes[links.gains > 0] * extra), model.rows(len(served), 0, 1)
    model.put(served, serves, 1)
    model.put(needs, serving, 1)
    model.put(needs, serves, -1)

    moments, lengths = int(links.stop.max(initial=0)), links.stop - links.start
    if not count or np.isinf(demand.capacity[station]):
        return holds
    parts = sizes / demand.limit[station]
    if lengths.sum() <= _MOST_PLAIN_ENTRIES:  # SCIP finds better cuts from plain knapsack rows
        full = model.rows(moments, -math.inf, 1 + _LEEWAY)
        places = np.arange(lengths.sum()) - (np.cumsum(lengths) - links.stop).repeat(lengths)
        model.put(full[places], holds.repeat(lengths), parts.repeat(lengths))
    else:  # each load is the last one and what came, less what went
        balance = model.rows(moments + 1, 0, 0)
        loads = model.columns(np.zeros(moments))
        model.put(balance[:-1], loads, -1 - _LEEWAY)
        model.put(balance[1:], loads, 1 + _LEEWAY)
        model.put(balance[links.start], holds, parts)
        model.put(balance[links.stop], holds, -parts)
    return holds


def _too_much(demand: Demand, station: int, links: Links, taken: Bools) -> Iterator[Longs]:
    """Sets of taken links that are held together, and in exact arithmetic do not fit."""
    if np.isinf(demand.capacity[station]):
        return
    limit, sizes = exact_limit(demand.capacity[station]), demand.sizes[demand.contents[links.first]]
    for moment in np.unique(links.start[taken]):
        crowd = np.flatnonzero(taken & (links.start <= moment) & (moment < links.stop))
        crowd = crowd[np.argsort(-sizes[crowd], kind="stable")]
        totals = itertools.accumulate(map(Fraction, sizes[crowd].tolist()))
        if (fitting := sum(total <= limit for total in totals)) < len(crowd):
            yield crowd[: fitting + 1]
