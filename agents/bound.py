"""A policy tied to an environment, with Stable-Baselines3's `predict`."""

import copy
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cachegym.agents.policy import Policy, RulePolicy
from cachegym.agents.rules import decide_all
from cachegym.agents.seat import Seat
from cachegym.errors import InputError


class BoundPolicy:
    """What `make_policy` returns. It reads its environment's exact state, through all later resets."""

    def __init__(self, policy: Policy, env: Any) -> None:
        self.policy, self.name, self.knows = policy, policy.name, policy.knows
        cores = _cores(env)
        self._engines = [core._engine for core in cores]
        self._with_retrieval: bool = cores[0]._with_retrieval
        self._count = sum(engine.count for engine in self._engines)
        self._seats: list[Seat] = []
        if not isinstance(policy, RulePolicy):
            self._seats = [
                Seat(policy if self._count == 1 else copy.deepcopy(policy), engine, episode)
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
        batched = np.ndim(observation) > 1
        if (len(observation) if batched else 1) != self._count:
            raise InputError(
                f"policy {self.name!r} was made for {self._count} environment(s), "
                f"but the observation has shape {np.shape(observation)}"
            )
        actions, row = np.empty((self._count, 2), np.int64), 0
        for engine in self._engines:
            engine.require_reset()
            if isinstance(self.policy, RulePolicy):
                decide_all(self.policy.rule, engine, 0, actions[row : row + engine.count])
            row += engine.count
        for row, seat in enumerate(self._seats):
            actions[row] = seat.act(observation[row] if batched else observation)
        chosen = actions if self._with_retrieval else actions[:, 0]
        return chosen if batched else chosen[0], None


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
