"""The definition of a compiled rule. To add a rule, write its file and list it in `all_rules.py`."""

from collections.abc import Callable
from typing import NamedTuple

from cachegym.support.arrays import Floats, Observation
from cachegym.support.compiling import inline
from cachegym.unlimited.dynamics import COSTS_ONLY, Content


class Request(NamedTuple):
    """What a rule knows about a request, apart from the state of its content."""

    station: int
    time: int
    horizon: int
    key: int  # the key of the random numbers that `uniform` gives
    scalars: Floats
    parameters: Floats
    observation: Observation  # `observation` and `workspace` are scratch space
    workspace: Floats


Decide = Callable[[Content, Request], tuple[int, int]]
"""A rule returns where to cache (K for nowhere) and the source (K: the origin, K + 1: the cheapest)."""


class Rule(NamedTuple):
    """A compiled rule, and what the registry and replay need to know about it."""

    name: str
    decide: Decide
    description: str
    knows: str
    detail: int
    collaborates: bool


def rule(
    description: str, knows: str = "online", detail: int = COSTS_ONLY, collaborates: bool = True
) -> Callable[[Decide], Rule]:
    """A decorator that turns a function into a rule with the same name.

    Args:
        description: the rule's line in `cachegym list`.
        knows: "online", or what else the rule is told, such as "horizon".
        detail: how much of a content's state the rule reads. Replay updates only that much.
        collaborates: False if the rule never retrieves from another station.
    """

    def compiled(decide: Decide) -> Rule:
        name = decide.__name__.replace("_", "-")
        return Rule(name, inline(decide), description, knows, detail, collaborates)

    return compiled
