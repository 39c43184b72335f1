"""The scorer of agents/unlimited/scorer.py in torch."""

from typing import Any

import torch
from torch import Tensor, nn

from cachegym.agents.training.networks import FORBIDDEN, SharedNetwork
from cachegym.agents.unlimited import scorer
from cachegym.agents.unlimited.learned import ARCHITECTURE
from cachegym.agents.unlimited.scorer import MAX_EXPONENT, TINY, without_horizon
from cachegym.support.arrays import Floats
from cachegym.unlimited.observation import (
    GLOBAL_FEATURES,
    N_GLOBAL,
    PER_STATION,
    STATION_FEATURES,
    hides_horizon,
)

_NEAREST = list(GLOBAL_FEATURES).index("nearest") - N_GLOBAL


class Scorer(SharedNetwork):
    """One small network, shared by all stations."""

    architecture, initial_weights = ARCHITECTURE, staticmethod(scorer.initial_weights)
    global_scaling, critic_inputs = (scorer.CENTRES, scorer.SCALES), scorer.N_INPUTS

    def weights(self, observation_space: Any = None) -> Floats:
        weights = super().weights()
        return without_horizon(weights) if hides_horizon(observation_space) else weights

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
        # asinh keeps the order and the sign, and shrinks the scores of very popular contents.
        preferences = torch.where(useful, torch.asinh(scores), FORBIDDEN)
        return nn.functional.pad(preferences, (0, 1)), inputs


def _unfold(features: Tensor) -> Tensor:
    """Recover the ratios from features, which show a ratio x above 1 as 2 − 1 / x."""
    return torch.where(features <= 1, features, 1 / (2 - features).clamp(min=TINY))
