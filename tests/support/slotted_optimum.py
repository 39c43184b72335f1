"""Tiny slotted instances, and their optimum by a search through all placements."""

import itertools

import numpy as np

from cachegym import Instance


def tiny_instance(seed, wide=False):
    """With ties, islands, capacity 0, swap limits, barred copies and slots of unequal length.

    Some have a known catalogue.

    If `wide`, its costs span many orders of magnitude.
    """
    rng = np.random.default_rng(seed)
    capacity, m = [([3], 5), ([2, 3], 4), ([1, 2, 0], 4), ([1, 1, 2, 0, 0, 0], 3)][seed % 4]
    k, n, whole = len(capacity), rng.integers(12, 40), rng.random() < 0.5

    def costs(shape, low, high, infinite):
        shape = (m, *shape) if rng.random() < 0.3 else shape
        values = rng.integers(low, high, shape) * 1.0 if whole else rng.uniform(low, high, shape)
        if wide:
            values *= rng.choice(
                [1, 1, 1, 1, 1e18, 1e9, 1e-9] if seed % 3 else [1, 1e30, 1e-30], shape
            )
        return np.where(rng.random(shape) < infinite, np.inf, values)

    retrieval = costs((k, k), 0, 5, 0.3)
    retrieval[..., range(k), range(k)] = 0
    return Instance(
        retrieval_cost=retrieval,
        origin_cost=costs((k,), 2, 9, 0),
        caching_cost=costs((k,), 0, rng.choice([1, 4, 12]), 0.1),
        sizes=np.ones(m),
        request_stations=rng.integers(k, size=n),
        request_contents=rng.integers(m, size=n),
        capacity=capacity,
        slot=int(rng.integers(1, 7))
        if rng.random() < 0.5
        else [*np.unique(rng.integers(1, n, 7)), n],
        swaps=[None, 1, 1, 2][rng.integers(4)],
        catalogue="known" if rng.random() < 0.4 else "seen",
    )


def tiny_cases(seeds, wide=False):
    """Instances, each with a warm-up, which is 0 for half of them."""
    for seed in seeds:
        instance = tiny_instance(seed, wide)
        ends = instance.slot_ends[:-1]
        yield instance, int(ends[seed // 8 % len(ends)]) if seed // 4 % 2 else 0


def exhaustive_optimum(instance, warmup=0, lasting=False):
    """A shortest path through the slots, whose nodes are all the placements that fit.

    With `lasting`, no step may drop a copy.
    """
    m, k = instance.n_contents, instance.n_stations
    subsets = list(itertools.product((False, True), repeat=m))
    fitting = [[each for each in subsets if sum(each) <= most] for most in instance.capacity]
    held = np.array(list(itertools.product(*fitting)))  # (placements, K, M); the first is empty
    new = held[None] & ~held[:, None]
    prices = np.where(new, np.broadcast_to(instance.caching_cost, (m, k)).T, 0).sum(axis=(2, 3))
    if instance.swaps is not None:
        prices[new.sum(axis=3).max(axis=2) > instance.swaps] = np.inf
    if lasting:
        prices[new.any(axis=(2, 3)).T] = np.inf
    retrieval = np.broadcast_to(instance.retrieval_cost, (m, k, k))
    origin = np.broadcast_to(instance.origin_cost, (m, k))
    best, seen = (
        np.where(held.any(axis=(1, 2)), np.inf, 0),
        np.full(m, instance.catalogue == "known"),
    )
    for start, end in itertools.pairwise([0, *instance.slot_ends]):
        paid = prices if start >= warmup else np.where(np.isinf(prices), np.inf, 0)
        best = (best[:, None] + paid).min(axis=0)
        best[held[:, :, ~seen].any(axis=(1, 2))] = np.inf
        for t in range(start, end):
            i, j = instance.request_stations[t], instance.request_contents[t]
            seen[j] = True
            if t >= warmup:
                best += np.where(held[:, :, j], retrieval[j, i], np.inf).min(
                    1, initial=origin[j, i]
                )
    return best.min()
