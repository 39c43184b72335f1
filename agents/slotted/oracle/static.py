"""The best schedule found that never drops a copy. It is the baseline that regret is measured from.

Without a swap limit, each copy is made in the first slot that allows it. That is the slotted problem
with all counted slots as one, so the search of search.py solves it. With a swap limit some copies
must wait, and the search also chooses their order. Last, the caches take turns to make their best
response to the others, until none gains. A best response is exact, so the result is optimal for one
cache. For several caches it is not proven optimal.
"""

import heapq

import numpy as np

from cachegym.agents.slotted.oracle.network import arcs_between
from cachegym.agents.slotted.oracle.presolve import Reduced, ranges, starts_of
from cachegym.agents.slotted.oracle.primal import PrimalSolution
from cachegym.agents.slotted.oracle.search import Search
from cachegym.agents.solving.ascent import Bytes
from cachegym.agents.solving.deadline import Deadline
from cachegym.agents.solving.flows import min_cost_flow
from cachegym.agents.solving.incumbent import Incumbent
from cachegym.support.arrays import Floats, Longs

# All set by hand.
_MOST_ROUNDS = 10
_MOST_CHOICES = 100_000  # pairs of a content and a slot in one flow, which nothing can interrupt
_FINER = 2.0**-24  # the flow then rounds profits to 2⁻³⁶ of the largest


def best_static(reduced: Reduced, deadline: Deadline) -> list[Longs]:
    """Each cache's copies, which all last to the end."""
    primal = PrimalSolution(reduced, deadline)
    if not len(reduced.names):
        return primal.copies
    if len(reduced.capacity) > 1:
        incumbent = Incumbent(*primal.priced(), reduced.least())
        if reduced.swaps < reduced.capacity.max():
            _LastingSearch(_with_late_slots_joined(reduced), incumbent, deadline).by_relaxation()
            for cache, copies in enumerate(incumbent.solution):
                primal.take(cache, copies)
        else:
            Search(_as_one_slot(reduced), incumbent, deadline).by_relaxation()
            for cache, copies in enumerate(incumbent.solution):
                primal.chances[np.isin(reduced.contents, copies[:, 0]), cache] = 1
    cost = np.inf
    for _ in range(_MOST_ROUNDS):
        for cache in range(len(primal.copies)):
            primal.take(cache, _lasting_response(primal, cache))
        before, cost = cost, primal.priced()[1]
        if cost >= before:
            break
    return primal.copies


class _LastingSearch(Search):
    """The search among schedules that never drop a copy."""

    lasting = True

    def _response(self, cache: int, average: Bytes | None, turn: int) -> Longs:
        return _lasting_response(self._primal, cache)


def _lasting_response(primal: PrimalSolution, cache: int) -> Longs:
    """The best copies for one cache, given the other caches. They all last to the end."""
    reduced = primal.reduced
    events = np.arange(len(reduced.slots))
    gains = primal.gains(cache, events)
    values = np.bincount(reduced.contents, gains) - _earliest_prices(reduced)[:, cache]
    best = np.argsort(-values, kind="stable")[: reduced.capacity[cache]]
    choices = [_timed(reduced, best[values[best] > 0]), primal.copies[cache]]
    if reduced.swaps < reduced.capacity[cache]:
        choices.append(_timed(reduced, _best_order(primal, cache, gains)))
    profits = [primal.profits(cache, each, events, gains) for each in choices]
    better = int(np.argmax([each[each > 0].sum() for each in profits]))
    return choices[better][profits[better] > 0]


