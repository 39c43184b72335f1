"""Train several runs of a stock Stable-Baselines3 agent, and print the tables of docs/results.md."""

import argparse
import sys
import tempfile
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import gymnasium as gym
import torch
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_util import make_vec_env

import cachegym

# Time slots have no training id. These are their two kinds of action, on a tiny network.
TINY = {"stations": 3, "contents": 50, "capacity": 4, "requests": 2_000}
IN_SLOTS = {
    action: {"action": action, "reward": "hindsight", "training": True}
    for action in ("scores", "swap")
}
# For each problem: the default environment, and the policies to compare with.
DEFAULTS = {
    "unlimited": ("CollabCacheTrain-v1", ["potential", "forecast", "learned"]),
    "finite": ("CollabCacheFiniteTrain-v0", ["lru", "gdsf", "marginal", "learned"]),
    "slotted": ("scores", ["lfu", "greedy", "never"]),
}
ROLLOUT, CHECKPOINT_EVERY, FIRST_CHECKED = 2_048, 16_384, 30_000
FIRST_VALIDATION_SEED = 1_000_000


def options_of(scenario: str) -> dict[str, Any]:
    return {"scenario": scenario, **(TINY if scenario.startswith("slots") else {})}


def untrained(agent: str, env: str, scenario: str, seed: int, steps: int) -> Any:
    """`PPO` and `DQN` have their default settings. `PPO-4` has four environments and `n_steps=512`."""
    env_id = "CollabCacheSlots-v0" if env in IN_SLOTS else env
    options = options_of(scenario) | IN_SLOTS.get(env, {})
    if agent == "DQN":
        return DQN("MlpPolicy", gym.make(env_id, **options), seed=seed)
    count, rollout = 4 if agent == "PPO-4" else 1, min(steps, ROLLOUT)  # a trial run may be shorter
    envs = make_vec_env(env_id, count, env_kwargs=options)
    return PPO("MlpPolicy", envs, n_steps=rollout // count, batch_size=min(rollout, 64), seed=seed)


def checkpoints(
    agent: str, env: str, scenario: str, seed: int, steps: int, folder: Path
) -> dict[int, Path]:
    """The zips of one training run, by their steps. A run that is in the folder is not repeated."""
    # DQN's exploration depends on the run's length, so its early checkpoints are not shorter runs.
    early = () if agent == "DQN" else range(CHECKPOINT_EVERY, steps, CHECKPOINT_EVERY)
    paths = {
        stop: folder / f"{env}-{scenario}-{agent}-{seed}-{stop}.zip" for stop in (*early, steps)
    }
    if not all(path.exists() for path in paths.values()):
        print(f"training {agent} on {env}, {scenario}, seed {seed}", file=sys.stderr)
        model = untrained(agent, env, scenario, seed, steps)

        def save(*_: Any) -> bool:
            """SB3 calls this after each step, so the updates of the steps before it are done."""
            if (stop := model.num_timesteps - model.n_envs) in early:
                model.save(paths[stop])
            return True

        model.learn(steps, save).save(paths[steps])
    return paths


def report(scenario: str, given: argparse.Namespace, folder: Path) -> None:
    """Print the last checkpoints beside the built-in policies, and with `--check` all checkpoints."""
    options = options_of(scenario)
    default_env, rules = DEFAULTS[cachegym.make_instance(0, **options).problem]
    runs = {
        f"{agent} on {env}": [
            checkpoints(agent, env, scenario, seed, given.steps, folder)
            for seed in range(given.runs)
        ]
        for env in given.envs or [default_env]
        for agent in given.agents
    }
    groups = {name: [run[given.steps] for run in each] for name, each in runs.items()}
    earlier = {
        f"{name} at {stop}": [run[stop] for run in each]
        for name, each in runs.items()
        for stop in each[0]
        if given.check and FIRST_CHECKED <= stop < given.steps
    }
    load = partial(
        cachegym.make_policy, allow_pickle=True, wrappers=[]
    )  # this script wrote the zips
    models = {name: list(map(load, paths)) for name, paths in (groups | earlier).items()}
    first = FIRST_VALIDATION_SEED * given.validation
    table = cachegym.compare(
        models | {rule: rule for rule in rules},
        range(first, first + given.seeds),
        baseline=next(iter(groups)) if len(given.envs or ()) > 1 else rules[0],
        time_limit=None,
        **options,
    )
    print(table, end="\n\n")
    for name in groups if given.check else ():
        labels = [name, *(label for label in earlier if label.startswith(f"{name} at "))]
        ratios = [run.ratio for label in labels for run in table[label].runs]
        print(
            f"{name}: {len(ratios)} checkpoints of {given.runs} runs; best {min(ratios):.3f}, "
            f"median {median(ratios):.3f}, worst {max(ratios):.3f}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--scenarios", nargs="+", default=["paper"], help="each trains its own runs"
    )
    parser.add_argument("--envs", nargs="+", help="training ids; in time slots, scores or swap")
    parser.add_argument("--agents", nargs="+", choices=["PPO", "PPO-4", "DQN"], default=["PPO"])
    parser.add_argument("--runs", type=int, default=3, help="training seeds, counted from 0")
    parser.add_argument("--steps", type=int, default=81_920, help="training steps of each run")
    parser.add_argument("--seeds", type=int, default=20, help="instances to evaluate on")
    parser.add_argument("--validation", action="store_true", help="use the validation seeds")
    parser.add_argument(
        "--check",
        action="store_true",
        help=f"evaluate all checkpoints from {FIRST_CHECKED} steps on",
    )
    parser.add_argument("--models", type=Path, help="a folder of your own to keep the models in")
    given = parser.parse_args()
    torch.set_num_threads(1)
    with tempfile.TemporaryDirectory() as scratch:
        for scenario in given.scenarios:
            report(scenario, given, given.models or Path(scratch))


if __name__ == "__main__":
    main()
