"""A policy tied to an environment, with Stable-Baselines3's `predict`."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cachegym.agents.players import Team
from cachegym.agents.policy import BuiltIn, Policy
from cachegym.engine import Engine, Episode
from cachegym.support.errors import InputError


class Actor:
    """What `make_policy` returns. It reads its environment's exact state, through all later resets."""

    def __init__(self, policy: Policy, engines: list[Engine]) -> None:
        self.policy, self.name, self.knows = policy, policy.name, policy.knows
        self._count = sum(engine.count for engine in engines)
        self._teams = [Team(policy, engine, alone=self._count == 1) for engine in engines]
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
        shape = np.shape(observation)
        batched = len(shape) > 1 and shape[0] == self._count
        if self._count > 1 and not batched:
            raise InputError(
                f"policy {self.name!r} was made for {self._count} environment(s), "
                f"but the observation has shape {shape}"
            )
        self._check_in_step(observation)
        shown, parts = observation if batched else [observation], []
        for team in self._teams:
            parts.append(team.actions(shown[: team.engine.count]))
            shown = shown[team.engine.count :]
        actions = parts[0] if len(parts) == 1 else np.concatenate(parts)
        return actions if batched else actions[0], None

    def _check_in_step(self, observation: Any) -> None:
        """Warn if observations keep changing while the policy's own environment stands still."""
        engine = self._teams[0].engine
        clock, seen = (
            (engine.episodes_begun[0], Episode(engine, 0).time),
            np.asarray(observation).ravel()[:512].tobytes(),
        )
        self._strays = self._strays + (seen != self._seen) if clock == self._clock else 0
        self._clock, self._seen = clock, seen
        if self._strays == 2:
            warnings.warn(
                f"policy {self.name!r} is being shown another environment's observations, but acts "
                "on the one that it was made for; call make_policy for each environment",
                stacklevel=3,
            )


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