def _best_order(primal: PrimalSolution, cache: int, gains: Floats) -> Longs:
    """The contents that a cache should take under the swap limit, in the order of their slots.

    `gains` is what the cache saves at each event if it holds that event's content. A copy that has
    to wait misses some events, so contents are assigned to slots by a min-cost flow. Each unit of
    flow is one of the cache's places. It passes a slot, which takes at most `swaps` units, and then
    a content, which takes one.
    """
    primal.deadline.check()
    reduced, capacity = primal.reduced, int(primal.reduced.capacity[cache])
    before = np.append(0, np.cumsum(gains))

    def profit(contents: Longs, slots: Longs) -> Floats:
        ends = reduced.events[contents + 1]
        firsts = np.minimum(primal.keys.searchsorted(reduced.keys(contents, slots)), ends)
        prices = reduced.prices[contents, cache]
        is_free = (slots < reduced.warm) & np.isfinite(prices)
        return before[ends] - before[firsts] - np.where(is_free, 0, prices)

    # A copy waits only while the other copies fill the slots. So a content is not needed if
    # `capacity` others earn more, even after the longest wait, than it earns with no wait.
    contents, first = np.arange(len(reduced.names)), reduced.earliest
    last = np.minimum(first + (capacity - 1) // reduced.swaps, reduced.n_slots - 1)
    most, least = profit(contents, first), profit(contents, last)
    contents = np.flatnonzero((most > 0) & (most >= np.sort(least)[-capacity]))
    if not len(contents):
        return contents
    first, last = first[contents], last[contents]
    group = int(np.sum(last - first)) // _MOST_CHOICES + 1  # so many slots are treated as one
    owners, groups = ranges(first // group, last // group - first // group + 1)
    profits = profit(contents[owners], np.maximum(groups * group + group // 2, first[owners]))
    useful = profits > 0
    owners, groups, profits = owners[useful], groups[useful], profits[useful]
    source, sink, slot_nodes = 0, 1, 2 + len(contents) + groups
    arcs = [
        arcs_between(slot_nodes, 2 + owners, 1, -profits),
        arcs_between(source, np.unique(slot_nodes), reduced.swaps * group, 0.0),
        arcs_between(2 + np.arange(len(contents)), sink, 1, 0.0),
        arcs_between(source, np.array([sink]), capacity, 0.0),
    ]
    flows = min_cost_flow(arcs, np.array([capacity, -capacity]), most.max() * _FINER)
    used = np.flatnonzero(flows[: len(owners)])
    return contents[owners[used[np.lexsort((-profits[used], groups[used]))]]]


def _earliest_prices(reduced: Reduced) -> Floats:
    """(M, K): the price of a copy that is made in the first slot that allows it."""
    free = (reduced.earliest < reduced.warm)[:, None] & np.isfinite(reduced.prices)
    return np.where(free, 0.0, reduced.prices)


def _as_one_slot(reduced: Reduced) -> Reduced:
    """The problem in which all requests fall in one slot, and every copy is there for all of them."""
    return _with_slots(reduced, np.zeros_like(reduced.slots))._replace(
        earliest=np.zeros_like(reduced.names), prices=_earliest_prices(reduced), n_slots=1, warm=0
    )


def _with_late_slots_joined(reduced: Reduced) -> Reduced:
    """A smaller problem with the same costs for lasting copies that wait no longer than they must.

    After the longest wait, a content's copies no longer change. So its later events become one.
    """
    wait = (reduced.capacity.max() - 1) // reduced.swaps
    last = np.maximum(reduced.earliest + wait, reduced.warm)
    return _with_slots(reduced, np.minimum(reduced.slots, last[reduced.contents]))


def _with_slots(reduced: Reduced, slots: Longs) -> Reduced:
    """The problem with each event moved to the given slot. Events that then coincide are joined."""
    keys = reduced.keys(reduced.contents, slots)
    _, kept, joined = np.unique(keys, return_index=True, return_inverse=True)
    events = joined.repeat(np.diff(reduced.demands))
    keys = events * len(reduced.retrieval) + reduced.rows
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return reduced._replace(
        events=starts_of(reduced.contents[kept]),
        contents=reduced.contents[kept],
        slots=slots[kept],
        demands=starts_of(events[first]),
        weights=np.bincount(inverse, reduced.weights).astype(np.float64),
        origin=reduced.origin[first],
        floor=reduced.floor[first],
        rows=reduced.rows[first],
    )


def _timed(reduced: Reduced, ranked: Longs) -> Longs:
    """Copies of contents, as early as `swaps` allows. Of those that wait, the first ranked go first."""
    coming = sorted(zip(reduced.earliest[ranked].tolist(), range(len(ranked)), strict=True))[::-1]
    waiting: list[int] = []
    rows, slot = [], -1
    while coming or waiting:
        slot = slot + 1 if waiting else coming[-1][0]
        while coming and coming[-1][0] <= slot:
            heapq.heappush(waiting, coming.pop()[1])
        for _ in range(min(reduced.swaps, len(waiting))):
            rows.append((ranked[heapq.heappop(waiting)], slot, reduced.n_slots))
    return np.array([row for row in rows if row[1] < reduced.n_slots], np.int64).reshape(-1, 3)
