"""The slot that has just been served, request by request, for policies and the caches' own rewards."""

from typing import NamedTuple

from cachegym.slotted.dynamics import SLOT, Caches
from cachegym.support import limits
from cachegym.support.arrays import Floats, Ids


class Slot(NamedTuple):
    """The N requests of the slot that has just been served."""

    start: int  # the index of the slot's first request
    stations: Ids  # (N,)
    rows: Ids  # (N,): each content's place in `Caches.seen`
    costs: Floats  # (N, C): the cost of a fetch from each cache
    origin: Floats  # (N,)
    servers: Ids  # (N,): the cache that served it, or NONE


def last_slot(caches: Caches) -> Slot:
    """The slot that was served last. Call it only after the first slot."""
    served = int(caches.scalars[SLOT])
    start, end = caches.starts[served - 1 : served + 1].tolist()
    stations, contents = caches.request_stations[start:end], caches.request_contents[start:end]
    limits.check_table(
        "a slot's costs", 8 * len(stations) * len(caches.stations), "shorten the slot"
    )
    by_content = (contents % len(caches.retrieval))[:, None]
    return Slot(
        start,
        stations,
        caches.ranks[contents],
        caches.retrieval[by_content, stations[:, None], caches.stations],
        caches.origin[contents % len(caches.origin), stations],
        caches.servers[: end - start],
    )
