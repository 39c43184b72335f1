"""Loads Stable-Baselines3's zip files. They hold pickles, so the user has to allow it."""

import json
import pickle
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from cachegym.agents.adapters.mismatches import (
    is_off_policy,
    last_observations,
    saw_changed_observations,
)
from cachegym.agents.adapters.transforms import Normalised
from cachegym.core.graph import parts_of
from cachegym.support import notices
from cachegym.support.errors import InputError, missing_extra
from cachegym.support.importing import look_in_current_folder

# A zip does not name its algorithm. But each algorithm here saves a setting that those below it do not.
_ALGORITHMS = {
    "cg_max_steps": "TRPO",
    "n_delta": "ARS",
    "n_quantiles": "QRDQN",
    "exploration_fraction": "DQN",
    "top_quantiles_to_drop_per_net": "TQC",
    "target_policy_noise": "TD3",
    "policy_delay": "CrossQ",
    "target_entropy": "SAC",
    "clip_range": "PPO",
    "gae_lambda": "A2C",
}
_OWN, _PLAIN_NAME, _OTHER_NAME, _ANOTHER_MODELS = range(4)  # ranks of files of statistics
_ROUNDING = 4 * float(np.finfo(np.float32).eps)  # observations are rounded once to float32


def load_model(path: Path, allow_pickle: bool) -> Any:
    """The model that `model.save(path)` wrote, on the CPU. Its settings show which algorithm it is."""
    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
        name = next(name for setting, name in _ALGORITHMS.items() if setting in data)
        saved_class = json.dumps({"policy_class": data["policy_class"]})
    except (OSError, zipfile.BadZipFile, KeyError, ValueError, TypeError, StopIteration) as error:
        raise InputError(f"{path}: not a saved Stable-Baselines3 model ({error!r})") from None
    if not allow_pickle:
        raise InputError(
            f"{path}: a Stable-Baselines3 zip holds pickles, which can run any code. If you trust "
            "it, pass --allow-pickle, or in Python load the model and pass it as the policy"
        )
    try:
        import sb3_contrib
        import stable_baselines3
        from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
        from sb3_contrib.common.recurrent.policies import RecurrentActorCriticPolicy
        from stable_baselines3.common.save_util import json_to_data
    except ImportError as error:
        raise missing_extra(f"loading {path}", "train") from error
    look_in_current_folder()
    try:
        policy_class = json_to_data(saved_class)["policy_class"]
        # Plain PPO can train a maskable policy too, and then gives it no masks.
        buffer = data.get("rollout_buffer_class")
        was_masked = not buffer or "maskable" in buffer.get("__module__", "")
        if name == "PPO" and issubclass(policy_class, MaskableActorCriticPolicy) and was_masked:
            name = "MaskablePPO"
        if issubclass(policy_class, RecurrentActorCriticPolicy):
            name = "RecurrentPPO"
        algorithm = getattr(stable_baselines3, name, None) or getattr(sb3_contrib, name)
        return algorithm.load(path, device="cpu", custom_objects=_without_buffers())
    except (ImportError, KeyError, AttributeError) as error:
        raise InputError(
            f"{path}: names code that cannot be imported ({error!r}); run from the folder of the "
            "module that defines its policy class, or add that to PYTHONPATH"
        ) from None


def _without_buffers() -> dict[str, Any]:
    """Settings that shrink a model's replay or rollout buffer to one step. Only training needs it."""
    return {
        "buffer_size": 1,
        "n_steps": 1,
        "optimize_memory_usage": False,
        "replay_buffer_class": None,
        "replay_buffer_kwargs": {},
    }


def saved_statistics(path: Path, model: Any) -> Any:
    """The `VecNormalize` that was saved beside a model's zip, if the model needs one and has it.

    If a file's statistics produced the model's last observations, that file is used. Otherwise the file
    with the most likely name is used with a warning, unless another name is as likely. Files that cannot
    be read, or that hold something else, are skipped.
    """
    changed, seen = saw_changed_observations(model), parts_of(last_observations(model))
    if changed is False or last_observations(model) is None:
        return None
    # If an off-policy model shows no sign of a VecNormalize, only a file that proves one is used.
    may_guess, fitting, unreadable = changed or not is_off_policy(model), [], []
    for rank, file in _likely_files(path):
        try:
            wrapper = pickle.loads(file.read_bytes())
            fits = all(
                key in seen and Normalised(wrapper, key).shape == seen[key].shape[1:]
                for key in parts_of(wrapper.obs_rms)
            )
            if fits and _normalised_by(wrapper, seen):
                return wrapper
        except Exception as error:  # unpickling runs whatever the file names
            unreadable.append(f"{file} is not a saved VecNormalize of observations ({error!r})")
            continue
        if fits and may_guess and rank != _ANOTHER_MODELS:
            fitting.append((rank, file, wrapper))
    best = [(file, wrapper) for rank, file, wrapper in fitting if rank == fitting[0][0]]
    if len(best) == 1:
        notices.warn(
            f"{path} is evaluated with the statistics in {best[0][0]}, which were not saved at the "
            "same step; if they are not from its run, the ratio is wrong",
            stacklevel=2,
        )
        return best[0][1]
    if causes := [f"{file} is one of several that may be meant" for file, _ in best] or unreadable:
        notices.warn(f"no statistics are read for {path}: {'; '.join(causes)}", stacklevel=2)
    return None


