"""Runs a model on many seeds at once, with one call of the model for each step of all episodes."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np

from cachegym.agents.adapters.predictor import Predictor, as_action
from cachegym.agents.adapters.wrapping import Wrap, wrapped
from cachegym.agents.result import Result
from cachegym.agents.tally import SteppedTally
from cachegym.core.engine import Engine
from cachegym.core.factory import InstanceFactory
from cachegym.core.graph import unbatched
from cachegym.core.protocol import Protocol
from cachegym.problem import make_engine
from cachegym.support.errors import InputError


def play_batched(
    policy: Predictor, factory: InstanceFactory, seeds: Sequence[int], protocol: Protocol
) -> list[Result]:
    """The result on each seed's instance. Unless the model is `batched`, there is one seed."""
    wrapping = policy.wrapping()
    env_id, arguments = policy.environment(factory.problem, wrapping)
    episodes: _InOneEngine | _UnderWrappers
    if wrapping.wrappers:
        envs = [gymnasium.make(env_id, instance=factory.draw(seed), **arguments) for seed in seeds]
        episodes = _UnderWrappers(envs, seeds, protocol, wrapping.wrappers)
    else:
        episodes = _InOneEngine(
            make_engine(env_id, len(seeds), arguments, factory), seeds, protocol
        )
    (engine, actions), *others = episodes.engines
    inference = policy.start(
        engine, wrapping, episodes.observations[0], engine.shown_space, actions
    )
    for other, actions in others:  # each seed may draw another capacity
        policy.check_meanings(other, wrapping, other.shown_space, actions)
    while not all(tally.is_complete for tally in episodes.tallies):
        episodes.step(inference.actions(episodes.observations, episodes.masks))
    saw_horizon = engine.shows_horizon
    return [result for tally in episodes.tallies for result in tally.results(saw_horizon)]


def _in_own_space(engine: Engine, actions: Any) -> Any:
    """Convert actions to the engine's space. A model may use the actions of another id of its problem."""
    if np.shape(actions)[1:] == engine.action_space.shape:
        return actions
    return engine.actions_of(
        [engine.decision_of(index, as_action(each)) for index, each in enumerate(actions)]
    )


class _InOneEngine:
    def __init__(self, engine: Engine, seeds: Sequence[int], protocol: Protocol) -> None:
        self.engine, self.masks = engine, engine.masks
        self.engines: list[tuple[Engine, Any]] = [(engine, None)]
        self._buffer = engine.blank_observations(len(seeds))
        engine.judge()
        for index, seed in enumerate(seeds):
            engine.begin(index, seed, self._buffer[index])
        self.tallies = [SteppedTally(engine, protocol)]

    @property
    def observations(self) -> Any:
        return unbatched(self.engine.all_shown(self._buffer.copy()))

    def step(self, actions: Any) -> None:
        self.engine.step_all(_in_own_space(self.engine, actions), self._buffer)
        self.tallies[0].update()


class _UnderWrappers:
    """One environment for each seed, as Gymnasium's wrappers need. The model is still called once for all."""

    def __init__(
        self, envs: list[Any], seeds: Sequence[int], protocol: Protocol, wrappers: Sequence[Wrap]
    ) -> None:
        cores = [
            _Tallied(env.unwrapped, seed, protocol) for env, seed in zip(envs, seeds, strict=True)
        ]
        self._envs = [wrapped(core, wrappers) for core in cores]
        self._shown = [env.reset(seed=seed)[0] for env, seed in zip(self._envs, seeds, strict=True)]
        self.tallies = [core.tally for core in cores]
        self.engines = [(env.unwrapped.engine, env.action_space) for env in self._envs]  # type: ignore[attr-defined]
        """Each episode's engine, and the action space outside its wrappers."""

    @property
    def observations(self) -> Any:
        return np.array(self._shown) if isinstance(self._shown[0], np.ndarray) else self._shown

    def masks(self) -> Any:
        return np.array([env.get_wrapper_attr("action_masks")() for env in self._envs])

    def step(self, actions: Any) -> None:
        for index, (env, action) in enumerate(zip(self._envs, actions, strict=True)):
            if not self.tallies[index].is_complete:
                self._shown[index] = env.step(action)[0]


class _Tallied(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Counts the true costs of one whole episode, whatever the wrappers around it skip or change."""

    tally: SteppedTally

    def __init__(self, env: Any, seed: int, protocol: Protocol) -> None:
        super().__init__(env)
        self.engine: Engine = env.engine
        self.engine.judge()
        self._seed, self._protocol = seed, protocol

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        if hasattr(self, "tally"):
            raise InputError("a wrapper reset the environment, but a ratio needs the whole episode")
        start = self.env.reset(seed=self._seed)
        self.tally = SteppedTally(self.engine, self._protocol)
        return start

    def step(self, action: Any) -> Any:
        outcome = self.env.step(_in_own_space(self.engine, [action])[0])
        self.tally.update()
        return outcome
