"""The station-shared policy for MaskablePPO, PPO and A2C."""

from typing import Any

import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from cachegym.agents.training.networks import FORBIDDEN, Scorer, value_network

_SHARPNESS = 8.0


class StationSharedPolicy(MaskableActorCriticPolicy):
    """A logit for each station from one small network. It always retrieves from the cheapest source.

    It reads what is allowed from the observation, so it needs no masks and suits plain PPO too.
    """

    def __init__(self, *arguments: Any, use_sde: bool = False, **settings: Any) -> None:
        super().__init__(*arguments, **settings)

    def _build(self, lr_schedule: Schedule) -> None:
        self.mlp_extractor = _Heads(isinstance(self.action_space, spaces.MultiDiscrete))  # type: ignore[assignment]
        self.action_net, self.value_net = nn.Identity(), value_network()  # type: ignore[assignment]
        self.optimizer = self.optimizer_class(
            self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs
        )  # type: ignore[call-arg]


class _Heads(nn.Module):
    """Stands in for SB3's MlpExtractor: it gives the finished logits, and the critic's inputs."""

    def __init__(self, with_retrieval: bool) -> None:
        super().__init__()
        self.scorer, self.with_retrieval = Scorer(), with_retrieval

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        preferences, inputs = self.scorer(observations)
        logits = _SHARPNESS * preferences
        if self.with_retrieval:
            cheapest_only = nn.functional.pad(torch.full_like(logits, FORBIDDEN), (0, 1))
            logits = torch.cat([logits, cheapest_only], 1)
        return logits, inputs

    def forward_actor(self, observations: Tensor) -> Tensor:
        return self(observations)[0]

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self(observations)[1]
