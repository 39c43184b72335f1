"""Saved agents: one JSON file of settings and weights, which runs without torch."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from cachegym import __version__
from cachegym.agents.policy import RulePolicy
from cachegym.agents.unlimited.rules import LEARNED, Rule
from cachegym.agents.unlimited.scorer import SHAPES, layers_of
from cachegym.instance import Floats
from cachegym.support.errors import InputError
from cachegym.support.files import check_format, read_json, write_atomically

FORMAT = 1
AGENT_FILE = "agent.json"
SHIPPED_AGENT = Path(__file__).with_name("learned.json")


def write_agent(weights: Floats, path: str | os.PathLike[str], settings: dict[str, Any]) -> None:
    """Write the scorer's flat weights, and the `settings` that say how they were made."""
    document = {
        "kind": "cachegym agent",
        "format": FORMAT,
        "version": __version__,
        "settings": settings,
        "weights": {name: layer.tolist() for name, layer in layers_of(weights).items()},
    }
    write_atomically(Path(path), json.dumps(document, allow_nan=False) + "\n")


def load_agent(path: Path, /) -> RulePolicy:
    """The agent in a file, or in the folder that `cachegym train` wrote."""
    file = path / AGENT_FILE if path.is_dir() else path
    document = read_json(file)
    check_format(document, file, "cachegym agent", FORMAT)
    layers = []
    for name, shape in SHAPES.items():
        try:
            layer = np.array(document["weights"][name], np.float64)
        except (KeyError, TypeError, ValueError, OverflowError):
            layer = np.empty(0)
        if layer.shape != shape or not np.isfinite(layer).all():
            raise InputError(f"{file}: weights.{name} must be finite numbers of shape {shape}")
        layers.append(layer.ravel())
    return RulePolicy(Rule(LEARNED, np.concatenate(layers)), str(path), "trained")
