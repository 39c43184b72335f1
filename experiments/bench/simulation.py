"""Stepping and replay, beside CartPole and libCacheSim."""

import tempfile
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from cachegym.agents.running import run
from cachegym.data.traces.binary import ORACLE_GENERAL
from cachegym.experiments.bench.timing import Row, Work, at_least, race, rate, skipped
from cachegym.scenarios.drawing import make_instance

_IDS = ("cachegym:CollabCache-v0", "CartPole-v1")


def single_steps(steps: int = 20_000) -> Row:
    """Random actions through `gym.make`, with the resets."""
    ours, theirs = race(*(_stepper(gymnasium.make(env_id), steps) for env_id in _IDS), rounds=9)
    return at_least(
        "gym.make steps on paper",
        rate(steps, ours),
        "CartPole-v1",
        rate(steps, theirs),
        theirs / ours,
        1.5,
    )


def vector_steps(count: int = 1_024) -> Row:
    """Random actions for one whole episode and its autoreset in every environment."""
    calls = make_instance().n_requests + 1
    ours, theirs = race(
        *(_stepper(gymnasium.make_vec(env_id, count), calls) for env_id in _IDS), rounds=9
    )
    work, beside = f"{count:,} vector environments on paper", "CartPole's native vector"
    return at_least(
        work, rate(count * calls, ours), beside, rate(count * calls, theirs), theirs / ours, 0.3
    )


def replay(requests: int = 1_000_000) -> Row:
    """The same requests through `potential`, and through one LRU cache that holds every content."""
    work = f'run("potential"), {requests:,} requests'
    try:
        import libcachesim
    except ImportError:
        return skipped(work, "needs the bench extra")
    instance = make_instance(requests=requests)
    records = np.zeros(requests, ORACLE_GENERAL)
    records["object"], records["size"] = (
        instance.request_contents + 1,
        instance.sizes[instance.request_contents],
    )
    records["next_access"] = -1
    with tempfile.TemporaryDirectory() as folder:
        records.tofile(path := Path(folder, "trace.oracleGeneral"))
        reader = libcachesim.TraceReader(str(path), libcachesim.TraceType.ORACLE_GENERAL_TRACE)

        def lru() -> None:
            reader.reset()
            libcachesim.LRU(2 * int(instance.sizes.sum()), hashpower=16).process_trace(reader)

        ours, theirs = race(lambda: run("potential", instance), lru, rounds=15)
    return at_least(
        work, rate(requests, ours), "libcachesim LRU", rate(requests, theirs), theirs / ours, 1.5
    )


def _stepper(env: Any, steps: int) -> Work:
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
