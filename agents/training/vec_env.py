"""The batched engine as a Stable-Baselines3 VecEnv."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from cachegym.core.view import view_of
from cachegym.env import refuse_reset_options
from cachegym.instance import Instance
from cachegym.registration import ENV_IDS, without_presets
from cachegym.support.arrays import Bools
from cachegym.support.errors import InputError, unknown
from cachegym.vector import VECTOR_ENVS, CacheVectorEnv


class CacheVecEnv(VecEnv):
    """A Stable-Baselines3 `VecEnv` whose environments are stepped in one compiled call.

    Args:
        env_id: one of cachegym's environment ids.
        n_envs: how many environments there are.
        options: the arguments that `gym.make` takes for that id.
    """

    def __init__(self, env_id: str = "CollabCache-v0", n_envs: int = 1, **options: Any) -> None:
        name, presets = without_presets(env_id)
        if name not in VECTOR_ENVS:
            raise unknown("environment id", env_id, ENV_IDS)
        self._vector = VECTOR_ENVS[name](
            n_envs, autoreset_mode=AutoresetMode.SAME_STEP, **presets | options
        )
        self.engine = self._vector.engine
        super().__init__(
            self._vector.num_envs,
            self._vector.single_observation_space,
            self._vector.single_action_space,
        )

    def reset(self) -> Any:
        for options in self._options:
            refuse_reset_options(options)
        observations, infos = self._vector.reset(seed=self._seeds)
        self._reset_seeds()
        self.reset_infos = self._one_each(infos)
        return observations

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, batched = self._vector.step(self._actions)
        dones = terminated | truncated
        infos = self._one_each(batched)
        for index in np.flatnonzero(dones):
            self.reset_infos[index] = infos[index]
            infos[index] = {
                key: batched["final_info"][key][index].item() for key in self.engine.first_info
            }
            infos[index]["terminal_observation"] = batched["final_obs"][index]
        for info, was_cut in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            info["TimeLimit.truncated"] = was_cut
        return observations, rewards, dones, infos

    def close(self) -> None:
        self._vector.close()

    def get_images(self) -> Any:
        return self._vector.render()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [
            getattr(_One(self._vector, index), attr_name) for index in self._get_indices(indices)
        ]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise InputError(f"{attr_name!r} cannot be set; give options when making the environment")

    def env_method(
        self,
        method_name: str,
        *method_args: Any,
        indices: VecEnvIndices = None,
        **method_kwargs: Any,
    ) -> list[Any]:
        if (
            method_name == "action_masks"
        ):  # this is called at every step, so all masks are made at once
            return list(self.engine.masks()[list(self._get_indices(indices))])
        return [
            method(*method_args, **method_kwargs) for method in self.get_attr(method_name, indices)
        ]

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _one_each(self, infos: dict[str, Any]) -> list[dict[str, Any]]:
        keys = self.engine.first_info
        columns = [infos[key].tolist() for key in keys]
        return [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)]


class _One:
    """One environment of the batch, with the attributes that a single one has."""

    def __init__(self, vector: CacheVectorEnv, index: int) -> None:
        self._vector, self._index = vector, index
        self.observation_space = vector.single_observation_space
        self.action_space = vector.single_action_space
        self.render_mode, self.metadata, self.spec = (
            vector.render_mode,
            vector.metadata,
            vector.spec,
        )

    @property
    def instance(self) -> Instance:
        return self._vector.engine.instance(self._index)

    @property
    def view(self) -> Any:
        return view_of(self._vector, self._index)

    @property
    def placement(self) -> Bools:
        return self._vector.engine.placement(self._index)

    @property
    def np_random(self) -> np.random.Generator:
        return self._seeding()[0]

    @property
    def np_random_seed(self) -> int:
        return self._seeding()[1]

    def action_masks(self) -> Bools:
        return self._vector.engine.masks(self._index)[0]

    def render(self) -> Any:
        return self._vector.frame(self._index)

    def _seeding(self) -> tuple[np.random.Generator, int]:
        return self._vector.generators.setdefault(self._index, seeding.np_random())
