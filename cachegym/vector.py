"""The native vector environments behind `gym.make_vec`: one compiled call steps them all."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from cachegym.env import RENDER_FPS, check_render_mode, first_info, refuse_reset_options
from cachegym.instance import Bools, Floats, Instance
from cachegym.options import whole
from cachegym.scenarios.drawing import InstanceFactory
from cachegym.support.errors import InputError, unknown
from cachegym.support.randomness import check_seed, draw_seed
from cachegym.unlimited import batch
from cachegym.unlimited.actions import action_space, as_rows
from cachegym.unlimited.engine import Engine
from cachegym.unlimited.observation import Observation, observation_space

if TYPE_CHECKING:
    from cachegym.rendering.viewer import Viewer

Infos = dict[str, Any]


class CollabCacheVectorEnv(VectorEnv[Observation, Any, NDArray[Any]]):
    """`num_envs` copies of `CollabCache-v0`, which match single ones step for step."""

    _with_retrieval = True

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        one_content: bool = False,
        **options: Any,
    ) -> None:
        self.num_envs = whole("num_envs", num_envs)
        self._mode = _autoreset_mode(autoreset_mode)
        self.metadata = {
            "autoreset_mode": self._mode,
            "render_modes": ["rgb_array", "ansi"],
            "render_fps": RENDER_FPS,
        }
        if render_mode == "human":
            raise unknown(
                "render_mode for a vector environment", render_mode, ["rgb_array", "ansi"]
            )
        self.render_mode = check_render_mode(render_mode)
        self._engine = Engine(InstanceFactory(options), self.num_envs, one_content)
        k = self._engine.n_stations
        self.single_observation_space = observation_space(k)
        self.single_action_space = action_space(k, self._with_retrieval)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        bounds = [k + 1, k + 2] if self._with_retrieval else [k + 1]
        self._bounds = np.tile(np.array(bounds, np.uint64), (self.num_envs, 1))
        self._generators: dict[int, np.random.Generator] = {}
        self._over: list[int] = []
        self._viewer: Viewer | None = None

    @property
    def instances(self) -> tuple[Instance, ...]:
        """The instance in play in each environment."""
        return tuple(map(self._engine.instance, range(self.num_envs)))

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, Infos]:
        """Start all environments, or those of `options["reset_mask"]`. Seed s means s, s + 1, ..."""
        seeds, options = self._seeds(seed), dict(options or {})
        chosen = np.asarray(options.pop("reset_mask", np.ones(self.num_envs, bool)))
        refuse_reset_options(options)
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
            raise InputError(f"reset_mask must be {self.num_envs} booleans")
        if not chosen.all():
            self._engine.require_reset()
        super().reset(seed=seeds[0])
        observations = self._blank_observations()
        for episode in range(self.num_envs):
            if chosen[episode]:
                self._begin(episode, seeds[episode], observations[episode])
            else:
                observations[episode] = self._engine.observation(episode)
        self._over = [episode for episode in self._over if not chosen[episode]]
        first = first_info(self._engine.n_stations)
        infos = {key: chosen * value for key, value in first.items()}
        return observations, _marked(infos, chosen)

    def step(self, actions: Any) -> tuple[Observation, Floats, Bools, Bools, Infos]:
        """Answer the pending request of every environment."""
        engine, count = self._engine, self.num_envs
        engine.require_reset()
        if self._over and self._mode is AutoresetMode.DISABLED:
            raise ResetNeeded(f"environment {self._over[0]} is over; reset it with a reset_mask")
        rows, observations = as_rows(actions, self._bounds), self._blank_observations()
        costs, stations = np.empty((3, count)), np.empty((2, count), np.int64)
        flags = np.zeros((3, count), bool)
        if batch.step_all(engine.arrays, rows, observations, costs, stations, flags):
            engine.add_slots()
        infos = {
            "caching_cost": costs[0],
            "attrition_cost": costs[1],
            "total_cost": costs[2],
            "cached": stations[0],
            "source": stations[1],
            "repaired": flags[0],
        }
        self._restart(self._over, observations, infos)
        rewards, terminated, final = 0.0 - (costs[0] + costs[1]), flags[1], {}
        self._over = terminated.nonzero()[0].tolist()
        if self._over and self._mode is AutoresetMode.SAME_STEP:
            final = self._final(observations, infos, terminated)
            self._restart(self._over, observations, infos)
            self._over = []
        return (
            observations,
            rewards,
            terminated,
            flags[2],
            _marked(infos, np.ones(count, bool)) | final,
        )

    def action_masks(self) -> Bools:
        """One row per environment, each as the single environment gives it."""
        return self._engine.masks(self._with_retrieval)

    def render(self) -> tuple[Any, ...] | None:
        """One frame per environment."""
        if self.render_mode is None:
            return None
        if self._viewer is None:
            from cachegym.rendering.viewer import Viewer

            self._viewer = Viewer(self.render_mode, RENDER_FPS)
        return tuple(self._viewer.show(self._engine, episode) for episode in range(self.num_envs))

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_viewer": None}

    def _blank_observations(self) -> Observation:
        return np.empty((self.num_envs, self._engine.observation_length), np.float32)

    def _seeds(self, seed: object) -> Sequence[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if not isinstance(seed, Sequence | np.ndarray):
            return range(check_seed(seed), check_seed(seed) + self.num_envs)
        if len(seed) != self.num_envs:
            raise InputError(f"seed has {len(seed)} entries for {self.num_envs} environments")
        return [None if each is None else check_seed(each) for each in seed]

    def _begin(self, episode: int, seed: int | None, out: Observation) -> None:
        if seed is not None or episode not in self._generators:
            self._generators[episode] = np.random.default_rng(seed)
        self._engine.begin(
            episode, draw_seed(self._generators[episode]) if seed is None else seed, out
        )

    def _restart(self, episodes: list[int], observations: Observation, infos: Infos) -> None:
        if episodes:
            for episode in episodes:
                self._begin(episode, None, observations[episode])
            for key, value in first_info(self._engine.n_stations).items():
                infos[key][episodes] = value

    def _final(self, observations: Observation, infos: Infos, terminated: Bools) -> Infos:
        last = np.full(self.num_envs, None, object)
        for episode in self._over:
            last[episode] = observations[episode].copy()
        kept = {key: values * terminated for key, values in infos.items()}
        return _marked({"final_obs": last, "final_info": _marked(kept, terminated)}, terminated)


class CollabCachePlacementVectorEnv(CollabCacheVectorEnv):
    """`num_envs` copies of `CollabCachePlacement-v0`."""

    _with_retrieval = False


def _marked(infos: Infos, present: Bools) -> Infos:
    """Add the `_key` arrays that tell which environments have each key."""
    return infos | {f"_{key}": present.copy() for key in infos}


def _autoreset_mode(mode: AutoresetMode | str) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        raise unknown("autoreset_mode", mode, [each.value for each in AutoresetMode]) from None
