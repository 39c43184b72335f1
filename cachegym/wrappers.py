"""Plain Gymnasium wrappers, which need neither torch nor Stable-Baselines3."""

from typing import Any

import gymnasium


class ScaledReward(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Rewards without the user's units, which value networks can learn. `info` keeps the true costs.

    In the paper's problem each is divided by the mean cost of a copy of the requested content, which
    leaves the best policy as it is, because contents do not interact. With finite caches the divisor
    is the origin's cost for a content of mean size.
    """

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        scale = self.unwrapped.engine.reward_scales()[0]  # type: ignore[attr-defined]
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, float(reward) / float(scale), terminated, truncated, info
