"""What results and solutions have more with finite caches."""

from dataclasses import dataclass, field

from cachegym.agents.result import Measure, Result, Solution
from cachegym.finite.storage import TIERS
from cachegym.support.arrays import Ids


@dataclass(frozen=True, eq=False, kw_only=True)
class FiniteResult(Result):
    """Also the shares of requests and of bytes by who served them, and the evictions."""

    local_share: float
    neighbour_share: float
    origin_share: float
    local_byte_share: float
    neighbour_byte_share: float
    origin_byte_share: float
    evictions: int


@dataclass(frozen=True, eq=False, kw_only=True)
class FiniteSolution(Solution):
    """`placement` is what the caches end with.

    Attributes:
        schedule: (n,). For each request, −1 if it makes no copy, and else the request that evicts
            that copy, or n.
    """

    schedule: Ids = field(repr=False)


MEASURES = (
    *(
        Measure(f"{tier}_share", tier, ".1%", "local neighbour origin", tier != "origin")
        for tier in TIERS
    ),
    *(
        Measure(f"{tier}_byte_share", f"{tier} bytes", ".1%", "the same in bytes", tier != "origin")
        for tier in TIERS
    ),
    Measure("evictions", "evictions", ",.0f", "evictions"),
)
LEGEND = "local, neighbour, origin: who served the requests."
