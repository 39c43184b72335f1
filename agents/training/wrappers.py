"""Rewards in copies rather than in the user's units, which value networks can learn.

Dividing by a constant for each content leaves the best policy as it is, because contents do not
interact. `info` keeps the true costs.
"""

from typing import Any

import gymnasium
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn


class ScaledReward(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Divides each reward by the mean cost of a copy of the requested content."""

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        scale = self.unwrapped.engine.reward_scales()[0]  # type: ignore[attr-defined]
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, float(reward) / float(scale), terminated, truncated, info


class VecScaledReward(VecEnvWrapper):
    """`ScaledReward` for a `CacheVecEnv`."""

    def reset(self) -> VecEnvObs:
        return self.venv.reset()

    def step_async(self, actions: NDArray[Any]) -> None:
        self._scales = self.unwrapped.engine.reward_scales()  # type: ignore[attr-defined]
        self.venv.step_async(actions)

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        return observations, rewards / self._scales, dones, infos
