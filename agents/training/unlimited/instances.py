"""Domain randomisation: the instances that the shipped agents of the paper's problem train on.

No instance comes from a real trace. The shares and ranges were set by hand.
"""

import dataclasses
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from cachegym.core.factory import make_instance
from cachegym.instance import Instance
from cachegym.options import Options
from cachegym.scenarios import SCENARIOS, SUITE, Demand, Network, demand
from cachegym.support.randomness import draw_seed

DemandPart = Callable[[Generator, Network, Options], Demand]
_SUITE_SHARE = 0.5


def draw_instance(rng: Generator) -> Instance:
    """With equal chances, a suite scenario with perturbed options, or one of `broad_options`."""
    options = perturbed_preset(rng) if rng.random() < _SUITE_SHARE else broad_options(rng)
    return make_instance(draw_seed(rng), **options)


def log_uniform(rng: Generator, low: float, high: float) -> float:
    """A log-uniform draw."""
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def perturbed_preset(rng: Generator, low: float = 0.7, high: float = 1.4) -> dict[str, Any]:
    """The options of a suite scenario, with its costs and sizes scaled by `low` to `high`."""
    name = SUITE[rng.integers(len(SUITE))]
    defaults = {"requests": 1_000, **SCENARIOS[name].defaults}
    options: dict[str, Any] = {"scenario": name}
    for option in ("caching_cost", "origin_cost", "link_cost"):
        options[option] = defaults[option] * log_uniform(rng, low, high)
    for option in ("stations", "contents", "requests"):
        if option in defaults:
            options[option] = round(defaults[option] * log_uniform(rng, low, high))
    return {**options, "zipf": defaults["zipf"] + rng.uniform(-0.15, 0.15)}


def broad_options(rng: Generator) -> dict[str, Any]:
    """The options of an instance with any of the suite's kinds of demand, and any prices."""
    kinds: list[DemandPart] = [
        demand.independent_zipf,
        demand.shared_zipf,
        demand.shared_zipf,
        partial(demand.regional, reach=log_uniform(rng, 2, 25)),
        partial(demand.bursty, fade=log_uniform(rng, 0.003, 0.2)),
    ]
    part = partial(
        with_skew_and_repeats,
        kinds[rng.integers(len(kinds))],
        rng.uniform(0, 1.5) * (rng.random() < 0.3),
        rng.uniform(0, 0.5) * (rng.random() < 0.3),
    )
    requests, origin_cost = round(log_uniform(rng, 100, 40_000)), 50.0
    return {
        "scenario": dataclasses.replace(SCENARIOS["paper"], demand=part),
        "stations": round(log_uniform(rng, 2, 60 if requests < 5_000 else 16)),
        "contents": max(round(requests * log_uniform(rng, 0.002, 4)), 1),
        "requests": requests,
        "zipf": rng.uniform(0.4, 1.4),
        "radius": rng.uniform(25, 40),
        "origin_cost": origin_cost,
        "link_cost": log_uniform(rng, 0.02, 5),
        "caching_cost": origin_cost * log_uniform(rng, 0.3, 60),
        "prices": ("content", "content", "station", "flat")[rng.integers(4)],
    }


def with_skew_and_repeats(
    part: DemandPart,
    skew: float,
    repeat_share: float,
    rng: Generator,
    network: Network,
    options: Options,
) -> Demand:
    """The demand of `part`, with two traits of real logs.

    The stations' loads follow a Zipf law with exponent `skew`, and `repeat_share` of the requests
    repeat a recent one.
    """
    drawn = part(rng, network, options)
    stations, contents, n = drawn.stations, drawn.contents, len(drawn.stations)
    if skew:
        loads = np.arange(1.0, len(network.distances) + 1) ** -skew
        stations = rng.choice(len(loads), n, p=loads / loads.sum()).astype(np.int32)
    if repeat_share:
        earlier = np.maximum(np.arange(n) - rng.geometric(1 / log_uniform(rng, 2, 100), n), 0)
        original = np.where(rng.random(n) < repeat_share, earlier, np.arange(n))
        for _ in range(3):  # a repeat can itself be repeated
            original = original[original]
        stations, contents = stations[original], contents[original]
    return drawn._replace(stations=stations, contents=contents)
