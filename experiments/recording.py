"""Records a policy's episodes as a Minari data set. docs/offline.md is the reference."""

import json
import os
import re
import statistics
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gymnasium
import numpy as np
from tqdm import tqdm

from cachegym.agents.policy import BuiltIn, Policy, under
from cachegym.agents.registry import as_policy
from cachegym.core.factory import InstanceFactory
from cachegym.core.protocol import Protocol
from cachegym.core.seeds import FIRST_TRAINING_SEED
from cachegym.experiments.episodes import Recorder, mean_return
from cachegym.experiments.studies.defaults import DEFAULT_TIME_LIMIT
from cachegym.experiments.studies.inputs import Inputs
from cachegym.instance import Instance
from cachegym.options import Options, flag, whole
from cachegym.problem import PROBLEMS
from cachegym.registration import ENV_IDS, PROBLEM_OF_ID, REGISTERED, without_presets
from cachegym.scenarios.presets import DEFAULT_SCENARIO
from cachegym.support.errors import InputError, missing_extra, unknown
from cachegym.support.version import __version__

if TYPE_CHECKING:
    from minari import MinariDataset

FORMAT, DEFAULT_EPISODES = 1, 10


def record(
    policy: Any = "oracle",
    dataset_id: str | None = None,
    *,
    episodes: int = DEFAULT_EPISODES,
    first_seed: int = FIRST_TRAINING_SEED,
    env_id: str | None = None,
    root: str | os.PathLike[str] | None = None,
    scores: bool = True,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    allow_pickle: bool = False,
    progress: bool = False,
    **options: Any,
) -> "MinariDataset":
    """Record the episodes of a policy as a new Minari data set.

    The data set is kept only if its episodes replay exactly in the environment that Minari recovers
    from it.

    Args:
        policy: anything that `make_policy` takes.
        dataset_id: the id to give to `minari.load_dataset`. By default it is made from the scenario
            and the policy, as in `cachegym/paper-oracle-v0`.
        episodes: the number of episodes.
        first_seed: the seed of the first episode. Later episodes count up from it. By default it is
            the first training seed, so the episodes differ from those of an evaluation.
        env_id: the id of the environment. By default it is the one on which `compare` evaluates
            policies with these options.
        root: the folder that holds data sets. By default it is Minari's folder.
        scores: whether to store the mean returns of `random` and `oracle` on the same seeds.
        time_limit: the seconds allowed for each optimum, or None for no limit.
        allow_pickle: whether to load Stable-Baselines3 zips. Loading one can run any code.
        progress: whether to show a progress bar on stderr.
        **options: the options of `gym.make`.

    Returns:
        The new data set.
    """
    try:
        from cachegym.experiments.datasets import new_dataset
    except ImportError as error:
        raise missing_extra("recording", "offline") from error
    first_seed, protocol = whole("first_seed", first_seed, 0), Protocol(time_limit=time_limit)
    seeds = range(first_seed, first_seed + whole("episodes", episodes))
    if seeds.stop > 2**63:
        raise InputError("first_seed is too large: Minari stores seeds below 2**63")
    inputs = Inputs(Path.cwd())
    env_id, options = _posed(env_id, inputs.options(options))
    env: Any = gymnasium.make(env_id, disable_env_checker=True, **(options := _storable(options)))

    def made(spec: Any) -> Policy:
        each = as_policy(spec, env.unwrapped.engine.problem, allow_pickle=allow_pickle)
        return under(each, protocol)

    recorder, returns = Recorder(policy := made(policy), env), []
    flag("scores", scores)
    _warn_of_pitfalls(options)
    name = _default_id(policy, options) if dataset_id is None else dataset_id
    with new_dataset(name, root, env) as draft:
        for seed in tqdm(seeds, "record", unit="episode", leave=False, disable=not progress):
            draft.add(seed, steps := recorder.episode(seed))
            returns.append(float(steps["rewards"].sum()))
        about: dict[str, Any] = {
            "algorithm_name": policy.name,
            "description": f"{policy.name} on {env_id}, seeds {seeds[0]} to {seeds[-1]}",
            "cachegym": {
                "format": FORMAT,
                "version": __version__,
                "mean_return": statistics.fmean(returns),
                "inputs": inputs.digests,
            },
        }
        if scores:
            # Minari's scores are those of the evaluation environment, which has a trace's test part.
            if is_split := options.get("split") == "train":
                options["split"] = "test"
                env = gymnasium.make(env_id, disable_env_checker=True, **options)
            is_known = isinstance(policy, BuiltIn) and policy.is_optimum and not is_split
            low = mean_return(made("random"), env, seeds)
            high = (
                statistics.fmean(returns) if is_known else mean_return(made("oracle"), env, seeds)
            )
            if low < high:  # Minari divides by their difference
                about |= {"ref_min_score": low, "ref_max_score": high}
                about["num_episodes_average_score"] = len(seeds)
        return draft.keep(about)


def _posed(env_id: str | None, options: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """The environment's id, and the options that are set.

    The options name the scenario, because different ids have different default scenarios.
    """
    presets = without_presets(env_id)[1]  # an option given as None turns its preset off
    options = {name: each for name, each in options.items() if each is not None or name in presets}
    if env_id is None:
        drawn = {name: value for name, value in options.items() if hasattr(Options, name)}
        env_id, scenario = PROBLEMS[InstanceFactory(drawn).problem].env_id, DEFAULT_SCENARIO
    elif (env_id := str(env_id).removeprefix("cachegym:")) in ENV_IDS:
        scenario = REGISTERED[PROBLEM_OF_ID[without_presets(env_id)[0]]].scenario
    else:
        raise unknown("environment", env_id, ENV_IDS)
    return env_id, options if "instance" in options else {"scenario": scenario, **options}


def _storable(options: dict[str, Any]) -> dict[str, Any]:
    """The options as JSON values that work from any folder. An `Instance` is stored separately."""
    stored = {}
    for name, value in options.items():
        try:
            is_apart = isinstance(value, Instance)
            stored[name] = value if is_apart else json.loads(json.dumps(value, default=_plain))
        except TypeError:
            raise InputError(
                f"a data set stores options as text and numbers, and {name} is a "
                f"{type(value).__name__}; give a file or a name for it, or give instance="
            ) from None
    return stored


def _plain(value: Any) -> Any:
    if isinstance(value, os.PathLike):  # `Inputs` has already made the paths of files absolute
        return os.path.normpath(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError


def _warn_of_pitfalls(options: dict[str, Any]) -> None:
    if "trace" in options and "split" not in options:
        warnings.warn(
            "every seed draws on the whole trace, so an agent that learns from this data set has "
            "seen the requests that it is evaluated on; record with split train, and compare with "
            "split test",
            stacklevel=3,
        )
    if ":" in (scenario := options.get("scenario", "")):
        warnings.warn(
            f"the environment can be recovered only where Python finds the module of {scenario!r}",
            stacklevel=3,
        )


def _default_id(policy: Policy, options: dict[str, Any]) -> str:
    source = options.get("trace") or options.get("instance") or options["scenario"]
    source = source[0] if isinstance(source, list) else source
    words = Path(source).stem if isinstance(source, str) else "instance", Path(policy.name).stem
    return f"cachegym/{'-'.join(re.findall(r'[A-Za-z0-9_]+', ' '.join(words))) or 'episodes'}-v0"
