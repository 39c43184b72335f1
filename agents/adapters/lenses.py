"""What Stable-Baselines3's vector wrappers do to observations, without those wrappers.

A lens takes (B, L) observations of B episodes that began together, once for each step.
"""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from cachegym.problem import features
from cachegym.support.arrays import Observation
from cachegym.support.errors import InputError

Lens = Callable[[Observation], Observation]


class Normalised:
    """`VecNormalize`, with its statistics as they stand."""

    def __init__(self, wrapper: Any) -> None:
        statistics = require_statistics(wrapper)
        self._mean, self._spread = statistics.mean.copy(), np.sqrt(statistics.var + wrapper.epsilon)
        self._clip, self.shape = getattr(wrapper, "clip_obs", np.inf), statistics.mean.shape

    def __call__(self, observations: Observation) -> Observation:
        if observations.shape[1:] != self.shape:
            raise InputError(
                f"its VecNormalize has statistics of shape {self.shape}, but the observations have "
                f"{observations.shape[1:]}; compare it on as many stations, or candidates, as it "
                "was trained on"
            )
        scaled = (observations - self._mean) / self._spread
        return np.clip(scaled, -self._clip, self._clip).astype(np.float32)

    def __str__(self) -> str:
        return "normalisation"


class Stacked:
    """`VecFrameStack`: the newest frame comes last, and an episode starts on zeros."""

    def __init__(self, wrapper: Any) -> None:
        self._count, self._axis = wrapper.stacked_obs.n_stack, wrapper.stacked_obs.stack_dimension
        self._frames: list[Observation] = []

    def __call__(self, observations: Observation) -> Observation:
        earlier = self._frames or [np.zeros_like(observations)] * self._count
        self._frames = [*earlier[1:], observations.copy()]
        return np.concatenate(self._frames, self._axis)

    def __str__(self) -> str:
        return f"VecFrameStack of {self._count}"


def without_horizon(observations: Observation) -> Observation:
    """As an environment with `anytime` shows them."""
    hidden = observations.copy()
    for name, values in features(hidden).items():
        if name in ("progress", "remaining"):
            values[...] = 0
    return hidden


def chained(lenses: list[Lens]) -> Lens:
    """One after another, for new episodes."""
    fresh = [copy.copy(lens) for lens in lenses]

    def look(observations: Observation) -> Observation:
        for lens in fresh:
            observations = lens(observations)
        return observations

    return look


def require_statistics(wrapper: Any) -> Any:
    """The running mean and variance of a normalising wrapper, which must have seen something."""
    if isinstance(wrapper.obs_rms, dict) or wrapper.obs_rms.count < 1:
        raise InputError(
            f"its {type(wrapper).__name__} has no statistics of flat observations; give the one that "
            "it was trained under, as in make_policy(model, wrappers=training_env)"
        )
    return wrapper.obs_rms
