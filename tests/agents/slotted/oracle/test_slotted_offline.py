import pytest

import cachegym
from cachegym.agents.slotted import offline
from cachegym.agents.slotted.toolkit import TOOLKIT
from cachegym.slotted.objective import objective
from support.slotted_optimum import exhaustive_optimum, tiny_cases

RIVALS = sorted(set(TOOLKIT.compared) - {"oracle"})


def costs_of(instance, warmup):
    return {name: cachegym.run(name, instance, warmup=warmup).total_cost for name in RIVALS}


@pytest.mark.parametrize("wide", [False, True])
def test_the_oracle_pays_the_optimum_and_no_policy_less(wide):
    for instance, warmup in tiny_cases(range(300, 312), wide):
        best = cachegym.solve(instance, warmup=warmup)
        assert best.optimal and best.lower_bound == best.cost
        assert best.cost == pytest.approx(exhaustive_optimum(instance, warmup), rel=1e-11, abs=0)
        assert cachegym.run("oracle", instance, warmup=warmup).total_cost == best.cost
        assert min(costs_of(instance, warmup).values()) >= best.lower_bound * (1 - 1e-12)


def test_without_the_solver_the_oracle_is_the_best_policy(monkeypatch):
    monkeypatch.setattr(offline, "_GRACE_SECONDS", 1e6)
    winners = set()
    for scenario, warmup in (("slots", 0), ("slots-bursty", 0), ("slots-cells", 400)):
        instance = cachegym.make_instance(1_000_000, scenario=scenario, requests=1_200)
        for each in (instance, instance.replace(caching_cost=0, capacity=1, slot=10)):
            costs = costs_of(each, warmup)
            best = cachegym.solve(each, time_limit=0, warmup=warmup)
            assert best.lower_bound <= best.cost == min(costs.values())
            assert objective(each, best.schedule, warmup) == pytest.approx(best.cost, rel=1e-12)
            winners.add(min(costs, key=costs.get))
    assert "static" in winners and len(winners) > 1
