"""The whole integer program for SCIP: each cache's flow network, joined by who serves each demand."""

import math

import numpy as np

from cachegym.agents.slotted.oracle.network import FlowNetwork, Stays
from cachegym.agents.slotted.oracle.presolve import Reduced, ranges
from cachegym.agents.slotted.oracle.primal import PrimalSolution
from cachegym.agents.solving import mip
from cachegym.agents.solving.deadline import Deadline
from cachegym.agents.solving.incumbent import Incumbent
from cachegym.support import limits
from cachegym.support.arrays import Floats, Longs

_BYTES_PER_CELL = 20_000  # set by hand


def cells_of(reduced: Reduced) -> int:
    """The program's size: the demands, and the slots in which a copy may be made, over all caches."""
    starts = reduced.slots[reduced.events[1:] - 1] + 1 - reduced.earliest
    limited = reduced.swaps < reduced.capacity
    return len(reduced.weights) * len(limited) + int(starts.sum() * limited.sum())


def check_size(reduced: Reduced) -> None:
    """Refuse a program that would not fit in memory."""
    cells = cells_of(reduced)
    limits.check_table(
        f"a program of some {cells:,} binary variables",
        cells * _BYTES_PER_CELL,
        'use the default method "auto"',
    )


def solve(
    reduced: Reduced, incumbent: Incumbent[list[Longs]], deadline: Deadline, node_limit: int | None
) -> None:
    """Give SCIP's solution and bound to the incumbent. The model counts only costs above the floor."""
    model, weights, networks = mip.Model(), reduced.weights, []
    served = model.rows(len(weights), 1, math.inf)
    model.put(served, model.columns(weights * (reduced.origin - reduced.floor)), 1)
    event_of = ranges(reduced.demands[:-1], np.diff(reduced.demands))[0]
    for cache, prices in enumerate(reduced.prices.T):
        deadline.check()
        costs = reduced.retrieval[reduced.rows, cache]
        demands = np.flatnonzero(
            (costs < reduced.origin) & (prices[reduced.contents[event_of]] < np.inf)
        )
        if not len(demands):
            continue
        events, stay_of = np.unique(event_of[demands], return_inverse=True)
        slots = reduced.slots[events]
        stays = Stays(reduced.contents[events], slots, slots + 1, np.zeros(len(events)))
        network = FlowNetwork(reduced, cache, stays)
        arcs, nodes = [], model.rows(len(network.supplies), 0, 0)
        # Each variable is the used share of an arc's capacity. One more is the used share of the places.
        for tails, heads, capacities, arc_costs in network.arcs:
            arcs.append(model.columns(arc_costs, integer=bool((capacities == 1).all())))
            model.put(nodes[tails], arcs[-1], capacities)
            model.put(nodes[heads], arcs[-1], -capacities)
        places, ends = model.columns(np.zeros(1)), np.flatnonzero(network.supplies)
        model.put(nodes[ends], places, -network.supplies[ends])
        serves = model.columns((weights * (costs - reduced.floor))[demands])
        holds = model.rows(len(demands), 0, 1)
        model.put(served[demands], serves, 1)
        model.put(holds, arcs[0][stay_of], 1)
        model.put(holds, serves, -1)
        networks.append((cache, network, np.concatenate(arcs)))

    def decode(values: Floats) -> tuple[list[Longs], float]:
        primal = PrimalSolution(reduced, deadline)
        for cache, network, arcs in networks:
            primal.take(cache, network.copies(values[arcs] > 0.5))
        return primal.priced()

    offset = reduced.least()
    mip.solve(model, incumbent, decode, deadline.moment, offset=offset, node_limit=node_limit)
