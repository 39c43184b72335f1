"""The built-in policies and the solver for finite caches, in the form that general code uses."""

from functools import partial

from cachegym.agents.finite.all_rules import EXTRA_RULES, RULES
from cachegym.agents.finite.learned import ARCHITECTURE, SHIPPED_AGENT
from cachegym.agents.finite.offline import Oracle, play_solution, solve
from cachegym.agents.finite.random import RandomPolicy
from cachegym.agents.finite.stepping import RulePolicy
from cachegym.agents.policy import Entry
from cachegym.agents.saved import load_agent
from cachegym.agents.toolkit import Toolkit

POLICIES = {
    "learned": Entry(partial(load_agent, SHIPPED_AGENT, [ARCHITECTURE]), "The shipped agent"),
    **{rule.name: Entry(RulePolicy.factory(rule), rule.description) for rule in RULES},
    "oracle": Entry(Oracle, "The best schedule that solve finds"),
    "random": Entry(RandomPolicy, "A random allowed action"),
}
_NOT_COMPARED = {rule.name for rule in EXTRA_RULES}
COMPARED = ("oracle", *(name for name in POLICIES if name not in {"oracle", *_NOT_COMPARED}))

# What to suggest in place of a policy of the paper's problem. For all others, we suggest the baseline.
COUNTERPARTS = {
    "potential": "marginal",
    "forecast": "marginal",
    "meyerson": "lazy",
    "eager": "lazy",
    "guarded": "learned",
    "noncollaborative": "belady",
    "misestimated": "oracle",
    "misranked": "oracle",
    "misestimated-noncollaborative": "belady",
    "misranked-noncollaborative": "belady",
}

TOOLKIT = Toolkit(
    policies=POLICIES,
    compared=COMPARED,
    baseline="lru",
    counterparts=COUNTERPARTS,
    architectures=(ARCHITECTURE,),
    solve=solve,
    play=play_solution,
)
