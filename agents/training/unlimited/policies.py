"""Stable-Baselines3 policies for the paper's problem, with one network for all stations."""

import torch
from gymnasium import spaces
from torch import Tensor, nn

from cachegym.agents.training.networks import FORBIDDEN
from cachegym.agents.training.policies import Heads, SharedDQNPolicy, SharedPolicy
from cachegym.agents.training.unlimited.network import Scorer

_INVERSE_TEMPERATURE = 8.0  # set by hand


class StationSharedPolicy(SharedPolicy):
    """A logit for each station from one small network. It always retrieves from the cheapest source.

    It reads what is allowed from the observation, so it needs no masks and suits plain PPO too.
    It takes the arguments of sb3-contrib's `MaskableActorCriticPolicy`; `net_arch` and `use_sde`
    have no effect.
    """

    scorer_class = Scorer

    def logits(self, heads: Heads, observations: Tensor) -> tuple[Tensor, Tensor]:
        preferences, inputs = heads.scorer(observations)
        logits = _INVERSE_TEMPERATURE * preferences
        if isinstance(self.action_space, spaces.MultiDiscrete):  # it also chooses the source
            cheapest_only = nn.functional.pad(torch.full_like(logits, FORBIDDEN), (0, 1))
            logits = torch.cat([logits, cheapest_only], 1)
        return logits, inputs


class StationSharedDQNPolicy(SharedDQNPolicy):
    """Q-values from one small network shared by all stations, for `CollabCachePlacement-v0`.

    It takes the arguments of Stable-Baselines3's `DQNPolicy`; `net_arch` has no effect.
    """

    scorer_class = Scorer

    def q_values(self, heads: Heads, observations: Tensor) -> Tensor:
        preferences, inputs = heads.scorer(observations)
        advantages = preferences - preferences.amax(1, keepdim=True)
        # DQN explores useless copies too. Their value is fixed, so they do not distort the others.
        return torch.where(preferences > FORBIDDEN, heads.value(inputs) + advantages, FORBIDDEN)
