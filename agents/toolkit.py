"""The seam on the agents' side: each problem's policies, solver and measures."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from cachegym.agents.policy import Entry
from cachegym.agents.result import Result, Solution
from cachegym.agents.saved import Network
from cachegym.agents.unlimited import learned as unlimited_learned
from cachegym.agents.unlimited import oracle as unlimited_oracle
from cachegym.agents.unlimited import plans as unlimited_plans
from cachegym.agents.unlimited import policies as unlimited_policies
from cachegym.instance import Instance
from cachegym.problem import UNLIMITED, Problem


@dataclass(frozen=True, kw_only=True)
class Toolkit:
    """What comparisons, reports and the command line know of a problem.

    Attributes:
        policies: the built-in ones by name.
        compared: those that a comparison takes unless it is told otherwise.
        baseline: the one that others are measured against.
        network: the form of its saved agents.
        solve: the optimum of an instance, given a time limit and a method.
        play: what the environment charges for a solution.
    """

    problem: Problem
    policies: Mapping[str, Entry]
    compared: tuple[str, ...]
    baseline: str
    network: Network
    solve: Callable[[Instance, float | None, str], Solution]
    play: Callable[[Instance, Any], Result]


TOOLKITS = {
    UNLIMITED.name: Toolkit(
        problem=UNLIMITED,
        policies=unlimited_policies.POLICIES,
        compared=unlimited_policies.COMPARED,
        baseline="potential",
        network=unlimited_learned.NETWORK,
        solve=unlimited_oracle.solve,
        play=unlimited_plans.play_solution,
    ),
}
