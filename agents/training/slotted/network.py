"""The network of agents/slotted/learned.py in torch, and a Stable-Baselines3 policy that uses it."""

import numpy as np
import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from cachegym.agents.candidate_network import N_CONTEXT, N_HIDDEN, N_TERMS, uninformed_weights
from cachegym.agents.slotted import learned
from cachegym.agents.slotted.learned import ARCHITECTURE, HOLDS, N_SHARED, PRICE, REQUESTS
from cachegym.agents.training.networks import FORBIDDEN, CandidateNetwork, plain
from cachegym.agents.training.policies import Heads, install_heads
from cachegym.slotted.observation import CACHE_FEATURES, PER_COPY
from cachegym.support.arrays import Floats

_CAPACITY = CACHE_FEATURES.index("capacity")
_INVERSE_TEMPERATURE, _TINY = 3.0, 1e-20  # the first did better than 8 on validation seeds


def initial_weights(rng: np.random.Generator) -> Floats:
    """Weights for an untrained network. The terms get a little noise, or they would stay equal."""
    weights = uninformed_weights(rng, N_SHARED, PER_COPY)
    terms = ARCHITECTURE.layers_of(weights)["unit_weight"][N_CONTEXT:, N_HIDDEN:-1]
    terms[:] = (rng.random((PER_COPY, N_TERMS)) - 0.5) * 0.1
    return weights


class SlotScorer(CandidateNetwork):
    """`CandidateNetwork` on one cache's row of the observation."""

    architecture, initial_weights = ARCHITECTURE, staticmethod(initial_weights)
    global_scaling, critic_inputs = (learned.CENTRES, learned.SCALES), N_SHARED + PER_COPY

    def forward(self, rows: Tensor) -> tuple[Tensor, Tensor]:
        """The log odds that each candidate is wanted, (B, E), and the critic's inputs.

        The odds are (value / (bar + weighted price))³. The bar lies midway between the last score that
        fits in the cache and the next, so the likeliest choice is what the scores themselves give.
        """
        blocks, shared = rows[:, :-N_SHARED].unflatten(1, (-1, PER_COPY)), rows[:, -N_SHARED:]
        inputs, global_inputs = self.inputs(blocks, shared)
        values, log_price_weights = self.values(inputs, global_inputs)
        prices = plain(blocks[..., PRICE]) * (1 - blocks[..., HOLDS])
        prices, exists = prices * self.bounded_exp(log_price_weights), blocks[..., REQUESTS] > 0
        scores = nn.functional.pad((values - prices).clamp(min=0) * exists, (0, 1))
        places = plain(shared[:, _CAPACITY, None]).round().long().clamp(1, values.shape[1])
        bar = scores.sort(1, descending=True)[0].gather(1, torch.cat([places - 1, places], 1))
        logits = values.log() - torch.log(bar.mean(1, keepdim=True) + prices + _TINY)
        summary = torch.cat([global_inputs, inputs.mean(1)], 1)
        return torch.where(exists, _INVERSE_TEMPERATURE * logits, FORBIDDEN), summary


class CacheRowPolicy(ActorCriticPolicy):
    """The policy for PPO on `CacheRows`. It makes a Bernoulli choice for each candidate."""

    def _build(self, lr_schedule: Schedule) -> None:
        install_heads(
            self, Heads(SlotScorer(), lambda heads, rows: heads.scorer(rows)), lr_schedule
        )
