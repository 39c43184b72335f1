"""The Gymnasium environments. docs/environment.md is their reference."""

from typing import TYPE_CHECKING, Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from cachegym.instance import Bools, Instance
from cachegym.scenarios.drawing import InstanceFactory
from cachegym.support.errors import InputError, unknown
from cachegym.support.randomness import check_seed, draw_seed
from cachegym.unlimited import batch
from cachegym.unlimited.actions import action_space, as_pair
from cachegym.unlimited.engine import Engine
from cachegym.unlimited.observation import Observation, observation_space

if TYPE_CHECKING:
    from cachegym.rendering.viewer import Viewer

RENDER_MODES = ["rgb_array", "human", "ansi"]
RENDER_FPS = 4


class CollabCacheEnv(gymnasium.Env[Observation, Any]):
    """`CollabCache-v0`: each step is a request, and the action says where to cache and retrieve."""

    metadata = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012
    _with_retrieval = True

    def __init__(
        self, *, render_mode: str | None = None, one_content: bool = False, **options: Any
    ) -> None:
        self.render_mode = check_render_mode(render_mode)
        self._engine = Engine(InstanceFactory(options), 1, one_content)
        self.observation_space = observation_space(self._engine.n_stations)
        self.action_space = action_space(self._engine.n_stations, self._with_retrieval)
        self._over = True
        self._viewer: Viewer | None = None

    @property
    def instance(self) -> Instance:
        """The instance in play."""
        return self._engine.instance(0)

    @property
    def placement(self) -> Bools:
        """(M, K): the copies made so far in this episode."""
        return self._engine.placement(0)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start on `make_instance(seed=seed)`, or without a seed on a newly drawn instance."""
        refuse_reset_options(options)
        seed = None if seed is None else check_seed(seed)
        super().reset(seed=seed)
        observation = np.empty(self._engine.observation_length, np.float32)
        self._engine.begin(0, draw_seed(self.np_random) if seed is None else seed, observation)
        self._over = False
        if self.render_mode == "human":
            self.render()
        return observation, first_info(self._engine.n_stations)

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Answer the pending request. The reward is minus its cost."""
        engine = self._engine
        if self._over:
            engine.require_reset()
            raise ResetNeeded("the episode is over; call reset() before stepping again")
        cache, source = as_pair(action, engine.n_stations, self._with_retrieval)
        observation = np.empty(engine.observation_length, np.float32)
        caching, attrition, cached, source, repaired, total, self._over, full = batch.step(
            engine.arrays, 0, cache, source, observation
        )
        if full:
            engine.add_slots()
        if self.render_mode == "human":
            self.render()
        info = {
            "caching_cost": caching,
            "attrition_cost": attrition,
            "total_cost": total,
            "cached": cached,
            "source": source,
            "repaired": repaired,
        }
        return observation, 0.0 - (caching + attrition), self._over, False, info

    def action_masks(self) -> Bools:
        """The actions that need no repair: K + 1 entries for caching, then any for retrieval."""
        return self._engine.masks(self._with_retrieval)[0]

    def render(self) -> Any:
        """Show the request that was answered last, in the mode that was chosen at `make`."""
        if self.render_mode is None:
            gymnasium.logger.warn("render() shows nothing unless gym.make is given a render_mode")
            return None
        if self._viewer is None:
            from cachegym.rendering.viewer import Viewer

            self._viewer = Viewer(self.render_mode, self.metadata["render_fps"])
        return self._viewer.show(self._engine, 0)

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._viewer is not None:
            self._viewer.close()
            self._viewer = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_viewer": None}


class CollabCachePlacementEnv(CollabCacheEnv):
    """`CollabCachePlacement-v0`: the action says only where to cache; retrieval is the cheapest."""

    _with_retrieval = False


def first_info(stations: int) -> dict[str, Any]:
    """The info of a reset, which has the keys of a step's."""
    return {
        "caching_cost": 0.0,
        "attrition_cost": 0.0,
        "total_cost": 0.0,
        "cached": stations,
        "source": -1,
        "repaired": False,
    }


def check_render_mode(mode: str | None) -> str | None:
    """The mode, if it is one."""
    if mode is not None and mode not in RENDER_MODES:
        raise unknown("render_mode", mode, RENDER_MODES)
    return mode


def refuse_reset_options(options: dict[str, Any] | None) -> None:
    """Options given to reset would be ignored without a word."""
    if options:
        raise InputError(f"reset() takes no options; give {next(iter(options))!r} to gym.make")
