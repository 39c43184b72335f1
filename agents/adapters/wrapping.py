"""The wrappers that an agent was trained under, read off an environment that has them."""

import copy
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import gymnasium

from cachegym.agents.adapters.lenses import Lens, Normalised, Stacked, require_statistics
from cachegym.support.errors import InputError
from cachegym.wrappers import is_passive

Wrap = Callable[[Any], Any]
_PASSIVE_VECTOR_WRAPPERS = {
    "VecMonitor", "VecCheckNan", "VecScaledReward", "VecHindsightReward", "VecVideoRecorder",
    "RecordEpisodeStatistics", "NormalizeReward", "ClipReward", "TransformReward", "DictInfoToList",
}  # fmt: skip
ADVICE = (
    "say what to judge it under with make_policy(model, wrappers=...), which takes its training "
    "environment, a list of functions that each wrap an environment, or [] for none"
)


@dataclass
class Wrapping:
    """What stands between an environment and an agent, from the inside out.

    Attributes:
        wrappers: each puts one of Gymnasium's around a single environment.
        lenses: the vector wrappers around those.
        spaces: the observation and action spaces inside them all, if they are known.
    """

    wrappers: list[Wrap] = field(default_factory=list)
    lenses: list[Lens] = field(default_factory=list)
    spaces: tuple[Any, Any] | None = None

    def __str__(self) -> str:
        parts = [*self.wrappers, *self.lenses]
        return ", ".join(getattr(part, "__name__", None) or _named(part) for part in parts)


def wrapping_of(given: Any) -> Wrapping:
    """From an environment of any kind, or from one or more functions that wrap one."""
    if hasattr(given, "observation_space") and not isinstance(given, type):
        return _read(given)
    functions = list(given) if isinstance(given, Sequence) else [given]
    if not all(map(callable, functions)):
        raise InputError(f"wrappers is {given!r:.80}; {ADVICE}")
    return Wrapping(functions)


def wrapped(env: gymnasium.Env[Any, Any], wrappers: Sequence[Wrap]) -> gymnasium.Env[Any, Any]:
    """The environment under these wrappers, whose statistics no longer change."""
    for wrap in wrappers:
        env = wrap(env)
        if not isinstance(env, gymnasium.Env):
            raise InputError(
                f"a function in wrappers returned a {type(env).__name__}, not a gymnasium.Env; for "
                "vector wrappers, give the wrapped environment itself as wrappers"
            )
    layer = env
    while isinstance(layer, gymnasium.Wrapper):
        if isinstance(layer, gymnasium.wrappers.NormalizeObservation):
            require_statistics(layer)
            layer.update_running_mean = False
        layer = layer.env
    return env


def _read(env: Any) -> Wrapping:
    lenses: list[Lens] = []
    while env is not None and not isinstance(env, gymnasium.Env):
        attributes, kinds = vars(env), {kind.__name__ for kind in type(env).__mro__}
        if "VecNormalize" in kinds:
            lenses += [Normalised(env)] if env.norm_obs else []
        elif "VecFrameStack" in kinds:
            lenses.append(Stacked(env))
        elif isinstance(env, gymnasium.wrappers.vector.NormalizeObservation):
            lenses.append(Normalised(env))
        elif "envs" in attributes:
            env = env.envs[0]
            continue
        elif not {"venv", "env"} & attributes.keys():
            return Wrapping([], lenses[::-1], _spaces_of_vector(env))
        elif type(env).__name__ not in _PASSIVE_VECTOR_WRAPPERS:
            warnings.warn(
                f"the agent was trained under {type(env).__name__}, and is judged without it; if that "
                f"changes observations or actions, {ADVICE}",
                stacklevel=2,
            )
        env = attributes.get("venv", attributes.get("env"))
    wrappers: list[Wrap] = []
    while isinstance(env, gymnasium.Wrapper):
        wrappers += [] if is_passive(env) else [_Copier(env)]
        env = env.env
    spaces = None if env is None else (env.observation_space, env.action_space)
    return Wrapping(wrappers[::-1], lenses[::-1], spaces)


def _spaces_of_vector(env: Any) -> tuple[Any, Any] | None:
    """None if the environments are in other processes, and so perhaps wrapped."""
    if "engine" in vars(env):
        return env.engine.observation_space, env.engine.action_space
    kinds = (
        gymnasium.ObservationWrapper,
        gymnasium.ActionWrapper,
        gymnasium.wrappers.FrameStackObservation,
    )
    for kind in (
        kinds if hasattr(env, "env_is_wrapped") and not getattr(env, "closed", False) else ()
    ):
        if env.env_is_wrapped(kind, 0)[0]:
            raise InputError(
                f"the agent was trained under a wrapper ({kind.__name__}) in another process, which "
                f"cannot be copied from there; {ADVICE}"
            )
    return None


class _Inner:
    """Stands for what a detached wrapper had inside it."""


class _Copier:
    """Puts a copy of one wrapper, with all that it has learnt, around another environment."""

    def __init__(self, wrapper: gymnasium.Wrapper[Any, Any, Any, Any]) -> None:
        self.__name__, self._inner, self._core = type(wrapper).__name__, _Inner(), _Inner()
        replaced = {id(wrapper.unwrapped): self._core, id(wrapper.env): self._inner}
        try:
            self._detached = copy.deepcopy(wrapper, replaced)
        except (TypeError, ValueError, RuntimeError, copy.Error) as error:
            raise InputError(
                f"the agent's {self.__name__} cannot be copied ({error}); {ADVICE}"
            ) from None

    def __call__(self, env: gymnasium.Env[Any, Any]) -> Any:
        return copy.deepcopy(self._detached, {id(self._inner): env, id(self._core): env.unwrapped})


def _named(part: Any) -> str:
    return str(part) if isinstance(part, Normalised | Stacked) else type(part).__name__
