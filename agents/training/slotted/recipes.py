"""How `cachegym train` trains for time slots. The settings were chosen on validation seeds."""

from typing import Any

from stable_baselines3 import PPO

from cachegym.agents.training.recipes import Recipe
from cachegym.agents.training.slotted.network import CacheRowPolicy
from cachegym.agents.training.slotted.rows import CacheRows
from cachegym.agents.training.vec_env import CacheVecEnv
from cachegym.support.errors import InputError

_ID = "CollabCacheSlots-v0"
# About how many caches run side by side, steps are in a batch, and batches are in a rollout.
_ROWS, _BATCH, _BATCHES = 40, 256, 5
_LEARNING_RATE = 1e-2  # for the first half of a run, and then it falls linearly to 0


def make_model(algorithm: str, seed: int, options: dict[str, Any]) -> PPO:
    """An untrained model, for which a step is one cache's slot."""
    caches = getattr(CacheVecEnv(_ID, 1, **options).engine, "n_caches", 0)
    if not caches:
        raise InputError(
            "no station can hold an item, so there is nothing to train; raise --capacity"
        )
    env = CacheRows(CacheVecEnv(_ID, max(_ROWS // int(caches), 1), **options))
    slots = max(_BATCH // env.num_envs, 1)
    return PPO(
        CacheRowPolicy,
        env,
        learning_rate=lambda left: _LEARNING_RATE * min(max(2 * left, 0), 1),
        n_steps=_BATCHES * slots,
        batch_size=slots * env.num_envs,
        n_epochs=2,
        gamma=0.0,
        seed=seed,
        device="cpu",
    )


RECIPE = Recipe(
    name="slotted",
    make_model=make_model,
    algorithms=("ppo",),
    checkpoint_format=3,
    steps=300_000,
    validation_seeds=4,
    seconds_per_optimum=2.0,
)
