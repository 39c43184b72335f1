"""Every feature, against sums over the whole past that share nothing with the package."""

import gymnasium as gym
import numpy as np
import pytest

import cachegym
from support.finite_reference import Network, awkward_finite
from support.playing import FINITE

HALF_LIVES = (1 / 8, 1, 8, 64)


def logged(x):
    return min((np.log2(x + 2.0**-12) + 12) / 32, 1)


class Literal(Network):
    def __init__(self, instance):
        super().__init__(instance)
        self.stations, self.contents = instance.request_stations, instance.request_contents
        self.averages, self.streaks = {}, np.zeros(self.k)
        self.counts = np.zeros((instance.n_contents, 4, self.k))  # as of each one's last request
        self.all_requests = np.zeros(4)

    def times(self, j):
        return np.flatnonzero(self.contents[: self.time + 1] == j)

    def left(self, requests):
        return 2 ** (-requests / (np.array(HALF_LIVES) * self.fill))

    def average(self, name, value):
        memory = min(self.time + 1, max(512, 4 * self.fill))
        self.averages[name] = self.averages.get(name, 0) * (1 - 1 / memory) + value / memory

    def serve(self):
        super().serve()
        i, j, now = self.station, self.content, self.time
        seen = self.instance.sizes[np.unique(self.contents[: now + 1])]
        self.mean_size = seen.mean()
        self.fill = max(np.minimum(self.capacity, seen.sum()).sum() / self.mean_size, 1)
        self.unit = self.origin[self.contents[: now + 1], self.stations[: now + 1]].mean() or 1
        times = self.times(j)
        gaps = np.diff(times)
        self.counts[j] *= self.left(gaps[-1] if len(gaps) else 0)[:, None]
        self.all_requests *= self.left(1)
        if len(gaps):
            self.average("same", self.counts[j, 3, i] / self.counts[j, 3].sum())
        for span in range(4):
            share = self.counts[j, span].sum() / max(self.all_requests[span], 1)
            self.average(f"fit_{span}", np.log2(1 + self.fill * share) / 8)
        self.counts[j, :, i] += 1
        self.all_requests += 1
        self.streaks[i] += ((len(times) == 1) - self.streaks[i]) / 8
        self.average("novelty", len(times) == 1)
        cold = [True, *(gaps > 4 * self.fill)]
        self.average("colds", cold[-1])
        self.average("rebounds", len(gaps) > 0 and gaps[-1] <= self.fill and cold[-2])
        self.average("regularity", len(gaps) > 1 and abs(gaps[-1] - gaps[-2]) < gaps[-1] / 8)
        self.average("returns", len(gaps) > 0 and self.stations[times[-2]] == i)
        self.average("local_hits", self.source == i)
        self.average("neighbour_hits", self.source not in (i, self.k))
        self.loads = np.bincount(self.stations[: now + 1], minlength=self.k) / (now + 1)
        sizes = self.instance.sizes
        over = sizes[[*self.held[i], j]].sum() - self.capacity[i]
        self.needed = max(over, 0) if self.can_keep else 0

    def block(self, j, used, uses):
        times, losses, now = self.times(j), self.losses(j) / self.unit, self.time
        counts, size = self.counts[j] * self.left(now - times[-1])[:, None], self.instance.sizes[j]
        values = {
            **{f"worth_{span}": counts[span] @ losses for span in range(4)},
            **{f"count_{span}": counts[span].sum() for span in range(4)},
            "spread_worth": self.loads @ losses,
            "own_worth": losses[self.station],
            "requests": len(times),
            "age": (now - times[0]) / self.fill,
            "gap": (times[-1] - times[-2] if len(times) > 1 else now + 1) / self.fill,
            "quiet": (now - times[-1]) / self.fill,
            "idle": (now - used) / self.fill,
            "uses": uses,
            "others": sum(j in self.held[k] for k in range(self.k) if k != self.station),
            "size": size / self.mean_size,
            "price": self.caching[j, self.station] / self.unit,
            "frees": size / self.needed if self.needed else 0,
        }
        return {name: logged(value) for name, value in values.items()}

    def features(self, candidates, most):
        held, k = self.held[self.station], self.k
        newcomer = self.block(self.content, self.time, 0)
        blocks = [self.block(j, held[j]["used"], held[j]["uses"]) for j in candidates]
        blocks += [dict.fromkeys(newcomer, 0)] * (most - len(blocks)) + [newcomer]
        averages = dict(self.averages)
        same = averages.pop("same", 0)
        averages["rebound"] = min(averages.pop("rebounds") / (averages.pop("colds") + 1e-3), 1)
        return {
            **{name: [block[name] for block in blocks] for name in newcomer},
            "elapsed": logged((self.time + 1) / self.fill),
            "fill": logged(self.fill),
            "stations": logged(k),
            "held": logged(len(held)),
            "load": logged(k * self.loads[self.station]),
            "fetch": logged(self.fetch / self.unit),
            "can_keep": self.can_keep,
            "shortfall": self.needed / self.instance.sizes[self.content],
            "streak": self.streaks[self.station],
            "locality": max((k * same - 1) / (k - 1), 0) if k > 1 else 0,
            **averages,
        }


@pytest.mark.parametrize("most", [2, 16])
def test_every_feature_is_its_definition(most):
    drifting = cachegym.make_instance(scenario="finite-drift", requests=600, capacity=4)
    highest = {}
    for seed, instance in enumerate(
        [drifting, *(awkward_finite(s, requests=40) for s in range(12))]
    ):
        env = gym.make(FINITE, instance=instance, candidates=most).unwrapped
        net, rng, (shown, _) = Literal(instance), np.random.default_rng(seed), env.reset(seed=seed)
        for _ in range(instance.n_requests):
            net.serve()
            candidates = env.engine.candidates(0).tolist()
            expected, named = net.features(candidates, most), cachegym.features(shown)
            assert expected.keys() == named.keys()
            for name, value in named.items():
                assert np.abs(value - expected[name]).max() < 1e-5, (name, seed, net.time)
                highest[name] = max(highest.get(name, 0), value.max())
            action = int(rng.integers(2)) if rng.random() < 0.8 else most
            net.settle(None if action == most else candidates[action : action + 1])
            shown = env.step(action)[0]
    assert min(highest.values()) > 0
