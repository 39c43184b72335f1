"""Detects that a model would see other observations than in its training, and explains the cause."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from cachegym.agents.adapters.wrapping import ADVICE, Wrapping
from cachegym.core.graph import are_equal, parts_of
from cachegym.problem import PROBLEMS, description_of
from cachegym.registration import PROBLEM_OF_ID
from cachegym.support import notices
from cachegym.support.errors import InputError


def is_sb3(model: Any) -> bool:
    """Whether this is a Stable-Baselines3 model or policy. Those have their environment's spaces."""
    return any(kind.__module__.startswith("stable_baselines3.") for kind in type(model).__mro__)


def last_observations(model: Any) -> Any:
    """The last observations of an SB3 model's training, or None if the model did not keep them."""
    seen = vars(model).get("_last_obs")
    return seen if isinstance(seen, np.ndarray | Mapping) else None


def saw_changed_observations(model: Any) -> bool | None:
    """Whether an SB3 model's last observations were changed, as by `VecNormalize`; None if unknown.

    A difference from `_last_original_obs` proves nothing. An on-policy model keeps its first raw
    observations there. An off-policy model without `VecNormalize` keeps those of the step before.
    """
    seen, raw = last_observations(model), vars(model).get("_last_original_obs")
    changed = _are_changed(model, seen)
    if changed is None and seen is not None and (raw is None or are_equal(seen, raw)):
        return False  # there was no VecNormalize, or it left observations alone
    return changed


def is_off_policy(model: Any) -> bool:
    """Whether an SB3 model is off-policy, and so always keeps raw observations.

    Other SB3 models keep them only under `VecNormalize`.
    """
    return hasattr(model, "replay_buffer")


def shape_of(value: Any) -> Any:
    """The shape of an observation or a space, or None. For a Dict, the shape of each entry."""
    if isinstance(value, Mapping):
        return {key: np.shape(part) for key, part in sorted(value.items())}
    return getattr(value, "shape", None)


def check_shape(name: str, model: Any, observation: Any, problem: str) -> None:
    """Refuse an observation of another shape than the model's."""
    shape, expected = shape_of(observation), shape_of(getattr(model, "observation_space", None))
    if expected == shape or not (isinstance(expected, tuple) or is_sb3(model)):
        return
    if isinstance(expected, dict) and isinstance(shape, dict) and expected.keys() == shape.keys():
        raise InputError(
            f"policy {name!r} takes observations of shapes {expected}, but gets {shape}: compare it "
            f"on as many stations, or candidates, as it was trained on; or if it had wrappers, {ADVICE}"
        )
    if isinstance(expected, dict) or isinstance(shape, dict):
        raise InputError(
            f"policy {name!r} takes observations of shape {expected}, but gets {shape}: it was "
            f"trained under a wrapper, so {ADVICE}"
        )
    length = math.prod(expected or (0,))
    knowing = [
        each for each in PROBLEMS.values() if each.features(np.zeros(length, np.float32), None)
    ]
    causes = []
    if shape and length > math.prod(shape) and not length % math.prod(shape):
        causes.append(f"it was trained on {length // math.prod(shape)} stacked frames, so {ADVICE}")
    elif expected and len(expected) == 1 and knowing and PROBLEMS[problem] not in knowing:
        raise InputError(
            f"policy {name!r} was trained on {knowing[0].title}, and this is {PROBLEMS[problem].title}"
        )
    if expected and len(expected) == 1 and PROBLEMS[problem] in knowing:
        causes.append("compare it on as many stations, or candidates, as it was trained on")
    if not causes:
        causes = [
            f"it was trained under a wrapper, so {ADVICE}",
            "it is one station's agent, so give it to cachegym.multiagent.joint_policy",
        ]
    raise InputError(
        f"policy {name!r} takes observations of shape {expected}, but gets {shape}: "
        + "; or ".join(causes)
    )


def check_given_environment(name: str, model: Any, env: Any) -> None:
    """Refuse an environment that is given as `wrappers`, if its observations differ from the model's."""
    own, given = model.observation_space, getattr(env, "observation_space", None)
    if given is not None and shape_of(given) == shape_of(own) and not _same_bounds(own, given):
        raise InputError(
            f"policy {name!r} has other bounds on its observations than the environment given as "
            "wrappers; give that the same wrappers, and the same value of anytime, as in training"
        )


