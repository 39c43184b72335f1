"""A user's program for what release 1.3.0 added. Run as a script, it prints all that it sees as JSON.

`seen-1.3.0.json` is its output at that release. Neither file is ever rewritten.
"""

import json
import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np

import cachegym

EARLIER = runpy.run_path(str(Path(__file__).with_name("program_1_0.py")))
names, flags, digest = EARLIER["names"], EARLIER["flags"], EARLIER["digest"]

SMALL = {"stations": 4, "contents": 5, "requests": 100}
SLOTS = {"stations": 2, "contents": 8, "requests": 60, "capacity": 2, "slot": 6}


def claims():
    policies = {"Runs": ["eager", "forecast", "meyerson"], "Paper": "potential", "Never": "never"}
    table = cachegym.compare(policies, 4, baseline="Paper", **SMALL)
    swept = cachegym.sweep({"a": [1, 2]}, ["G=guarded@{a}:always", "potential"], 3, **SMALL)
    return {
        "json": {key: value for key, value in table.to_dict().items() if key != "notes"},
        "intervals": [each.ratio_ci for row in table for each in (row, *row.runs)],
        "difference": table.difference("Runs", "Never")._asdict(),
        "by run": table.costs_by_run["Runs"].tolist(),
        "sweep": [each.difference("G")._asdict() for _, each in swept],
    }


def worst_case():
    worst = cachegym.worst_case("potential", evaluations=100, **SMALL)
    return [worst.ratio, worst.instance.n_requests, list(worst.growth.items())]


def time_slots():
    seen = {}
    for options in ({"catalogue": "known"}, {"swaps": 1}):
        instance = cachegym.make_instance(0, **SLOTS, **options)
        for policy in ("oracle", "static", "greedy", "oga@rounding=priority", "thompson@prior=0.1"):
            result = cachegym.run(policy, instance)
            curves = result.curve_requests, result.hit_ratio_curve, result.regret_curve
            seen[f"{policy} {options}"] = [result.total_cost, *(each[20].item() for each in curves)]
    return seen


def environments():
    seen = {}
    for env_id, options in (
        ("CollabCacheTrain-v1", {"requests": 300}),
        ("CollabCacheSlots-v0", {"catalogue": "known", "action": "swap", "requests": 800}),
    ):
        env, steps, over = gym.make(env_id, **options), [], False
        env.reset(seed=3)
        while not over:
            action = np.full(env.action_space.shape, len(steps) % 2)
            observation, reward, terminated, truncated, _ = env.step(action)
            steps.append([*observation, reward])
            over = terminated or truncated
        seen[env_id] = digest(steps)
    return seen


def request_times():
    class Clock(cachegym.Policy):
        def act(self, view):
            seen.append(view.seconds)
            return view.n_stations

    seen, instance = [], cachegym.make_instance(0, requests=3)
    cachegym.run(Clock, instance.replace(request_times=[0.5, 2, 2]))
    return seen


PARTS = (names, flags, claims, worst_case, time_slots, environments, request_times)

if __name__ == "__main__":
    print(json.dumps({part.__name__: part() for part in PARTS}))
