"""Signs that a model would not be shown what it was trained on, and their causes in words."""

import math
import warnings
from typing import Any

import numpy as np
from gymnasium import spaces

from cachegym.agents.adapters.wrapping import ADVICE
from cachegym.problem import PROBLEMS
from cachegym.support.errors import InputError


def is_sb3(model: Any) -> bool:
    """Whether it is one of Stable-Baselines3's models or policies, whose spaces are its environment's."""
    return any(kind.__module__.startswith("stable_baselines3.") for kind in type(model).__mro__)


def last_observations(model: Any) -> Any:
    """What an SB3 model saw last in training, if it kept that."""
    seen = vars(model).get("_last_obs")
    return seen if isinstance(seen, np.ndarray) else None


def saw_changed_observations(model: Any) -> bool:
    """Whether those lie outside its own space, as they do under `VecNormalize`."""
    seen, space = last_observations(model), getattr(model, "observation_space", None)
    if seen is None or not isinstance(space, spaces.Box):
        return False
    return bool(((seen < space.low) | (seen > space.high)).any())


def check_shape(name: str, model: Any, shape: tuple[int, ...] | None, problem: str) -> None:
    """Refuse observations of another shape than the model's."""
    expected = getattr(getattr(model, "observation_space", None), "shape", shape)
    if expected == shape or (expected is None and not is_sb3(model)):
        return
    length = math.prod(expected or (0,))
    knowing = [each for each in PROBLEMS.values() if each.features(np.zeros(length, np.float32))]
    causes = []
    if shape and length > math.prod(shape) and not length % math.prod(shape):
        causes.append(f"it was trained on {length // math.prod(shape)} stacked frames, so {ADVICE}")
    elif expected and len(expected) == 1 and knowing and PROBLEMS[problem] not in knowing:
        causes.append(
            f"it was trained on {knowing[0].title}, and this is {PROBLEMS[problem].title}"
        )
    if expected and len(expected) == 1 and PROBLEMS[problem] in knowing:
        causes.append("compare it on as many stations, or candidates, as it was trained on")
    raise InputError(
        f"policy {name!r} takes observations of shape {expected}, but gets {shape}: "
        + ("; or ".join(causes) or f"it was trained under a wrapper, so {ADVICE}")
    )


def check_unwrapped(
    name: str, model: Any, observations: Any, actions: list[Any], normalised: bool
) -> None:
    """Refuse an SB3 model, whose wrappers are not known, if it shows that it had some."""
    own = model.observation_space
    if not (
        np.array_equal(own.low, observations.low) and np.array_equal(own.high, observations.high)
    ):
        raise InputError(
            f"policy {name!r} has other bounds on its observations than the environment, so it was "
            f"trained under a wrapper such as NormalizeObservation or RescaleObservation; {ADVICE}"
        )
    if model.action_space not in actions:
        raise InputError(
            f"policy {name!r} has the actions {model.action_space}, so it was trained under an action "
            f"wrapper; {ADVICE}"
        )
    if not normalised and saw_changed_observations(model):
        raise InputError(
            f"policy {name!r} was trained on normalised observations, and their statistics are not at "
            "hand. Save them beside its zip with env.save('vecnormalize.pkl'), or load them with "
            f"VecNormalize.load and {ADVICE}"
        )


def doubt_normalisation(name: str, model: Any) -> None:
    """Warn of a model that once had a `VecNormalize`, where it cannot be told what that did."""
    had_one = vars(model).get("_last_original_obs") is not None
    if had_one and last_observations(model) is None and model.get_vec_normalize_env() is None:
        warnings.warn(
            f"policy {name!r} was trained under VecNormalize and loaded without it, so it is judged on "
            f"raw observations; unless that had norm_obs=False, {ADVICE}",
            stacklevel=2,
        )
