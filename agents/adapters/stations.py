"""Runs a model for single stations, under the wrappers that it was trained with.

Wrappers expect to step their environment, but here the episode is stepped from outside. So they are
put around a stand-in environment, and are stepped late. When the model's next observation is known, the
wrappers get its last action, and the stand-in returns that observation. The stand-in's reward is NaN,
since we do not know which kind of reward the model was trained on.

The stand-in checks that each action reaches it once, and unchanged. A wrapper that skips
steps or delays actions fails that check, and is refused.
"""

import math
from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np

from cachegym.agents.adapters.mismatches import shape_of
from cachegym.agents.adapters.predictor import Predictor, as_action
from cachegym.agents.adapters.wrapping import Wrapping, wrapped
from cachegym.core.graph import parts_of
from cachegym.multiagent.stations import Stations
from cachegym.support.arrays import Bools
from cachegym.support.errors import InputError


class StationEngine:
    """The stations' engine, for a policy that is written for the whole network.

    Its observation is that of one agent.
    """

    def __init__(self, stations: Stations, agent: int) -> None:
        self._stations, self._agent = stations, agent

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._stations.engine, name)

    def observation(self, episode: int) -> Any:
        if self._stations.engine.shows_graph:
            raise InputError(
                'a policy takes flat observations, but joint_policy has observation="graph"'
            )
        return self._stations.observation(self._agent)

    @property
    def observation_kind(self) -> str:
        return self._stations.observation_kind

    def graph(self, episode: int) -> Any:
        return self._stations.observation(self._agent)

    def presented(self, arguments: Mapping[str, Any]) -> Any:
        """As `Engine.presented`, with the agent's spaces."""
        presentation = {"observation": "flat", **self._stations.engine.presentation}
        for name, value in arguments.items():
            if value != (own := presentation.get(name)):
                raise InputError(f"it is for {name}={value!r}; give joint_policy that, not {own!r}")
        return _PresentedEngine(self._stations, self._agent)


class _PresentedEngine(StationEngine):
    """A `StationEngine` for a model. Its spaces, masks and actions are also those of one agent."""

    def __init__(self, stations: Stations, agent: int) -> None:
        super().__init__(stations, agent)
        self.observation_space, self.action_space = (
            stations.observation_space,
            stations.action_space,
        )

    def action_spaces(self) -> list[Any]:
        return [self.action_space]

    def masks(self, episode: int) -> Bools:
        return self._stations.masks(self._agent)[None]

    def decision_of(self, episode: int, action: Any) -> Any:
        return self._stations.decision_of({self._agent: action})


class _StandIn(gymnasium.Env[Any, Any]):
    """One station as a Gymnasium environment, which shows what the station sees at present."""

    def __init__(self, stations: Stations, station: int) -> None:
        self._stations, self._station = stations, station
        self.observation_space, self.action_space = (
            stations.observation_space,
            stations.action_space,
        )
        self.received: list[Any] = []

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        return self._stations.observation(self._station), self._stations.infos()[self._station]

    def step(self, action: Any) -> Any:
        self.received.append(action)
        observation, info = self.reset()
        return observation, math.nan, False, False, info

    def action_masks(self) -> Any:
        return self._stations.masks(self._station)


class _ParallelStandIn:
    """All the stations as a PettingZoo parallel environment. PettingZoo need not be installed."""

    def __init__(self, stations: Stations) -> None:
        self._stations, self.unwrapped = stations, self
        self.possible_agents = self.agents = list(stations.names)
        self.received: list[Any] = []

    def observation_space(self, agent: str) -> Any:
        return self._stations.observation_space

    def action_space(self, agent: str) -> Any:
        return self._stations.action_space

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[Any, Any]:
        seen = {name: self._stations.observation(place) for place, name in enumerate(self.agents)}
        return seen, dict(zip(self.agents, self._stations.infos(), strict=True))

    def step(self, actions: dict[str, Any]) -> Any:
        self.received.append([actions[name] for name in self.agents])
        (seen, infos), ends = self.reset(), dict.fromkeys(self.agents, False)
        return seen, dict.fromkeys(self.agents, math.nan), ends, dict(ends), infos


