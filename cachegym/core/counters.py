"""The counters that every problem keeps while a policy is evaluated. All metrics come from them.

The counters of an episode are one row of floats. The row is empty if the episode is not evaluated.
"""

from typing import NamedTuple

from cachegym.support.arrays import Floats
from cachegym.support.compiling import inline, unsigned

LOCAL, NEIGHBOUR, ORIGIN = range(3)
"""Who serves a request: the station where it arrives, any other station, or the origin."""

TOTAL, CACHING, RETRIEVAL, COPIES_MADE, EVICTIONS = range(5)
_BYTES = 5  # an entry for each of the three servers
_REQUESTS = 8  # and then three for each station


def n_counters(stations: int) -> int:
    """The length of a row of counters."""
    return _REQUESTS + 3 * stations


@inline
def server_of(station: int, source: int, n_stations: int) -> int:
    """LOCAL, NEIGHBOUR or ORIGIN, for a request whose source is a station, or K for the origin."""
    return int(source != station) + int(source == n_stations)


@inline
def count_request(counters: Floats, station: int, server: int, size: float) -> None:
    """Count a request that arrived at `station` and was served by `server`."""
    counters[unsigned(_REQUESTS + 3 * station + server)] += 1
    counters[unsigned(_BYTES + server)] += size


@inline
def count_step(counters: Floats, caching: float, retrieval: float, made: int, evicted: int) -> None:
    """Count what a step paid, and how many copies it made and evicted."""
    counters[TOTAL] += caching + retrieval
    counters[CACHING] += caching
    counters[RETRIEVAL] += retrieval
    counters[COPIES_MADE] += made
    counters[EVICTIONS] += evicted


class Totals(NamedTuple):
    """A row of counters by name."""

    total_cost: float
    caching_cost: float
    retrieval_cost: float
    copies_made: float
    evictions: float
    bytes: list[float]  # by server
    requests: list[float]  # by server
    requests_by_station: Floats  # (K, 3)

    @classmethod
    def of(cls, counters: Floats) -> "Totals":
        """The totals in a row of counters."""
        sums, by_station = counters[:_REQUESTS].tolist(), counters[_REQUESTS:].reshape(-1, 3)
        return cls._make((*sums[:_BYTES], sums[_BYTES:], by_station.sum(0).tolist(), by_station))
