"""`static`, against an exhaustive search through the schedules that never drop a copy."""

import math

import numpy as np
import pytest

import cachegym
from cachegym import Instance
from cachegym.agents.slotted.oracle import plan_static, static
from cachegym.agents.slotted.oracle.presolve import presolve, requests_of
from cachegym.agents.slotted.oracle.relaxation import SlotRelaxation
from cachegym.agents.solving.ascent import ascend
from cachegym.agents.solving.deadline import Deadline
from cachegym.agents.solving.incumbent import Incumbent
from cachegym.slotted.objective import objective
from support.slotted_optimum import exhaustive_optimum, tiny_cases

NEVER = Deadline(None)


def cost_of_static(instance, warmup=0):
    return objective(instance, plan_static(instance, warmup), warmup)


def test_it_is_optimal_on_one_cache():
    for instance, warmup in tiny_cases(range(0, 480, 4)):
        least = exhaustive_optimum(instance, warmup, lasting=True)
        assert cost_of_static(instance, warmup) == pytest.approx(least)


def test_on_several_caches_it_is_nearly_always_optimal():
    ratios = np.array([
        cost_of_static(*case) / least
        for case in tiny_cases(seed for seed in range(80) if seed % 4)
        if (least := exhaustive_optimum(*case, lasting=True))
    ])  # fmt: skip
    assert 1 - 1e-12 < ratios.min() <= ratios.max() < 1.02 and np.mean(ratios < 1 + 1e-9) > 0.95


def test_the_bound_that_guides_it_is_valid_and_tight():
    shares = []
    for instance, warmup in tiny_cases(range(48)):
        reduced = presolve(instance, requests_of(instance, warmup), NEVER)
        if len(reduced.names) and (least := exhaustive_optimum(instance, warmup, lasting=True)):
            joined, incumbent = static._with_late_slots_joined(reduced), Incumbent(0, math.inf, 0.0)
            ascend(SlotRelaxation(joined, NEVER, lasting=True), incumbent, 150, NEVER)
            shares.append(incumbent.bound / least)
    assert max(shares) <= 1 + 1e-14 and np.median(shares) > 0.999


def one_cache(slots, **fields):
    contents = np.concatenate(slots)
    return Instance(
        retrieval_cost=[[0]], origin_cost=1, caching_cost=0, sizes=np.ones(contents.max() + 1),
        request_stations=0 * contents, request_contents=contents,
        slot=np.cumsum([len(each) for each in slots]), **fields,
    )  # fmt: skip


def test_under_a_swap_limit_the_most_valuable_content_comes_first():
    instance = one_cache([[0, 1, 1, 1, 2, 2]] * 5, capacity=3, swaps=1)
    assert plan_static(instance).tolist() == [[0, 1, 1, 5], [0, 2, 2, 5], [0, 0, 3, 5]]


def test_a_content_that_is_needed_sooner_comes_before_a_more_valuable_one():
    instance = one_cache([[0, 1], [0, 0], [1] * 9], capacity=2, swaps=1)
    assert plan_static(instance).tolist() == [[0, 0, 1, 3], [0, 1, 2, 3]]


def test_caches_that_fill_slowly_begin_with_different_contents():
    """The optimum never fills these caches, so its copies can all stay, and it is the best static one."""
    instance = cachegym.make_instance(
        1_000_000, scenario="slots", stations=6, requests=3_000, slot=300, swaps=1
    )
    assert cost_of_static(instance) < 1.005 * cachegym.solve(instance).lower_bound


def test_slots_in_groups_cost_little(monkeypatch):
    instance = cachegym.make_instance(
        1_000_000, scenario="slots-bursty", stations=1, capacity=60, slot=200, swaps=1
    )
    exact = cost_of_static(instance)
    monkeypatch.setattr(static, "_MOST_CHOICES", 1_000)
    assert exact < cost_of_static(instance) < 1.1 * exact


def test_it_is_feasible_and_drops_nothing():
    for instance, warmup in [*tiny_cases(range(60)), *tiny_cases(range(24), wide=True)]:
        schedule = plan_static(instance, warmup)
        assert (schedule[:, 3] == len(instance.slot_ends)).all()
        assert objective(instance, schedule, warmup) <= objective(instance, schedule[:0], warmup)


def test_it_finds_what_greedy_placement_misses():
    """Content 0 gains most at cache 0, which alone can serve content 1."""
    instance = Instance(
        retrieval_cost=[[0, 9, 9, 9], [9, 0, 9, 9], [0, 1, 0, 9], [0, 9, 9, 0]], origin_cost=5,
        caching_cost=0, sizes=[1, 1], capacity=[1, 1, 0, 0], slot=3,
        request_stations=[2, 2, 3] * 3, request_contents=[0, 0, 1] * 3,
    )  # fmt: skip
    assert plan_static(instance).tolist() == [[0, 1, 1, 3], [1, 0, 1, 3]]
