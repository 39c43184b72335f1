"""The built-in policies and the solver of the paper's problem, in the form that general code uses."""

from functools import partial

from cachegym.agents.policy import Entry
from cachegym.agents.saved import load_agent
from cachegym.agents.toolkit import Toolkit
from cachegym.agents.unlimited.all_rules import RULES
from cachegym.agents.unlimited.guard import Guarded
from cachegym.agents.unlimited.learned import ANYTIME_AGENT, ARCHITECTURE, SHIPPED_AGENT
from cachegym.agents.unlimited.offline import Misestimated, Misranked, Offline
from cachegym.agents.unlimited.oracle import solve
from cachegym.agents.unlimited.plans import play_placement
from cachegym.agents.unlimited.stepping import RulePolicy

# fmt: off
POLICIES = {
    **{rule.name: Entry(partial(RulePolicy, rule), rule.description) for rule in RULES},
    "learned": Entry(partial(load_agent, SHIPPED_AGENT, [ARCHITECTURE]), "The shipped agent"),
    "guarded": Entry(Guarded, "learned, held within 4 times the cost of potential", {"inner": "learned"}),
    "anytime": Entry(
        partial(load_agent, ANYTIME_AGENT, [ARCHITECTURE]), "The shipped agent for unknown horizons"
    ),
    "oracle": Entry(partial(Offline, True), "The offline optimum"),
    "noncollaborative": Entry(partial(Offline, False), "The offline optimum without collaboration"),
    "misestimated": Entry(partial(Misestimated, True), "The optimum for counts that are up to 50% off"),
    "misestimated-noncollaborative": Entry(partial(Misestimated, False), "The same without collaboration"),
    "misranked": Entry(partial(Misranked, True), "The optimum for shuffled rankings"),
    "misranked-noncollaborative": Entry(partial(Misranked, False), "The same without collaboration"),
}
COMPARED = (
    "oracle", "learned", "guarded", "anytime", "forecast", "eager", "potential", "meyerson",
    "noncollaborative", "ski-rental", "always", "random", "never",
)
# fmt: on

TOOLKIT = Toolkit(
    policies=POLICIES,
    compared=COMPARED,
    baseline="potential",
    counterparts={"lru": "always", "fifo": "always", "lazy": "eager", "belady": "noncollaborative"},
    architectures=(ARCHITECTURE,),
    solve=lambda instance, protocol, method: solve(instance, protocol.time_limit, method),
    play=lambda instance, best, protocol: play_placement(instance, best.placement, protocol),
)
