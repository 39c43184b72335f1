"""The speed of stepping and replay, compared with CartPole and libCacheSim."""

import math
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from cachegym.agents.running import run
from cachegym.core.factory import make_instance
from cachegym.data.traces.binary import ORACLE_GENERAL
from cachegym.experiments.bench.timing import Row, Work, at_least, growth, race, rate, skipped
from cachegym.instance import Instance
from cachegym.registration import PROBLEM_OF_ID, REGISTERED

_IDS = ("cachegym:CollabCache-v0", "CartPole-v1")


def single_steps(env_id: str = "CollabCache-v0", target: float = 1.5, steps: int = 20_000) -> Row:
    """Random actions through `gym.make`, with the resets."""
    ours, theirs = race(
        *(stepper(gymnasium.make(each), steps) for each in (env_id, _IDS[1])), rounds=9
    )
    return at_least(
        f"gym.make steps on {REGISTERED[PROBLEM_OF_ID[env_id]].scenario}",
        rate(steps, ours),
        "CartPole-v1",
        rate(steps, theirs),
        theirs / ours,
        target,
    )


def vector_steps(count: int = 1_024) -> Row:
    """Random actions for one whole episode and its autoreset in every environment."""
    calls = make_instance().n_requests + 1
    ours, theirs = race(
        *(stepper(gymnasium.make_vec(env_id, count), calls) for env_id in _IDS), rounds=9
    )
    work, beside = f"{count:,} vector environments on paper", "CartPole's native vector"
    return at_least(
        work, rate(count * calls, ours), beside, rate(count * calls, theirs), theirs / ours, 0.3
    )


def replay(requests: int = 1_000_000) -> Row:
    """The same requests through `potential`, and through one LRU cache that holds every content."""
    instance = make_instance(requests=requests)
    return _beside_lru("potential", instance, 2 * int(instance.sizes.sum()))


def finite_replay(requests: int = 1_000_000) -> Row:
    """Replay the same requests in our LRU and in libCacheSim's. Both must have the same miss ratio."""
    options = {"stations": 1, "contents": requests // 10, "capacity": requests // 100}
    return _beside_lru(
        "lru", make_instance(scenario="finite", requests=requests, **options), options["capacity"]
    )


def _beside_lru(policy: str, instance: Instance, capacity: int) -> Row:
    requests, work = instance.n_requests, f'run("{policy}"), {instance.n_requests:,} requests'
    try:
        import libcachesim
    except ImportError:
        return skipped(work, "needs the bench extra")
    records = np.zeros(requests, ORACLE_GENERAL)
    records["object"] = instance.request_contents + 1
    records["size"], records["next_access"] = instance.sizes[instance.request_contents], -1
    with tempfile.TemporaryDirectory() as folder:
        records.tofile(path := Path(folder, "trace.oracleGeneral"))
        reader = libcachesim.TraceReader(str(path), libcachesim.TraceType.ORACLE_GENERAL_TRACE)

        def lru() -> float:
            reader.reset()
            return libcachesim.LRU(capacity, hashpower=16).process_trace(reader)[0]

        ours, theirs = race(lambda: run(policy, instance), lru, rounds=15)
        misses = run(policy, instance).origin_share
        if policy == "lru" and not math.isclose(misses, lru()):
            raise RuntimeError(f"{work}: missed {misses}, but libcachesim {lru()}")
    return at_least(
        work, rate(requests, ours), "libcachesim LRU", rate(requests, theirs), theirs / ours, 1.5
    )


def finite_replay_growth(requests: int = 1_000_000) -> list[Row]:
    """For each size, the rule whose time grows most when that size alone is ten times as large."""
    full = {"requests": requests, "contents": requests // 10, "capacity": requests // 1_000}
    large, rows = make_instance(scenario="finite", **full), []
    for size in full:
        small = make_instance(scenario="finite", **full | {size: full[size] // 10})
        times = {
            rule: race(partial(run, rule, large), partial(run, rule, small), rounds=3)
            for rule in ("lru", "lfu", "gdsf", "sieve", "s3fifo", "marginal", "belady")
        }
        rule = max(times, key=lambda rule: times[rule][0] / times[rule][1])
        rows.append(
            growth(f'run("{rule}"), 10 stations, {full[size]:,} {size}', size, *times[rule])
        )
    return rows


def stepper(env: Any, steps: int) -> Work:
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(steps)]
    resets_itself = isinstance(env, gymnasium.vector.VectorEnv)

    def work() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if not resets_itself and (terminated or truncated):
                env.reset()

    return work