class _WrappedPlayer:
    """Asks a model about the observations that its wrappers return, as `Player` asks a policy."""

    _stand_in: _StandIn | _ParallelStandIn
    _actions: Any = None
    """The action space outside Gymnasium's wrappers."""

    def __init__(self, policy: Predictor, wrapping: Wrapping, stations: Stations) -> None:
        self.policy, self._wrapping, self._stations = policy, wrapping, stations
        self._answers: Any = None
        described = policy.environment(stations.engine.problem, wrapping)
        try:
            self._engine = StationEngine(stations, 0).presented(described.arguments)
        except InputError as error:
            raise InputError(f"policy {policy.name!r} cannot play here: {error}") from None
        own = [shape_of(stations.observation_space), shape_of(stations.action_space)]
        if wrapping.spaces and (inner := list(map(shape_of, wrapping.spaces))) != own:
            raise InputError(
                f"the wrappers of policy {policy.name!r} are around observations and actions of shapes "
                f"{inner}, but a station's have {own}; give wrappers as a multiagent.parallel_env, or as "
                "functions that wrap an environment"
            )

    def _ask(self, observations: list[Any], masks: Any) -> None:
        """Set `_answers` to the model's action for each observation. `masks()` has a row for each."""
        is_array = isinstance(observations[0], np.ndarray)
        if any(np.isnan(part).any() for each in observations for part in parts_of(each).values()):
            raise self._refusal("gives NaN, as a wrapper does that shows rewards")
        if self._answers is None:
            self._inference = self.policy.start(
                self._engine,
                self._wrapping,
                observations[0],
                self._engine.observation_space,
                self._actions,
            )
        shown = np.stack(observations) if is_array else observations
        self._answers = self._inference.actions(shown, masks)

    def _check_received(self, played: Any) -> None:
        received, self._stand_in.received = self._stand_in.received, []
        if not np.array_equal(received, [played]):
            raise self._refusal("skips steps, or changes actions other than as an ActionWrapper")

    def _refusal(self, cause: str) -> InputError:
        return InputError(
            f"policy {self.policy.name!r} cannot play a station under {self._wrapping}, which "
            f"{cause}; do that in a function of the station's observation instead"
        )


class StationPlayer(_WrappedPlayer):
    """One station's model under Gymnasium's wrappers. The wrappers step only when the station acts."""

    def __init__(self, policy: Predictor, stations: Stations, station: int) -> None:
        super().__init__(policy, policy.wrapping(), stations)
        self._stand_in, self._station = _StandIn(stations, station), station
        self._env, self._played = wrapped(self._stand_in, self._wrapping.wrappers), None
        self._actions = self._env.action_space

    def decide(self) -> Any:
        """The checked decision for a step in which the station acts."""
        if self._answers is None:
            observation = self._env.reset(seed=0)[0]
        else:
            observation = self._env.step(self._answers[0])[0]
            self._check_received(self._played)
        self._ask([observation], lambda: np.array([self._env.get_wrapper_attr("action_masks")()]))
        self._played, layer = self._answers[0], self._env
        while isinstance(layer, gymnasium.Wrapper):
            if isinstance(layer, gymnasium.ActionWrapper):
                self._played = layer.action(self._played)
            layer = layer.env
        return self._stations.decision_of({self._station: as_action(self._played)})


class ParallelPlayer(_WrappedPlayer):
    """A model that was trained on `parallel_env`, where every station is asked at every step.

    The model is asked in the same way here, because stacked frames and recurrent states depend on it.
    """

    def __init__(self, policy: Predictor, stations: Stations) -> None:
        super().__init__(policy, policy.wrapping(), stations)
        assert self._wrapping.parallel
        self._stand_in = _ParallelStandIn(stations)
        self._env, self._names = (
            self._wrapping.parallel.around(self._stand_in),
            self._stand_in.agents,
        )

    def decide(self) -> Any:
        """The checked decision of the stations that act in this step. Call it at every step."""
        if self._answers is None:
            seen = self._env.reset(seed=0)[0]
        else:
            seen = self._env.step(dict(zip(self._names, self._answers, strict=True)))[0]
            self._check_received(self._answers)
        self._ask(
            [seen[name] for name in self._names],
            lambda: np.array([self._stations.masks(agent) for agent in range(len(self._names))]),
        )
        acting = self._stations.acting
        return self._stations.decision_of(
            {agent: as_action(self._answers[agent]) for agent in acting}
        )
