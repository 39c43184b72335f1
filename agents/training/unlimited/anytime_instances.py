"""The instances that `anytime` is trained on, and how much each counts. They hold no real trace.

An agent that does not know the horizon learns from the episode lengths in its training. So these weights
are its belief about when an episode ends. More weight on the suite makes it cache sooner, and lose more
when it is stopped early. More weight on the excerpts makes it wait, as Algorithm 1 does.
"""

import dataclasses
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from cachegym.agents.training.unlimited.instances import (
    DemandPart,
    broad_options,
    log_uniform,
    perturbed_preset,
    with_skew_and_repeats,
)
from cachegym.core.factory import make_instance
from cachegym.instance import Instance
from cachegym.options import Options
from cachegym.scenarios import SCENARIOS, Demand, Network, shifting
from cachegym.scenarios.parts import Prices
from cachegym.scenarios.prices import spread_prices
from cachegym.support.randomness import draw_seed

# These, and the ranges below, were set by hand.
_SUITE_SHARE, _SUITE_WEIGHT, _PERTURBATION = 0.2, 7.5, 1.1
_EXCERPTS, _EXCERPT_WEIGHT, _EXCERPT_LENGTHS = 2, 0.5, (16, 80)
_CHEAP_WORK = 40_000  # requests × (stations + 20), up to which an instance is never skipped
_MAX_PRICES = 10**5  # contents × stations, from which all contents share their prices


def draw_episodes(rng: Generator) -> list[tuple[Instance, float]]:
    """An instance and some very short excerpts of it, each with its weight.

    This is importance sampling: an instance that is slow to run is kept with a probability p < 1,
    and then has the weight 1 / p. Without that weight, the agent would learn that episodes end early.
    """
    while True:
        is_preset = rng.random() < _SUITE_SHARE
        options = (
            perturbed_preset(rng, 1 / _PERTURBATION, _PERTURBATION)
            if is_preset
            else _extreme_options(rng)
        )
        work = options["requests"] * (options.get("stations", 40) + 20)
        chance = min((_CHEAP_WORK / work) ** 0.6, 1.0)
        if rng.random() < chance:
            break
    instance = make_instance(draw_seed(rng), **options)
    excerpts = [(_excerpt(rng, instance), _EXCERPT_WEIGHT) for _ in range(_EXCERPTS)]
    return [(instance, (_SUITE_WEIGHT if is_preset else 1) / chance), *excerpts]


def _excerpt(rng: Generator, instance: Instance) -> Instance:
    length = min(round(log_uniform(rng, *_EXCERPT_LENGTHS)), instance.n_requests)
    first = rng.integers(instance.n_requests - length + 1)
    return instance.replace(
        request_stations=instance.request_stations[first : first + length],
        request_contents=instance.request_contents[first : first + length],
    )


def _extreme_options(rng: Generator) -> dict[str, Any]:
    """`broad_options`, with more kinds of demand and prices, and wider ranges around the usual ones."""

    def mostly(usual: tuple[float, float], rare: tuple[float, float]) -> float:
        return log_uniform(rng, *(usual if rng.random() < 0.65 else rare))

    options, requests = broad_options(rng), round(log_uniform(rng, 40, 100_000))
    part = options["scenario"].demand
    if rng.random() < 0.25:
        drifting = partial(shifting.drifting, turnover=log_uniform(rng, 0.5, 30))
        part = partial(with_skew_and_repeats, drifting, rng.uniform(0, 1.5), rng.uniform(0, 0.5))
    if rng.random() < 0.1:
        part = partial(_scanned, part, rng.uniform(0, 0.6))
    prices = partial(_uneven_prices, rng.random()) if rng.random() < 0.25 else spread_prices
    stations = round(mostly((3, 40), (0.6, 300)))
    contents = max(round(requests * mostly((0.02, 4), (0.0005, 4))), 1)
    return options | {
        "scenario": dataclasses.replace(SCENARIOS["paper"], demand=part, prices=prices),
        "stations": stations,
        "contents": contents,
        "requests": requests,
        "zipf": mostly((0.5, 1.3), (0.1, 2)),
        "link_cost": mostly((0.1, 3), (0.01, 10)),
        "caching_cost": options["origin_cost"] * mostly((1.2, 20), (0.2, 300)),
        "prices": options["prices"] if contents * stations < _MAX_PRICES else "station",
    }


def _scanned(
    part: DemandPart, share: float, rng: Generator, network: Network, options: Options
) -> Demand:
    return shifting.with_scans(rng, part(rng, network, options), share)


def _uneven_prices(
    spread: float, rng: Generator, network: Network, demand: Demand, options: Options
) -> Prices:
    """Stations differ in what a copy and the origin cost them, and some may be unable to cache."""
    retrieval, origin, caching = spread_prices(rng, network, demand, options)
    k = len(retrieval)
    caching = caching * np.exp(spread * rng.standard_normal(k))
    caching[..., rng.random(k) < rng.uniform(-0.8, 0.8)] = np.inf
    return Prices(retrieval, origin * np.exp(spread / 2 * rng.standard_normal(k)), caching)
