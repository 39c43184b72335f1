"""How regret grows with time, on a sequence that defeats LRU and LFU.

Two groups of contents take turns, and each fills the cache. A slot asks twice for every content of
one group, so the leaders of the last slot are never wanted in the next. The best fixed placement holds
the first group, and a policy's regret is how much more it pays than that placement.
"""

import argparse

import numpy as np

import cachegym

CACHES = 25  # caches in one run; they share nothing, so each is an independent sample

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=4_096, help="slots, a multiple of 16")
parser.add_argument("--seeds", type=int, default=40, help=f"runs of {CACHES} caches")
arguments = parser.parse_args()
lengths = arguments.steps // 2 ** np.arange(5)[::-1]


def regrets(policy: str, capacity: int, contents: int, seed: int) -> np.ndarray:
    """A cache's mean regret after each of the lengths."""
    groups = np.arange(2 * capacity).reshape(2, -1)
    first = np.concatenate([np.arange(contents), groups[0]])  # every content; the first group leads
    slots = [first, *(groups[1 - slot % 2].repeat(2) for slot in range(arguments.steps))]
    asked = np.concatenate(slots)
    instance = cachegym.Instance(
        retrieval_cost=np.where(np.eye(CACHES), 0, np.inf),
        origin_cost=1,
        caching_cost=0,
        sizes=np.ones(contents),
        capacity=capacity,
        slot=np.cumsum([CACHES * len(each) for each in slots]),
        request_stations=np.tile(np.arange(CACHES), len(asked)),
        request_contents=asked.repeat(CACHES),
    )
    costs = cachegym.run(policy, instance, seed, warmup=1).stop_costs
    return np.array(costs) / CACHES - capacity * lengths


def exponent(runs: np.ndarray) -> float:
    """The slope of the mean regret against the length, both in logs."""
    return np.polyfit(np.log(lengths), np.log(runs.mean(axis=0)), 1)[0]


print("regret after", *lengths, "slots, and its exponent with a 95% bootstrap interval")
resamples = np.random.default_rng(0).integers(arguments.seeds, size=(1_000, arguments.seeds))
for capacity, contents in ((1, 2), (10, 100)):
    for policy in ("lru", "lfu", "ftpl", "oga"):
        seeds = range(arguments.seeds if policy in ("ftpl", "oga") else 1)
        runs = np.array([regrets(policy, capacity, contents, seed) for seed in seeds])
        low, high = np.percentile(
            [exponent(runs[each % len(runs)]) for each in resamples], [2.5, 97.5]
        )
        print(
            f"{capacity} of {contents}, {policy}:",
            *runs.mean(axis=0).round().astype(int),
            f"{exponent(runs):.3f} ({low:.2f} to {high:.2f})",
        )
