"""Local search by best responses: one cache's copies are chosen again, by a min-cost flow.

The flow is kept small in two ways. A copy may serve, start and end only where it does now or did in
some relaxed solution, so a run of events becomes one stay. And a long run is taken in windows.
"""

import itertools

import numpy as np

from cachegym.agents.slotted.oracle.network import FlowNetwork, Stays, merged
from cachegym.agents.slotted.oracle.presolve import starts_of
from cachegym.agents.slotted.oracle.primal import PrimalSolution
from cachegym.agents.solving.ascent import Bytes
from cachegym.agents.solving.flows import min_cost_flow
from cachegym.support.arrays import Floats, Longs

# All set by hand. A flow's time grows faster than its stays, and nothing can interrupt it.
_WINDOW = 6_000  # the most stays in one flow, unless a single slot has more
_MOST_STARTS = 8
_GOLDEN = 0.618  # its multiples are spread out, so each round's windows have different edges


def best_response(primal: PrimalSolution, cache: int, average: Bytes | None, turn: int) -> Longs:
    """New copies for one cache, at least as good as its current ones given the others' `chances`.

    Args:
        primal: The current solution.
        cache: The cache that responds.
        average: The averaged relaxed solution, or None to consider every event.
        turn: The number of the round, which moves the windows.
    """
    reduced, copies = primal.reduced, primal.copies[cache]
    owners, places = primal.covered(copies)
    holder = np.zeros(len(reduced.slots), np.int64)
    holder[places] = owners + 1
    wanted, cuts = np.isfinite(reduced.prices[:, cache])[reduced.contents], np.ones(len(holder))
    if average is not None:
        held, made = average[:, :, cache]
        wanted &= (held > 0) | (holder > 0)
        cuts = (made > 0) | (held != np.roll(held, 1)) | (holder != np.roll(holder, 1))
    events = np.flatnonzero(wanted)
    gains = primal.gains(cache, events)
    events, gains = events[gains > 0], gains[gains > 0]
    runs = (np.cumsum(cuts, dtype=np.int64) + reduced.contents)[events]

    slots = reduced.slots[events]
    firsts = np.sort(slots[starts_of(runs)[:-1]])
    early = int(_WINDOW * (turn * _GOLDEN % 1)) if len(firsts) > _WINDOW else 0
    inner = np.unique(firsts[_WINDOW - early :: _WINDOW])
    edges = [0, *inner[inner > reduced.warm], reduced.n_slots]
    order = np.argsort(slots, kind="stable")
    parts = np.split(order, np.searchsorted(slots[order], edges[1:-1]))
    for window, part in zip(itertools.pairwise(edges), map(np.sort, parts), strict=True):
        primal.deadline.check()
        if len(part):
            copies = _improved(primal, cache, copies, window, events[part], gains[part], runs[part])
    return merged(copies[primal.profits(cache, copies, events, gains) > 0])


def _improved(
    primal: PrimalSolution,
    cache: int,
    copies: Longs,
    window: tuple[int, int],
    events: Longs,
    gains: Floats,
    runs: Longs,
) -> Longs:
    """Choose the copies again within one window of slots. The old ones stay if they are better."""
    reduced, (low, high) = primal.reduced, window
    near = (copies[:, 2] >= low) & (copies[:, 1] <= high)
    old = copies[near]
    before, after = old[old[:, 1] < low], old[old[:, 2] > high]
    before[:, 2], after[:, 1] = low, high

    starts, slots = starts_of(runs), reduced.slots[events]
    totals, scale = np.add.reduceat(gains, starts[:-1]), 16 * float(np.median(gains))
    # Each copy that outlasts the window gets a last stay. Without it, the copy would be made again.
    going_on = old[(old[:, 1] < high) & (old[:, 2] > high), 0]
    limited = reduced.swaps < reduced.capacity[cache]
    bonus = reduced.prices[going_on, cache] + (totals.sum() if limited else 0)
    contents = np.append(reduced.contents[events[starts[:-1]]], going_on)
    first = np.append(slots[starts[:-1]], np.full(len(going_on), high - 1))
    end = np.append(slots[starts[1:] - 1] + 1, np.full(len(going_on), high))
    _, which, inverse = np.unique(
        reduced.keys(contents, end), return_index=True, return_inverse=True
    )
    totals = np.minimum(np.bincount(inverse, np.append(totals, bonus)), 2**20 * scale)
    stays = Stays(contents[which], first[which], end[which], totals)

    network = FlowNetwork(reduced, cache, stays, low, before[:, 0], _MOST_STARTS)
    flows = min_cost_flow(network.arcs, network.supplies, min(scale, totals.max()))
    new = merged(np.concatenate([before, network.copies(flows > 0), after]))
    was, now = (primal.profits(cache, each, events, gains).sum() for each in (old, new))
    if now < was or np.count_nonzero(new[:, 1] == high) > reduced.swaps:
        return copies
    return np.concatenate([copies[~near], new])
