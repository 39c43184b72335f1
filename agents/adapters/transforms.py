"""Changes observations as Stable-Baselines3's vector wrappers do, without using those wrappers.

A transform takes (B, L) observations of B episodes that began together, once for each step. Dict
observations come as a list of B dicts.
"""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from cachegym.support.arrays import Observation
from cachegym.support.errors import InputError

Transform = Callable[[Any], Any]


class Normalised:
    """`VecNormalize` with frozen statistics: clip((x - mean) / sqrt(var + epsilon), ±clip_obs)."""

    def __init__(self, wrapper: Any, key: str | None = None) -> None:
        statistics = require_statistics(wrapper, key)
        self._mean, self._std = statistics.mean.copy(), np.sqrt(statistics.var + wrapper.epsilon)
        self._clip, self.shape = getattr(wrapper, "clip_obs", np.inf), statistics.mean.shape

    def __call__(self, observations: Observation) -> Observation:
        if observations.shape[1:] != self.shape:
            raise InputError(
                f"its VecNormalize has statistics of shape {self.shape}, but the observations have "
                f"{observations.shape[1:]}; compare it on as many stations, or candidates, as it "
                "was trained on, and if frames were stacked, give its whole training environment "
                "as wrappers"
            )
        scaled = (observations - self._mean) / self._std
        return np.clip(scaled, -self._clip, self._clip).astype(np.float32)

    def __str__(self) -> str:
        return "normalisation"


class Stacked:
    """`VecFrameStack`: the newest frame comes last, and an episode starts on zeros."""

    def __init__(self, stack: Any) -> None:
        self._count, self._axis = stack.n_stack, stack.stack_dimension
        self._frames: list[Observation] = []

    def __call__(self, observations: Observation) -> Observation:
        earlier = self._frames or [np.zeros_like(observations)] * self._count
        self._frames = [*earlier[1:], observations.copy()]
        return np.concatenate(self._frames, self._axis)

    def __str__(self) -> str:
        return f"VecFrameStack of {self._count}"


class ByKey:
    """Transforms for some of the entries of Dict observations."""

    def __init__(self, transforms: dict[str, Transform]) -> None:
        self._transforms = transforms

    def __call__(self, observations: list[dict[str, Any]]) -> list[dict[str, Any]]:
        shown = [dict(each) for each in observations]
        for key, transform in self._transforms.items():
            for each, row in zip(
                shown, transform(np.stack([each[key] for each in shown])), strict=True
            ):
                each[key] = row
        return shown

    def __str__(self) -> str:
        return f"{next(iter(self._transforms.values()))} of {' and '.join(self._transforms)}"


def normalising(wrapper: Any) -> Transform:
    """The transform of a wrapper that normalises observations."""
    if isinstance(wrapper.obs_rms, dict):
        return ByKey({key: Normalised(wrapper, key) for key in wrapper.obs_rms})
    return Normalised(wrapper)


def stacking(wrapper: Any) -> Transform:
    """The transform of a `VecFrameStack`."""
    if parts := getattr(wrapper.stacked_obs, "sub_stacked_observations", None):
        return ByKey({key: Stacked(part) for key, part in parts.items()})
    return Stacked(wrapper.stacked_obs)


def chained(transforms: list[Transform]) -> Transform:
    """The transforms applied in order. They are copied, so that new episodes start with no frames."""
    fresh = [copy.deepcopy(transform) for transform in transforms]

    def apply(observations: Any) -> Any:
        for transform in fresh:
            observations = transform(observations)
        return observations

    return apply


def require_statistics(wrapper: Any, key: str | None = None) -> Any:
    """The running mean and variance of a normalising wrapper. A wrapper that has seen nothing is refused."""
    statistics = wrapper.obs_rms if key is None else wrapper.obs_rms[key]
    if statistics.count < 1:
        raise InputError(
            f"its {type(wrapper).__name__} has no statistics yet; give the one that "
            "it was trained under, as in make_policy(model, wrappers=training_env)"
        )
    return statistics
