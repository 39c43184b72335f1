"""A user's program for what release 1.1.0 added. Run as a script, it prints all that it sees as JSON.

`seen-1.1.0.json` is its output at that release. Neither file is ever rewritten.
"""

import json
import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np

import cachegym

EARLIER = runpy.run_path(str(Path(__file__).with_name("program_1_0.py")))
names, flags, digest = EARLIER["names"], EARLIER["flags"], EARLIER["digest"]

SUITE = (
    "finite",
    *(f"finite-{each}" for each in ("local", "regional", "bursty", "drift", "geant")),
)
POLICIES = (
    "lru", "fifo", "lfu", "gdsf", "sieve", "s3fifo", "lazy", "marginal", "belady", "never", "random",
    "learned",
)  # fmt: skip


def finite_costs():
    seen = {}
    for scenario in SUITE:
        instance = cachegym.make_instance(0, scenario=scenario)
        for policy in POLICIES:
            result = cachegym.run(policy, instance)
            seen[f"{scenario} {policy}"] = [
                result.total_cost, result.local_share, result.neighbour_byte_share,
                result.evictions, digest(result.placement),
            ]  # fmt: skip
    small = cachegym.make_instance(0, stations=3, contents=8, requests=50, capacity="30%")
    best = cachegym.solve(small)
    return seen | {"solve": [best.cost, best.optimal, cachegym.objective(small, best.schedule)]}


def observations():
    seen = {}
    for env_id, options in (
        ("CollabCacheFinite-v0", {}),
        ("CollabCacheFinite-v0", {"scenario": "finite-geant", "candidates": 4, "capacity": 900}),
        ("CollabCachePlacement-v0", {"anytime": True, "training": True}),
    ):
        env = gym.make(env_id, requests=800, **options)
        (observation, info), over, steps = env.reset(seed=3), False, []
        while not over:
            mask = env.unwrapped.action_masks()
            observation, reward, terminated, truncated, info = env.step(len(steps) % 5)
            steps.append((observation, mask, [reward, terminated, truncated, *info.values()]))
            over = terminated or truncated
        shown, masks, outcomes = zip(*steps, strict=True)
        features = cachegym.features(np.array(shown))
        seen[f"{env_id} {options}"] = {
            "features": {name: digest(each) for name, each in features.items()},
            "steps": [digest(masks), digest(outcomes), list(info)],
        }
    return seen


def comparisons():
    class Stalest(cachegym.Policy):
        def act(self, view):
            return (
                view.source == view.n_stations
                and view.copies[np.argsort(view.uses, kind="stable")[:2]]
            )

    stopped = cachegym.compare(["anytime", "guarded:anytime"], 2, suite=True, anytime=True)
    options = {"scenario": "finite", "stations": 2, "contents": 10, "requests": 40}
    policies = [Stalest, cachegym.multiagent.joint_policy(lambda shown: 1, observation="local")]
    swept = cachegym.sweep({"capacity": [2, 3]}, dict(enumerate(policies)), 2, **options)
    return {"anytime": stopped.to_dict(), "sweep": swept.to_frame().to_dict("list")}


PARTS = (names, flags, finite_costs, observations, comparisons)

if __name__ == "__main__":
    print(json.dumps({part.__name__: part() for part in PARTS}))
