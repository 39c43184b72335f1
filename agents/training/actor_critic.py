"""The station-shared policy for MaskablePPO, PPO and A2C."""

from typing import Any

import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from cachegym.agents.training.networks import FORBIDDEN, Scorer, value_network
from cachegym.agents.unlimited.scorer import N_INPUTS

_SHARPNESS = 8.0


class Heads(nn.Module):
    """Stands in for SB3's MlpExtractor: it gives the finished logits, and the critic's inputs."""

    critic_inputs: int

    def forward_actor(self, observations: Tensor) -> Tensor:
        return self(observations)[0]

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self(observations)[1]


class SharedPolicy(MaskableActorCriticPolicy):
    """An actor and a critic on some `Heads`."""

    def __init__(self, *arguments: Any, use_sde: bool = False, **settings: Any) -> None:
        super().__init__(*arguments, **settings)

    def _heads(self) -> Heads:
        raise NotImplementedError

    def _build(self, lr_schedule: Schedule) -> None:
        self.mlp_extractor = heads = self._heads()  # type: ignore[assignment]
        self.action_net, self.value_net = nn.Identity(), value_network(heads.critic_inputs)  # type: ignore[assignment]
        self.optimizer = self.optimizer_class(
            self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs
        )  # type: ignore[call-arg]


class StationSharedPolicy(SharedPolicy):
    """A logit for each station from one small network. It always retrieves from the cheapest source.

    It reads what is allowed from the observation, so it needs no masks and suits plain PPO too.
    """

    def _heads(self) -> Heads:
        return _Heads(isinstance(self.action_space, spaces.MultiDiscrete))


class _Heads(Heads):
    critic_inputs = N_INPUTS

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
