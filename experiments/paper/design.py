"""The experiments in section 5 of the paper. We do not know its axes, so we chose the ranges."""

from typing import Any, NamedTuple


class Schemes(NamedTuple):
    """The policies that stand for the paper's three schemes."""

    online: str
    offline: str
    noncollaborative: str


ACCURATE = Schemes("potential", "oracle", "noncollaborative")
MARGIN = Schemes("potential", "misestimated", "misestimated-noncollaborative")
RANKING = Schemes("potential", "misranked", "misranked-noncollaborative")
CONDITIONS = {
    ACCURATE: "accurate estimates",
    MARGIN: "50% error margin",
    RANKING: "errors in ranking",
}
RUNS = {ACCURATE: 100, MARGIN: 100, RANKING: 20}
QUICK_RUNS = 10

PANELS = {"a": "stations", "b": "zipf", "c": "caching_cost"}
AXES: dict[str, list[Any]] = {
    "stations": [5, 10, 15, 20, 25, 30],
    "zipf": [0.5, 0.8, 1.1, 1.4, 1.7, 2.0],
    "caching_cost": [25, 50, 100, 200, 300, 400],  # the paper starts below the origin's cost, 50
    "requests": [250, 500, 1_000, 2_000, 3_000, 4_000],
}
AXIS_LABELS = {
    "stations": "number of base stations",
    "zipf": "Zipf parameter ζ",
    "caching_cost": "average caching cost",
    "requests": "average number of users (requests) per station",
}
DEFAULT_POINT = {"stations": 10}

MAP = {
    "caching_cost": [5, 12.5, 25, 50, 100, 200, 400, 800],
    "origin_cost": [12.5, 25, 50, 100, 300, 1_000, 3_000],
}
HEIGHTS = [2, 3, 4, 5, 6, 7]
ADVERSARY_POLICIES = ["potential", "meyerson", "learned", "guarded"]
ADVERSARY_RUNS = 20
SEARCH: dict[str, Any] = {"vary": "network", "stations": 6, "requests": 341}
"""The search for the worst case of Algorithm 1. The tree of height 4 has as many requests."""
QUICK_EVALUATIONS = 100
