"""The wrappers that an agent was trained under, read from an environment that has them."""

import copy
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

import gymnasium

from cachegym.agents.adapters.transforms import (
    ByKey,
    Normalised,
    Stacked,
    Transform,
    normalising,
    require_statistics,
    stacking,
)
from cachegym.support import notices
from cachegym.support.errors import InputError
from cachegym.wrappers import PASSIVE, is_passive

Wrap = Callable[[Any], Any]
_PASSIVE_VECTOR_WRAPPERS = {
    "VecMonitor", "VecCheckNan", "VecScaledReward", "VecHindsightReward", "VecVideoRecorder",
    "RecordEpisodeStatistics", "NormalizeReward", "ClipReward", "TransformReward", "DictInfoToList",
    "SB3VecEnvWrapper",
}  # fmt: skip
_PASSIVE_AEC = {
    "OrderEnforcingWrapper", "AssertOutOfBoundsWrapper", "aec_to_parallel_wrapper",
    "parallel_to_aec_wrapper",
}  # fmt: skip
ADVICE = (
    "say what to evaluate it under with make_policy(model, wrappers=...), which takes its training "
    "environment, a list of functions that each wrap an environment, or [] for none"
)


@dataclass
class Wrapping:
    """The wrappers between an environment and an agent, from the inside out.

    Attributes:
        wrappers: functions that each put a Gymnasium wrapper around a single environment.
        transforms: the vector wrappers around those.
        spaces: the observation and action spaces inside them all, if they are known.
        normalised_on: how many observations a vector wrapper has normalised in training; 0 if it
            normalises only rewards, and None if there is no such wrapper.
        is_whole: whether every layer down to the environment was read, so that no wrapper is missing.
        parallel: the PettingZoo environment inside the vector wrappers, if there was one.
    """

    wrappers: list[Wrap] = field(default_factory=list)
    transforms: list[Transform] = field(default_factory=list)
    spaces: tuple[Any, Any] | None = None
    normalised_on: float | None = None
    is_whole: bool = False
    parallel: "Parallel | None" = None

    def __str__(self) -> str:
        parts = [*self.wrappers, *self.transforms]
        return ", ".join(getattr(part, "__name__", None) or _named(part) for part in parts)


def wrapping_of(given: Any) -> Wrapping:
    """The wrapping of an environment of any kind, or of one or more functions that wrap one."""
    if hasattr(given, "observation_space") and not isinstance(given, type):
        return _read(given)
    functions = list(given) if isinstance(given, Sequence) else [given]
    if not all(map(callable, functions)):
        raise InputError(f"wrappers is {given!r:.80}; {ADVICE}")
    return Wrapping(functions)


def wrapped(env: gymnasium.Env[Any, Any], wrappers: Sequence[Wrap]) -> gymnasium.Env[Any, Any]:
    """Put these wrappers around the environment, and freeze their statistics."""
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
    """Walk from the outermost layer inwards: vector wrappers first, then those of one environment."""
    transforms: list[Transform] = []
    count = None
    while env is not None and not isinstance(env, gymnasium.Env):
        attributes, kinds = vars(env), {kind.__name__ for kind in type(env).__mro__}
        if kinds & {"AECEnv", "ParallelEnv", "ProcConcatVec"}:
            return replace(_read_parallel(env), transforms=transforms[::-1], normalised_on=count)
        if "VecNormalize" in kinds:
            transforms += [normalising(env)] if env.norm_obs else []
            count = _count(env) if env.norm_obs else count or 0
        elif "VecFrameStack" in kinds:
            transforms.append(stacking(env))
        elif isinstance(env, gymnasium.wrappers.vector.NormalizeObservation):
            transforms.append(normalising(env))
            count = _count(env)
        elif copies := attributes.get("envs") or attributes.get("vec_envs"):
            env = copies[0]
            continue
        elif "par_env" in attributes:  # SuperSuit's conversion from PettingZoo
            env = env.par_env
            continue
        elif not {"venv", "env"} & attributes.keys():
            if "engine" not in attributes:
                _check_subprocesses(env)
            single = "single_" * isinstance(env, gymnasium.vector.VectorEnv)
            inner = (
                getattr(env, f"{single}observation_space"),
                getattr(env, f"{single}action_space"),
            )
            return Wrapping([], transforms[::-1], inner, count, is_whole="engine" in attributes)
        elif type(env).__name__ not in _PASSIVE_VECTOR_WRAPPERS:
            notices.warn(
                f"the agent was trained under {type(env).__name__}, and is evaluated without it; if that "
                f"changes observations or actions, {ADVICE}",
                stacklevel=2,
            )
        env = attributes.get("venv", attributes.get("env"))
    wrappers: list[Wrap] = []
    while isinstance(env, gymnasium.Wrapper):
        wrappers += [] if is_passive(env) else [_Copier(env, env.env)]
        env = env.env
    spaces = None if env is None else (env.observation_space, env.action_space)
    return Wrapping(wrappers[::-1], transforms[::-1], spaces, count, is_whole=env is not None)


