"""The named scenarios. They are frozen: a change to what one draws needs a new name."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any

from cachegym.scenarios import adversary, cells, demand, shifting
from cachegym.scenarios.parts import Demand, Scenario
from cachegym.scenarios.prices import spread_prices
from cachegym.scenarios.slots import SLOTTED_PRICES
from cachegym.scenarios.topology import random_square


def _preset(description: str, requests_by: Callable[..., Demand], **defaults: Any) -> Scenario:
    return Scenario(
        topology=random_square,
        demand=requests_by,
        prices=spread_prices,
        defaults={"radius": 25.0, "caching_cost": 200.0, "prices": "content", **defaults},
        description=description,
    )


def _finite(description: str, requests_by: Callable[..., Demand], **defaults: Any) -> Scenario:
    return _preset(description, requests_by, **{"caching_cost": 0.0, "sizes": "equal", **defaults})


# fmt: off
_PRESETS = {
    "paper": _preset(
        "The paper's simulation; what it leaves unstated is fitted to its reported savings",
        demand.independent_zipf,
        stations=10, contents=20, zipf=1.1, link_cost=0.1, origin_cost=50.0,
    ),
    "longtail": _preset(
        "A large catalogue in which most contents never pay for a copy",
        demand.shared_zipf,
        stations=10, contents=1_000, requests=3_000, zipf=0.9, link_cost=0.1, origin_cost=20.0,
    ),
    "regional": _preset(
        "Each content is wanted near its home station, and links are expensive",
        demand.regional,
        stations=14, contents=100, requests=3_000, zipf=0.8, link_cost=1.0, origin_cost=50.0,
        radius=22.0,
    ),
    "bursty": _preset(
        "Contents are released over time and fade quickly",
        demand.bursty,
        stations=12, contents=200, requests=3_000, zipf=0.9, link_cost=0.4, origin_cost=30.0,
    ),
    "geant": _preset(
        "The GÉANT backbone of 2012, where popular contents earn several copies",
        demand.shared_zipf,
        topology="topozoo/Geant2012",
        contents=200, requests=10_000, zipf=0.8, link_cost=0.01, origin_cost=50.0,
    ),
    "adversary": Scenario(
        topology=adversary.tree,
        demand=adversary.phases,
        prices=adversary.leaf_prices,
        defaults={"height": 4},
        description="The tree and phases of Theorem 3, on which every online policy does badly",
    ),
    "finite": _finite(
        "Small caches under a large catalogue that all stations rank alike",
        demand.shared_zipf,
        stations=10, contents=1_000, requests=8_000, zipf=0.9, link_cost=0.2, origin_cost=20.0,
        capacity=16,
    ),
    "finite-local": _finite(
        "Each station has favourites of its own",
        demand.independent_zipf,
        stations=5, contents=500, requests=5_000, zipf=1.1, link_cost=0.5, origin_cost=50.0,
        capacity=16,
    ),
    "finite-regional": _finite(
        "Each content is wanted near its home station, and links are expensive",
        demand.regional,
        stations=14, contents=500, requests=8_000, zipf=0.8, link_cost=1.0, origin_cost=50.0,
        radius=22.0, capacity=8,
    ),
    "finite-bursty": _finite(
        "Contents are released over time and fade quickly",
        demand.bursty,
        stations=8, contents=1_000, requests=8_000, zipf=0.9, link_cost=0.4, origin_cost=30.0,
        capacity=6,
    ),
    "finite-drift": _finite(
        "Popularity drifts, users come back, and scans sweep through",
        shifting.restless,
        stations=6, contents=2_000, requests=10_000, zipf=0.9, link_cost=0.4, origin_cost=40.0,
        capacity=24,
    ),
    "finite-geant": _finite(
        "The GÉANT backbone with uneven loads, heavy-tailed sizes, and room for 100 mean items",
        shifting.heavy_tailed,
        topology="topozoo/Geant2012", sizes=None,
        contents=3_000, requests=20_000, zipf=0.8, link_cost=0.01, origin_cost=50.0,
        capacity=10_000,
    ),
}


def _in_slots(name: str, slot: int) -> Scenario:
    """A finite preset with time slots. A copy costs as much as a fetch from the origin."""
    finite = _PRESETS[name]
    defaults = {**finite.defaults, **SLOTTED_PRICES, "slot": slot}
    return replace(finite, defaults=defaults, description=f"As {name}, in slots of {slot} requests")


SCENARIOS: Mapping[str, Scenario] = MappingProxyType(_PRESETS | {
    "slots": _in_slots("finite", 100),
    "slots-local": _in_slots("finite-local", 100),
    "slots-bursty": _in_slots("finite-bursty", 50),
    "slots-drift": _in_slots("finite-drift", 100),
    "slots-cells": Scenario(
        topology=cells.overlapping_cells,
        demand=cells.grouped_zipf,
        prices=spread_prices,
        defaults={
            "stations": 5, "radius": 2.2, "contents": 100, "requests": 400 * cells.USERS, "zipf": 1.2,
            "link_cost": 0.0, "origin_cost": 1.0, "caching_cost": 0.0, "sizes": "equal",
            "capacity": 10, "slot": cells.USERS, "swaps": 1, "prices": "flat",
        },
        description="Forty users in five overlapping cells, each of which swaps one item a slot",
    ),
})
# fmt: on

DEFAULT_SCENARIO = "paper"
"""The scenario that is used if none is given, unless the environment has its own default."""
SUITE = ("paper", "longtail", "regional", "bursty", "geant")
FINITE_SUITE = tuple(name for name in SCENARIOS if name.startswith("finite"))
SLOTS_SUITE = tuple(name for name in SCENARIOS if name.startswith("slots"))
SUITES = {"paper": SUITE, "finite": FINITE_SUITE, "slots": SLOTS_SUITE}
