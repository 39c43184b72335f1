"""The step rule. Single environments, vector environments and whole-trace replay all call it.

Contents do not interact, so everything here concerns one content. Station K is the origin.
"""

from typing import NamedTuple

import numpy as np

from cachegym.core.counters import count_request, count_step, server_of
from cachegym.support.arrays import Bools, Floats
from cachegym.support.compiling import inline, kernel

# The rows of a content's state, each with one entry per station.
SOURCE = 0  # the station's cheapest source, which is itself if and only if it is in the paper's W
DISTANCE = 1  # what that source costs: d(W, v)
COUNT = 2  # the requests so far, which stand for V
POTENTIAL = 3  # p(k)
UNIFORM_SAVING = 4  # what a copy here would save on a request from a uniformly random station
STATE_ROWS = 5

# How much of the state is updated. Environments update all of it, and a replay only what its policy reads.
COSTS_ONLY, WITH_POTENTIALS, WITH_FEATURES = range(3)


class Content(NamedTuple):
    """The costs and the state of one content."""

    retrieval: Floats  # (K, K)
    origin: Floats  # (K,)
    caching: Floats  # (K,)
    size: float
    state: Floats  # (STATE_ROWS, K)
    history: Floats  # see history.py


@inline
def initialize(content: Content) -> None:
    """Line 1 of Algorithm 1, with initializePotentials: only the origin has the content."""
    state, k = content.state, len(content.origin)
    for station in range(k):
        state[COUNT, station] = state[POTENTIAL, station] = 0.0
        state[DISTANCE, station] = content.origin[station]
        state[SOURCE, station] = k


@inline
def arrive(content: Content, station: int, detail: int) -> None:
    """A request arrives: lines 6 and 7 of Algorithm 1, with updatePotentials.

    A request at a holder is counted too. Its distance stays 0, so it adds to no potential.
    """
    content.state[COUNT, station] += 1
    if detail >= WITH_POTENTIALS:
        _add_savings(content, station, 1.0, POTENTIAL)


@inline
def serve(
    content: Content, station: int, cache: int, source: int, detail: int
) -> tuple[float, float, int, int, bool]:
    """Apply an action: cache, then retrieve.

    Returns the caching and attrition costs, where a copy was made (K for nowhere), the source that
    was used, and whether the action had to be repaired.
    """
    k = len(content.origin)
    paid, repaired = 0.0, False
    if cache < k:
        if can_cache(content, cache):
            paid = content.caching[cache]
            _add_copy(content, cache, detail)
        else:
            cache, repaired = k, True
    if source > k:
        source, fetch = int(content.state[SOURCE, station]), content.state[DISTANCE, station]
    elif source < k and can_serve(content, station, source):
        fetch = content.retrieval[station, source]
    else:
        repaired |= source < k
        source, fetch = k, content.origin[station]
    return content.size * paid, content.size * fetch, cache, source, repaired


@inline
def count(
    counters: Floats,
    content: Content,
    station: int,
    caching: float,
    attrition: float,
    cached: int,
    source: int,
) -> None:
    """Add what `serve` returned to the counters."""
    k = len(content.origin)
    count_request(counters, station, server_of(station, source, k), content.size)
    if caching + attrition or cached < k:  # most requests of a long trace are free
        count_step(counters, caching, attrition, cached < k, 0)


@inline
def quote(content: Content, station: int, cache: int, source: int) -> float:
    """What `serve` would charge for an action, without applying it."""
    k = len(content.origin)
    paid, fetch = 0.0, content.state[DISTANCE, station] if source > k else content.origin[station]
    if cache < k and can_cache(content, cache):
        paid = content.caching[cache]
        if source > k:
            fetch = min(fetch, content.retrieval[station, cache])
        elif source == cache and content.retrieval[station, cache] < np.inf:
            fetch = content.retrieval[station, cache]
    if source < k and can_serve(content, station, source):
        fetch = content.retrieval[station, source]
    return content.size * paid + content.size * fetch


@inline
def holds(content: Content, station: int) -> bool:
    """Whether a station has a copy."""
    return int(content.state[SOURCE, station]) == station


@inline
def can_cache(content: Content, station: int) -> bool:
    """Whether a station can take a copy now."""
    return (not holds(content, station)) & (content.caching[station] < np.inf)


@inline
def can_serve(content: Content, station: int, holder: int) -> bool:
    """Whether `holder` has the content and `station` has a path to it."""
    return holds(content, holder) and content.retrieval[station, holder] < np.inf


@kernel
def _add_copy(content: Content, holder: int, detail: int) -> None:
    """Line 10, and line 12's computeNewPotentials.

    Among equally cheap sources, a station prefers itself, then the lowest index.
    """
    state, k = content.state, len(content.origin)
    for station in range(k):  # without branches, which a processor could not predict here
        cost, present, source = (
            content.retrieval[station, holder],
            state[DISTANCE, station],
            state[SOURCE, station],
        )
        better = (cost < present) | ((cost == present) & (holder < source) & (source != station))
        state[DISTANCE, station] = min(cost, present)
        state[SOURCE, station] = source + better * (holder - source)
    state[SOURCE, holder] = holder
    if detail >= WITH_POTENTIALS:
        for station in range(k):
            state[POTENTIAL, station] = 0.0
        for station in range(k):
            if state[COUNT, station]:
                _add_savings(content, station, state[COUNT, station], POTENTIAL)
    if detail >= WITH_FEATURES:
        compute_uniform_savings(content)


@kernel
def compute_uniform_savings(content: Content) -> None:
    """Fill the UNIFORM_SAVING row."""
    k = len(content.origin)
    for station in range(k):
        content.state[UNIFORM_SAVING, station] = 0.0
    for station in range(k):
        _add_savings(content, station, 1.0 / k, UNIFORM_SAVING)


@inline
def _add_savings(content: Content, station: int, weight: float, row: int) -> None:
    """Add weight × [d(W, v) − d(k, v)]⁺ to every entry k of a row, for a request v at `station`."""
    distance = content.state[DISTANCE, station]
    if distance > 0:
        totals, costs = content.state[row], content.retrieval[station]
        for holder in range(len(totals)):
            totals[holder] += weight * max(distance - costs[holder], 0.0)


def holders(states: Floats) -> Bools:
    """Where the copies are, from states of shape (..., STATE_ROWS, K)."""
    return states[..., SOURCE, :] == np.arange(states.shape[-1])
