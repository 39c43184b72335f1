"""The reduction of Theorem 1."""

import itertools

import numpy as np
import pytest

import cachegym


def cheapest_cover(members, prices):
    choices = map(np.array, itertools.product([False, True], repeat=len(prices)))
    return min(prices[chosen].sum() for chosen in choices if members[:, chosen].any(axis=1).all())


def caching_optimum(members, prices, non_member_costs):
    """Sets are stations that can cache, and elements are stations that ask once."""
    elements, sets = members.shape
    retrieval = np.where(np.eye(sets + elements), 0, np.inf)
    retrieval[sets:, :sets] = np.where(members, 0, non_member_costs)
    instance = cachegym.Instance(
        retrieval_cost=retrieval,
        origin_cost=10 * prices.sum(),
        caching_cost=np.append(prices, [np.inf] * elements),
        sizes=[1],
        request_stations=sets + np.arange(elements),
        request_contents=[0] * elements,
    )
    return cachegym.solve(instance).cost


@pytest.mark.parametrize("seed", range(40))
def test_the_corrected_reduction_solves_set_cover(seed):
    rng = np.random.default_rng(seed)
    members, prices = rng.random((9, 7)) < 0.25, rng.integers(1, 30, 7)
    members[range(9), rng.integers(7, size=9)] = True
    assert caching_optimum(members, prices, prices.max() + 1) == cheapest_cover(members, prices)


def test_the_printed_reduction_does_not():
    members, prices = np.eye(2, dtype=bool), np.array([1, 10])
    assert cheapest_cover(members, prices) == 11
    assert caching_optimum(members, prices, 2 * prices) == 3
