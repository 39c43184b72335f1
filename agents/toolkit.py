"""What a problem supplies to the agents' code. Each problem defines `TOOLKIT` in its toolkit.py."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from cachegym.agents.policy import Entry
from cachegym.agents.result import Result, Solution
from cachegym.agents.saved import Architecture
from cachegym.core.protocol import Protocol
from cachegym.instance import Instance
from cachegym.registration import ByProblem


@dataclass(frozen=True, kw_only=True)
class Toolkit:
    """What comparisons, reports and the command line know about a problem.

    Attributes:
        policies: the built-in policies, by name.
        compared: the policies that a comparison runs by default.
        baseline: the policy that the others are measured against by default.
        counterparts: for a policy of another problem, the most similar policy of this problem. For a
            policy that is not listed, it is the baseline.
        architectures: the kinds of network that this problem's saved agents can have.
        solve: finds the optimum of an instance, given a protocol and a method.
        play: computes what the environment charges for a solution, given a protocol.
        caveat: gives the warning, if any, that a table must print about the ratios on an instance. It
            takes the instance, its solution and the protocol.
    """

    policies: Mapping[str, Entry]
    compared: tuple[str, ...]
    baseline: str
    counterparts: Mapping[str, str]
    architectures: tuple[Architecture, ...]
    solve: Callable[[Instance, Protocol, str], Solution]
    play: Callable[[Instance, Any, Protocol], Result]
    caveat: Callable[[Instance, Any, Protocol], str | None] = lambda *_: None


TOOLKITS = ByProblem[Toolkit]("cachegym.agents.{}.toolkit:TOOLKIT")
