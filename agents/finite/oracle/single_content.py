"""Where one content should be held, when holding it has a known cost and capacity is no limit.

This is facility location over time, so we use a heuristic. A shortest path gives the best solution
with one copy at a time. Then local search by best responses adds and drops copies.
"""

from typing import NamedTuple

import numpy as np

from cachegym.agents.solving.ascent import Bytes
from cachegym.support.arrays import Floats, Ids
from cachegym.support.compiling import inline, jit, kernel

_DROP, _KEEP, _MAKE = 0, 1, 2


class ContentCosts(NamedTuple):
    """The costs, per unit size, of one content's m requests and of the k stations that make them.

    The requests and the stations are numbered again from 0.
    """

    stations: Ids  # (m,)
    origin: Floats  # (m,)
    prices: Floats  # (m,)
    costs: Floats  # (k, m) the cost of being served by each station
    holding_costs: Floats  # (k, m) the cost of holding it until the next request; inf if impossible


@jit
def solve_content(content: ContentCosts, held: Bytes) -> Bytes:
    """The better of `held` (k, m) and the best single copy, each after local search."""
    kept, fresh = held.copy(), _best_single_copy(content)
    paid, choices = np.empty(held.shape[1]), np.empty(held.shape[1], np.uint8)
    if _local_search(content, fresh, paid, choices) < _local_search(content, kept, paid, choices):
        return fresh
    return kept


@jit
def _best_single_copy(content: ContentCosts) -> Bytes:
    """The best solution with at most one copy at a time, by dynamic programming over its holder."""
    k, m = content.costs.shape
    held, totals = np.zeros((k, m), np.uint8), np.full(k, np.inf)
    cheapest, handed, none = np.empty(m, np.int64), np.empty(m, np.bool_), 0.0
    for t in range(m):
        none, cheapest[t] = none + content.origin[t], -1
        for holder in range(k):
            totals[holder] += min(content.costs[holder, t], content.origin[t])
            if totals[holder] < none:
                none, cheapest[t] = totals[holder], holder
        i = content.stations[t]
        handed[t] = none + content.prices[t] < totals[i]
        totals[i] = min(totals[i], none + content.prices[t])
        for holder in range(k):
            totals[holder] += content.holding_costs[holder, t]
    holder = -1
    for t in range(m - 1, -1, -1):
        if holder >= 0:
            held[holder, t] = 1
        if holder < 0 or (holder == content.stations[t] and handed[t]):
            holder = cheapest[t]
    return held


@kernel
def _local_search(content: ContentCosts, held: Bytes, paid: Floats, choices: Bytes) -> float:
    """Run up to two rounds of best responses. Return the total cost, including the holding costs."""
    k, m = held.shape
    for t in range(m):
        paid[t] = _cheapest(content, held, t)
    for _ in range(2):
        changes = 0
        for station in range(k):
            changes += _best_response(content, held, station, paid, choices)
        if not changes:
            break
    total = 0.0
    for t in range(m):
        i = content.stations[t]
        total += paid[t] + (content.prices[t] if held[i, t] and not (t and held[i, t - 1]) else 0.0)
        for station in range(k):
            total += content.holding_costs[station, t] if held[station, t] else 0.0
    return total


@kernel
def _best_response(
    content: ContentCosts, held: Bytes, station: int, paid: Floats, choices: Bytes
) -> int:
    """Find one station's best row of `held`, as in the relaxation. Return how many entries changed."""
    costs, best, had = content.costs[station], 0.0, 0
    for t in range(len(paid) - 1, -1, -1):
        value = best - content.holding_costs[station, t]
        choice, best = _KEEP if value > 0 else _DROP, max(value, 0.0)
        if content.stations[t] == station and value > content.prices[t]:
            choice, best = _MAKE, content.prices[t]
        choices[t] = choice | had << 2
        had = held[station, t - 1] if t else 0
        if had:
            held[station, t - 1] = 0
            if costs[t] == paid[t]:
                paid[t] = _cheapest(content, held, t)
        best += max(paid[t] - costs[t], 0.0)
    has, changes = False, 0
    for t in range(len(paid)):
        if has:
            paid[t] = min(paid[t], costs[t])
        held[station, t] = has = choices[t] & 3 == _MAKE or (has and choices[t] & 3 == _KEEP)
        changes += has != choices[t] >> 2
    return changes


@inline
def _cheapest(content: ContentCosts, held: Bytes, t: int) -> float:
    cost = content.origin[t]
    for station in range(len(held) if t else 0):
        if held[station, t - 1]:
            cost = min(cost, content.costs[station, t])
    return cost
