"""Fits the scorer's values to worths in hindsight, by weighted Poisson regression.

A copy's worth is observed over a part of the future, its exposure. The loss for its value v is

    exposure × v − worth × log v,

which is smallest where v is the expected worth per unit of exposure. `_value_errors` computes the weighted
derivative of the loss with respect to log v. Torch backpropagates it, and Adam takes the step.
"""

import numpy as np
import torch
from torch.nn.utils import parameters_to_vector, vector_to_parameters

from cachegym.agents.candidate_network import N_CONTEXT, N_HIDDEN, N_UNITS, Singles
from cachegym.agents.finite import scorer
from cachegym.agents.finite.learned import ARCHITECTURE
from cachegym.agents.training.finite.examples import Examples
from cachegym.agents.training.finite.network import CandidateScorer, split
from cachegym.agents.training.optimizers import Adam, cosine_decay
from cachegym.finite.history import SPANS
from cachegym.finite.observation import COPY_FEATURES, N_GLOBAL, PER_COPY
from cachegym.support.arrays import Floats, Observation

# These were set by hand. So were the caps and offsets that stop outliers from dominating a step.
_BATCH, _LEARNING_RATE, _FINAL_RATE = 256, 0.004, 0.01
_LIFETIME = 3.7  # in fills, of a copy whose worth does not fade
_WEIGHT_OFFSET, _NEWCOMER_WEIGHT, _COMMON_ERROR_WEIGHT = 3.0, 3.0, 0.1
_RIDGE = 0.003


def mixture_of_worths(rng: np.random.Generator) -> Floats:
    """Starting weights with two terms for each half-life.

    One term is the worth. The other is the worth that the count would have if it were spread evenly.
    """
    weights = scorer.initial_weights(rng)
    layers = ARCHITECTURE.layers_of(weights)
    terms = layers["unit_weight"][N_CONTEXT:, N_HIDDEN:]
    for span in range(SPANS):
        terms[COPY_FEATURES.index(f"worth_{span}"), span] = 4
        for name in (f"count_{span}", "spread_worth"):
            terms[COPY_FEATURES.index(name), SPANS + span] = 4
    layers["unit_bias"][N_HIDDEN:-1] = np.tile(-2.0 - np.arange(SPANS), 2)
    layers["unit_bias"][-1] = -1.0
    return weights


def fit(weights: Floats, examples: Examples, steps: int, rng: np.random.Generator) -> Floats:
    """The weights after this many steps, each on a minibatch that `rng` draws from `examples`."""
    torch.set_num_threads(1)  # the network is too small to gain from more
    network, adam = CandidateScorer(weights), Adam()
    whiten = _Whitening(network, examples.observations[::16])
    for step in range(1, steps + 1):
        rows = (rng.random(_BATCH) * len(examples.worths)).astype(np.int64)
        vector_to_parameters(torch.from_numpy(weights).float(), network.parameters())
        gradient = _gradient(network, Examples(*(part[rows] for part in examples)))
        rate = _LEARNING_RATE * cosine_decay(step, steps, _FINAL_RATE)
        weights = weights - rate * whiten(adam.direction(whiten(gradient)))
    return weights


def _gradient(network: CandidateScorer, batch: Examples) -> Floats:
    values, log_price_weights = network.values(
        *network.inputs(*split(torch.from_numpy(batch.observations)))
    )
    outputs = values.log(), log_price_weights[:, -1]
    errors = (
        _value_errors(values.detach().numpy(), batch),
        _price_errors(values[:, -1].detach().numpy(), outputs[1].detach().numpy(), batch),
    )
    by_layer = torch.autograd.grad(
        outputs, list(network.parameters()), list(map(torch.from_numpy, errors))
    )
    return parameters_to_vector(by_layer).double().numpy()


def _value_errors(values: Singles, batch: Examples) -> Singles:
    """The derivative of the weighted loss with respect to each log value, shape (B, E + 1).

    Copies of low value have the most weight, because they are the ones that get evicted. An error that
    all the values of a decision share changes no ranking, so it has little weight.
    """
    present = batch.exposures > 0
    least = np.where(present, values, np.inf)[:, :-1].min(1, keepdims=True)
    emphasis = present / (values + _WEIGHT_OFFSET * np.where(least < np.inf, least, 0) + 1e-3)
    expected = values * batch.exposures * emphasis
    errors = np.maximum(expected - batch.worths * emphasis, -200)
    errors[:, -1] *= _NEWCOMER_WEIGHT
    expected[:, -1] *= _NEWCOMER_WEIGHT
    in_common = errors.sum(1, keepdims=True) / (expected.sum(1, keepdims=True) + 1e-9)
    return (errors - (1 - _COMMON_ERROR_WEIGHT) * in_common * expected) / len(errors)


def _price_errors(values: Singles, log_weights: Singles, batch: Examples) -> Singles:
    """The derivative with respect to the log of a price's weight, shape (B,).

    It is 0 where value / (weight × lifetime) is the newcomer's lasting worth per unit of exposure.
    So the price counts more if the newcomer's worth will fade faster.
    """
    worths, exposures = batch.lasting.T
    expected = values * exposures / (np.exp(log_weights.clip(-9, 9)) * _LIFETIME)
    return ((worths - expected) / (values + 0.1)).clip(-20, 20) / len(values)


class _Whitening:
    """ZCA whitening of the two layers that read features, as a preconditioner for Adam.

    It multiplies a change to such a layer by (C + ridge × I)^(−1/2) / 2, where C holds the second
    moments of the layer's inputs. Applied before and after Adam, it lets Adam work as if those were
    uncorrelated. This helps because small differences between correlated inputs, such as the four `fit`
    features, carry much information.
    """

    def __init__(self, network: CandidateScorer, observations: Observation) -> None:
        inputs, global_inputs = network.inputs(*split(torch.from_numpy(observations)))
        self._by_copy = _inverse_root(inputs[inputs[..., scorer.REQUESTS] > -1].numpy())
        self._global = _inverse_root(global_inputs.numpy())

    def __call__(self, change: Floats) -> Floats:
        mapped = change.copy()
        context = mapped[: (N_GLOBAL + 1) * N_CONTEXT].reshape(-1, N_CONTEXT)  # with its bias
        units = mapped[-(PER_COPY + 1) * N_UNITS - N_HIDDEN : -N_HIDDEN].reshape(-1, N_UNITS)
        context[:], units[:] = self._global @ context, self._by_copy @ units
        return mapped


def _inverse_root(inputs: Singles) -> Floats:
    padded = np.column_stack([inputs, np.ones(len(inputs))])
    eigenvalues, axes = np.linalg.eigh(padded.T @ padded / len(padded))
    return axes / np.sqrt(eigenvalues + _RIDGE) @ axes.T / 2
