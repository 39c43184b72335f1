"""The three parts of online gradient ascent, against SciPy's solvers and against counting."""

import numpy as np
import pytest
from scipy import optimize

import cachegym
from cachegym.agents.slotted.baselines.oga import project, supergradients, systematic_sample


def saving(fractions, costs, origin):
    """The most that a request saves with at most these parts from each cache, and at most 1 in all."""
    gains = np.maximum(origin - costs, 0)
    bounds = [(0, each) for each in fractions]
    return -optimize.linprog(-gains, [np.ones(len(costs))], [1], bounds=bounds).fun


def test_no_fractions_save_more_than_the_supergradient_allows():
    rng = np.random.default_rng(0)
    for _ in range(30):
        costs, origin = rng.choice([0, 1, 1, 2, 4, 9, np.inf], 4), rng.choice([2.0, 5.0])
        at = rng.choice([0, 0, 0.25, 0.5, 0.7, 1], 4)
        (slope,) = supergradients(at[None], costs[None], origin[None])
        for other in (
            *np.clip(at + 0.01 * np.vstack([np.eye(4), -np.eye(4)]), 0, 1),
            rng.random(4),
        ):
            rise = saving(other, costs, origin) - saving(at, costs, origin)
            assert rise <= slope @ (other - at) + 1e-9


def test_the_projection_is_the_nearest_feasible_point():
    rng = np.random.default_rng(0)
    for _ in range(30):
        point, capacity = rng.exponential(1, 7) * (rng.random(7) < 0.7), rng.integers(1, 6)
        nearest = optimize.minimize(
            lambda y, point=point: np.sum((y - point) ** 2), np.zeros(7), bounds=[(0, 1)] * 7, tol=1e-12,
            constraints=optimize.LinearConstraint(np.ones(7), ub=capacity),
        ).x  # fmt: skip
        project(point, float(capacity))
        assert point == pytest.approx(nearest, abs=1e-5) and point.sum() <= capacity + 1e-12


def test_the_sample_fits_and_has_each_content_as_often_as_its_fraction():
    fractions, offsets = (
        np.array([0.3, 1, 0, 0.85, 0.05, 0.8]),
        (np.arange(1_000)[:, None] + 0.5) / 1_000,
    )
    samples = systematic_sample(np.tile(fractions, (1_000, 1)), offsets)
    assert samples.mean(axis=0) == pytest.approx(fractions) and set(samples.sum(axis=1)) == {3}


def test_a_content_that_cannot_be_cached_takes_no_capacity():
    instance = cachegym.Instance(
        retrieval_cost=[[0]], origin_cost=1, caching_cost=[[np.inf], [0]], sizes=[1, 1], capacity=1,
        slot=10, request_stations=[0] * 100, request_contents=([0] * 9 + [1]) * 10,
    )  # fmt: skip
    assert cachegym.run("oga", instance, warmup=10).hit_ratio == 0.1


def test_priority_rounding_makes_far_fewer_copies_and_hits_as_often():
    instance = cachegym.make_instance(1_000_000, scenario="slots", requests=4_000)
    default, priority = (cachegym.run(name, instance) for name in ("oga", "oga@rounding=priority"))
    assert priority.copies_made < default.copies_made / 2
    assert priority.hit_ratio == pytest.approx(default.hit_ratio, abs=0.03)
    assert (
        "oga@rounding=priority" in cachegym.compare(seeds=1, scenario="slots", requests=200).costs
    )