def _read_parallel(env: Any) -> Wrapping:
    """Read the wrapping of a PettingZoo environment, or of SuperSuit's copies in other processes."""
    if not hasattr(env, "possible_agents"):
        spaces = env.observation_space, env.action_space
        return Wrapping(spaces=spaces, parallel=Parallel(None, []))
    layers = [env]
    while inner := vars(layers[-1]).get("env", vars(layers[-1]).get("aec_env")):
        layers.append(inner)
    *layers, core = layers
    if not hasattr(core, "_stations"):
        raise InputError(f"the agent was trained on {type(core).__name__}, which is not cachegym's")
    names = [name for each in layers[::-1] if (name := type(each).__name__) not in _PASSIVE_AEC]
    stations = core._stations  # noqa: SLF001
    spaces = stations.observation_space, stations.action_space
    if hasattr(core, "agent_iter"):
        if names:
            raise InputError(
                f"the agent's {names[0]} wraps a turn-based PettingZoo environment, and cannot be "
                "copied from there; give wrappers as functions that wrap a Gymnasium environment"
            )
        return Wrapping(spaces=spaces, is_whole=True)
    parallel = Parallel(stations.observation_kind, names, _Copier(env, core) if layers else None)
    # The requester's observations, unless local, are those of the Gymnasium environment, step for step.
    is_plain = stations.takes_turns and stations.observation_kind != "local" and not names
    return Wrapping([] if is_plain else [parallel], [], spaces, None, True, parallel)


def _count(wrapper: Any) -> float:
    """How many observations a normalising wrapper has statistics of."""
    statistics = wrapper.obs_rms
    return (next(iter(statistics.values())) if isinstance(statistics, dict) else statistics).count


def _check_subprocesses(env: Any) -> None:
    """Refuse or warn about wrappers that are in other processes, and so cannot be copied."""
    kinds = (
        gymnasium.ObservationWrapper,
        gymnasium.ActionWrapper,
        gymnasium.wrappers.FrameStackObservation,
    )
    if getattr(env, "closed", False):
        return
    for kind in kinds if hasattr(env, "env_is_wrapped") else ():
        if env.env_is_wrapped(kind, 0)[0]:
            raise InputError(
                f"the agent was trained under a wrapper ({kind.__name__}) in another process, which "
                f"cannot be copied from there; {ADVICE}"
            )
    # Only their names are asked for: a wrapper that cannot be pickled would end its process.
    if ask := getattr(env, "env_method", None) or getattr(env, "call", None):
        names = re.findall(r"<(\w+)", ask("__str__")[0].partition("<CollabCache")[0])
        if unknown := [name for name in names if name not in PASSIVE]:
            notices.warn(
                f"the agent was trained under {', '.join(unknown)} in another process, and is evaluated "
                f"without; if that changes observations, actions or masks, or skips steps, {ADVICE}",
                stacklevel=2,
            )


class _Placeholder:
    """Marks the place of the environment inside a copied wrapper."""


class _Copier:
    """Puts a copy of a wrapper, with all that it has learnt, around another environment.

    The copy goes down as far as `inner`, which the other environment replaces.
    """

    def __init__(self, wrapper: Any, inner: Any) -> None:
        self.__name__ = type(wrapper).__name__
        self._inner, self._core = _Placeholder(), _Placeholder()
        replaced = {id(inner.unwrapped): self._core, id(inner): self._inner}
        try:
            self._detached = copy.deepcopy(wrapper, replaced)
        except (TypeError, ValueError, RuntimeError, copy.Error) as error:
            raise InputError(
                f"the agent's {self.__name__} cannot be copied ({error}); {ADVICE}"
            ) from None

    def __call__(self, env: Any) -> Any:
        return copy.deepcopy(self._detached, {id(self._inner): env, id(self._core): env.unwrapped})


class Parallel:
    """A `multiagent.parallel_env` that an agent was trained on, with PettingZoo's wrappers around it.

    As one of `Wrapping.wrappers`, it refuses a Gymnasium environment, since that has no separate agents.

    Args:
        observation: the value of that argument; None if the environment is in another process.
        names: the wrappers' classes, from the inside out.
        copier: puts those wrappers around another parallel environment.
    """

    def __init__(
        self, observation: str | None, names: list[str], copier: Wrap | None = None
    ) -> None:
        self.observation, self._copier = observation, copier
        self.__name__ = ", ".join([f'parallel_env(observation="{observation}")', *names])

    def around(self, env: Any) -> Any:
        """Put copies of the wrappers around another parallel environment."""
        return self._copier(env) if self._copier else env

    def __call__(self, env: Any) -> NoReturn:
        raise InputError(
            f"the agent was trained on {self.__name__}, as a single station; evaluate it with "
            f'multiagent.joint_policy(model, observation="{self.observation}")'
        )


def _named(part: Any) -> str:
    return str(part) if isinstance(part, Normalised | Stacked | ByKey) else type(part).__name__
