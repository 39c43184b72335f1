import itertools
import math

import numpy as np
import pytest

from cachegym import InputError, make_instance
from cachegym.agents.slotted.oracle import best_response, plan, plan_static, program, search
from cachegym.agents.slotted.oracle.presolve import presolve, requests_of, to_schedule
from cachegym.agents.slotted.oracle.primal import PrimalSolution
from cachegym.agents.slotted.oracle.relaxation import SlotRelaxation
from cachegym.agents.solving.ascent import ascend
from cachegym.agents.solving.deadline import Deadline
from cachegym.agents.solving.incumbent import Incumbent
from cachegym.slotted.objective import objective
from cachegym.support import limits
from cachegym.support.compiling import stopping
from support.slotted_optimum import exhaustive_optimum, tiny_cases

NEVER = Deadline(None)


def reduce(instance, warmup=0):
    return presolve(instance, requests_of(instance, warmup), NEVER)


def small(**changes):
    return make_instance(
        1_000_000, scenario="slots", requests=1_500, slot=30, capacity=5, **changes
    )


def assert_optimal(instance, method, warmup):
    schedule, bound, proven = plan(instance, None, method, warmup)
    assert proven and schedule.dtype == np.int32
    found = [objective(instance, schedule, warmup), bound]
    assert found == pytest.approx([exhaustive_optimum(instance, warmup)] * 2, rel=1e-11, abs=0)


@pytest.mark.parametrize(
    ("method", "seeds", "wide"),
    [
        ("auto", range(160), False),
        ("ilp", range(160, 200), False),
        ("auto", range(200, 248), True),
        ("ilp", range(248, 296), True),
    ],
)
def test_it_equals_exhaustive_search(method, seeds, wide):
    for instance, warmup in tiny_cases(seeds, wide):
        assert_optimal(instance, method, warmup)


def test_without_scip_the_optimum_lies_between_bound_and_cost(monkeypatch):
    monkeypatch.setattr(search.Search, "_branch", lambda *_: None)
    monkeypatch.setattr(search, "_STEPS", (60, 60))
    monkeypatch.setattr(search, "_FURTHER_STEPS", (60, 60))
    for instance, warmup in [*tiny_cases(range(32)), *tiny_cases(range(32, 56), wide=True)]:
        schedule, bound, proven = plan(instance, None, "auto", warmup)
        optimum, cost = exhaustive_optimum(instance, warmup), objective(instance, schedule, warmup)
        assert bound <= optimum * (1 + 1e-14) and (not proven or cost <= optimum * (1 + 1e-11))


def test_the_program_needs_no_help_from_the_other_stages(monkeypatch):
    monkeypatch.setattr(search.Search, "_start", lambda _: None)
    for instance, warmup in tiny_cases(range(80)):
        assert_optimal(instance, "ilp", warmup)


@pytest.mark.parametrize("wide", [False, True])
def test_the_ascent_alone_never_passes_the_optimum(wide):
    shares = []
    for instance, warmup in tiny_cases(range(64), wide):
        reduced, incumbent = reduce(instance, warmup), Incumbent(None, math.inf, 0.0)
        if len(reduced.names):
            ascend(SlotRelaxation(reduced, NEVER), incumbent, 150, NEVER)
            optimum = exhaustive_optimum(instance, warmup)
            assert incumbent.bound <= optimum * (1 + 1e-14)
            shares.append(incumbent.bound / optimum if optimum else 1)
    assert len(shares) > 55 and np.median(shares) > 0.999


def dense_bound(instance, warmup, reduced, relaxation):
    """The relaxation's value by a dynamic program that visits every slot."""
    shape, duals = (reduced.n_slots, -1), relaxation.service.values
    capacity_duals, swap_duals = relaxation.capacity.values.reshape(shape), relaxation.swap_duals()
    earned = np.zeros((reduced.n_slots, *reduced.prices.shape))
    for e, (j, s) in enumerate(zip(reduced.contents, reduced.slots, strict=True)):
        for d in range(reduced.demands[e], reduced.demands[e + 1]):
            costs = reduced.retrieval[reduced.rows[d]]
            earned[s, j] += reduced.weights[d] * np.maximum(duals[d] - costs, 0)
    out, held = np.zeros(reduced.prices.shape), np.full(reduced.prices.shape, -np.inf)
    for s, end in enumerate(instance.slot_ends):
        prices = np.where(np.isfinite(reduced.prices) & (end <= warmup), 0, reduced.prices)
        allowed = s == reduced.earliest if end <= warmup else s >= reduced.earliest
        made = np.where(allowed[:, None], out - prices - swap_duals[s], -np.inf)
        held = np.maximum(held, made) + earned[s] - capacity_duals[s]
        out = np.maximum(out, held)
    limit_term = (capacity_duals @ reduced.capacity).sum() + reduced.swaps * swap_duals.sum()
    return reduced.fixed + reduced.weights @ duals - limit_term - out.sum()


def test_stepping_from_event_to_event_equals_visiting_every_slot():
    rng = np.random.default_rng(0)
    for instance, warmup in [*tiny_cases(range(60)), (small(swaps=1), 300)]:
        if len((reduced := reduce(instance, warmup)).names):
            relaxation = SlotRelaxation(reduced, NEVER)
            families = relaxation.capacity, relaxation.swaps, relaxation.free_swaps
            for family, most in zip(families, (0.5, 4, 1), strict=True):
                family.values[:] = rng.uniform(-most / 2, most, len(family.values)).clip(0)
            expected = dense_bound(instance, warmup, reduced, relaxation)
            assert relaxation.solve() == pytest.approx(expected, abs=1e-5)


