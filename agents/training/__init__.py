"""Training with Stable-Baselines3. All these names except `ScaledReward` need the `train` extra."""

from typing import TYPE_CHECKING

from cachegym.support.importing import lazy_attributes
from cachegym.wrappers import ScaledReward

if TYPE_CHECKING:
    from cachegym.agents.training.finite.policies import (
        CandidateSharedDQNPolicy,
        CandidateSharedPolicy,
    )
    from cachegym.agents.training.finite.rewards import VecHindsightReward
    from cachegym.agents.training.networks import save_agent
    from cachegym.agents.training.unlimited.policies import (
        StationSharedDQNPolicy,
        StationSharedPolicy,
    )
    from cachegym.agents.training.vec_env import CacheVecEnv
    from cachegym.agents.training.wrappers import VecScaledReward

__all__ = [
    "CacheVecEnv",
    "CandidateSharedDQNPolicy",
    "CandidateSharedPolicy",
    "ScaledReward",
    "StationSharedDQNPolicy",
    "StationSharedPolicy",
    "VecHindsightReward",
    "VecScaledReward",
    "save_agent",
]

__getattr__ = lazy_attributes(
    __name__,
    {
        "CacheVecEnv": "vec_env",
        "CandidateSharedDQNPolicy": "finite.policies",
        "CandidateSharedPolicy": "finite.policies",
        "StationSharedDQNPolicy": "unlimited.policies",
        "StationSharedPolicy": "unlimited.policies",
        "VecHindsightReward": "finite.rewards",
        "VecScaledReward": "wrappers",
        "save_agent": "networks",
    },
    extra="train",
)
