"""How `cachegym train` trains for the paper's problem. The settings were chosen on validation seeds."""

from dataclasses import replace
from functools import partial
from typing import Any

from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO

from cachegym.agents.training.recipes import Recipe
from cachegym.agents.training.unlimited.policies import StationSharedDQNPolicy, StationSharedPolicy
from cachegym.agents.training.validation import anytime_validator
from cachegym.agents.training.vec_env import CacheVecEnv
from cachegym.agents.training.wrappers import VecScaledReward

_ENVIRONMENTS = 64


def make_model(algorithm: str, seed: int, options: dict[str, Any], anytime: bool = False) -> Any:
    """An untrained model. Each episode has one content, and the reward's unit is the cost of a copy."""
    env = VecScaledReward(
        CacheVecEnv(
            "CollabCachePlacement-v0", _ENVIRONMENTS, one_content=True, anytime=anytime, **options
        )
    )
    shared: dict[str, Any] = {"gamma": 1.0, "seed": seed, "device": "cpu"}
    if algorithm == "dqn":
        return DQN(
            StationSharedDQNPolicy,
            env,
            learning_rate=2e-3,
            buffer_size=64_000,
            learning_starts=4_096,
            batch_size=256,
            train_freq=1,
            target_update_interval=2_048,
            exploration_initial_eps=0.1,
            exploration_final_eps=0.02,
            **shared,
        )
    return {"maskable-ppo": MaskablePPO, "ppo": PPO}[algorithm](
        StationSharedPolicy,
        env,
        learning_rate=2e-3,
        n_steps=128,
        batch_size=1_024,
        n_epochs=4,
        gae_lambda=0.95,
        **shared,
    )


_KNOWN_HORIZON = Recipe(
    name=None, make_model=make_model, steps=500_000, validation_seeds=20, seconds_per_optimum=5.0
)
RECIPE = replace(
    _KNOWN_HORIZON,
    anytime=replace(
        _KNOWN_HORIZON,
        name="anytime",
        make_model=partial(make_model, anytime=True),
        validator=anytime_validator,
    ),
)
