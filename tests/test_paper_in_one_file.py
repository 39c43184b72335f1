"""examples/paper_in_one_file.py and the package share no code, and must give the same numbers."""

import ast
import runpy
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import cachegym
from support.playing import PLACEMENT, play

FILE = Path(__file__).parents[1] / "examples/paper_in_one_file.py"
paper = SimpleNamespace(**runpy.run_path(str(FILE)))


def as_instance(problem):
    stations, contents = np.transpose(problem.requests)
    return cachegym.Instance(
        retrieval_cost=problem.T[:, :, :-1],
        origin_cost=problem.T[:, :, -1],
        caching_cost=problem.f,
        sizes=problem.s,
        request_stations=stations,
        request_contents=contents,
    )


def as_problem(instance):
    m, k = instance.n_contents, instance.n_stations
    costs = np.empty((m, k, k + 1))
    costs[:, :, :k], costs[:, :, k] = instance.retrieval_cost, instance.origin_cost
    requests = list(zip(instance.request_stations, instance.request_contents, strict=True))
    prices = np.broadcast_to(instance.caching_cost, (m, k))
    return paper.Problem(costs, prices, instance.sizes, requests)


def with_ties(seed):
    """Small whole costs, which differ by content and direction. Lines 8 and 9 then meet ties."""
    rng, problem = np.random.default_rng(seed), paper.random_problem(seed, 4, 6, 100)
    problem.T = rng.integers(1, 4, (6, 4, 5)) * (1 - np.eye(4, 5))
    problem.f = rng.integers(4, 7, (6, 4)).astype(float)
    return problem


@pytest.mark.parametrize(
    "make",
    [
        lambda: paper.random_problem(0),
        lambda: as_problem(cachegym.make_instance(scenario="paper", seed=0)),
        lambda: with_ties(0),
        lambda: with_ties(1),
    ],
    ids=["its own", "the paper scenario", "ties", "more ties"],
)
def test_decisions_rewards_and_optimum_equal_the_packages(make):
    instance = as_instance(problem := make())
    actions, rewards = paper.run_algorithm_1(problem)
    steps, placement = play("potential", instance, env_id=PLACEMENT)
    assert actions == [step.action for step in steps] and placement.any()
    assert rewards == pytest.approx([step.reward for step in steps], rel=1e-12)
    assert paper.offline_optimum(problem) == pytest.approx(cachegym.solve(instance).cost, rel=1e-9)


def test_any_action_earns_the_packages_reward():
    plain = paper.CachingEnv(problem := with_ties(2))
    check_env(plain, skip_render_check=True)
    ours = gym.make(PLACEMENT, instance=as_instance(problem))
    plain.reset(), ours.reset(seed=0)
    for action in np.random.default_rng(0).integers(5, size=100):
        assert plain.step(action)[1:4] == pytest.approx(ours.step(action)[1:4], rel=1e-12)


def test_it_is_short_and_stands_alone():
    nodes = list(ast.walk(ast.parse(text := FILE.read_text(encoding="utf-8"))))
    imported = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    imported |= {each.name for node in nodes if isinstance(node, ast.Import) for each in node.names}
    assert imported == {"dataclasses", "gymnasium", "numpy", "ortools.linear_solver"}
    assert len(text.splitlines()) <= 200
