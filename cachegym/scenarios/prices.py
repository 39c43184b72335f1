"""The prices that every scenario of the suite uses."""

import numpy as np
from numpy.random import Generator

from cachegym.options import Options
from cachegym.scenarios.parts import Demand, Network, Prices
from cachegym.support import limits
from cachegym.support.arrays import Floats


def spread_prices(rng: Generator, network: Network, demand: Demand, options: Options) -> Prices:
    """Retrieval costs by the km, one origin cost, and caching costs of 0.5 to 1.5 times their mean."""
    k, m = len(network.distances), len(demand.sizes)
    origin = np.array(options.origin_cost) if network.origin_cost is None else network.origin_cost
    own = network.caching_cost
    if options.caching_cost is None:  # in time slots, a copy is fetched from the origin
        caching = origin if own is None else np.where(np.isnan(own), origin, own)
    elif own is not None:
        caching = own
    elif options.prices == "flat":
        caching = np.array(options.caching_cost)
    else:
        if options.prices != "station":
            check_price_table(k, m)
        caching = rng.random(k if options.prices == "station" else (m, k))
        caching += 0.5
        caching *= options.caching_cost
    if options.link_cost:
        retrieval = network.distances * options.link_cost
    else:  # 0 × inf would be NaN
        retrieval = np.where(np.isinf(network.distances), np.inf, 0.0)
    return Prices(retrieval, origin, caching)


def isolated(stations: int) -> Floats:
    """(K, K): the retrieval costs of stations that cannot fetch from one another."""
    return np.where(np.eye(stations, dtype=bool), 0.0, np.inf)


def check_price_table(stations: int, contents: int) -> None:
    """Refuse a table of prices by content and station if it would not fit in memory."""
    advice = 'set prices to "station" for one price per station'
    limits.check_table(
        "caching costs for every content and station", 8 * stations * contents, advice
    )
