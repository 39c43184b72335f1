"""The leaderboard of docs/policies.md: the suite, inputs that nothing was trained on, plain SB3."""

import argparse
import sys
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import DQN, PPO

import cachegym
from cachegym.agents.training import CacheVecEnv
from cachegym.experiments.tables.sheet import Sheet
from cachegym.experiments.tables.statistics import geometric_mean_ratio, ratio_of_totals
from cachegym.scenarios import SUITE

PLAIN = {"plain PPO": (PPO, "CollabCache-v0"), "plain DQN": (DQN, "CollabCachePlacement-v0")}
TRACES = {
    "NASA": ("nasa_19950701.tsv", "station=host,content=url,size=bytes"),
    "YouTube": ("youtube_umass.dat", "time=0,station=2,content=4"),
}


def train_plain(name: str, scenario: str, steps: int) -> Any:
    """MlpPolicy with SB3's default settings, on whole episodes and unscaled rewards."""
    algorithm, env_id = PLAIN[name]
    env = CacheVecEnv(env_id, n_envs=4, scenario=scenario)
    short = {"buffer_size": steps} if algorithm is DQN else {"n_steps": min(2048, steps)}
    model = algorithm("MlpPolicy", env, seed=0, **short)
    env.seed(2**32)
    return model.learn(steps)


def costs_of(name: str, model: Any, seeds: int, options: dict[str, Any]) -> Any:
    """The model's cost on seeds 0, 1, 2, ..., played side by side."""
    envs = gym.make_vec(PLAIN[name][1], seeds, **options)
    observations, info = envs.reset(seed=0)
    terminated = np.zeros(seeds, bool)
    while not terminated.all():
        actions, _ = model.predict(observations, deterministic=True)
        observations, _, terminated, _, info = envs.step(actions)
    return info["total_cost"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--steps", type=int, default=300_000, help="of training, for each model")
    parser.add_argument("--traces", type=Path, help="the folder of the NASA and YouTube traces")
    arguments = parser.parse_args()
    torch.set_num_threads(1)

    inputs: dict[str, dict[str, Any]] = {name: {"scenario": name} for name in (*SUITE, "adversary")}
    for name, (file, columns) in TRACES.items() if arguments.traces else ():
        inputs[name] = {"trace": arguments.traces / file, "columns": columns}
    models = {
        (name, each): train_plain(name, each, arguments.steps) for name in PLAIN for each in SUITE
    }

    results: dict[str, dict[str, Any]] = {}
    knows = dict.fromkeys(PLAIN, "trained")
    for column, options in inputs.items():
        print(column, file=sys.stderr)
        table = cachegym.compare(seeds=arguments.seeds, time_limit=None, **options)
        knows |= {row.name: row.knows for row in table}
        costs = dict(table.costs)
        for name in PLAIN:  # the traces play on paper's network, so its models fit them
            if model := models.get((name, options.get("scenario", "paper"))):
                costs[name] = costs_of(name, model, arguments.seeds, options)
        for name, values in costs.items():
            results.setdefault(name, {})[column] = values, table.optima

    means = {
        name: geometric_mean_ratio([row[each] for each in SUITE]) for name, row in results.items()
    }
    rows = [
        [name, knows[name], means[name].text()]
        + [
            ratio_of_totals(*results[name][each]).text() if each in results[name] else ""
            for each in inputs
        ]
        for name in sorted(means, key=means.__getitem__)
    ]
    print(Sheet(["policy", "knows", "suite mean", *inputs], rows).markdown())


if __name__ == "__main__":
    main()
