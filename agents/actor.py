"""A policy tied to an environment, with Stable-Baselines3's `predict`."""

import copy
import warnings
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from cachegym.agents.adapters.predictor import Predictor
from cachegym.agents.players import Team
from cachegym.agents.policy import BuiltIn, Policy, Stateless
from cachegym.core.engine import Engine, Episode
from cachegym.core.graph import parts_of, unbatched
from cachegym.support.errors import InputError
from cachegym.wrappers import is_passive

_FOLLOWS = (
    "it acts on its environment's present state, so record its actions while stepping, or use "
    "`cachegym record`"
)


class Actor:
    """The object that `make_policy` returns. It reads its environment's exact state, also after resets."""

    def __init__(self, policy: Policy, env: Any) -> None:
        engines = engines_of(env)
        self.policy, self.name, self.knows = policy, policy.name, policy.knows
        self._count = sum(engine.count for engine in engines)
        self._teams = [Team(policy, engine, alone=self._count == 1) for engine in engines]
        space = getattr(env, "single_observation_space", getattr(env, "observation_space", None))
        self._shape, self._is_bare = None if space is None else _shape_of(space), _is_bare(env)
        self._wrapped = None if self._is_bare or not isinstance(policy, Predictor) else env
        self._clock, self._seen, self._strays = (0, 0), b"", 0
        if isinstance(policy, BuiltIn) and (caveat := policy.caveat(engines[0])):
            warnings.warn(caveat, stacklevel=3)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[NDArray[np.int64], None]:
        """The action for the pending request, or one for each if `observation` is a batch."""
        shape = _shape_of(observation)
        batched = len(shape) > 1 and shape[0] == self._count and shape != self._shape
        is_several = (
            len(shape) > 1 and self._shape in (shape[1:], shape[-1:]) and shape != self._shape
        )
        if not batched and (self._count > 1 or is_several):
            raise InputError(
                f"policy {self.name!r} was made for {self._count} environment(s), but the observation "
                f"has shape {shape}; {_FOLLOWS}"
            )
        shown, parts = unbatched(observation) if batched else [observation], []
        self._check_in_step(shown[0])
        for team in self._teams:
            parts.append(team.actions(shown[: team.engine.count]))
            shown = shown[team.engine.count :]
        actions = parts[0] if len(parts) == 1 else np.concatenate(parts)
        return actions if batched else actions[0], None

    def detached(self) -> Policy:
        """Internal: the policy for `run` and `compare`, with this environment's settings and wrappers."""
        policy = self.policy if isinstance(self.policy, Stateless) else copy.deepcopy(self.policy)
        if isinstance(policy, Predictor):
            policy.follow(self._teams[0].engine, self._wrapped)
        return policy

    def _check_in_step(self, observation: Any) -> None:
        """Refuse an observation that is not the current one of the policy's own environment."""
        engine = self._teams[0].engine
        parts = parts_of(observation).values()
        if isinstance(self.policy, Predictor) or not all(isinstance(p, np.ndarray) for p in parts):
            return
        engine.require_reset()
        seen, space = _bytes_of(observation), engine.shown_space
        if self._is_bare and seen == _bytes_of(Episode(engine, 0).observation):
            return
        # Wrappers or the caller may have changed the observation. Then the only sign of a mistake is
        # that observations keep changing while the environment takes no step.
        clock = engine.episodes_begun[0], Episode(engine, 0).time
        self._strays = self._strays + (seen != self._seen) if clock == self._clock else 0
        self._clock, self._seen = clock, seen
        is_another = self._is_bare and any(part.any() for part in parts) and observation in space
        if self._strays >= 2 or (is_another and any(map(_looks_real, parts))):
            raise InputError(
                f"policy {self.name!r} was shown a stored observation, or another environment's; "
                f"{_FOLLOWS}, and call make_policy for each environment"
            )


def _shape_of(value: Any) -> tuple[int, ...]:
    """The shape of an observation or a space. For a Dict, the shape of an entry with the most axes."""
    if isinstance(value, np.ndarray):
        return value.shape
    shapes = (np.shape(part) or () for part in parts_of(value).values())
    return max(shapes, key=lambda shape: (len(shape), shape), default=())


def _bytes_of(observation: Any) -> bytes:
    if isinstance(observation, np.ndarray):
        return observation.tobytes()
    return b"".join(observation[key].tobytes() for key in sorted(observation))


def _looks_real(observation: Any) -> bool:
    """Whether an observation has some exact zeros, as real ones do and noise or a dummy does not."""
    return observation.dtype == np.float32 and not observation.all()


def _is_bare(env: Any) -> bool:
    """Whether the environment is known to pass on its engine's observations unchanged."""
    while isinstance(env, gymnasium.Wrapper) and is_passive(env):
        env = env.env
    return "engine" in vars(env) or ("envs" in vars(env) and _is_bare(env.envs[0]))


def engines_of(env: Any) -> list[Engine]:
    """The engines inside wrappers and in-process vector environments."""
    core = getattr(env, "unwrapped", env)
    if isinstance(engine := getattr(core, "__dict__", {}).get("engine"), Engine):
        return [engine]
    if hasattr(core, "envs"):
        return [found for inner in core.envs for found in engines_of(inner)]
    raise InputError(
        f"make_policy needs a cachegym environment in this process, not {type(core).__name__}; "
        "for many at once use gym.make_vec"
    )
