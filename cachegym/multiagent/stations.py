"""The seam for several agents: an environment as its stations meet it, whatever the problem.

A problem that has agents fills it in as `STATIONS` in `cachegym.NAME.multiagent`.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from importlib.util import find_spec
from typing import Any, ClassVar

from gymnasium import spaces

from cachegym.core.conditions import note_conditions
from cachegym.core.engine import Engine, Episode, Info
from cachegym.core.factory import InstanceFactory
from cachegym.env import CacheEnv
from cachegym.options import one_of
from cachegym.registration import REGISTERED, ByProblem
from cachegym.support.arrays import Bools
from cachegym.support.errors import InputError

check_observation = one_of("full", "local", "graph")
DEFAULT_SCENARIO = "finite"
_STATIONS = ByProblem[type["Stations"]]("cachegym.{}.multiagent:STATIONS")


class Stations(ABC):
    """A Gymnasium environment, split among agents, which go by their places in `names` here.

    Attributes:
        env, engine: the environment and its engine.
        reward_kind, observation_kind: the values of `reward` and `observation`.
        names: `station_k` for each station k that is an agent.
        acting: the agents whose actions the next step takes; none once the episode is over.
        observation_space, action_space: those of every agent.
        state_space: that of `state`.
    """

    environment: ClassVar[type[CacheEnv]]
    title: ClassVar[str]
    """The environment's name in PettingZoo."""
    takes_turns: ClassVar[bool]
    """Whether one agent acts in a step, as opposed to all of them."""
    engine: Engine

    def __init__(self, reward: str, observation: str, arguments: Mapping[str, Any]) -> None:
        self.reward_kind = one_of("team", "own", "hindsight")("reward", reward)
        self.observation_kind = check_observation("observation", observation)
        self.env = self.environment(
            reward="hindsight" if reward == "hindsight" else "cost",
            observation="graph" if observation == "graph" else "flat",
            **arguments,
        )
        self.engine, self.acting = self.env.engine, list[int]()
        self.names = [f"station_{station}" for station in self.agent_stations()]
        self.observation_space: Any = self.env.observation_space
        self.action_space: Any = self.env.action_space
        self.state_space: Any = self.env.observation_space
        if self.engine.shows_graph:  # PettingZoo asks for a Box
            self.state_space = spaces.flatten_space(self.state_space)

    @abstractmethod
    def agent_stations(self) -> Sequence[int]:
        """The stations that are agents."""

    def reset(self, seed: int | None) -> None:
        """Start the episode that the Gymnasium environment would."""
        self._observation, self._info = self.env.reset(seed=seed)
        self._begin()

    def step(self, action: Any) -> list[float]:
        """Take a step of the Gymnasium environment. Returns each agent's reward."""
        self._observation, reward, _, over, self._info = self.env.step(action)
        parts = self._after_step(reward)
        if over:
            self.acting = []
        return [reward] * len(self.names) if self.reward_kind == "team" else parts

    def state(self) -> Any:
        """The Gymnasium environment's observation, as one flat array."""
        self.engine.require_reset()
        return spaces.flatten(self.env.observation_space, self._observation)

    def decision_of(self, actions: Mapping[int, Any]) -> Any:
        """The engine's checked decision, if these agents act so and any others change nothing."""
        decision = self.engine.decision_of(0, self.joint_action(actions))
        return self.engine.checked_decision(0, decision)

    @abstractmethod
    def _begin(self) -> None:
        """Take in the start of an episode, and set `acting`."""

    @abstractmethod
    def _after_step(self, reward: float) -> list[float]:
        """Take in a step, and set `acting`. Returns each agent's part of the reward, unless it is `team`."""

    @abstractmethod
    def observation(self, agent: int) -> Any:
        """What an agent sees now."""

    @abstractmethod
    def masks(self, agent: int) -> Bools:
        """An agent's part of the Gymnasium environment's `action_masks`."""

    @abstractmethod
    def infos(self) -> list[Info]:
        """What each agent is told now."""

    @abstractmethod
    def joint_action(self, actions: Mapping[int, Any]) -> Any:
        """The Gymnasium environment's action, from those of some of the acting agents."""

    @abstractmethod
    def merged(self, decisions: Sequence[Any]) -> Any:
        """The engine's decision that takes each acting agent's own part from its decision."""

    @abstractmethod
    def time_after_step(self) -> int:
        """How many requests will have been served after the next step."""

    @abstractmethod
    def last_action_of(self, episode: Episode) -> Any:
        """What `step` takes to do as another engine's episode, which is one step ahead, has just done."""


def problems_with_agents() -> Iterator[str]:
    """Their names. None is loaded to find them."""
    return (name for name in REGISTERED if find_spec(f"cachegym.{name}.multiagent"))


def make_stations(reward: str = "team", observation: str = "full", **arguments: Any) -> Stations:
    """The agents of the problem that these arguments of `gym.make` pose."""
    posing = {"scenario", "instance", *(each.posed_by for each in REGISTERED.values())}
    # Without the other options, so that no trace is read twice.
    options = {name: value for name, value in arguments.items() if name in posing}
    factory = InstanceFactory(options, DEFAULT_SCENARIO)
    if factory.problem not in problems_with_agents():
        scenarios = " or ".join(repr(REGISTERED[name].scenario) for name in problems_with_agents())
        raise InputError(
            f"these options pose {REGISTERED[factory.problem].title}, where a station does not decide "
            f"for itself and so is no agent; give a capacity, or a scenario such as {scenarios}"
        )
    if factory.fixed is not None:
        arguments["instance"] = factory.fixed
    stations = _STATIONS[factory.problem](reward, observation, arguments)
    conditions = {"observation": observation, "catalogue": stations.engine.catalogue}
    note_conditions(stations.observation_space, stations.action_space, **conditions)
    return stations
