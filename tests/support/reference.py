"""Slow and literal versions of what the package does quickly."""

import itertools

import numpy as np

from support.instances import full_costs


class Algorithm1:
    """Algorithms 1 and 2 for one content, line by line. The origin is cache K."""

    def __init__(self, retrieval, origin, caching):
        self.K = len(origin)
        self.T = [[*retrieval[i], origin[i]] for i in range(self.K)]
        self.f = [*caching, 0]
        self.W, self.V, self.cost = {self.K}, [], 0
        self.p = [0] * (self.K + 1)

    def d(self, caches, v):
        return min(self.T[v][k] for k in caches)

    def request(self, v):
        """The new cache (K for none) and the source."""
        caches, new = range(self.K + 1), self.K
        if v in self.W:
            return new, v
        self.V.append(v)
        for k in caches:
            self.p[k] += max(self.d(self.W, v) - self.d([k], v), 0)
        w = max(caches, key=lambda k: self.p[k] - self.f[k])
        if self.p[w] - self.f[w] > 0:
            self.W.add(new := w)
            self.cost += self.f[w]
            for k in caches:
                self.p[k] = sum(max(self.d(self.W, u) - self.d([k], u), 0) for u in self.V)
        alpha = min(sorted(self.W), key=lambda k: self.d([k], v))
        self.cost += self.T[v][alpha]
        return new, v if v in self.W else alpha


def brute_force(instance, collaborate=True):
    """The optimum, by trying every set of stations for every content."""
    total, k = 0.0, instance.n_stations
    subsets = np.array(list(itertools.product([False, True], repeat=k)))
    for j, (retrieval, origin, caching) in enumerate(zip(*full_costs(instance), strict=True)):
        counts = np.bincount(instance.request_stations[instance.request_contents == j], minlength=k)
        if not collaborate:
            retrieval = np.where(np.eye(k), 0, np.inf)
        fetch = np.minimum(np.where(subsets[:, None, :], retrieval, np.inf).min(axis=2), origin)
        total += (
            instance.sizes[j] * (np.where(subsets, caching, 0).sum(axis=1) + fetch @ counts).min()
        )
    return total
