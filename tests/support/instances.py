"""Small instances for tests."""

import numpy as np

from cachegym import Instance


def worked_example():
    """Three stations on a line; Algorithm 1 pays 132 and the optimum 70."""
    return Instance(
        retrieval_cost=[[0, 2, 5], [2, 0, 3], [5, 3, 0]],
        origin_cost=10,
        caching_cost=[20, 14, 20],
        sizes=[2],
        request_stations=[0, 2, 0, 2, 2, 2, 2, 2, 2, 0],
        request_contents=[0] * 10,
    )


def awkward_instance(seed, stations=None, contents=None, requests=None):
    """Whole-number costs with ties, islands, free stations and stations that cannot cache.

    Costs are neither symmetric nor metric, and each comes in a random one of its allowed shapes.
    """
    rng = np.random.default_rng(seed)
    k = stations or int(rng.integers(1, 7))
    m = contents or int(rng.integers(1, 5))
    n = requests or int(rng.integers(1, 60))

    def costs(shapes, most, infinite):
        shape = shapes[rng.integers(len(shapes))]
        values = rng.integers(0, most, shape).astype(float)
        return np.where(rng.random(shape) < infinite, np.inf, values)

    retrieval = costs([(k, k), (m, k, k)], 8, 0.2)
    retrieval[..., np.arange(k), np.arange(k)] = 0
    return Instance(
        retrieval_cost=retrieval,
        origin_cost=costs([(), (k,), (m, k)], 10, 0),
        caching_cost=costs([(), (k,), (m, k), (m, k)], 16, 0.15),
        sizes=rng.integers(1, 5, m),
        request_stations=rng.integers(0, k, n),
        request_contents=rng.integers(0, m, n),
    )


def full_costs(instance):
    """Retrieval (M, K, K), origin (M, K) and caching (M, K) costs, whatever shape they came in."""
    m, k = instance.n_contents, instance.n_stations
    return (
        np.broadcast_to(instance.retrieval_cost, (m, k, k)),
        np.broadcast_to(instance.origin_cost, (m, k)),
        np.broadcast_to(instance.caching_cost, (m, k)),
    )
