"""The station-shared policy for DQN."""

import torch
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import Tensor, nn

from cachegym.agents.training.networks import FORBIDDEN, Scorer, value_network


class SharedDQNPolicy(DQNPolicy):
    """A DQN policy with a module of its own from observations to Q-values."""

    def _q_values(self) -> nn.Module:
        raise NotImplementedError

    def make_q_net(self) -> QNetwork:
        network = super().make_q_net()
        network.q_net = self._q_values()  # type: ignore[assignment]
        return network.to(self.device)


class StationSharedDQNPolicy(SharedDQNPolicy):
    """Q-values from one small network shared by all stations, for `CollabCachePlacement-v0`."""

    def _q_values(self) -> nn.Module:
        return _Dueling()


class _Dueling(nn.Module):
    """The value of the state, less how far each action's preference is below the best."""

    def __init__(self) -> None:
        super().__init__()
        self.scorer, self.value = Scorer(), value_network()

    def forward(self, observations: Tensor) -> Tensor:
        preferences, inputs = self.scorer(observations)
        advantages = preferences - preferences.amax(1, keepdim=True)
        # DQN explores useless copies too; their fixed value keeps that from bending the rest.
        return torch.where(preferences > FORBIDDEN, self.value(inputs) + advantages, FORBIDDEN)
