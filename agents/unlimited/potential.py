"""Algorithm 1 of Gharaibeh, Khreishah, Ji and Ayyash, the paper's online collaborative caching.

A station's potential for a content is what the requests so far would save if it had a copy. The
algorithm caches at the station whose potential exceeds its caching cost by the most, if there is one.

The potentials are part of the observation, so the environment keeps them. Algorithm 2 and the
lines that call it are in cachegym/unlimited/dynamics.py: line 1 is `initialize`, lines 6 and 7 are
`arrive`, and lines 10 to 12 and 15 are `serve`.
"""

from cachegym.agents.unlimited.rule import Request, rule
from cachegym.unlimited.dynamics import POTENTIAL, WITH_POTENTIALS, Content, holds


@rule("The paper's Algorithm 1", detail=WITH_POTENTIALS)
def potential(content: Content, request: Request) -> tuple[int, int]:
    """The action of Algorithm 1 for a request whose potentials have been updated."""
    k, station = len(content.origin), request.station
    nowhere, cheapest = k, k + 1
    if holds(content, station):  # line 3
        return nowhere, station  # line 4
    best, best_excess = nowhere, 0.0
    for candidate in range(k):  # line 8; ties go to the lowest index
        excess = content.state[POTENTIAL, candidate] - content.caching[candidate]
        if excess > best_excess:  # line 9, which is strict
            best, best_excess = candidate, excess
    return best, cheapest  # lines 10 and 14