def test_one_flow_is_the_optimum_of_one_cache():
    for instance, warmup in tiny_cases(range(0, 240, 4)):
        if len((reduced := reduce(instance, warmup)).names):
            copies = best_response.best_response(PrimalSolution(reduced, NEVER), 0, None, 0)
            cost = objective(instance, to_schedule(reduced, [copies]), warmup)
            assert cost == pytest.approx(exhaustive_optimum(instance, warmup), rel=2e-3)


@pytest.mark.parametrize(("swaps", "warmup"), [(None, 0), (1, 0), (1, 300), (2, 300)])
def test_windows_keep_the_schedule_feasible_and_near(monkeypatch, swaps, warmup):
    monkeypatch.setattr(best_response, "_WINDOW", 40)
    monkeypatch.setattr(search, "_FURTHER_STEPS", (50, 50))
    instance = small(swaps=swaps, stations=3)
    schedule, bound, _ = plan(instance, None, "auto", warmup)
    assert bound <= objective(instance, schedule, warmup) < 1.02 * bound


@pytest.mark.parametrize(("name", "most"), [("slots", 0.01), ("slots-cells", 0.05)])
def test_the_gap_is_narrow(name, most):
    instance = make_instance(1_000_000, scenario=name, requests=4_000)
    schedule, bound, _ = plan(instance, None, "auto")
    assert bound <= objective(instance, schedule) < (1 + most) * bound


@pytest.mark.parametrize("warmup", [0, 1_000])
def test_the_gap_is_narrow_where_only_the_swap_limit_binds(warmup):
    instance = make_instance(1_000_000, scenario="slots", requests=4_000, capacity=50, swaps=1)
    schedule, bound, _ = plan(instance, None, "auto", warmup)
    assert bound <= objective(instance, schedule, warmup) < 1.02 * bound


def test_the_gap_is_narrow_beside_an_unreachable_origin():
    instance = small()
    stations, contents = instance.request_stations.copy(), instance.request_contents
    servable = requests_of(instance, 0).servable & (np.bincount(contents)[contents] > 10)
    stations[(stations == 3) & ~servable] = 2
    origin = np.where(np.arange(10) == 3, 1e18, 20)
    instance = instance.replace(request_stations=stations, origin_cost=origin)
    schedule, bound, _ = plan(instance, None, "auto")
    assert bound <= objective(instance, schedule) < 1.02 * bound < 1e6


def test_results_repeat():
    first, second = (plan(small(swaps=1), limit, "auto") for limit in (None, 1e6))
    assert np.array_equal(first[0], second[0]) and first[1:] == second[1:]


def test_every_time_out_is_honest(monkeypatch):
    def cut_after(looks):
        """The clock stands still for so many looks, from Python or kernels, and then jumps."""
        count = itertools.count()
        monkeypatch.setattr(stopping, "monotonic", lambda: 1e9 * (next(count) >= looks))
        return plan(instance, 1, "auto", 300), next(count)

    instance = small(swaps=1, stations=4)
    monkeypatch.setattr(search, "_STEPS", (60, 60))
    monkeypatch.setattr(search, "_FURTHER_STEPS", (60, 60))
    monkeypatch.setattr(stopping, "_STEPS_BETWEEN_LOOKS", 5_000)
    (best, _, _), total = cut_after(math.inf)
    for looks in np.geomspace(1, total - 1, 14).astype(int):
        (schedule, bound, proven), _ = cut_after(looks)
        assert not proven and 0 < bound < objective(instance, best, 300)
        assert bound < objective(instance, schedule, 300)


@pytest.mark.parametrize("method", ["auto", "ilp"])
def test_no_time_at_all(method):
    for instance, warmup in tiny_cases(range(40)):
        schedule, bound, _ = plan(instance, 0, method, warmup)
        assert schedule.shape == (0, 4)
        assert bound <= exhaustive_optimum(instance, warmup) * (1 + 1e-14)


@pytest.mark.parametrize(
    "changes", [{"capacity": 0}, {"caching_cost": np.inf}, {"slot": 10**6}], ids=str
)
def test_where_no_copy_can_serve(changes):
    instance = small().replace(**changes)
    schedule, bound, proven = plan(instance, None, "auto")
    assert proven and schedule.shape == plan_static(instance).shape == (0, 4)
    assert bound == pytest.approx(objective(instance, schedule))


def test_refusals(monkeypatch):
    instance = small(swaps=1)
    with pytest.raises(InputError, match="unknown method 'ipl'"):
        plan(instance, None, "ipl")
    monkeypatch.setattr(limits, "MAX_TABLE_BYTES", 10**6)
    monkeypatch.delattr(program, "FlowNetwork")
    with pytest.raises(InputError, match=r'binary variables would need .* method "auto"'):
        plan(instance, None, "ilp")
    monkeypatch.setattr(limits, "MAX_TABLE_BYTES", 10**4)
    with pytest.raises(InputError, match="on 10 caches would need"):
        plan(instance, None, "auto")
