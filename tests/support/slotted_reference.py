"""Time slots, word for word and slowly. Nothing here is shared with the package."""

import numpy as np

from support.instances import awkward_instance, full_costs


def awkward_slots(seed, requests=47):
    """Ties, islands, barred copies, stations of capacity 0, swap limits and a short last slot.

    Every third has a known catalogue.
    """
    rng = np.random.default_rng([seed, 1])
    instance = awkward_instance(seed, contents=int(rng.integers(2, 9)), requests=requests)
    capacity = rng.choice([0, 1, 2, 2.5, 3, np.inf], instance.n_stations)
    capacity[rng.integers(len(capacity))] = 2
    ends = np.append(np.sort(rng.choice(np.arange(1, requests), 6, replace=False)), requests)
    return instance.replace(
        sizes=np.ones(instance.n_contents),
        capacity=capacity,
        slot=[1, 5, 9, ends][rng.integers(4)],
        swaps=[None, None, 0, 1, 1, 2][rng.integers(6)],
        catalogue="known" if seed % 3 == 2 else "seen",
    )


class Network:
    def __init__(self, instance, order=None):
        """With a known catalogue, `order` lists the contents in the order that breaks ties."""
        self.instance, k = instance, instance.n_stations
        self.retrieval, self.origin, self.caching = full_costs(instance)
        self.capacity = [
            int(min(each, instance.n_contents)) for each in instance.capacity * np.ones(k)
        ]
        self.caches = [station for station in range(k) if self.capacity[station]]
        self.held, self.seen = [set() for _ in range(k)], []
        if instance.catalogue == "known":
            self.seen = order or list(range(instance.n_contents))
        requests = list(
            zip(instance.request_stations.tolist(), instance.request_contents.tolist(), strict=True)
        )
        n, slot = len(requests), instance.slot
        ends = [*range(slot, n, slot), n] if isinstance(slot, int) else list(slot)
        self.slots = [requests[a:b] for a, b in zip([0, *ends], ends, strict=False)]

    def after_scores(self, station, candidates, scores):
        """A newcomer needs a positive score, and takes a free place or that of a copy with a lower one."""
        held, score = set(self.held[station]), dict(zip(candidates, scores, strict=False))
        newcomers = [j for j in candidates if j not in held and score[j] > 0]
        old = sorted((j for j in candidates if j in held), key=lambda j: -score[j])
        for j in sorted(newcomers, key=lambda j: -score[j])[: self.instance.swaps]:
            if len(held) < self.capacity[station]:
                held.add(j)
            elif old and score[old[-1]] < score[j]:
                held = held - {old.pop()} | {j}
        return held

    def source(self, station, j):
        options = [(self.origin[j, station], 2, len(self.held))] + [
            (self.retrieval[j, station, holder], holder != station, holder)
            for holder, held in enumerate(self.held)
            if j in held
        ]
        return min(options)[::2]

    def play(self, wanted):
        """One slot. `wanted` has each cache's contents. Returns the cost, and each request's source."""
        cost = 0.0
        for station, contents in zip(self.caches, wanted, strict=True):
            new = contents - self.held[station]
            assert len(contents) <= self.capacity[station] and new <= set(self.seen)
            assert self.instance.swaps is None or len(new) <= self.instance.swaps
            cost += sum(self.caching[j, station] for j in new)
            self.held[station] = contents
        requests = self.slots.pop(0)
        served = [self.source(station, j) for station, j in requests]
        self.seen = list(dict.fromkeys(self.seen + [j for _, j in requests]))
        return cost + sum(each for each, _ in served), [source for _, source in served]

    def placement(self):
        return np.array(
            [[j in held for held in self.held] for j in range(self.instance.n_contents)]
        )
