"""The named scenarios, and the types for writing your own topology, demand or price part."""

from cachegym.scenarios.parts import Demand, Network, Prices, Scenario
from cachegym.scenarios.presets import SCENARIOS, SUITE

__all__ = ["SCENARIOS", "SUITE", "Demand", "Network", "Prices", "Scenario"]
