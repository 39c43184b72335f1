"""Section 4.6, checked on what the package's policies do. Potentials are recomputed by definition."""

import functools
import math

import numpy as np
import pytest

import cachegym
from cachegym.unlimited.metric import why_not_metric
from support.playing import play

SLACK = 1e-9


@functools.cache
def metric_instance(seed):
    """Points in the plane, one of them the origin; on a coarse grid for half, to get ties."""
    rng = np.random.default_rng(seed)
    k, n = rng.integers(1, 9), int(10 ** rng.uniform(0, 2.3))
    points = rng.integers(0, 6, (k + 1, 2)) if seed % 2 else rng.random((k + 1, 2)) * 5
    distances = np.abs(points[:, None] - points).sum(axis=2).astype(float)
    caching = np.round(10 ** rng.uniform(-0.5, 2) * rng.uniform(0.2, 2, k))
    return cachegym.Instance(
        retrieval_cost=distances[:k, :k],
        origin_cost=distances[:k, k] + rng.choice([0, 3, 30]),
        caching_cost=np.where(rng.random(k) < 0.2, np.inf, caching),
        sizes=[1],
        request_stations=rng.choice(k, n, p=rng.dirichlet(np.ones(k))),
        request_contents=np.zeros(n, int),
    )


class Episode:
    """A run in the paper's symbols. Cache K is the origin; W[t] and p[t] are from before request t."""

    def __init__(self, policy, instance):
        k = instance.n_stations
        self.V, self.n = instance.request_stations, instance.n_requests
        self.f = np.append(np.broadcast_to(instance.caching_cost, k), 0)
        self.d = np.zeros((k + 1, k + 1))
        self.d[:k, :k], self.d[:k, k] = instance.retrieval_cost, instance.origin_cost
        steps, _ = play(policy, instance)
        self.new = [step.info["cached"] if step.info["cached"] < k else None for step in steps]
        self.W = [[k, *(w for w in self.new[:t] if w is not None)] for t in range(self.n + 1)]
        self.dW = [self.d[:, W].min(axis=1) for W in self.W]
        self.p = [
            np.maximum(self.dW[t][self.V[:t], None] - self.d[self.V[:t]], 0).sum(axis=0)
            for t in range(self.n + 1)
        ]
        self.attrition, self.caching = (
            sum(step.info[name] for step in steps) for name in ("attrition_cost", "caching_cost")
        )
        best = np.append(np.flatnonzero(cachegym.solve(instance).placement[0]), k)
        self.centres = best[self.d[self.V][:, best].argmin(axis=1)]
        self.best_fetch, self.best_caching = self.d[self.V, self.centres], self.f[best].sum()

    def defined_credits(self):
        return np.array(
            [
                min(self.dW[t][v], (self.f - self.p[t] + self.d[v]).min())
                for t, v in enumerate(self.V)
            ]
        )

    def paid_credits(self):
        """The credits as Lemma 3 gives them."""
        pairs = enumerate(zip(self.V, self.new, strict=True))
        return np.array(
            [
                self.dW[t][v] if w is None else self.f[w] - self.p[t][w] + self.d[v, w]
                for t, (v, w) in pairs
            ]
        )


def lemma_1(e):
    return all((p <= e.f + SLACK).all() for p in e.p)


def corollary_1(e):
    return all(
        (e.centres[:t] == c).sum() * e.dW[t][c]
        <= e.f[c] + 2 * e.best_fetch[e.centres == c].sum() + SLACK
        for c in set(e.centres)
        for t in range(e.n + 1)
    )


def lemma_2(e):
    log = math.log2(e.n + 1)
    return e.attrition <= log * e.best_caching + (2 * log + 1) * e.best_fetch.sum() + SLACK


def lemma_3(e):
    return np.allclose(e.defined_credits(), e.paid_credits(), atol=SLACK)


def lemma_4(e):
    return e.caching <= e.defined_credits().sum() + SLACK


def lemma_5(e):
    log = math.log2(e.n)
    return (
        e.paid_credits().sum()
        <= (log + 1) * e.best_caching + (2 * log + 1) * e.best_fetch.sum() + SLACK
    )


def theorem_2(e):
    return (
        e.caching + e.attrition
        <= (4 * math.log2(e.n + 1) + 2) * (e.best_caching + e.best_fetch.sum()) + SLACK
    )


class Broken(cachegym.Policy):
    """Algorithm 1 with another threshold, or choosing the least excess in line 8."""

    def __init__(self, threshold=1, choose=max):
        self.threshold, self.choose = threshold, choose

    def act(self, view):
        excess = view.potentials - self.threshold * view.caching_cost
        return self.choose(
            np.flatnonzero(excess > 0), key=excess.__getitem__, default=view.n_stations
        )


BREAKERS = {
    lemma_1: Broken(threshold=1.2),
    corollary_1: Broken(threshold=3),
    lemma_2: Broken(threshold=20),
    lemma_3: Broken(choose=min),
    lemma_4: Broken(threshold=0.3),
    lemma_5: Broken(threshold=20),
    theorem_2: "never",
}


@pytest.fixture(scope="module")
def episodes():
    instances = [metric_instance(seed) for seed in range(300)]
    instances += [cachegym.make_instance(seed, scenario="adversary", height=3) for seed in range(4)]
    assert all(why_not_metric(instance) is None for instance in instances)
    return [Episode("potential", instance) for instance in instances]


@pytest.mark.parametrize("statement", BREAKERS)
def test_statement_holds_for_algorithm_1(statement, episodes):
    assert [number for number, episode in enumerate(episodes) if not statement(episode)] == []


@pytest.mark.parametrize("statement", BREAKERS)
def test_statement_fails_for_a_broken_algorithm(statement):
    assert not all(
        statement(Episode(BREAKERS[statement], metric_instance(seed))) for seed in range(300)
    )


def test_corollary_1_needs_the_origin_to_obey_the_triangle_inequality():
    instance = cachegym.Instance(
        retrieval_cost=[[0, 1], [1, 0]], origin_cost=[2, 1_000], caching_cost=[np.inf, 5],
        sizes=[1], request_stations=[0] * 10, request_contents=[0] * 10,
    )  # fmt: skip
    assert not corollary_1(Episode("potential", instance))


def test_theorem_2_needs_symmetry_besides_the_papers_triangle_inequality():
    n = 40  # each station reaches itself and a hub for free, and the hub reaches no one
    retrieval = np.where(np.eye(n + 1), 0, np.inf)
    retrieval[:, n] = 0
    instance = cachegym.Instance(
        retrieval_cost=retrieval, origin_cost=1_000, caching_cost=[100] * n + [101],
        sizes=[1], request_stations=range(n), request_contents=[0] * n,
    )  # fmt: skip
    assert (retrieval[:, None, :] <= retrieval[:, :, None] + retrieval[None]).all()
    episode = Episode("potential", instance)
    assert (episode.caching, episode.best_caching) == (4_000, 101)
    assert not theorem_2(episode)
