"""The gradient of the anytime ratio, by antithetic sampling of noise on the network's outputs.

Two rollouts play the same requests. While they hold the same copies of a content, one has Gaussian
noise ε added to its four outputs and the other has it subtracted. If that makes them decide
differently, they *fork*: they continue without noise until their copies are the same again. Let Δ be the
difference in what that content costs them during the fork. Contents do not interact, so Δ is due to that
one decision. The gradient with respect to its outputs is estimated as

    Δ · ε / (2σ²).

That is the estimator of evolution strategies (strategies.py), applied to outputs, where it is also
called node perturbation. Backpropagation carries it to the weights. An episode thus evaluates
hundreds of decisions, while noise on the weights would give one number.
"""

from typing import NamedTuple

import numpy as np

from cachegym.agents.unlimited.all_rules import NUMBERS, decide
from cachegym.agents.unlimited.learned import ARCHITECTURE
from cachegym.agents.unlimited.replay import log_of_potential
from cachegym.agents.unlimited.scorer import (
    HORIZON_INPUTS,
    N_HIDDEN,
    N_INPUTS,
    N_OUTPUTS,
    N_WEIGHTS,
    WORKSPACE,
)
from cachegym.core.protocol import Protocol
from cachegym.instance import Instance
from cachegym.support.arrays import Arrays, Floats, Longs, Observation
from cachegym.support.compiling import inline, kernel, unsigned
from cachegym.support.compiling.stopping import check_signals_at
from cachegym.unlimited.batch import N_SCALARS, Batch, content_of
from cachegym.unlimited.dynamics import STATE_ROWS, WITH_FEATURES, Content, holds, serve
from cachegym.unlimited.history import CONTENT_ENTRIES, REQUESTS, introduce, receive
from cachegym.unlimited.observation import N_GLOBAL, PER_STATION

_SIGMA = 0.4  # set by hand
_LEARNED = NUMBERS["learned"]


class Rollouts(NamedTuple):
    """The results of two rollouts on n requests."""

    costs: Floats  # (2, n)
    causes: Longs  # (n,): the time of the fork that a request's content is in, or -1
    activations: Floats  # for each fork in turn, the network's inputs and hidden units


def anytime_gradient(weights: Floats, instance: Instance, rng: np.random.Generator) -> Floats:
    """Estimate the gradient of (cost / Algorithm 1's cost), averaged over the five stops."""
    n = instance.n_requests
    noise = _SIGMA * rng.standard_normal((n, N_OUTPUTS))
    costs, causes, activations = play_antithetic(weights, instance, noise)
    baseline = log_of_potential(instance).spent
    request_weights, stops = np.zeros(n), Protocol().stops_of(instance)
    for stop in stops:
        request_weights[:stop] += 1 / (len(stops) * baseline[stop - 1])
    forks = np.flatnonzero(causes == np.arange(n))
    differences = np.bincount(causes + 1, request_weights * (costs[0] - costs[1]))[forks + 1]
    by_output = differences[:, None] * noise[forks] / (2 * _SIGMA**2)
    return backpropagate(weights, activations, by_output)


def backpropagate(weights: Floats, activations: Floats, by_output: Floats) -> Floats:
    """Turn gradients for the outputs into the gradient for the weights. The horizon's weights get 0."""
    activations = activations.copy()
    activations[:, HORIZON_INPUTS] = 0
    inputs, hidden = activations[:, :N_INPUTS], activations[:, N_INPUTS:]
    by_unit = (
        by_output @ ARCHITECTURE.layers_of(weights)["output_weight"][:, N_INPUTS:] * (hidden > 0)
    )
    layers = inputs.T @ by_unit, by_unit.sum(0), by_output.T @ activations, by_output.sum(0)
    return np.concatenate([layer.ravel() for layer in layers])


def play_antithetic(weights: Floats, instance: Instance, noise: Floats) -> Rollouts:
    """Play both rollouts, with a row of `noise` for each request."""
    k, m, n = instance.n_stations, instance.n_contents, instance.n_requests
    is_requested = np.bincount(instance.request_contents, minlength=m) > 0
    slots = np.cumsum(is_requested, dtype=np.int32)
    arrays = (
        *(table[None] for table in instance.tables()),
        np.stack([slots, slots]),
        np.empty((2, slots[-1], STATE_ROWS, k)),
        np.zeros((2, slots[-1], CONTENT_ENTRIES)),
        np.full((2, k), np.nan),
        np.zeros((2, N_SCALARS)),
        np.empty((2, 0)),  # no counters, since only the costs are needed
    )
    rollouts = Rollouts(np.empty((2, n)), np.empty(n, np.int64), np.empty((n, N_INPUTS + N_HIDDEN)))
    scratch = np.empty(k * PER_STATION + N_GLOBAL, np.float32), np.empty(WORKSPACE)
    forks = _play(arrays, weights, weights.copy(), noise, np.full(m, -1), scratch, *rollouts)
    return rollouts._replace(activations=rollouts.activations[:forks])


@kernel
def _play(
    arrays: Arrays,
    weights: Floats,
    perturbed: Floats,
    noise: Floats,
    forked_at: Longs,
    scratch: tuple[Observation, Floats],
    costs: Floats,
    causes: Longs,
    activations: Floats,
) -> int:
    """Fill the last three arrays, and return the number of forks."""
    batch, forks = Batch(*arrays), 0
    shared_costs = batch.retrieval.shape[1] == 1 and batch.origin.shape[1] == 1
    for time in range(len(causes)):
        check_signals_at(time)
        station, j = unsigned(batch.stations[0, time]), unsigned(batch.contents[0, time])
        copied = False
        for rollout in range(2):
            content, scalars = content_of(batch, rollout, j), batch.scalars[rollout]
            if content.history[REQUESTS] == 0:
                introduce(content, WITH_FEATURES, batch.blank_savings[rollout], shared_costs)
            receive(content, scalars, station, time, WITH_FEATURES)
            sign = (1 - 2 * rollout) * (forked_at[j] < 0)
            for output in range(N_OUTPUTS):
                bias = N_WEIGHTS - N_OUTPUTS + output
                perturbed[bias] = weights[bias] + sign * noise[time, output]
            cache, source = decide(_LEARNED, perturbed, content, scalars, station, time, scratch)
            paid, fetch, cache, _, _ = serve(content, station, cache, source, WITH_FEATURES)
            costs[rollout, time] = paid + fetch
            copied |= cache < len(content.origin)
        causes[time] = forked_at[j]
        if copied and _same_copies(content_of(batch, 0, j), content_of(batch, 1, j)):
            forked_at[j] = -1
        elif copied and forked_at[j] < 0:
            causes[time] = forked_at[j] = time
            for index in range(activations.shape[1]):
                activations[forks, index] = scratch[1][index]
            forks += 1
    return forks


@inline
def _same_copies(one: Content, other: Content) -> bool:
    same = True
    for station in range(len(one.origin)):
        same &= holds(one, station) == holds(other, station)
    return same
