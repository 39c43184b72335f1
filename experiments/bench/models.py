"""Times `compare` on a Stable-Baselines3 model, against asking the model for one action at a time."""

import gymnasium

from cachegym.experiments.api import compare
from cachegym.experiments.bench.timing import Row, at_least, race, rate, skipped
from cachegym.experiments.studies.defaults import DEFAULT_SEEDS


def compared_model(seeds: int = DEFAULT_SEEDS, requests: int = 1_000) -> Row:
    """Time an untrained PPO model on the `paper` scenario. `compare` also finds optima and intervals."""
    work = f"compare on a PPO model, {seeds} seeds"
    try:
        from stable_baselines3 import PPO
    except ImportError:
        return skipped(work, "needs the train extra")
    env = gymnasium.make("cachegym:CollabCache-v0", requests=requests)
    model = PPO("MlpPolicy", env, seed=0, device="cpu")

    def one_at_a_time() -> None:
        for seed in range(seeds):
            (observation, _), over = env.reset(seed=seed), False
            while not over:
                observation, _, over, *_ = env.step(
                    model.predict(observation, deterministic=True)[0]
                )

    ours, theirs = race(lambda: compare([model], seeds, requests=requests), one_at_a_time, rounds=3)
    steps = seeds * requests
    return at_least(
        work, rate(steps, ours), "one action at a time", rate(steps, theirs), theirs / ours, 10
    )
