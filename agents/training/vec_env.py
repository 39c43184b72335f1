"""The batched engine as a Stable-Baselines3 VecEnv."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from cachegym.env import refuse_reset_options
from cachegym.support.arrays import Observation
from cachegym.support.errors import InputError, unknown
from cachegym.vector import VECTOR_ENVS


class CacheVecEnv(VecEnv):
    """`n_envs` environments, stepped in one compiled call. It takes the options of `gym.make`."""

    def __init__(self, env_id: str = "CollabCache-v0", n_envs: int = 1, **options: Any) -> None:
        if (name := str(env_id).removeprefix("cachegym:")) not in VECTOR_ENVS:
            raise unknown("environment id", env_id, VECTOR_ENVS)
        self._vector = VECTOR_ENVS[name](n_envs, autoreset_mode=AutoresetMode.SAME_STEP, **options)
        self.engine = self._vector.engine
        super().__init__(
            self._vector.num_envs,
            self._vector.single_observation_space,
            self._vector.single_action_space,
        )

    def reset(self) -> Observation:
        for options in self._options:
            refuse_reset_options(options)
        observations, infos = self._vector.reset(seed=self._seeds)
        self._reset_seeds()
        self.reset_infos = self._one_each(infos)
        return observations

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, _, batched = self._vector.step(self._actions)
        infos = self._one_each(batched)
        for index in np.flatnonzero(dones):
            self.reset_infos[index] = infos[index]
            infos[index] = {
                key: batched["final_info"][key][index].item() for key in self.engine.first_info
            }
            infos[index]["terminal_observation"] = batched["final_obs"][index]
        for info in infos:
            info["TimeLimit.truncated"] = False
        return observations, rewards, dones, infos

    def close(self) -> None:
        self._vector.close()

    def get_images(self) -> Any:
        return self._vector.render()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        chosen = list(self._get_indices(indices))
        if attr_name == "instance":
            return [self.engine.instance(index) for index in chosen]
        name = f"single_{attr_name}" if attr_name.endswith("_space") else attr_name
        return [getattr(self._vector, name)] * len(chosen)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise InputError(f"{attr_name!r} cannot be set; give options when making the environment")

    def env_method(
        self,
        method_name: str,
        *method_args: Any,
        indices: VecEnvIndices = None,
        **method_kwargs: Any,
    ) -> list[Any]:
        if method_name not in ("action_masks", "render"):
            raise AttributeError(f"CacheVecEnv offers action_masks and render, not {method_name!r}")
        results = getattr(self._vector, method_name)()
        return [None if results is None else results[index] for index in self._get_indices(indices)]

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _one_each(self, infos: dict[str, Any]) -> list[dict[str, Any]]:
        keys = self.engine.first_info
        columns = [infos[key].tolist() for key in keys]
        return [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)]
