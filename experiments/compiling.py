"""`cachegym compile`: small workloads that together call all compiled code, so that it is cached.

numba compiles a function for the types that it is called with, so the surest way to compile what a
user will need is to do the same on a small scale. The workloads know a problem only through the
seam. tests/experiments/test_compiling.py names any compiled entry point that they miss.
"""

import contextlib
import importlib.util
import itertools
import tempfile
import warnings
from collections.abc import Callable, Generator
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium
import joblib
import numpy as np

from cachegym.agents.registry import built_in, make_policy
from cachegym.agents.running import run, solve
from cachegym.agents.toolkit import TOOLKITS
from cachegym.core.factory import make_instance
from cachegym.experiments.studies.workers import in_workers
from cachegym.instance import Instance
from cachegym.problem import PROBLEMS
from cachegym.registration import PRESET_IDS, PROBLEM_OF_ID, REGISTERED
from cachegym.scenarios.presets import SCENARIOS
from cachegym.support.compiling.cache import Cache
from cachegym.support.errors import InputError

ARGUMENTS = {
    "action": "swap",
    "anytime": True,
    "candidates": 32,  # with time slots, at least the capacity
    "observation": "graph",
    "one_content": True,
    "relative": True,
    "reward": "hindsight",
}
"""For each argument that a problem's environments take, a value other than its default."""
_SMALL: dict[str, Any] = {"stations": 4, "contents": 40, "requests": 300}


def workloads() -> dict[str, Callable[[], None]]:
    """The workloads, named by what they compile.

    Workloads that are next to each other share little code, so two workers seldom compile the same
    function.
    """
    kinds = {"policies": _policies, "environments": _environments, "solver": _solver}
    return {
        **{
            f"the {kind} for {each.title}": partial(workload, problem)
            for kind, workload in kinds.items()
            for problem, each in REGISTERED.items()
        },
        "the scenarios and file readers": _inputs,
        "the stations' local observations": _stations,
        "training": _training,
    }


def compile_all(jobs: int | None) -> Generator[str, None, None]:
    """Run the workloads in spawned processes, by default one per core. Yield each name when it is done."""
    names = list(workloads())
    workers = min(jobs or joblib.cpu_count(), len(names))
    return in_workers(_work, zip(names), workers, "give fewer --jobs")


def _work(name: str) -> str:
    with warnings.catch_warnings(action="ignore"):  # they are about these small instances
        workloads()[name]()
    if Cache.write_error:
        raise InputError(f"compiled code could not be kept: {Cache.write_error}")
    return name


def _small(problem: str, **options: Any) -> Instance:
    return make_instance(scenario=REGISTERED[problem].scenario, **_SMALL | options)


def _policies(problem: str) -> None:
    instance = _small(problem)
    env = gymnasium.make(PROBLEMS[problem].env_id, instance=instance)
    for name in TOOLKITS[problem].policies:
        run(policy := built_in(name, problem), instance)
        actor, (observation, _), ends = make_policy(policy, env), env.reset(seed=0), [False]
        while not any(ends):
            observation, _, *ends, _ = env.step(actor.predict(observation)[0])
    run(lambda observation: env.action_space.sample(), instance)  # as a user's model is evaluated
    # Replay uses other code if the state of all contents would take much memory.
    large = _small(problem, stations=100, contents=10_000, requests=40_000, zipf=0)
    run(built_in("never", problem), large)


def _environments(problem: str) -> None:
    """Step with every combination of the arguments, because each may have its own compiled step."""
    names = [name for name in PROBLEMS[problem].arguments if name in ARGUMENTS]
    for env_id in REGISTERED[problem].env_ids:
        _step(env_id, {})
        for count in range(len(names)):
            for chosen in itertools.combinations(names, count + 1):
                with contextlib.suppress(InputError):  # an id may refuse some combinations
                    _step(env_id, {name: ARGUMENTS[name] for name in chosen})
    for env_id, (base, _) in PRESET_IDS.items():
        if PROBLEM_OF_ID[base] == problem:
            _step(env_id, {})


def _step(env_id: str, arguments: dict[str, Any]) -> None:
    options = _SMALL | arguments
    envs: list[Any] = [gymnasium.make(env_id, **options), gymnasium.make_vec(env_id, 2, **options)]
    for env in envs:
        env.reset(seed=0)
        env.action_space.seed(0)
        env.unwrapped.action_masks()
        env.unwrapped.engine.observation(0)
        env.step(env.action_space.sample())


def _solver(problem: str) -> None:
    """Run the solver. Easy instances end at its first stage, so these leave a gap for each later stage."""
    rng = np.random.default_rng(0)
    solve(_small(problem))
    solve(_small(problem, stations=1))
    for k, m, n in ((30, 5, 1_000), (100, 60, 20)):  # one to branch on, and one with large tables
        not_metric = rng.uniform(1, 20, (m, k, k)) * (1 - np.eye(k))
        drawn = _small(problem, stations=k, contents=m, requests=n, zipf=0)
        solve(drawn.replace(retrieval_cost=not_metric, caching_cost=40), time_limit=0.5)
    crowded = _small(problem, contents=12, requests=500)
    with contextlib.suppress(InputError):  # a problem may need equal sizes
        solve(crowded.replace(sizes=rng.uniform(5, 11, crowded.n_contents)))


def _inputs() -> None:
    for name in SCENARIOS:
        make_instance(scenario=name)
    with tempfile.TemporaryDirectory() as folder:
        trace = Path(folder, "trace.csv")
        trace.write_text("station,content\n" + "".join(f"{t % 3},{t % 40}\n" for t in range(200)))
        make_instance(trace=trace, sample="50%")
        make_instance(trace=trace, columns="station=none,content=content,count=station")


def _stations() -> None:
    if importlib.util.find_spec("pettingzoo"):
        from cachegym.multiagent.zoo import ParallelStationsEnv

        env = ParallelStationsEnv(observation="local", **_SMALL)
        env.reset(seed=0)
        env.step({agent: env.action_space(agent).sample() for agent in env.agents})


def _training() -> None:
    for problem in REGISTERED:
        try:
            from cachegym.agents.training.networks import agent_of
            from cachegym.agents.training.recipes import recipe_for

            recipe = recipe_for(problem, anytime=False)
        except (InputError, ImportError):  # without the train extra, or a recipe
            continue
        model = recipe.make_model("maskable-ppo", 0, dict(_SMALL))
        architecture, weights = agent_of(model)
        run(architecture.policy(weights, problem), _small(problem))
        env = model.get_env()
        env.reset()
        env.step(np.array([env.action_space.sample()] * env.num_envs))
