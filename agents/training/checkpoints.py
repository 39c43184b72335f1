"""Checkpoints of a training run: one .npz of plain arrays, with its settings as JSON. No pickle."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import torch

from cachegym.support.errors import InputError
from cachegym.support.files import check_format, reading, replacing

FORMAT = 3
"""Format 2 adds the name of the recipe. Format 3 allows the recipe of time slots, which 1.1.0 lacks.

A run is saved in the lowest format that holds it. Every format may have `inputs`, the hashes of the
run's files. Releases up to 1.1.0 ignore them.
"""
_KIND = "cachegym checkpoint"
_BUFFER_ARRAYS = ("observations", "next_observations", "actions", "rewards", "dones")


def save_checkpoint(model: Any, progress: dict[str, Any], path: Path, least: int = 1) -> None:
    """Write the weights, the optimiser, any replay buffer, and `progress`, in format `least` or later."""
    number = max(least, 2 if "recipe" in progress else 1)
    about = {"kind": _KIND, "format": number, "steps_done": model.num_timesteps, **progress}
    tensors = {f"policy/{name}": value for name, value in model.policy.state_dict().items()}
    for index, state in model.policy.optimizer.state_dict()["state"].items():
        tensors |= {f"optimizer/{index}/{name}": value for name, value in state.items()}
    arrays = {name: value.cpu().numpy() for name, value in tensors.items()}
    if (buffer := getattr(model, "replay_buffer", None)) is not None:
        arrays |= {
            f"buffer/{name}": getattr(buffer, name)[: buffer.size()] for name in _BUFFER_ARRAYS
        }
        about["buffer"] = [buffer.pos, buffer.full]
    with replacing(path) as file:
        np.savez(file, about=np.frombuffer(json.dumps(about).encode(), np.uint8), **arrays)


def read_checkpoint(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """A checkpoint's settings and its arrays."""
    with reading(path) as file:
        try:
            arrays = dict(np.load(file, allow_pickle=False))
            about = json.loads(arrays.pop("about").tobytes())
        except (zipfile.BadZipFile, EOFError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path}: not a whole checkpoint ({error})") from None
    check_format(about, path, _KIND, FORMAT)
    return about, arrays


def restore(model: Any, about: dict[str, Any], arrays: dict[str, Any]) -> None:
    """Put a checkpoint into a model that was made with the same settings."""
    policy: dict[str, torch.Tensor] = {}
    optimizer = model.policy.optimizer.state_dict()
    for key, array in arrays.items():
        part, _, name = key.partition("/")
        if part == "policy":
            policy[name] = torch.from_numpy(array)
        elif part == "optimizer":
            number, _, name = name.partition("/")
            optimizer["state"].setdefault(int(number), {})[name] = torch.from_numpy(array)
        else:
            getattr(model.replay_buffer, name)[: len(array)] = array
    model.policy.load_state_dict(policy)
    model.policy.optimizer.load_state_dict(optimizer)
    model.num_timesteps = about["steps_done"]
    if "buffer" in about:
        model.replay_buffer.pos, model.replay_buffer.full = about["buffer"]
