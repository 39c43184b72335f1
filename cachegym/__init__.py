"""The Gymnasium benchmark for collaborative edge caching."""

import pkgutil
from typing import TYPE_CHECKING

# Inside a checkout this folder hides the installed package, which also holds agents and experiments.
__path__ = pkgutil.extend_path(__path__, __name__)

import gymnasium

from cachegym import scenarios
from cachegym.errors import InputError
from cachegym.importing import lazy_attributes
from cachegym.instance import Instance

if TYPE_CHECKING:
    from cachegym.agents.oracle import Solution, solve
    from cachegym.agents.policy import Policy
    from cachegym.agents.registry import make_policy, register_policy
    from cachegym.agents.result import Result
    from cachegym.agents.running import run
    from cachegym.experiments.comparing import compare
    from cachegym.experiments.comparison import Comparison
    from cachegym.observation import features
    from cachegym.paper_cost import objective
    from cachegym.source import make_instance
    from cachegym.view import View

__version__ = "1.0.0"

__all__ = [
    "Comparison",
    "InputError",
    "Instance",
    "Policy",
    "Result",
    "Solution",
    "View",
    "compare",
    "features",
    "make_instance",
    "make_policy",
    "objective",
    "register_policy",
    "run",
    "scenarios",
    "solve",
]

# Loaded on first use, so that importing cachegym stays quick and needs no heavy library.
_LAZY = {
    "Comparison": "experiments.comparison",
    "Policy": "agents.policy",
    "Result": "agents.result",
    "Solution": "agents.oracle",
    "View": "view",
    "compare": "experiments.comparing",
    "features": "observation",
    "make_instance": "source",
    "make_policy": "agents.registry",
    "register_policy": "agents.registry",
    "objective": "paper_cost",
    "run": "agents.running",
    "solve": "agents.oracle",
}


__getattr__ = lazy_attributes(__name__, _LAZY)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


for _name in ("CollabCache", "CollabCachePlacement"):
    gymnasium.register(
        f"{_name}-v0",
        entry_point=f"cachegym.env:{_name}Env",
        vector_entry_point=f"cachegym.vector:{_name}VectorEnv",
    )
