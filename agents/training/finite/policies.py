"""Stable-Baselines3 policies for `CollabCacheFinite-v0`, with one network for all candidates."""

import torch
from torch import Tensor

from cachegym.agents.training.finite.network import CandidateScorer
from cachegym.agents.training.networks import FORBIDDEN
from cachegym.agents.training.policies import Heads, SharedDQNPolicy, SharedPolicy

# Both scales were set by hand.
_INVERSE_TEMPERATURE, _TINY = 4.0, 1e-20
_Q_SCALE = 0.02  # an untrained scorer's values are 8, and rewards are a small part of 1


class CandidateSharedPolicy(SharedPolicy):
    """For MaskablePPO, PPO and A2C: an action's logit is −4 × log(the value that it gives up).

    It reads what is allowed from the observation, so it needs no masks. It takes the arguments of
    sb3-contrib's `MaskableActorCriticPolicy`; `net_arch` and `use_sde` have no effect.
    """

    scorer_class = CandidateScorer

    def logits(self, heads: Heads, observations: Tensor) -> tuple[Tensor, Tensor]:
        given_up, allowed, summary = heads.scorer(observations)
        return torch.where(
            allowed, -_INVERSE_TEMPERATURE * torch.log(given_up + _TINY), FORBIDDEN
        ), summary


class CandidateSharedDQNPolicy(SharedDQNPolicy):
    """For DQN: an action's Q-value is the state's value, minus the value that it gives up.

    It takes the arguments of Stable-Baselines3's `DQNPolicy`; `net_arch` has no effect.
    """

    scorer_class = CandidateScorer

    def q_values(self, heads: Heads, observations: Tensor) -> Tensor:
        given_up, allowed, summary = heads.scorer(observations)
        # DQN explores forbidden actions too. Their value is fixed, so they do not distort the others.
        q = heads.value(summary) - _Q_SCALE * given_up * allowed[:, :1]
        return torch.where(allowed, q.clamp(min=FORBIDDEN / 2), FORBIDDEN)
