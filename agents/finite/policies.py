"""The built-in policies for finite caches, by name."""

from cachegym.agents.finite.offline import Oracle
from cachegym.agents.finite.random import RandomPolicy
from cachegym.agents.finite.ruling import RULES
from cachegym.agents.finite.stepping import RulePolicy
from cachegym.agents.policy import Entry

POLICIES = {
    **{rule.name: Entry(RulePolicy.factory(rule), rule.description) for rule in RULES},
    "oracle": Entry(Oracle, "The best schedule that solve finds"),
    "random": Entry(RandomPolicy, "A random allowed action"),
}
COMPARED = tuple(POLICIES)

# What to suggest in place of a policy of the paper's problem; the baseline, for any other.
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
