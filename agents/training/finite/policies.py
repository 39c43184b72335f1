"""Stable-Baselines3 policies for `CollabCacheFinite-v0`, with one network for all candidates."""

from typing import Any

import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import Tensor, nn

from cachegym.agents.training.finite.network import N_SUMMARY, CandidateScorer
from cachegym.agents.training.networks import FORBIDDEN, value_network

_SHARPNESS, _TINY = 4.0, 1e-20
_Q_SCALE = 0.02  # an untrained scorer's values are 8, and rewards are a small part of 1


class CandidateSharedPolicy(MaskableActorCriticPolicy):
    """For MaskablePPO, PPO and A2C. It reads what is allowed from the observation."""

    def __init__(self, *arguments: Any, use_sde: bool = False, **settings: Any) -> None:
        super().__init__(*arguments, **settings)

    def _build(self, lr_schedule: Schedule) -> None:
        self.mlp_extractor = _Heads()  # type: ignore[assignment]
        self.action_net, self.value_net = nn.Identity(), value_network(N_SUMMARY)  # type: ignore[assignment]
        self.optimizer = self.optimizer_class(
            self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs
        )  # type: ignore[call-arg]


class _Heads(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.scorer = CandidateScorer()

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        given_up, allowed, summary = self.scorer(observations)
        return torch.where(allowed, -_SHARPNESS * torch.log(given_up + _TINY), FORBIDDEN), summary

    def forward_actor(self, observations: Tensor) -> Tensor:
        return self(observations)[0]

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self(observations)[1]


class CandidateSharedDQNPolicy(DQNPolicy):
    """For DQN."""

    def make_q_net(self) -> QNetwork:
        network = super().make_q_net()
        network.q_net = _Dueling()  # type: ignore[assignment]
        return network.to(self.device)


class _Dueling(nn.Module):
    """The value of the state, less what each action gives up."""

    def __init__(self) -> None:
        super().__init__()
        self.scorer, self.value = CandidateScorer(), value_network(N_SUMMARY)

    def forward(self, observations: Tensor) -> Tensor:
        given_up, allowed, summary = self.scorer(observations)
        # DQN explores forbidden actions too; their fixed value keeps that from bending the rest.
        q = self.value(summary) - _Q_SCALE * given_up * allowed[:, :1]
        return torch.where(allowed, q.clamp(min=FORBIDDEN / 2), FORBIDDEN)
