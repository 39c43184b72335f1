"""Makes policies from the trained agents of the paper's problem."""

from pathlib import Path

from cachegym.agents.saved import Architecture
from cachegym.agents.unlimited.scorer import SHAPES, learned, reads_horizon
from cachegym.agents.unlimited.stepping import RulePolicy
from cachegym.support.arrays import Floats

SHIPPED_AGENT = Path(__file__).with_name("learned.json")
ANYTIME_AGENT = Path(__file__).with_name("anytime.json")


def _policy(weights: Floats, name: str) -> RulePolicy:
    policy = RulePolicy(learned, name, weights)
    if not reads_horizon(weights):
        policy.knows = "online"
    return policy


ARCHITECTURE = Architecture(SHAPES, _policy)
