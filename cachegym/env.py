"""The Gymnasium environments. docs/environment.md is their reference."""

from typing import Any, ClassVar

import gymnasium
from gymnasium.error import ResetNeeded

from cachegym.core.conditions import note_conditions
from cachegym.core.engine import Episode, Info, Step
from cachegym.core.graph import unbatched
from cachegym.core.view import view_of
from cachegym.instance import Instance
from cachegym.problem import make_engine
from cachegym.rendering.viewer import RENDER_FPS, RENDER_MODES, Viewer
from cachegym.support.arrays import Bools, Observation
from cachegym.support.errors import InputError
from cachegym.support.randomness import check_seed, draw_seed


class CacheEnv(gymnasium.Env[Any, Any]):
    """An environment of any problem: each step is a request, or a time slot. `engine` is internal."""

    metadata = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012
    env_id: ClassVar[str]

    def __init__(self, *, render_mode: str | None = None, **arguments: Any) -> None:
        self.render_mode, self._viewer = render_mode, Viewer(render_mode)
        self.engine = make_engine(self.env_id, 1, arguments)
        self.observation_space = self.engine.shown_space
        self.action_space = self.engine.action_space
        note_conditions(self.observation_space, self.action_space, catalogue=self.engine.catalogue)
        self._over = True

    @property
    def instance(self) -> Instance:
        """The instance of the current episode."""
        return self.engine.instance(0)

    @property
    def placement(self) -> Bools:
        """Where the copies are now, shape (M, K)."""
        return self.engine.placement(0)

    @property
    def view(self) -> Any:
        """The view that a `Policy` may read, for use in wrappers. It follows all later steps and resets."""
        return view_of(self, 0)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, Info]:
        """Start on `make_instance(seed=seed)`, or without a seed on a newly drawn instance."""
        refuse_reset_options(options)
        seed = None if seed is None else check_seed(seed)
        super().reset(seed=seed)
        observation = self.engine.blank_observations()
        self.engine.begin(0, draw_seed(self.np_random) if seed is None else seed, observation)
        self._over = False
        if self.render_mode == "human":
            self.render()
        return self._shown(observation), dict(self.engine.first_info)

    def step(self, action: Any) -> Step:
        """Answer the pending request. By default the reward is minus the step's cost."""
        if self._over:
            self.engine.require_reset()
            raise ResetNeeded("the episode is over; call reset() before stepping again")
        outcome = self.engine.step(action)
        self._over = outcome[2] or outcome[3]
        if self.render_mode == "human":
            self.render()
        return (self._shown(outcome[0]), *outcome[1:]) if self.engine.shows_graph else outcome

    def action_masks(self) -> Bools:
        """The flat action mask for sb3-contrib. An action that it allows never needs repair."""
        return self.engine.masks()[0]

    def render(self) -> Any:
        """Show the last answered request, in the `render_mode` that was given to `gym.make`."""
        if self.render_mode is None:
            gymnasium.logger.warn("render() shows nothing unless gym.make is given a render_mode")
            return None
        return self._viewer.show(Episode(self.engine, 0), self.metadata["render_fps"])

    def close(self) -> None:
        """Close the window, if there is one."""
        self._viewer.close()

    def _shown(self, flat: Observation) -> Any:
        return unbatched(self.engine.all_shown(flat[None]))[0] if self.engine.shows_graph else flat


class CollabCacheEnv(CacheEnv):
    """The action says where to cache and where to retrieve from."""

    env_id = "CollabCache-v0"


class CollabCachePlacementEnv(CollabCacheEnv):
    """The action says only where to cache; retrieval is from the cheapest source."""

    env_id = "CollabCachePlacement-v0"


class CollabCacheFiniteEnv(CacheEnv):
    """The action says whether the requester keeps the content, and what it evicts first."""

    env_id = "CollabCacheFinite-v0"


class CollabCacheSlotsEnv(CacheEnv):
    """A step is a time slot, and the action says what every cache holds during it."""

    env_id = "CollabCacheSlots-v0"


def refuse_reset_options(options: dict[str, Any] | None) -> None:
    """Refuse options that are given to `reset`, so that they are not silently ignored."""
    if options:
        raise InputError(f"reset() takes no options; give {next(iter(options))!r} to gym.make")
