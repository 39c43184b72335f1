"""Domain randomisation: the instances that the shipped agent for finite caches trains on.

No instance comes from a real trace. The shares and ranges were set by hand.
"""

import dataclasses
import math
import warnings
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from cachegym.core.factory import make_instance
from cachegym.instance import Instance
from cachegym.options import Options
from cachegym.scenarios import SCENARIOS, Demand, Network, demand, shifting
from cachegym.scenarios.presets import FINITE_SUITE
from cachegym.support.randomness import draw_seed

_SUITE_SHARE = 0.35


def draw_instance(rng: Generator, longest: int) -> Instance:
    """A suite scenario with perturbed options, or a broadly random one; at most `longest` requests."""
    with warnings.catch_warnings(action="ignore"):  # warnings about contents that fit no cache
        if rng.random() < _SUITE_SHARE:
            return make_instance(draw_seed(rng), **_perturbed_preset(rng, longest))
        return _broad_instance(rng, longest)


def _log_uniform(rng: Generator, low: float, high: float) -> float:
    return low * (high / low) ** rng.random()


def _one_of(rng: Generator, choices: Any) -> Any:
    return choices[int(rng.random() * len(choices))]


def _perturbed_preset(rng: Generator, longest: int) -> dict[str, Any]:
    name = _one_of(rng, FINITE_SUITE)
    defaults = SCENARIOS[name].defaults
    options = {"scenario": name, "zipf": defaults["zipf"] + 0.3 * (rng.random() - 0.5)}
    for option in ("stations", "contents", "requests", "capacity"):
        if option in defaults:
            options[option] = round(defaults[option] * _log_uniform(rng, 0.7, 1.4))
    options["requests"] = min(options["requests"], longest)
    return options | {"link_cost": defaults["link_cost"] * _log_uniform(rng, 0.6, 1.6)}


def _broad_instance(rng: Generator, longest: int) -> Instance:
    stations = 1 if rng.random() < 0.3 else round(_log_uniform(rng, 2, 32))
    most = max(longest / 10 / stations, 3)
    items = round(_log_uniform(rng, max(most / 200, 2), most))
    fill = stations * items
    requests = round(min(max(fill * _log_uniform(rng, 4, 1_000), 400), longest))
    drawn = make_instance(
        draw_seed(rng),
        scenario=dataclasses.replace(SCENARIOS["finite"], demand=partial(_any_demand, fill)),
        stations=stations,
        contents=round(min(fill * _log_uniform(rng, 1.5, 200), 4 * requests)),
        requests=requests,
        zipf=0.4 + 0.9 * rng.random(),
        radius=15 + 25 * rng.random(),
        link_cost=_log_uniform(rng, 0.02, 3),
    )
    sizes, capacity, origin = drawn.sizes, np.full(stations, float(items)), drawn.origin_cost
    if rng.random() < 0.35:
        spread = 0.3 + 2 * rng.random()
        plain = Demand(drawn.request_stations, drawn.request_contents, sizes)
        sizes = shifting.with_heavy_sizes(rng, plain, spread).sizes
        capacity *= sizes.mean()
    if rng.random() < 0.15:
        capacity = np.ceil(capacity * 4 ** (2 * rng.random(stations) - 1.3))
    if rng.random() < 0.15:
        origin = origin * 2 ** (2 * rng.random(stations) - 1)
    price = (
        origin * _log_uniform(rng, 0.03, 6) * (0.5 + rng.random(stations)) * (rng.random() < 0.25)
    )
    return drawn.replace(sizes=sizes, capacity=capacity, origin_cost=origin, caching_cost=price)


