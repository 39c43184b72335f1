"""Named scenarios, and the types for writing a topology, demand or price part of one's own."""

from cachegym.scenarios.parts import Demand, Network, Prices, Scenario
from cachegym.scenarios.presets import SCENARIOS, SUITE

__all__ = ["SCENARIOS", "SUITE", "Demand", "Network", "Prices", "Scenario"]
