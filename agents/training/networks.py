"""The scorer of agents/unlimited/scorer.py in torch, and a value network that also suits any K."""

import os
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from cachegym.agents.saved import write_agent
from cachegym.agents.unlimited.learned import NETWORK
from cachegym.agents.unlimited.scorer import (
    CENTRES,
    MAX_EXPONENT,
    N_INPUTS,
    SCALES,
    TINY,
    initial_weights,
)
from cachegym.support.arrays import Floats
from cachegym.support.errors import InputError
from cachegym.unlimited.observation import GLOBAL_FEATURES, N_GLOBAL, PER_STATION, STATION_FEATURES

FORBIDDEN = -1e4
"""The preference for an action that is never taken."""
_NEAREST = list(GLOBAL_FEATURES).index("nearest") - N_GLOBAL


class Scorer(nn.Module):
    """One small network, shared by all stations."""

    def __init__(self, weights: Floats | None = None) -> None:
        super().__init__()
        if weights is None:
            weights = initial_weights(np.random.default_rng(int(torch.randint(2**31, ()))))
        self.layers = nn.ParameterDict(
            [
                (name, nn.Parameter(torch.tensor(layer, dtype=torch.float32)))
                for name, layer in NETWORK.layers_of(weights).items()
            ]
        )
        self.centres = nn.Buffer(torch.tensor(CENTRES, dtype=torch.float32), persistent=False)
        self.scales = nn.Buffer(torch.tensor(SCALES, dtype=torch.float32), persistent=False)

    def weights(self) -> Floats:
        """The parameters, flat, as the compiled scorer takes them."""
        return np.concatenate(
            [layer.detach().cpu().double().numpy().ravel() for layer in self.layers.values()]
        )

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        """Preferences (B, K + 1), with 0 for caching nowhere; and the network's inputs."""
        blocks = observations[:, :-N_GLOBAL].unflatten(1, (-1, PER_STATION))
        stations = dict(zip(STATION_FEATURES, _unfold(blocks).unbind(2), strict=True))
        ratios = torch.stack(
            [stations[name] for name in ("potential", "uniform_saving", "saving")], 2
        )
        inputs = torch.cat(
            [
                (observations[:, -N_GLOBAL:] - self.centres) * self.scales,
                torch.log(ratios.amax(1) + TINY) / 2 + ratios.new_tensor([0.5, 2, 2]),
                2 * stations["share"].square().sum(1, keepdim=True) - 1,
            ],
            1,
        )
        hidden = torch.relu(inputs @ self.layers["hidden_weight"] + self.layers["hidden_bias"])
        outputs = (
            torch.cat([inputs, hidden], 1) @ self.layers["output_weight"].T
            + self.layers["output_bias"]
        )
        payoffs = (ratios * outputs[:, None, :3].clamp(max=MAX_EXPONENT).exp()).sum(2)
        scores = stations["price"].clamp(min=TINY) * (payoffs - 1) - outputs[:, 3:]
        useful = (stations["potential"] > 0) & (observations[:, _NEAREST, None] > 0)
        # asinh keeps the order and the sign, and tames the scores of very popular contents.
        preferences = torch.where(useful, torch.asinh(scores), FORBIDDEN)
        return nn.functional.pad(preferences, (0, 1)), inputs


def value_network() -> nn.Module:
    """From the scorer's inputs to the value of a state."""
    return nn.Sequential(
        nn.Linear(N_INPUTS, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, 1)
    )


def scorer_of(model: Any) -> Scorer:
    """The scorer that a model with a station-shared policy acts by."""
    for module in model.policy.modules():
        if isinstance(module, Scorer):
            return module
    raise InputError(
        "only a model with StationSharedPolicy or StationSharedDQNPolicy can be saved as an agent"
    )


def save_agent(model: Any, path: str | os.PathLike[str]) -> None:
    """Save a model with a station-shared policy as JSON, which runs on any K and without torch."""
    settings = {"algorithm": type(model).__name__, "steps": model.num_timesteps, "seed": model.seed}
    write_agent(NETWORK, scorer_of(model).weights(), path, settings)


def _unfold(features: Tensor) -> Tensor:
    return torch.where(features <= 1, features, 1 / (2 - features).clamp(min=TINY))