def _normalised_by(wrapper: Any, seen: dict[Any, Any]) -> bool:
    """Whether a `VecNormalize` made these observations at its last step, or at the one before.

    A callback runs after the environment's step, but before the model stores the new observations. So the
    two files of `CheckpointCallback` are one step apart, and the earlier raw observations are not saved.
    Undoing the normalisation with the right statistics restores them. Then every entry is within its
    bounds, and some entries that usually vary are exactly 0 or exactly at their lower bound. Wrong
    statistics move those entries up or down. If there is no such entry, as in the first few steps of a
    run, the answer is False.
    """
    keys, latest = parts_of(wrapper.obs_rms), parts_of(wrapper.old_obs)
    if any(latest[key].shape != seen[key].shape for key in keys):
        return False
    if all(
        np.allclose(Normalised(wrapper, key)(latest[key]), seen[key], atol=1e-5) for key in keys
    ):
        return True
    is_restored = False
    for key, statistics in keys.items():
        mean, variance = statistics.mean, statistics.var
        if wrapper.training:
            mean, variance = _without_batch(statistics, latest[key])
        deviation = seen[key] * np.sqrt(variance + wrapper.epsilon)
        raw, error = mean + deviation, _ROUNDING * (np.abs(mean) + np.abs(deviation)) + 1e-12
        space = parts_of(wrapper.observation_space)[key]
        low, is_clipped = min(space.low.min(), 0), np.abs(seen[key]) >= wrapper.clip_obs
        if not (is_clipped | (low - error <= raw) & (raw <= space.high.max() + error)).all():
            return False
        # The statistics start from 0, so the mean of any other constant is a little short of it.
        for value, varies in ((0, np.abs(mean) > _ROUNDING), (low, mean > 0.99 * low + _ROUNDING)):
            is_restored |= bool(((np.abs(raw - value) <= error) & varies).any())
    return is_restored


def _without_batch(statistics: Any, batch: Any) -> tuple[Any, Any]:
    """The mean and variance of a `RunningMeanStd` before its last update, which was with `batch`.

    That update merges n observations with b more: the sum of squared deviations is the sum of the
    two parts' and of δ²·n·b/(n + b), where δ is the difference of their means. This solves it for
    the first part.
    """
    total, b = statistics.count, len(batch)
    n, batch_mean = total - b, batch.mean(axis=0).astype(float)
    mean = (statistics.mean * total - batch_mean * b) / n
    added = batch.var(axis=0) * b + (batch_mean - mean) ** 2 * n * b / total
    return mean, np.maximum(statistics.var * total - added, 0) / n


def _likely_files(path: Path) -> list[tuple[int, Path]]:
    """The pickles near a zip that are named like statistics, with their ranks. The most likely is first.

    The names are those of SB3's manual, its `CheckpointCallback` and RL Zoo.
    """
    zips = {other.stem for other in path.parent.glob("*.zip")}
    ranked = []
    for file in [*path.parent.glob("*.pkl"), *path.parent.glob("*/vecnormalize.pkl")]:
        rest, is_named = re.subn(r"(?i)[-_.]?vec_?norm(ali[sz]ed?)?", "", file.stem)
        owner = rest.strip("-_.") if file.parent == path.parent else file.parent.name
        if not is_named:
            continue
        if owner == path.stem:
            ranked.append((_OWN, file))
        elif owner in zips:
            ranked.append((_ANOTHER_MODELS, file))
        else:
            ranked.append((_OTHER_NAME if owner else _PLAIN_NAME, file))
    # A long run has many checkpoints, and only the one that belongs to this zip is worth opening.
    return sorted(each for each in ranked if each[0] == _OWN or "_steps" not in each[1].stem)