def _any_demand(fill: int, rng: Generator, network: Network, options: Options) -> Demand:
    """One or two kinds of popularity, with some of the traits of real logs."""
    drawn, k = _popularity(rng, network, options), len(network.distances)
    if rng.random() < 0.2:
        drawn = _in_bursts(rng, drawn, 3 + 12 * rng.random())
    if rng.random() < 0.35:
        drawn = _mixed(rng, drawn, _popularity(rng, network, options), rng.random())
    if rng.random() < 0.25:
        once = np.arange(len(drawn.contents), dtype=np.int32)
        one_offs = Demand(drawn.stations, once, np.ones(len(once)))
        drawn = _mixed(rng, drawn, one_offs, 0.6 * rng.random())
    if rng.random() < 0.3:
        drawn = shifting.with_uneven_loads(rng, drawn, k, 1.6 * rng.random())
    if rng.random() < 0.15:
        drawn = _with_runs(rng, drawn, _log_uniform(rng, 2, 30))
    if rng.random() < 0.15:
        drawn = _with_loop(rng, drawn, fill, k)
    for _ in range(_one_of(rng, (0, 0, 0, 1, 1, 2))):
        drawn = _with_repeats(rng, drawn, fill)
    if rng.random() < 0.2:
        length = math.ceil(fill / k * _log_uniform(rng, 0.3, 6))
        drawn = shifting.with_scans(rng, drawn, 0.35 * rng.random(), length)
    return drawn


def _popularity(rng: Generator, network: Network, options: Options) -> Demand:
    kinds = (
        demand.independent_zipf,
        demand.shared_zipf,
        demand.shared_zipf,
        partial(demand.regional, reach=_log_uniform(rng, 2, 25)),
        partial(demand.bursty, fade=_log_uniform(rng, 0.003, 0.3)),
        partial(shifting.drifting, turnover=_log_uniform(rng, 0.5, 20)),
    )
    return _one_of(rng, kinds)(rng, network, options)


def _mixed(rng: Generator, first: Demand, second: Demand, share: float) -> Demand:
    """A share of the requests come from a second demand, which has a catalogue of its own."""
    taken = rng.random(len(first.contents)) < share
    return Demand(
        np.where(taken, second.stations, first.stations),
        np.where(taken, second.contents + len(first.sizes), first.contents),
        np.concatenate([first.sizes, second.sizes]),
    )


def _in_bursts(rng: Generator, drawn: Demand, spread: float) -> Demand:
    """Each content keeps its requests, but the gaps between them range over a factor of e**spread."""
    order = np.argsort(drawn.contents, kind="stable")
    contents, gaps = drawn.contents[order], np.exp(-spread * rng.random(len(order)))
    turns = np.cumsum(gaps / np.bincount(contents, gaps)[contents])  # a whole turn for each content
    order = order[np.argsort((turns + rng.random(len(drawn.sizes))[contents]) % 1)]
    return drawn._replace(stations=drawn.stations[order], contents=drawn.contents[order])


def _with_runs(rng: Generator, drawn: Demand, length: float) -> Demand:
    """One station makes several requests in a row."""
    times = np.arange(len(drawn.stations))
    starts = np.maximum.accumulate(times * (rng.random(len(times)) < 1 / length))
    return drawn._replace(stations=drawn.stations[starts])


def _with_loop(rng: Generator, drawn: Demand, fill: int, k: int) -> Demand:
    """Some requests cycle through a list. All stations share one list, or each station has its own."""
    n, length = len(drawn.contents), math.ceil(fill / k * _log_uniform(rng, 0.5, 5))
    taken = rng.random(n) < 0.1 + rng.random()
    owners, looped = drawn.stations * (rng.random() < 0.6), drawn.contents.copy()
    for owner in range(k):
        turns = np.flatnonzero(taken & (owners == owner))
        looped[turns] = len(drawn.sizes) + owner * length + np.arange(len(turns)) % length
    return Demand(drawn.stations, looped, np.ones(len(drawn.sizes) + k * length))


def _with_repeats(rng: Generator, drawn: Demand, fill: int) -> Demand:
    """Some requests repeat an earlier one, after delays of many scales, at the same or another station."""
    times, longest = np.arange(len(drawn.contents)), 2 + fill * _log_uniform(rng, 0.03, 50)
    lags = longest * _log_uniform(rng, 1 / longest, 0.5) ** rng.random(len(times))
    repeats = (rng.random(len(times)) < 0.85 * rng.random()) & (lags <= times)
    at_home = repeats & (rng.random(len(times)) < 2 * rng.random())
    content_of, station_of = (
        np.where(each, times - lags.astype(np.int64), times) for each in (repeats, at_home)
    )
    for _ in range(5):  # a repeat can itself be repeated
        content_of, station_of = content_of[content_of], station_of[station_of]
    return drawn._replace(stations=drawn.stations[station_of], contents=drawn.contents[content_of])
