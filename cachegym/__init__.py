"""The Gymnasium benchmark for collaborative edge caching."""

import pkgutil
from typing import TYPE_CHECKING

# Inside a checkout this folder hides the installed package, which also holds agents and experiments.
__path__ = pkgutil.extend_path(__path__, __name__)

from cachegym.support.interrupts import keyboard_interrupts

with keyboard_interrupts():  # extension modules turn Ctrl-C into an ImportError
    from cachegym import multiagent, scenarios
    from cachegym.instance import Instance
    from cachegym.registration import register_environments
    from cachegym.support.errors import InputError
    from cachegym.support.importing import lazy_attributes
    from cachegym.support.version import __version__ as __version__

if TYPE_CHECKING:
    from cachegym.agents.policy import Policy
    from cachegym.agents.registry import make_policy, register_policy
    from cachegym.agents.result import Result, Solution
    from cachegym.agents.running import run, solve
    from cachegym.core.factory import make_instance
    from cachegym.experiments.api import compare, report, sweep
    from cachegym.experiments.comparisons.comparison import Comparison
    from cachegym.experiments.recording import record
    from cachegym.experiments.worst.api import worst_case
    from cachegym.problem import features, objective
    from cachegym.unlimited.view import View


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
    "multiagent",
    "objective",
    "record",
    "register_policy",
    "report",
    "run",
    "scenarios",
    "solve",
    "sweep",
    "worst_case",
]

# Loaded on first use, so that importing cachegym stays quick and needs no heavy library.
_LAZY = {
    "Comparison": "experiments.comparisons.comparison",
    "Policy": "agents.policy",
    "Result": "agents.result",
    "Solution": "agents.result",
    "View": "unlimited.view",
    "compare": "experiments.api",
    "features": "problem",
    "make_instance": "core.factory",
    "make_policy": "agents.registry",
    "register_policy": "agents.registry",
    "objective": "problem",
    "record": "experiments.recording",
    "report": "experiments.api",
    "sweep": "experiments.api",
    "run": "agents.running",
    "solve": "agents.running",
    "worst_case": "experiments.worst.api",
}


__getattr__ = lazy_attributes(__name__, _LAZY)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


register_environments()
