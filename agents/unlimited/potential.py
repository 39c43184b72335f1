"""Algorithm 1 of Gharaibeh et al., and the same without collaboration.

The potentials are part of the observation, so the environment keeps them. Algorithm 2 and the
lines that call it are in cachegym/dynamics.py: line 1 is `initialize`, lines 6 and 7 are `arrive`,
and lines 10 to 12 and 15 are `serve`.
"""

from cachegym.support.compiling import inline
from cachegym.unlimited.dynamics import COUNT, POTENTIAL, Content, can_cache, holds


@inline
def potential(content: Content, station: int) -> tuple[int, int]:
    """The action of Algorithm 1 for a request whose potentials have been updated."""
    k = len(content.origin)
    nowhere, cheapest = k, k + 1
    if holds(content, station):  # line 3
        return nowhere, station  # line 4
    best, best_excess = nowhere, 0.0
    for candidate in range(k):  # line 8; ties go to the lowest index
        excess = content.state[POTENTIAL, candidate] - content.caching[candidate]
        if excess > best_excess:  # line 9, which is strict
            best, best_excess = candidate, excess
    return best, cheapest  # lines 10 and 14


@inline
def ski_rental(content: Content, station: int) -> tuple[int, int]:
    """Alone, a station's potential is what it has paid the origin, this request included."""
    nowhere = origin = len(content.origin)
    if holds(content, station):
        return nowhere, station
    rent = content.state[COUNT, station] * content.origin[station]
    if can_cache(content, station) and rent > content.caching[station]:
        return station, station
    return nowhere, origin
