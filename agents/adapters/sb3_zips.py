"""Stable-Baselines3's own zip files, which hold pickles and so load only when the user says so."""

import json
import zipfile
from pathlib import Path
from typing import Any

from cachegym.support.errors import InputError, missing_extra

# The module of a saved policy class tells the algorithms apart, as far as predict() needs.
_ALGORITHMS = {
    "maskable": "MaskablePPO",
    "recurrent": "RecurrentPPO",
    "qrdqn": "QRDQN",
    "dqn": "DQN",
}


def load_model(path: Path, allow_pickle: bool) -> Any:
    """The model that `model.save(path)` wrote."""
    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
        origin = str(data["policy_class"]["__module__"])
    except (OSError, zipfile.BadZipFile, KeyError, ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: not a saved Stable-Baselines3 model ({error})") from None
    if not allow_pickle:
        raise InputError(
            f"{path}: a Stable-Baselines3 zip holds pickles, which can run any code. If you trust "
            "it, pass --allow-pickle, or in Python load the model and pass it as the policy"
        )
    try:
        import sb3_contrib
        import stable_baselines3
    except ImportError as error:
        raise missing_extra(f"loading {path}", "train") from error
    name = next((name for word, name in _ALGORITHMS.items() if word in origin), "PPO")
    algorithm = getattr(stable_baselines3, name, None) or getattr(sb3_contrib, name)
    return algorithm.load(path, device="cpu")
