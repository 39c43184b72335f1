"""The offline optimum with finite caches: a schedule, and a bound that certifies it."""

import contextlib

import numpy as np

from cachegym.agents.finite.oracle.ascent import Ascent
from cachegym.agents.finite.oracle.belady import belady, is_classical
from cachegym.agents.finite.oracle.deadline import Deadline, OutOfTimeError
from cachegym.agents.finite.oracle.demand import demand_of, survey
from cachegym.agents.finite.oracle.holding import empty_table, written_out
from cachegym.agents.finite.oracle.links import links_of, write
from cachegym.agents.finite.oracle.packing import pack
from cachegym.agents.finite.oracle.program import check_size, solve_program
from cachegym.instance import Instance
from cachegym.support.arrays import Ids
from cachegym.support.errors import unknown

METHODS = ("auto", "ilp")


def plan(instance: Instance, time_limit: float | None, method: str) -> tuple[Ids, float, bool]:
    """A feasible schedule, a lower bound on the cost of any, and whether this one is proven best."""
    if not isinstance(method, str) or method not in METHODS:
        raise unknown("method", method, METHODS)
    deadline, requests, n = Deadline(time_limit), survey(instance), instance.n_requests
    paid = requests.sizes * requests.origin
    schedule, cost = np.full(n, -1, np.int32), float(paid.sum())
    bound = float(paid[requests.early].sum())
    with contextlib.suppress(OutOfTimeError):
        demand = demand_of(instance, requests, deadline)
        if not len(demand.times):
            return schedule, cost, True
        if method == "ilp":
            check_size(demand)
        elif is_classical(demand):
            return *written_out(demand, belady(demand, deadline), n, deadline), True
        ascent, held = Ascent(demand, deadline), empty_table(demand)
        for value in ascent.climb(400):
            bound = max(bound, value)
        for station in np.unique(demand.stations).tolist():
            links = links_of(demand, station, demand.origin, deadline)
            shares, taken = ascent.shares[links.first, station], np.zeros(len(links.first), bool)
            free = np.full(np.sum(demand.stations == station), demand.room[station])
            order = np.argsort(~shares, kind="stable")[: np.count_nonzero(shares)]
            pack(links, order, free, taken, deadline)
            write(demand, station, links, taken, held)
        schedule, cost = written_out(demand, held, n, deadline)
        if method == "ilp" or held.size <= 600:
            found, value, proven = solve_program(demand, cost, deadline, None)
            bound = max(bound, value)
            if found is not None and proven:
                schedule, cost = written_out(demand, found, n, Deadline(None))
                return schedule, cost, True
    return schedule, min(bound, cost), cost <= bound
