"""Writes a Minari data set, either completely or not at all. Minari's online hosting is not used."""

import contextlib
import dataclasses
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py  # noqa: F401  if it is missing, fail now and not in the middle of recording
import minari
from minari.data_collector import EpisodeBuffer
from minari.dataset.minari_dataset import parse_dataset_id
from minari.dataset.minari_storage import MinariStorage
from minari.namespace import NAMESPACE_METADATA_FILENAME
from minari.storage import get_dataset_path

from cachegym.core.graph import are_equal, unbatched
from cachegym.instance import Instance
from cachegym.options import path
from cachegym.support.errors import InputError

_INSTANCE_FILE = "instance.npz"
_NO_STEP_LIMIT = 2**31 - 1  # d3rlpy needs a limit on the steps, and no episode may reach it


@contextlib.contextmanager
def new_dataset(dataset_id: str, root: object, env: Any) -> Iterator["Draft"]:
    """Start a draft in a hidden folder under `root`. The draft is deleted unless `keep` is called."""
    try:
        parse_dataset_id(dataset_id)
    except (TypeError, ValueError):
        raise InputError(
            f"a data set's id must look like name-v0 or group/name-v0, not {dataset_id!r}"
        ) from None
    folder = (get_dataset_path() if root is None else path("root", root)).absolute()
    _refuse_existing(folder / dataset_id)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(prefix=".draft-", dir=folder)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror or error})") from None
    with scratch:
        yield Draft(Path(scratch.name, "draft"), folder, dataset_id, env)


class Draft:
    """A data set that is being written. The episodes are written to disk one by one.

    If `env` uses the train part of a trace, Minari's evaluation environment gets the test part.
    """

    def __init__(self, folder: Path, root: Path, dataset_id: str, env: Any) -> None:
        self._folder, self._root, self._id = folder, root, dataset_id
        folder.mkdir()
        options, self._draft_options = dict(env.spec.kwargs), {}
        if isinstance(instance := options.get("instance"), Instance):
            instance.save(folder / _INSTANCE_FILE)
            options["instance"] = str(root / dataset_id / _INSTANCE_FILE)
            self._draft_options["instance"] = folder / _INSTANCE_FILE
        spec = dataclasses.replace(env.spec, kwargs=options, max_episode_steps=_NO_STEP_LIMIT)
        self._storage = MinariStorage.new(
            folder / "data", env.observation_space, env.action_space, spec
        )
        if options.get("split") == "train":  # for `recover_environment(eval_env=True)`
            held_out = dataclasses.replace(spec, kwargs=options | {"split": "test"})
            self._storage.update_metadata({"eval_env_spec": held_out.to_json()})

    def add(self, seed: int, fields: dict[str, Any]) -> None:
        """Write one episode, from its seed and the fields of Minari's `EpisodeBuffer`."""
        self._storage.update_episodes([EpisodeBuffer(seed=seed, **fields)])

    def keep(self, metadata: dict[str, Any]) -> minari.MinariDataset:
        """Add the metadata, check that the episodes replay, and move the data set into place."""
        required = {"dataset_id": self._id, "minari_version": minari.__version__}
        self._storage.update_metadata(metadata | required | {"requirements": ["cachegym"]})
        check_replay(minari.MinariDataset(self._folder / "data"), **self._draft_options)
        _refuse_existing(target := self._root / self._id)
        target.parent.mkdir(parents=True, exist_ok=True)
        for namespace in Path(self._id).parents[:-1]:
            marker = self._root / namespace / NAMESPACE_METADATA_FILENAME
            if not marker.exists():
                marker.write_text("{}")
        self._folder.rename(target)  # fails if another process has just created the target
        return minari.MinariDataset(target / "data")


def check_replay(dataset: minari.MinariDataset, **options: Any) -> None:
    """Raise an error unless the stored actions give exactly the stored observations, rewards and ends."""
    env = dataset.recover_environment(**options)
    about = list(dataset.storage.get_episode_metadata(dataset.episode_indices))
    for episode, seed in zip(dataset, (each["seed"] for each in about), strict=True):
        observations = unbatched(episode.observations)
        alike = are_equal(env.reset(seed=seed)[0], observations[0])
        stored = (
            observations[1:],
            episode.rewards,
            episode.terminations,
            episode.truncations,
        )
        for action, *outcome in zip(episode.actions, *stored, strict=True):
            alike = alike and all(map(are_equal, env.step(action), outcome))
        if not alike:
            raise InputError(
                f"the episode of seed {seed} does not replay in the recovered environment; a "
                "scenario must draw only from the generator that it is given, and its files must "
                "not change. Nothing was written"
            )


def _refuse_existing(target: Path) -> None:
    if os.path.lexists(target):
        raise InputError(
            f"{target}: already exists, and a data set is never overwritten; give another id "
            "with --dataset, or delete that one"
        )
