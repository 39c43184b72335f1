"""Non-stationary request streams: popularity that drifts, scans, and temporal locality.

The `with_` functions each change a `Demand`, so they can be combined. All defaults were set by hand.
"""

import numpy as np
from numpy.random import Generator

from cachegym.options import Options
from cachegym.scenarios.demand import REQUESTS_PER_STATION
from cachegym.scenarios.parts import Demand, Network
from cachegym.support.arrays import Ids, Longs


def drifting(rng: Generator, network: Network, options: Options, turnover: float = 3.0) -> Demand:
    """Zipf popularity in which each rank moves to a random content `turnover` times in an episode."""
    k, m = len(network.distances), options.contents
    n = options.requests or REQUESTS_PER_STATION * k
    ranks = _zipf_ranks(rng, m, options.zipf, n)
    epochs = (rng.random(m)[ranks] + turnover * np.arange(n) / n).astype(np.int64)
    _, rank_epoch = np.unique(epochs * m + ranks, return_inverse=True)
    contents = _random_indices(rng, m, n)[rank_epoch]
    return Demand(
        _random_indices(rng, k, n), contents, _random_indices(rng, 11, m).astype(float) + 10
    )


def with_scans(rng: Generator, demand: Demand, share: float = 0.15, length: int = 60) -> Demand:
    """A `share` of the requests become scans: one station reads `length` consecutive contents."""
    n, m = len(demand.contents), len(demand.sizes)
    run, place = np.divmod(np.arange(n), length)
    scanning = (rng.random(run[-1] + 1) < share)[run]
    scanned = (_random_indices(rng, m, run[-1] + 1)[run] + place) % m
    return demand._replace(
        stations=np.where(scanning, demand.stations[run * length], demand.stations),
        contents=np.where(scanning, scanned, demand.contents).astype(np.int32),
    )


def with_returns(rng: Generator, demand: Demand, share: float = 0.2, lag: float = 30.0) -> Demand:
    """Temporal locality: a `share` of the requests repeat one from about `lag` requests before.

    The lag is exponential, and the station is the same.
    """
    times = np.arange(len(demand.contents))
    earlier = np.maximum(times - 1 + (lag * np.log1p(-rng.random(len(times)))).astype(np.int64), 0)
    original = np.where(rng.random(len(times)) < share, earlier, times)
    for _ in range(3):  # a repeated request can be repeated again
        original = original[original]
    return demand._replace(stations=demand.stations[original], contents=demand.contents[original])


def with_uneven_loads(rng: Generator, demand: Demand, stations: int, skew: float = 1.2) -> Demand:
    """Move the requests to randomly ranked stations, whose loads are proportional to rank^−skew."""
    ranked = np.argsort(rng.random(stations)).astype(np.int32)
    return demand._replace(stations=ranked[_zipf_ranks(rng, stations, skew, len(demand.stations))])


def with_heavy_sizes(rng: Generator, demand: Demand, spread: float = 1.5) -> Demand:
    """Give whole, log-normal sizes with a mean of about 100. Their logarithm has deviation `spread`."""
    radius, turn = rng.random((2, len(demand.sizes)))
    normal = np.sqrt(-2 * np.log1p(-radius)) * np.cos(2 * np.pi * turn)  # Box and Muller
    return demand._replace(sizes=np.ceil(100 * np.exp(spread * normal - spread**2 / 2)))


def restless(rng: Generator, network: Network, options: Options) -> Demand:
    """Drifting popularity, with temporal locality and scans."""
    return with_scans(rng, with_returns(rng, drifting(rng, network, options)))


def heavy_tailed(rng: Generator, network: Network, options: Options) -> Demand:
    """Drifting popularity, with uneven loads, temporal locality and heavy-tailed sizes."""
    demand = drifting(rng, network, options, turnover=2.0)
    demand = with_uneven_loads(rng, demand, len(network.distances))
    return with_heavy_sizes(rng, with_returns(rng, demand, lag=200.0))


def _zipf_ranks(rng: Generator, ranks: int, exponent: float, count: int) -> Longs:
    weights = np.cumsum(np.arange(1.0, ranks + 1) ** -exponent)
    return np.searchsorted(weights[:-1], rng.random(count) * weights[-1])


def _random_indices(rng: Generator, bound: int, count: int) -> Ids:
    return (rng.random(count) * bound).astype(np.int32)
