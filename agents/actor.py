"""A policy tied to an environment, with Stable-Baselines3's `predict`."""

import copy
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cachegym.agents.players import Player
from cachegym.agents.policy import Policy, RulePolicy
from cachegym.agents.unlimited.rules import decide_all
from cachegym.support.errors import InputError


class Actor:
    """What `make_policy` returns. It reads its environment's exact state, through all later resets."""

    def __init__(self, policy: Policy, env: Any) -> None:
        self.policy, self.name, self.knows = policy, policy.name, policy.knows
        cores = _cores(env)
        self._engines = [core._engine for core in cores]
        self._with_retrieval: bool = cores[0]._with_retrieval
        self._count = sum(engine.count for engine in self._engines)
        self._clock, self._seen, self._strays = (0, 0), b"", 0
        self._seats: list[Player] = []
        if not isinstance(policy, RulePolicy):
            self._seats = [
                Player(policy if self._count == 1 else copy.deepcopy(policy), engine, episode)
                for engine in self._engines
                for episode in range(engine.count)
            ]
        if not (self._with_retrieval or policy._collaborates):
            warnings.warn(
                f"CollabCachePlacement-v0 always retrieves from the cheapest source, so {self.name!r} "
                "collaborates there; use CollabCache-v0 for its true cost",
                stacklevel=3,
            )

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
        actions, row = np.empty((self._count, 2), np.int64), 0
        for engine in self._engines:
            engine.require_reset()
            if isinstance(self.policy, RulePolicy):
                decide_all(self.policy.rule, engine, 0, actions[row : row + engine.count])
            row += engine.count
        self._check_in_step(observation)
        for row, seat in enumerate(self._seats):
            actions[row] = seat.act(observation[row] if batched else observation)
        chosen = actions if self._with_retrieval else actions[:, 0]
        return chosen if batched else chosen[0], None

    def _check_in_step(self, observation: Any) -> None:
        """Warn if observations keep changing while the policy's own environment stands still."""
        engine = self._engines[0]
        clock, seen = (
            (engine.episodes_begun[0], engine.time(0)),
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


def _cores(env: Any) -> list[Any]:
    """The cachegym environments inside wrappers and in-process vector environments."""
    core = getattr(env, "unwrapped", env)
    core = getattr(core, "_vector", core)
    if "_engine" in getattr(core, "__dict__", ()):
        return [core]
    if hasattr(core, "envs"):
        return [found for inner in core.envs for found in _cores(inner)]
    raise InputError(
        f"make_policy needs a cachegym environment in this process, not {type(core).__name__}; "
        "for many at once use gym.make_vec"
    )
