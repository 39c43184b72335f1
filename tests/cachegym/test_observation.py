import numpy as np
import pytest

import cachegym
from support.instances import awkward_instance, full_costs, worked_example
from support.playing import play


def over(top, bottom):
    """The folded ratio, in which 0 over anything is 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.where(top == 0, 0, np.divide(top, bottom))
        return np.where(ratio <= 1, ratio, 2 - 1 / ratio)


def expected_features(instance, steps, t):
    """The features as docs/environment.md defines them, from the whole past."""
    k, n = instance.n_stations, instance.n_requests
    stations, contents = instance.request_stations[: t + 1], instance.request_contents[: t + 1]
    i, j = stations[t], contents[t]
    retrieval, origin, caching = (table[j] for table in full_costs(instance))
    own = np.flatnonzero(contents == j)
    held = np.isin(np.arange(k), [steps[u].info["cached"] for u in own[:-1]])
    nearest = np.minimum(np.where(held, retrieval, np.inf).min(axis=1), origin)
    savings = np.maximum(nearest[:, None] - retrieval, 0)
    earlier = [np.flatnonzero(contents[:u] == contents[u]) for u in range(t + 1)]
    repeats = [(u, past) for u, past in enumerate(earlier) if len(past)]
    same_station = np.mean([np.mean(stations[past] == stations[u]) for u, past in repeats] or [0])
    finite = caching[np.isfinite(caching)]
    return {
        "potential": over(savings[stations[own]].sum(axis=0), caching),
        "saving": over(savings[i], caching),
        "uniform_saving": over(savings.mean(axis=0), caching),
        "price": over(caching, finite.mean() if finite.size else 0),
        "distance": over(retrieval[i], origin[i]),
        "share": np.bincount(stations[own], minlength=k) / len(own),
        "holds": held,
        "requester": np.arange(k) == i,
        "progress": t / n,
        "elapsed": np.log2(t + 1) / 32,
        "remaining": np.log2(n - t) / 32,
        "count": np.log2(len(own)) / 32,
        "age": np.log2(t - own[0] + 1) / 32,
        "gap": np.log2(t - own[-2:][0] + 1) / 32,
        "recency": (own.mean() - own[0]) / (t - own[0]) if len(own) > 1 else 0.5,
        "novelty": len(set(contents)) / (t + 1),  # until the average starts to forget
        "variety": len(set(contents)) / (t + 1),
        "persistence": sum(u - past[0] for u, past in repeats) / sum(u for u, _ in repeats)
        if repeats
        else 1,
        "locality": max(k * same_station - 1, 0) / (k - 1) if k > 1 else 0,
        "nearest": over(nearest[i], origin[i]),
        "copies": held.sum() / (held.sum() + 1),
        "size": over(instance.sizes[j], instance.sizes[contents].mean()),
    }


@pytest.mark.parametrize("seed", range(25))
def test_features_are_as_documented(seed):
    instance = awkward_instance(seed, requests=25)
    steps, _ = play(["potential", "random"][seed % 2], instance)
    for t, step in enumerate(steps):
        found, expected = cachegym.features(step.observation), expected_features(instance, steps, t)
        assert list(found) == list(expected)
        for name in expected:
            np.testing.assert_allclose(found[name], expected[name], atol=1e-6, err_msg=name)


def test_late_features_of_a_long_episode():
    contents = np.minimum(
        np.arange(5_000), 4_871
    )  # every content is new, until the last 128 requests
    instance = worked_example().replace(
        sizes=np.ones(5_000), request_stations=contents * 0, request_contents=contents
    )
    last = cachegym.features(play("never", instance)[0][-1].observation)
    assert last["novelty"] == pytest.approx((127 / 128) ** 128)
    assert last["elapsed"] == pytest.approx(np.log2(5_000) / 32)


def test_features_are_free_of_units():
    instance = cachegym.make_instance(0, scenario="regional", requests=300)
    scaled = instance.replace(
        **{
            name: getattr(instance, name) * 1e7
            for name in ("retrieval_cost", "origin_cost", "caching_cost", "sizes")
        }
    )
    one, other = (
        np.array([step.observation for step in play("potential", each)[0]])
        for each in (instance, scaled)
    )
    np.testing.assert_allclose(one, other, atol=1e-6)
    assert cachegym.features(one)["potential"].shape == (300, 14)
    with pytest.raises(cachegym.InputError, match="entries"):
        cachegym.features(one[:, 1:])
