"""The torch code that all problems' networks share, and saving a network as an agent."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from cachegym.agents.candidate_network import COPY_SCALE, LOG_OF_ONE, MAX_EXPONENT, MAX_INPUT
from cachegym.agents.saved import Architecture, write_agent
from cachegym.core.logs import LEAST_OCTAVE, OCTAVES
from cachegym.support.arrays import Floats
from cachegym.support.errors import InputError

FORBIDDEN = -1e4
"""The preference for an action that is never taken."""


class SharedNetwork(nn.Module):
    """The torch form of a network that also has a compiled form, and so can be saved as an agent.

    A subclass sets the attributes.

    Args:
        weights: the flat weights to start from; by default `initial_weights`, seeded by torch.

    Attributes:
        architecture: its layers, and the function that makes a policy from their weights.
        initial_weights: draws the flat weights of an untrained network.
        global_scaling: centres and scales; a global input is (feature − centre) × scale.
        critic_inputs: the length of the summary that it gives a critic.
    """

    architecture: Architecture
    initial_weights: Callable[[np.random.Generator], Floats]
    global_scaling: tuple[Any, Any]
    critic_inputs: int

    def __init__(self, weights: Floats | None = None) -> None:
        super().__init__()
        if weights is None:
            weights = self.initial_weights(np.random.default_rng(int(torch.randint(2**31, ()))))
        centres, scales = self.global_scaling
        self.layers = nn.ParameterDict(
            [
                (name, nn.Parameter(torch.tensor(layer, dtype=torch.float32)))
                for name, layer in self.architecture.layers_of(weights).items()
            ]
        )
        self.centres = nn.Buffer(torch.tensor(centres, dtype=torch.float32), persistent=False)
        self.scales = nn.Buffer(torch.tensor(scales, dtype=torch.float32), persistent=False)

    def weights(self, observation_space: Any = None) -> Floats:
        """The flat weights with which the compiled network acts like this one, in this observation space."""
        return np.concatenate(
            [layer.detach().cpu().double().numpy().ravel() for layer in self.layers.values()]
        )


class CandidateNetwork(SharedNetwork):
    """Gives each candidate copy a value, from its own features and the global ones.

    It does not depend on a problem or an action rule. Let x be a copy's inputs, and g the global inputs:

        context = relu(g · context_weight + context_bias)
        hidden, terms, log price weight = [context, x] · unit_weight + unit_bias
        value = Σ exp(term + relu(hidden) · correction_weight)

    The architecture has those five layers. agents/candidate_network.py is its compiled form.
    """

    def inputs(self, copies: Tensor, global_features: Tensor) -> tuple[Tensor, Tensor]:
        """The inputs for the features of C copies, (..., C, F), and the global ones, (..., G)."""
        scaled = (global_features - self.centres) * self.scales
        return (
            (copies - LOG_OF_ONE) * COPY_SCALE,
            scaled.clamp(-MAX_INPUT, MAX_INPUT),
        )

    def values(self, inputs: Tensor, global_inputs: Tensor) -> tuple[Tensor, Tensor]:
        """Each copy's value per unit size, and the log of the weight of its price. Both are (..., C)."""
        layers = self.layers
        n_context, n_hidden = len(layers["context_bias"]), len(layers["correction_weight"])
        context = torch.relu(global_inputs @ layers["context_weight"] + layers["context_bias"])
        bias = context @ layers["unit_weight"][:n_context] + layers["unit_bias"]
        units = inputs @ layers["unit_weight"][n_context:] + bias[..., None, :]
        hidden, terms, price = units.split([n_hidden, units.shape[-1] - n_hidden - 1, 1], -1)
        correction = torch.relu(hidden) @ layers["correction_weight"]
        return self.bounded_exp(terms + correction[..., None]).sum(-1), price[..., 0]

    def bounded_exp(self, exponents: Tensor) -> Tensor:
        """The exponential, kept finite and above 0."""
        return exponents.clamp(-MAX_EXPONENT, MAX_EXPONENT).exp()


def plain(features: Tensor) -> Tensor:
    """Undo the logarithmic scale of these features."""
    return torch.exp2(features * OCTAVES + LEAST_OCTAVE) - 2.0**LEAST_OCTAVE


def agent_of(model: Any) -> tuple[Architecture, Floats]:
    """The architecture and the weights of the network in a model with a shared policy."""
    for module in model.policy.modules():
        if isinstance(module, SharedNetwork):
            return module.architecture, module.weights(model.observation_space)
    raise InputError(
        "only a model with a shared policy of cachegym.agents.training can be saved as an agent"
    )


def save_agent(model: Any, path: str | os.PathLike[str]) -> None:
    """Save a model with a shared policy as JSON, which runs on any K and without torch.

    Args:
        model: a Stable-Baselines3 model with one of this package's policies.
        path: the file to write. `cachegym.compare` and `cachegym.run` take it as a policy.
    """
    settings = {"algorithm": type(model).__name__, "steps": model.num_timesteps, "seed": model.seed}
    write_agent(*agent_of(model), path, settings)
