"""A training reward that is paid at the decision which earns it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn

from cachegym.finite.actions import checked_action
from cachegym.finite.batch import fill_hindsight_rewards
from cachegym.finite.engine import FiniteEngine, linked
from cachegym.support.errors import InputError


class VecHindsightReward(VecEnvWrapper):
    """For a `CacheVecEnv` of finite caches: the reward is minus the worth of what the action drops.

    The environment charges for a bad eviction hundreds of steps later, mixed with all other costs. This
    wrapper looks ahead in the episode's requests and charges at once, so use `gamma=0`. The observations
    and the costs in `info` do not change. The environment's `reward="hindsight"` gives the same rewards.

    Args:
        venv: a `CacheVecEnv` of `CollabCacheFinite-v0`, which may be wrapped.
    """

    def __init__(self, venv: VecEnv) -> None:
        super().__init__(venv)
        engine = getattr(self.unwrapped, "engine", None)
        if not isinstance(engine, FiniteEngine):
            raise InputError("VecHindsightReward needs a CacheVecEnv of CollabCacheFinite-v0")
        self._engine, self._known = engine, [0] * self.num_envs
        self._upcoming = np.zeros((self.num_envs, 0), np.int32)

    def reset(self) -> VecEnvObs:
        return self.venv.reset()

    def step_async(self, actions: NDArray[Any]) -> None:
        engine = self._engine
        engine.require_reset()
        if len(actions) != self.num_envs:
            raise InputError(f"actions must be {self.num_envs} whole numbers, not {len(actions)}")
        for episode, begun in enumerate(engine.episodes_begun):
            if self._known[episode] != begun:
                self._known[episode] = begun
                self._upcoming = linked(self._upcoming, episode, engine.instance(episode))
        codes = np.array([checked_action(action, engine.most) for action in actions], np.int64)
        self._rewards = np.empty(self.num_envs)
        fill_hindsight_rewards(engine.arrays, engine.records, codes, self._upcoming, self._rewards)
        self.venv.step_async(actions)

    def step_wait(self) -> VecEnvStepReturn:
        observations, _, dones, infos = self.venv.step_wait()
        return observations, self._rewards, dones, infos
