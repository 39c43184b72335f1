"""The scorer of agents/finite/scorer.py in torch."""

import torch
from torch import Tensor, nn

from cachegym.agents.finite import scorer
from cachegym.agents.finite.learned import ARCHITECTURE
from cachegym.agents.finite.scorer import ENOUGH
from cachegym.agents.training.networks import CandidateNetwork, plain
from cachegym.finite.observation import N_GLOBAL, PER_COPY


class CandidateScorer(CandidateNetwork):
    """`CandidateNetwork` for finite caches, with the rule that turns its values into actions."""

    architecture, initial_weights = ARCHITECTURE, staticmethod(scorer.initial_weights)
    global_scaling, critic_inputs = (scorer.CENTRES, scorer.SCALES), N_GLOBAL + 2 * PER_COPY

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The value that each action gives up, and whether it is allowed; and the critic's inputs.

        The first two have shape (B, E + 1), and their last action is not to keep the content. The
        third has shape (B, `critic_inputs`).
        """
        blocks, global_features = split(observations)
        inputs, global_inputs = self.inputs(blocks, global_features)
        values, log_price_weights = self.values(inputs, global_inputs)
        price_weight = self.bounded_exp(log_price_weights[:, -1:])
        shortfall = observations[:, scorer.SHORTFALL, None]
        held = (blocks[:, :-1, scorer.REQUESTS] > 0) & (shortfall > 0)
        losses = _losses(values, plain(blocks[:, :-1, scorer.FREES]) * held, held)
        price = plain(blocks[:, -1:, scorer.PRICE]) * price_weight
        given_up = torch.cat([shortfall * losses + price, values[:, -1:]], 1)
        can_keep = observations[:, scorer.CAN_KEEP, None] > 0
        allowed = torch.cat([can_keep, held[:, 1:] & can_keep, torch.ones_like(can_keep)], 1)
        return (
            given_up,
            allowed,
            torch.cat([global_inputs, inputs[:, -1], inputs[:, :-1].mean(1)], 1),
        )


def split(observations: Tensor) -> tuple[Tensor, Tensor]:
    """The copies' features, (B, E + 1, F) with the requested content last, and the global ones."""
    return observations[:, :-N_GLOBAL].unflatten(1, (-1, PER_COPY)), observations[:, -N_GLOBAL:]


def _losses(values: Tensor, frees: Tensor, held: Tensor) -> Tensor:
    """The value that each eviction loses per unit of capacity, (B, E): `scorer._loss` for all."""
    with torch.no_grad():  # going[b, a, i] is the capacity that candidate i frees under action a
        first = torch.diag_embed(frees)
        others = frees[:, None] - first
        before = frees[:, :, None] + nn.functional.pad(others[:, :, :-1], (1, 0)).cumsum(2)
        going = first + others * (before < ENOUGH)
        freed = going.sum(2)
    present = nn.functional.pad(held, (0, 1), value=True)
    least = torch.where(present, values, torch.inf).amin(1, keepdim=True)
    above_least = (going @ (values[:, :-1] - least)[:, :, None])[:, :, 0]
    return least + above_least / freed.clamp(1e-6, 1)
