"""The Gymnasium benchmark for collaborative edge caching."""

import importlib
import pkgutil
from typing import TYPE_CHECKING, Any

# Inside a checkout this folder hides the installed package, which also holds agents and experiments.
__path__ = pkgutil.extend_path(__path__, __name__)

import gymnasium

from cachegym.errors import InputError
from cachegym.instance import Instance

if TYPE_CHECKING:
    from cachegym.agents.oracle import Solution, solve
    from cachegym.agents.policy import Policy
    from cachegym.agents.registry import make_policy, register_policy
    from cachegym.agents.result import Result
    from cachegym.agents.running import run
    from cachegym.experiments.comparison import Comparison, compare
    from cachegym.observation import features
    from cachegym.source import make_instance

__version__ = "1.0.0"

__all__ = [
    "Comparison",
    "InputError",
    "Instance",
    "Policy",
    "Result",
    "Solution",
    "compare",
    "features",
    "make_instance",
    "make_policy",
    "register_policy",
    "run",
    "solve",
]

# Loaded on first use, so that importing cachegym stays quick and needs no heavy library.
_LAZY = {
    "Comparison": "experiments.comparison",
    "Policy": "agents.policy",
    "Result": "agents.result",
    "Solution": "agents.oracle",
    "compare": "experiments.comparison",
    "features": "observation",
    "make_instance": "source",
    "make_policy": "agents.registry",
    "register_policy": "agents.registry",
    "run": "agents.running",
    "solve": "agents.oracle",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'cachegym' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"cachegym.{_LAZY[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


for _name in ("CollabCache", "CollabCachePlacement"):
    gymnasium.register(
        f"{_name}-v0",
        entry_point=f"cachegym.env:{_name}Env",
        vector_entry_point=f"cachegym.vector:{_name}VectorEnv",
    )
