"""The break-even rule for ski rental, which is Algorithm 1 at a station that does not collaborate.

A station fetches from the origin (rents) until what it has paid for a content, this request
included, exceeds the cost of a copy, and then caches it (buys). It pays at most twice what the best
plan without collaboration does (Karlin, Manasse, Rudolph and Sleator, Algorithmica, 1988).
"""

from cachegym.agents.unlimited.rule import Request, rule
from cachegym.unlimited.dynamics import COUNT, Content, can_cache, holds


@rule("Algorithm 1 without collaboration", collaborates=False)
def ski_rental(content: Content, request: Request) -> tuple[int, int]:
    """Without collaboration, a station's potential is what it has paid the origin, with this request."""
    nowhere = origin = len(content.origin)
    station = request.station
    if holds(content, station):
        return nowhere, station
    paid = content.state[COUNT, station] * content.origin[station]
    if can_cache(content, station) and paid > content.caching[station]:
        return station, station
    return nowhere, origin