def check_unwrapped(name: str, model: Any, observations: Any, actions: list[Any]) -> None:
    """Refuse an SB3 model whose wrappers are unknown, if its spaces show that it had wrappers."""
    if not _same_bounds(model.observation_space, observations):
        raise InputError(
            f"policy {name!r} has other bounds on its observations than the environment, so it was "
            f"trained under a wrapper such as NormalizeObservation or RescaleObservation; {ADVICE}"
        )
    if model.action_space not in actions:
        raise InputError(
            f"policy {name!r} has the actions {model.action_space}, so it was trained under an action "
            f"wrapper; {ADVICE}"
        )


def check_normalisation(name: str, model: Any, wrapping: Wrapping, is_given: bool) -> None:
    """Refuse an SB3 model that has lost its `VecNormalize`, and warn if that is unclear.

    The evidence is the model's last observations. `is_given` says whether the user gave `wrappers`.
    """
    seen, raw = last_observations(model), vars(model).get("_last_original_obs")
    changed, count, warning = saw_changed_observations(model), wrapping.normalised_on, ""
    # A Gymnasium wrapper may change observations too, but then both `seen` and `raw` are changed.
    if wrapping.wrappers and (raw is None or _are_changed(model, raw)):
        changed = None
    if count:
        if count < (steps := getattr(model, "num_timesteps", 0)) / 2:
            warning = (
                f"was trained for {steps:,} steps, but its VecNormalize has statistics of {count:,.0f} "
                "observations; unless those are from its training, load them with VecNormalize.load"
            )
    elif changed:
        raise InputError(
            f"policy {name!r} was trained on normalised observations, and their statistics are not "
            "available. Save them beside its zip with env.save('vecnormalize.pkl'), or load them with "
            f"VecNormalize.load and {ADVICE}"
            if raw is not None
            else f"policy {name!r} was trained under a wrapper that changes observations; {ADVICE}"
        )
    elif not hasattr(model, "learn") and not is_given:
        warning = (
            "came without its model, so it is evaluated on raw observations, even if it was trained "
            f"under VecNormalize; give the model, or {ADVICE}"
        )
    elif count is None and raw is not None and changed is None:
        if not is_off_policy(model):
            warning = (
                "was trained under VecNormalize and loaded without it, so it is evaluated on raw "
                f"observations; unless that had norm_obs=False, {ADVICE}"
            )
        elif not is_given and seen is None:
            warning = (
                "was loaded with an environment that has no VecNormalize, which hides whether it was "
                f"trained under one; load it without an environment, or {ADVICE}"
            )
        elif not is_given and getattr(model, "env", None) is None:
            warning = (
                "does not show whether it was trained under VecNormalize, and is evaluated on raw "
                f"observations; {ADVICE}"
            )
    if warning:
        notices.warn(f"policy {name!r} {warning}", stacklevel=2)


def _are_changed(model: Any, observations: Any) -> bool | None:
    """Whether no environment with the model's space could have shown this batch; None if unknown.

    Normalised observations have negative entries, so they fall outside a space without negative values.
    If the space allows negative values, only the problem can recognise its own observations.
    """
    space = getattr(model, "observation_space", None)
    boxes, parts = _boxes(space), parts_of(observations)
    if observations is None or not boxes or not boxes.keys() <= parts.keys():
        return None
    # Not entry by entry: VecFrameStack lays out its bounds otherwise than its frames, and pads with 0.
    for key, box in boxes.items():
        if parts[key].min() < min(box.low.min(), 0) or parts[key].max() > box.high.max():
            return True
    if all((box.low >= 0).all() for box in boxes.values()):
        return False
    if not (isinstance(space, spaces.Box) and (described := description_of(space))):
        return None
    problem = PROBLEMS[PROBLEM_OF_ID[described.env_id]]
    could_show = problem.could_show(observations, described.arguments)
    return None if could_show is None else not could_show


def _same_bounds(one: Any, other: Any) -> bool:
    """Whether two spaces with the same shapes also have the same bounds."""
    theirs = _boxes(other)
    return all(
        np.array_equal(box.low, theirs[key].low) and np.array_equal(box.high, theirs[key].high)
        for key, box in _boxes(one).items()
        if key in theirs
    )


def _boxes(space: Any) -> dict[Any, spaces.Box]:
    return {key: part for key, part in parts_of(space).items() if isinstance(part, spaces.Box)}
