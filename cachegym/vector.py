"""The native vector environments of `gym.make_vec`. One compiled call steps all episodes."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from cachegym.core.conditions import note_conditions
from cachegym.core.engine import Episode, Info
from cachegym.core.graph import unbatched
from cachegym.core.view import view_of
from cachegym.env import refuse_reset_options
from cachegym.instance import Instance
from cachegym.options import whole
from cachegym.problem import make_engine
from cachegym.rendering.viewer import RENDER_FPS, Viewer
from cachegym.support.arrays import Bools, Floats, Observation
from cachegym.support.errors import InputError, unknown
from cachegym.support.randomness import check_seed, draw_seed


class CacheVectorEnv(VectorEnv[Any, Any, NDArray[Any]]):
    """`num_envs` environments that match single ones step for step. `engine` is internal."""

    env_id: ClassVar[str]

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        **arguments: Any,
    ) -> None:
        self.num_envs = whole("num_envs", num_envs)
        self.autoreset_mode = _autoreset_mode(autoreset_mode)
        self.metadata = {
            "autoreset_mode": self.autoreset_mode,
            "render_modes": ["rgb_array", "ansi"],
            "render_fps": RENDER_FPS,
        }
        if render_mode == "human":
            raise unknown(
                "render_mode for a vector environment", render_mode, ["rgb_array", "ansi"]
            )
        self.render_mode, self._viewer = render_mode, Viewer(render_mode)
        self.engine = make_engine(self.env_id, self.num_envs, arguments)
        self.single_observation_space = self.engine.shown_space
        self.single_action_space = self.engine.action_space
        note_conditions(
            self.single_observation_space, self.single_action_space, catalogue=self.engine.catalogue
        )
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.generators: dict[int, tuple[np.random.Generator, int]] = {}
        """Internal: each environment's `np_random` and `np_random_seed`."""
        self._over: list[int] = []
        no_limit = max_episode_steps in (None, -1)  # as in gym.make
        self._most_steps = 0 if no_limit else whole("max_episode_steps", max_episode_steps)
        self._steps = np.zeros(self.num_envs, np.int64)

    @property
    def instances(self) -> tuple[Instance, ...]:
        """The current instance of each environment."""
        return tuple(map(self.engine.instance, range(self.num_envs)))

    @property
    def views(self) -> tuple[Any, ...]:
        """The `view` of each environment."""
        return tuple(view_of(self, episode) for episode in range(self.num_envs))

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Any, Info]:
        """Start all environments, or those that `options["reset_mask"]` selects.

        With `seed=s`, the environments get the seeds s, s + 1, and so on.
        """
        seeds, options = self._seeds(seed), dict(options or {})
        chosen = np.asarray(options.pop("reset_mask", np.ones(self.num_envs, bool)))
        refuse_reset_options(options)
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
            raise InputError(f"reset_mask must be {self.num_envs} booleans")
        if not chosen.all():
            self.engine.require_reset()
        super().reset(seed=seeds[0])
        observations = self.engine.blank_observations(self.num_envs)
        for episode in range(self.num_envs):
            if chosen[episode]:
                self._begin(episode, seeds[episode], observations[episode])
            else:
                observations[episode] = self.engine.observation(episode)
        self._over = [episode for episode in self._over if not chosen[episode]]
        first = self.engine.first_info
        infos = {key: chosen * value for key, value in first.items()}
        return self.engine.all_shown(observations), _marked(infos, chosen)

    def step(self, actions: Any) -> tuple[Any, Floats, Bools, Bools, Info]:
        """Answer the pending request of every environment."""
        engine, count = self.engine, self.num_envs
        engine.require_reset()
        if self._over and self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded(f"environment {self._over[0]} is over; reset it with a reset_mask")
        observations = engine.blank_observations(count)
        rewards, ended, infos = engine.step_all(actions, observations)
        neither = np.zeros(count, bool)
        terminated, truncated = (neither, ended) if engine.truncates else (ended, neither)
        if self._most_steps:
            self._steps += 1
            truncated |= self._steps >= self._most_steps
            # The engine also stepped the episodes that this limit ended last time. They reset now.
            rewards[self._over] = terminated[self._over] = truncated[self._over] = 0
            ended = terminated | truncated
        self._restart(self._over, observations, infos)
        self._over, final = ended.nonzero()[0].tolist(), {}
        if self._over and self.autoreset_mode is AutoresetMode.SAME_STEP:
            final = self._final(observations, infos, ended)
            self._restart(self._over, observations, infos)
            self._over = []
        return (
            engine.all_shown(observations),
            rewards,
            terminated,
            truncated,
            _marked(infos, np.ones(count, bool)) | final,
        )

    def action_masks(self) -> Bools:
        """One action mask for each environment, the same as a single environment gives."""
        return self.engine.masks()

    def render(self) -> tuple[Any, ...] | None:
        """One frame per environment."""
        return tuple(map(self.frame, range(self.num_envs))) if self.render_mode else None

    def frame(self, index: int) -> Any:
        """Internal: the frame of one environment."""
        return self._viewer.show(Episode(self.engine, index)) if self.render_mode else None

    def _seeds(self, seed: object) -> Sequence[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if not isinstance(seed, Sequence | np.ndarray):
            return range(check_seed(seed), check_seed(seed) + self.num_envs)
        if len(seed) != self.num_envs:
            raise InputError(f"seed has {len(seed)} entries for {self.num_envs} environments")
        return [None if each is None else check_seed(each) for each in seed]

    def _begin(self, episode: int, seed: int | None, out: Observation) -> None:
        if seed is not None or episode not in self.generators:
            self.generators[episode] = seeding.np_random(seed)
        self._steps[episode] = 0
        self.engine.begin(
            episode, draw_seed(self.generators[episode][0]) if seed is None else seed, out
        )

    def _restart(self, episodes: list[int], observations: Observation, infos: Info) -> None:
        if episodes:
            for episode in episodes:
                self._begin(episode, None, observations[episode])
            for key, value in self.engine.first_info.items():
                infos[key][episodes] = value

    def _final(self, observations: Observation, infos: Info, ended: Bools) -> Info:
        last = np.full(self.num_envs, None, object)
        shown = observations[self._over]
        if self.engine.shows_graph:
            shown = unbatched(self.engine.graphs_of(shown, self._over))
        for episode, observation in zip(self._over, shown, strict=True):
            last[episode] = observation
        kept = {key: values * ended for key, values in infos.items()}
        return _marked({"final_obs": last, "final_info": _marked(kept, ended)}, ended)


class CollabCacheVectorEnv(CacheVectorEnv):
    """`num_envs` copies of `CollabCache-v0`."""

    env_id = "CollabCache-v0"


class CollabCachePlacementVectorEnv(CollabCacheVectorEnv):
    """`num_envs` copies of `CollabCachePlacement-v0`."""

    env_id = "CollabCachePlacement-v0"


class CollabCacheFiniteVectorEnv(CacheVectorEnv):
    """`num_envs` copies of `CollabCacheFinite-v0`."""

    env_id = "CollabCacheFinite-v0"


class CollabCacheSlotsVectorEnv(CacheVectorEnv):
    """`num_envs` copies of `CollabCacheSlots-v0`."""

    env_id = "CollabCacheSlots-v0"


VECTOR_ENVS = {
    kind.env_id: kind
    for kind in (
        CollabCacheVectorEnv,
        CollabCachePlacementVectorEnv,
        CollabCacheFiniteVectorEnv,
        CollabCacheSlotsVectorEnv,
    )
}


def _marked(infos: Info, present: Bools) -> Info:
    """Add the `_key` arrays that tell which environments have each key."""
    return infos | {f"_{key}": present.copy() for key in infos}


def _autoreset_mode(mode: AutoresetMode | str) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        raise unknown("autoreset_mode", mode, [each.value for each in AutoresetMode]) from None
