"""Checks that observations and actions mean the same as they did in an agent's training.

Equal shapes do not prove that. For example, action 6 of `action="swap"` names another candidate and
another place when the capacity changes.
"""

from typing import Any, NamedTuple

from gymnasium import spaces

from cachegym.agents.adapters.mismatches import is_sb3, shape_of
from cachegym.core.conditions import conditions_of
from cachegym.problem import description_of
from cachegym.support import notices
from cachegym.support.errors import InputError

_SAME_SIZES = (
    'use the number of stations of its training, and with action="swap" also the same largest '
    "capacity, because the numbers of the swaps depend on it"
)


class Sizes(NamedTuple):
    """The shape of an environment's observations and the number of its actions, as plain values."""

    observations: Any
    actions: Any


def sizes_of(observation_space: Any, action_space: Any) -> Sizes:
    """The sizes of an environment with these spaces."""
    return Sizes(shape_of(observation_space), _choices(action_space))


def own_spaces(model: Any) -> list[Any]:
    """A model's observation space and action space. Each is None if the model does not have it."""
    return [getattr(model, f"{part}_space", None) for part in ("observation", "action")]


def conditions_in_training(model: Any) -> dict[str, str]:
    """The conditions that a model's spaces remember. A wrapper may have replaced one of the spaces."""
    observations, actions = own_spaces(model)
    return conditions_of(observations) | conditions_of(actions)


def check_settings(name: str, model: Any, engine: Any, space: Any) -> None:
    """Refuse a model whose spaces remember other settings than the engine has.

    `space` is the space of the observations that the engine shows. If it equals the model's, there is
    only a warning, since the model may have been trained further with the engine's settings. Another
    `catalogue` also gives only a warning, because each feature keeps its definition.
    """
    observations, actions = own_spaces(model)
    conditions = conditions_in_training(model)
    is_local = conditions.get("observation") == "local"
    if is_local and getattr(engine, "observation_kind", None) != "local":
        raise InputError(
            f"policy {name!r} was trained on the local observations of one station; evaluate it with "
            'multiagent.joint_policy(model, observation="local")'
        )
    if not (described := description_of(actions) or description_of(observations)):
        return
    for setting, trained in described.arguments.items():
        if setting != "observation" and trained != (here := engine.presentation.get(setting)):
            message = (
                f"policy {name!r} was made with {setting}={trained!r}, but is evaluated with "
                f"{setting}={here!r}, which changes what its observations or actions mean"
            )
            if observations != space:
                raise InputError(f"{message}; use the value from its training")
            notices.warn(message, stacklevel=2)
    # Before release 1.3.0, every catalogue was "seen".
    if (trained := conditions.get("catalogue", "seen")) != engine.catalogue:
        notices.warn(
            f"policy {name!r} was made with catalogue={trained!r}, but is evaluated with "
            f"catalogue={engine.catalogue!r}. Only with 'known' can a candidate be a content that "
            "nobody has requested",
            stacklevel=2,
        )


def check_actions(name: str, model: Any, engine: Any, wrapped: Any = None) -> None:
    """Refuse a model whose action space has other sizes than the one that takes its actions.

    `wrapped` is the action space outside the model's wrappers, if it has any.
    """
    observations, actions = own_spaces(model)
    offered = engine.action_spaces()
    if wrapped is not None and wrapped not in offered:
        offered = [wrapped]
    is_known = description_of(actions) or (wrapped is not None and is_sb3(model))
    if not is_known or _choices(actions) in map(_choices, offered):
        return
    message = (
        f"policy {name!r} has the actions {actions}, but here they are {offered[-1]}; {_SAME_SIZES}. "
        "If it is one station's agent, give it to cachegym.multiagent.joint_policy"
    )
    if observations is not None:
        raise InputError(message)
    notices.warn(message, stacklevel=2)  # it may adapt to the size of its observations


def check_sizes(name: str, made_for: Sizes, engine: Any, space: Any) -> None:
    """Refuse an agent that was made for other actions, if its observations cannot tell it so."""
    offered = [sizes_of(space, each) for each in engine.action_spaces()]
    if made_for.observations == shape_of(space) and made_for not in offered:
        raise InputError(
            f"policy {name!r} was made for an environment with other actions than the "
            f"{engine.action_spaces()[-1]} here; {_SAME_SIZES}. If it suits any size, do not give "
            "make_policy an environment: give the settings, and any wrappers as functions"
        )


def _choices(space: Any) -> Any:
    """The number of choices in each part of a discrete action, or the shape of any other action."""
    if isinstance(space, spaces.MultiDiscrete):
        return space.nvec.tolist()
    return int(space.n) if isinstance(space, spaces.Discrete) else shape_of(space)
