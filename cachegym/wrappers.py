"""Plain Gymnasium wrappers, which need neither torch nor Stable-Baselines3."""

from typing import Any

import gymnasium


class ScaledReward(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Removes the units from the rewards, so that value networks can learn them.

    `info` keeps the true costs. In the paper's problem, each reward is divided by the mean cost of a
    copy of the requested content. This does not change the best policy, because contents do not
    interact. With finite caches, the divisor is the origin's cost for a content of mean size. The
    hindsight reward has no units, so it is not changed.
    """

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        scale = self.unwrapped.engine.reward_scales()[0]  # type: ignore[attr-defined]
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, float(reward) / float(scale), terminated, truncated, info


PASSIVE = {
    "OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "Autoreset", "RecordEpisodeStatistics",
    "RecordVideo", "RenderCollection", "HumanRendering", "NormalizeReward", "Monitor", "ScaledReward",
}  # fmt: skip
_LIBRARIES = ("gymnasium", "stable_baselines3", "cachegym")


def is_passive(wrapper: gymnasium.Wrapper[Any, Any, Any, Any]) -> bool:
    """Internal: whether a wrapper is known to leave observations and actions as they are."""
    kind = type(wrapper)
    is_known = kind.__name__ in PASSIVE and kind.__module__.startswith(_LIBRARIES)
    return is_known or kind.step is gymnasium.RewardWrapper.step
