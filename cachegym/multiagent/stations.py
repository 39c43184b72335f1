"""The interface for several agents: an environment as its stations see it, in any problem.

A problem that has agents implements it as `STATIONS` in `cachegym.NAME.multiagent`.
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
    """A Gymnasium environment that is split among agents. An agent is an index into `names`.

    Attributes:
        env, engine: the environment and its engine.
        reward_kind, observation_kind: the values of `reward` and `observation`.
        names: `station_k` for each station k that is an agent.
        acting: the agents whose actions the next step takes; none once the episode is over.
        observation_space, action_space: the spaces of one agent. All agents have the same.
        state_space: the space of what `state` returns.
    """

    environment: ClassVar[type[CacheEnv]]
    title: ClassVar[str]
    """The environment's name in PettingZoo."""
    takes_turns: ClassVar[bool]
    """True if one agent acts in a step, and false if all agents act."""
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
        """Start the same episode as the Gymnasium environment does for this seed."""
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
        """The engine's checked decision when these agents take these actions, and the others do nothing."""
        decision = self.engine.decision_of(0, self.joint_action(actions))
        return self.engine.checked_decision(0, decision)

    @abstractmethod
    def _begin(self) -> None:
        """Update the agents' state at the start of an episode, and set `acting`."""

    @abstractmethod
    def _after_step(self, reward: float) -> list[float]:
        """Update the agents' state after a step, and set `acting`.

        Returns each agent's part of the reward. The result is not used with `reward="team"`.
        """

    @abstractmethod
    def observation(self, agent: int) -> Any:
        """What an agent sees now."""

    @abstractmethod
    def masks(self, agent: int) -> Bools:
        """An agent's part of the Gymnasium environment's `action_masks`."""

    @abstractmethod
    def infos(self) -> list[Info]:
        """The current info of each agent."""

    @abstractmethod
    def joint_action(self, actions: Mapping[int, Any]) -> Any:
        """Combine the actions of some of the acting agents into the Gymnasium environment's action."""

    @abstractmethod
    def merged(self, decisions: Sequence[Any]) -> Any:
        """Combine one decision from each acting agent into one. Each agent decides only its own part."""

    @abstractmethod
    def time_after_step(self) -> int:
        """How many requests will have been served after the next step."""

    @abstractmethod
    def last_action_of(self, episode: Episode) -> Any:
        """The action for `step` that repeats the last step of `episode`.

        That episode belongs to another engine, and is one step ahead.
        """


def problems_with_agents() -> Iterator[str]:
    """The names of the problems that have agents. Finding them loads no problem."""
    return (name for name in REGISTERED if find_spec(f"cachegym.{name}.multiagent"))


def make_stations(reward: str = "team", observation: str = "full", **arguments: Any) -> Stations:
    """The agents of the problem that these arguments of `gym.make` select."""
    posing = {"scenario", "instance", *(each.posed_by for each in REGISTERED.values())}
    # The other options are left out, so that no trace is read twice.
    options = {name: value for name, value in arguments.items() if name in posing}
    factory = InstanceFactory(options, DEFAULT_SCENARIO)
    if factory.problem not in problems_with_agents():
        scenarios = " or ".join(repr(REGISTERED[name].scenario) for name in problems_with_agents())
        raise InputError(
            f"these options are for {REGISTERED[factory.problem].title}, where a station does not decide "
            f"for itself and so is no agent; give a capacity, or a scenario such as {scenarios}"
        )
    if factory.fixed is not None:
        arguments["instance"] = factory.fixed
    stations = _STATIONS[factory.problem](reward, observation, arguments)
    conditions = {"observation": observation, "catalogue": stations.engine.catalogue}
    note_conditions(stations.observation_space, stations.action_space, **conditions)
    return stations
