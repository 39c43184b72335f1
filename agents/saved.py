"""Saved agents: one JSON file of settings and weights, which runs without torch."""

import json
import math
import os
import shlex
import zipfile
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cachegym.agents.policy import BuiltIn
from cachegym.support.arrays import Floats
from cachegym.support.errors import InputError
from cachegym.support.files import check_format, read_json, write_atomically
from cachegym.support.version import __version__

FORMAT = 2
"""Format 2 adds the network's name. A network with no name is saved in format 1, which 1.0.0 reads."""
AGENT_FILE = "agent.json"
_KIND = "cachegym agent"


class Architecture(NamedTuple):
    """A kind of agent network.

    Attributes:
        shapes: the shape of each layer, by the layer's name.
        policy: a function that makes a policy from the flat weights and a name.
        name: the network's name in saved files.
    """

    shapes: Mapping[str, tuple[int, ...]]
    policy: Callable[[Floats, str], BuiltIn]
    name: str | None = None

    def layers_of(self, weights: Floats) -> dict[str, Floats]:
        """Split the flat weights into layers, each with its own shape."""
        ends = np.cumsum([math.prod(shape) for shape in self.shapes.values()])
        return {
            name: layer.reshape(self.shapes[name])
            for name, layer in zip(self.shapes, np.split(weights, ends[:-1]), strict=True)
        }


def write_agent(
    architecture: Architecture,
    weights: Floats,
    path: str | os.PathLike[str],
    settings: dict[str, Any],
) -> None:
    """Write the flat weights, and the `settings` that say how they were made."""
    document = {
        "kind": _KIND,
        **(
            {"format": FORMAT, "network": architecture.name} if architecture.name else {"format": 1}
        ),
        "version": __version__,
        "settings": settings,
        "weights": {
            name: layer.tolist() for name, layer in architecture.layers_of(weights).items()
        },
    }
    write_atomically(Path(path), json.dumps(document, allow_nan=False) + "\n")


def load_agent(path: Path, architectures: Iterable[Architecture], /) -> BuiltIn:
    """Load an agent from a file, or from the folder that `cachegym train` wrote."""
    file = path / AGENT_FILE if path.is_dir() else path
    if zipfile.is_zipfile(file):  # every .npz file is a zip file
        raise InputError(
            f"{file} is not a saved agent. If it is a checkpoint of cachegym train, give its "
            f"folder as the policy, which uses the run's best agent: {file.parent}. To go on "
            f"training, run: cachegym train --resume --out {shlex.quote(str(file.parent))}"
        )
    document = read_json(file)
    check_format(document, file, _KIND, FORMAT)
    named = (document.get("network") or "") if document["format"] > 1 else None
    architecture, layers = next((each for each in architectures if each.name == named), None), []
    if architecture is None:
        raise InputError(f"{file}: network {named!r:.80} is not one that this release knows")
    for name, shape in architecture.shapes.items():
        try:
            layer = np.array(document["weights"][name], np.float64)
        except (KeyError, TypeError, ValueError, OverflowError):
            layer = np.empty(0)
        if layer.shape != shape or not np.isfinite(layer).all():
            raise InputError(f"{file}: weights.{name} must be finite numbers of shape {shape}")
        layers.append(layer.ravel())
    policy = architecture.policy(np.concatenate(layers), str(path))
    policy.is_trained = True
    return policy
