"""Min-cost flow, by OR-Tools' cost-scaling push-relabel method (Goldberg and Tarjan)."""

from collections.abc import Sequence

import numpy as np

from cachegym.support.arrays import Arrays, Longs
from cachegym.support.errors import InputError
from cachegym.support.interrupts import keyboard_interrupts

# OR-Tools takes integer costs, and its time grows with their logarithm. Both were set by hand.
_COST_STEPS, _DEAREST = 2**12, 2**10


def min_cost_flow(arcs: Sequence[Arrays], supplies: Longs, largest_gain: float) -> Longs:
    """The flow on each arc. Costs are rounded, so it yields good solutions but never a bound.

    Nothing can interrupt it, so keep it to some thousands of arcs.

    Args:
        arcs: Groups of (tails, heads, integer capacities, costs). Some flow must be feasible.
        supplies: The supply of each of the first nodes, negative for a demand. Other nodes have 0.
        largest_gain: The size of the most negative cost. Costs are rounded to 2⁻¹² of it, and cut
            off at 2¹⁰ times it.
    """
    try:
        with keyboard_interrupts():
            from ortools.graph.python.min_cost_flow import SimpleMinCostFlow
    except ImportError as error:
        raise InputError(
            f"OR-Tools cannot be loaded ({error}). An undefined symbol means that it clashes with "
            "an imported highspy, which cvxpy brings in: upgrade highspy to 1.16.1 or later"
        ) from error
    tails, heads, capacities, costs = (np.concatenate(each) for each in zip(*arcs, strict=True))
    costs = np.rint(np.minimum(costs / largest_gain, _DEAREST) * _COST_STEPS).astype(np.int64)
    flow = SimpleMinCostFlow()
    flow.add_arcs_with_capacity_and_unit_cost(tails, heads, capacities, costs)
    flow.set_nodes_supplies(np.arange(len(supplies)), supplies)
    if (status := flow.solve()) != flow.OPTIMAL:
        raise RuntimeError(f"OR-Tools found no flow, though one is feasible: {status}")
    return flow.flows(np.arange(len(tails)))
