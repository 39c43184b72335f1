"""The manual's leaderboards: a suite, and inputs that nothing was trained on.

With --steps it also trains plain PPO and DQN on the cost as the reward, once for each scenario.
With --stops it compares `anytime` with `potential` at nine prefixes of each input.
"""

import argparse
import dataclasses
import sys
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3 import DQN, PPO

import cachegym
from cachegym.agents.toolkit import TOOLKITS
from cachegym.agents.training import CacheVecEnv
from cachegym.experiments.statistics import geometric_mean_ratio, ratio_of_totals
from cachegym.experiments.table_formats import Table
from cachegym.scenarios.presets import SCENARIOS, SUITES

PLAIN = {"plain PPO": PPO, "plain DQN": DQN}
ENV_IDS = {
    "paper": {PPO: "CollabCache-v0", DQN: "CollabCachePlacement-v0"},
    "finite": dict.fromkeys((PPO, DQN), "CollabCacheFinite-v0"),
}
SEEDS = {"paper": 100, "finite": 10}
TRACES = {
    "NASA": ("nasa_19950701.tsv", "station=host,content=url,size=bytes"),
    "YouTube": ("youtube_umass.dat", "time=0,station=2,content=4"),
}
GUARDED = "guarded@1.1:anytime"
STOPS = 9


def train_plain(algorithm: Any, env_id: str, steps: int, options: dict[str, Any]) -> Any:
    """MlpPolicy with SB3's default settings, on whole episodes and unscaled rewards."""
    env = CacheVecEnv(env_id, n_envs=4, **options)
    short = {"buffer_size": steps} if algorithm is DQN else {"n_steps": min(2048, steps)}
    model = algorithm("MlpPolicy", env, seed=0, **short)
    env.seed(2**32)
    model.learn(steps).replay_buffer = None  # to free the memory
    return model


def leaderboard(suite: str, inputs: dict[str, dict[str, Any]], seeds: int, steps: int) -> Table:
    """A column for each input, with the suite's scenarios first."""
    models: dict[str, dict[str, Any]] = {}
    results: dict[str, dict[str, Any]] = {}
    knows = {}
    for column, options in inputs.items():
        print(column, file=sys.stderr)
        if steps and column in SUITES[suite]:
            models[column] = {
                name: train_plain(each, ENV_IDS[suite][each], steps, options)
                for name, each in PLAIN.items()
            }
        names = TOOLKITS[cachegym.make_instance(**options).problem].compared
        policies = {name: name for name in names + (GUARDED,) * (suite == "paper")}
        policies |= models.get(options["scenario"], {})
        table = cachegym.compare(policies, seeds, time_limit=None, **options)
        knows |= {row.name: row.knows for row in table}
        for name, costs in table.costs.items():
            results.setdefault(name, {})[column] = costs, table.optima

    means = {
        name: geometric_mean_ratio([row[each] for each in inputs if each in SUITES[suite]])
        for name, row in results.items()
    }
    rows = [
        [name, knows[name], means[name].text()]
        + [
            ratio_of_totals(*results[name][each]).text() if each in results[name] else ""
            for each in inputs
        ]
        for name in sorted(means, key=means.__getitem__)
    ]
    return Table(["policy", "knows", "suite mean", *inputs], rows)


def variations() -> dict[str, dict[str, Any]]:
    """The suite at a quarter of its length, at other sizes and prices, and with other demand."""
    inputs: dict[str, dict[str, Any]] = {}
    for name in SUITES["paper"]:
        requests = cachegym.make_instance(scenario=name).n_requests // 4
        inputs[f"{name}, {requests:,} requests"] = {"scenario": name, "requests": requests}
    inputs |= {
        "paper, 40 stations": {"scenario": "paper", "stations": 40},
        "longtail, 3 stations": {"scenario": "longtail", "stations": 3},
        "regional, 1,000 contents": {"scenario": "regional", "contents": 1_000},
        "paper, caching cost 1,000": {"scenario": "paper", "caching_cost": 1_000},
        "bursty, caching cost 40": {"scenario": "bursty", "caching_cost": 40},
    }
    for name in SUITES["finite"]:
        defaults = dict(SCENARIOS[name].defaults) | {"caching_cost": 200.0}
        del defaults["capacity"]
        unlimited = dataclasses.replace(SCENARIOS[name], defaults=defaults)
        inputs[f"{name}, no capacity"] = {"scenario": unlimited}
    return inputs


def against_potential(inputs: dict[str, dict[str, Any]], seeds: int) -> Table:
    """For each input: mean ratios over the stops, each policy's worst stop, and where the lead begins."""
    names, rows = ["potential", "anytime", GUARDED], []
    for label, options in inputs.items():
        print(label, file=sys.stderr)
        table = cachegym.compare(names, seeds, stops=STOPS, time_limit=None, **options)
        potential, *others = (np.array(table[name].stop_ratios) for name in names)
        excesses = [each / potential - 1 for each in others]
        stops_ahead = np.cumprod(excesses[0][::-1] < 0).sum()  # those that end the episode
        rows.append(
            [label]
            + [f"{table[name].ratio:.3f}" for name in names]
            + [f"{each.max():+.1%}" for each in excesses]
            + [f"1/{2 ** (stops_ahead - 1)}" if stops_ahead else "never"]
        )
    return Table(["input", *names, "anytime at worst", "guarded at worst", "ahead from"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suite", choices=SEEDS, default="paper")
    parser.add_argument("--seeds", type=int, help=f"by default {SEEDS}")
    parser.add_argument("--steps", type=int, default=0, help="of training for each plain model")
    parser.add_argument("--traces", type=Path, help="the folder of the NASA and YouTube traces")
    parser.add_argument("--stops", action="store_true", help="anytime against potential, by prefix")
    arguments = parser.parse_args()
    if arguments.stops and arguments.suite != "paper":
        parser.error("--stops is for the paper's suite")
    torch.set_num_threads(1)

    suite = arguments.suite
    scenarios = SUITES[suite] + ("adversary",) * (suite == "paper")
    inputs: dict[str, dict[str, Any]] = {name: {"scenario": name} for name in scenarios}
    # The traces run on the network of the scenario that the suite is named after, with its models.
    for name, (file, columns) in TRACES.items() if arguments.traces else ():
        inputs[name] = {"scenario": suite, "trace": arguments.traces / file, "columns": columns}
        inputs[name] |= {"sizes": "equal"} if suite == "finite" else {}
    seeds, steps = arguments.seeds or SEEDS[suite], arguments.steps
    if arguments.stops:
        print(against_potential(inputs | variations(), seeds).markdown())
    else:
        print(leaderboard(suite, inputs, seeds, steps).markdown())


if __name__ == "__main__":
    main()
