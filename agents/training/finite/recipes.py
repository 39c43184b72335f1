"""How `cachegym train` trains for finite caches. The settings were chosen on validation seeds."""

from typing import Any

from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO

from cachegym.agents.training.finite.policies import CandidateSharedDQNPolicy, CandidateSharedPolicy
from cachegym.agents.training.finite.rewards import VecHindsightReward
from cachegym.agents.training.recipes import Recipe
from cachegym.agents.training.vec_env import CacheVecEnv

_ENVIRONMENTS = 32


def make_model(algorithm: str, seed: int, options: dict[str, Any]) -> Any:
    """An untrained model. Each of its decisions earns the hindsight reward at once."""
    env = VecHindsightReward(CacheVecEnv("CollabCacheFinite-v0", _ENVIRONMENTS, **options))
    shared: dict[str, Any] = {"gamma": 0.0, "learning_rate": 3e-3, "seed": seed, "device": "cpu"}
    if algorithm == "dqn":
        return DQN(
            CandidateSharedDQNPolicy,
            env,
            buffer_size=16_000,
            learning_starts=2_048,
            batch_size=128,
            train_freq=2,
            exploration_initial_eps=0.5,
            exploration_final_eps=0.2,
            **shared,
        )
    return {"maskable-ppo": MaskablePPO, "ppo": PPO}[algorithm](
        CandidateSharedPolicy, env, n_steps=128, batch_size=512, n_epochs=3, **shared
    )


RECIPE = Recipe(
    name="finite", make_model=make_model, steps=131_072, validation_seeds=4, seconds_per_optimum=2.0
)
