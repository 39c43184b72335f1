"""The lower-bound construction of Theorem 3 in Gharaibeh et al., with m = H, D = 1 and f = H·D.

H is the tree's height, D the length of the root's links, m the factor by which links shorten and
requests multiply at each level, and f the cost of a copy.
"""

import numpy as np
from numpy.random import Generator

from cachegym.options import Options
from cachegym.scenarios.parts import Demand, Network, Prices
from cachegym.scenarios.topology import shorten_paths
from cachegym.support.errors import InputError

MAX_HEIGHT = 8


def tree(rng: Generator, options: Options) -> Network:
    """A complete binary tree in heap order, whose links shorten by a factor of H at each level."""
    height = options.height
    if height > MAX_HEIGHT:
        size = f"{16 * height**height / 2**30:,.0f} GiB" if height < 20 else "exabytes"
        raise InputError(
            f"height: {height} is past the limit of {MAX_HEIGHT}; its more than "
            f"{height}^{height} requests would need {size} of memory"
        )
    vertices = np.arange(2 ** (height + 1) - 1)
    depths = np.repeat(np.arange(height + 1), 2 ** np.arange(height + 1))
    children, parents = vertices[1:], (vertices[1:] - 1) // 2
    distances = np.full((len(vertices), len(vertices)), np.inf)
    np.fill_diagonal(distances, 0.0)
    distances[parents, children] = distances[children, parents] = 1.0 / height ** depths[parents]
    shorten_paths(distances)
    across = (vertices + 1.5) / 2.0**depths - 1
    positions = np.column_stack([across, -depths / height])
    return Network(distances, positions, np.column_stack([parents, children]).astype(np.int32))


def phases(rng: Generator, network: Network, options: Options) -> Demand:
    """Requests for one content. Phase h has H^h requests at depth h of a random root-to-leaf path."""
    path = [0]
    for toss in rng.random(options.height):
        path.append(2 * path[-1] + 1 + int(toss < 0.5))
    stations = np.repeat(np.array(path, np.int32), options.height ** np.arange(len(path)))
    return Demand(stations, np.zeros_like(stations), np.ones(1))


def leaf_prices(rng: Generator, network: Network, demand: Demand, options: Options) -> Prices:
    """Only leaves can cache, and one fetch from the origin costs more than a copy and any path."""
    k = len(network.distances)
    caching = np.where(np.arange(k) >= k // 2, float(options.height), np.inf)
    if options.capacity is not None:  # copies in finite caches are free
        caching = np.where(np.isinf(caching), np.inf, 0.0)
    origin = 2 * (options.height + network.distances.max())
    return Prices(network.distances, np.array(origin), caching)
