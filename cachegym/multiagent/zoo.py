"""The stations as PettingZoo's two kinds of environment. docs/multiagent.md is their reference."""

import copy
from collections.abc import Mapping
from typing import Any

from gymnasium.error import ResetNeeded
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils.conversions import parallel_to_aec_wrapper

from cachegym.core.engine import Info
from cachegym.env import CacheEnv, refuse_reset_options
from cachegym.instance import Instance
from cachegym.multiagent.stations import Stations, make_stations
from cachegym.support.arrays import Observation
from cachegym.support.errors import InputError, unknown

_TURN = (
    "agents", "agent_selection", "rewards", "_cumulative_rewards", "terminations", "truncations", "infos",
)  # fmt: skip
"""The attributes that PettingZoo reads from a turn-based environment."""


class _Agents:
    """The code that the turn-based and the parallel environment share."""

    metadata = {**CacheEnv.metadata, "name": "collab_cache_finite_v0", "is_parallelizable": False}  # noqa: RUF012

    def __init__(self, *, reward: str = "team", observation: str = "full", **options: Any) -> None:
        """An agent for each cache. With finite caches the requester acts, and in time slots all do.

        Args:
            reward: `team` gives every agent minus each step's cost, `own` splits that cost among the agents,
                and `hindsight` splits the Gymnasium environment's reward of that name.
            observation: `full` or `graph`; or with finite caches `local`, for an agent's own requests
                and the holdings of adjacent stations.
            options: whatever `gym.make` takes for `CollabCacheFinite-v0`, or for `CollabCacheSlots-v0`
                if they name a scenario or instance with time slots, or give `slot`.
        """
        self._set_up(make_stations(reward, observation, **options))

    def _set_up(self, stations: Stations) -> None:
        self._stations, names = stations, stations.names
        self.metadata = self.metadata | {"is_parallelizable": not stations.takes_turns}
        if self.metadata["name"] == _Agents.metadata["name"]:  # a subclass keeps its own name
            self.metadata["name"] = stations.title
        self.render_mode, self.state_space = stations.env.render_mode, stations.state_space
        self.possible_agents = list(names)
        self.agents: list[str] = []
        self._numbers = {name: number for number, name in enumerate(names)}
        # Each agent's spaces are seeded separately.
        self.observation_spaces = {
            name: copy.deepcopy(stations.observation_space) for name in names
        }
        self.action_spaces = {name: copy.deepcopy(stations.action_space) for name in names}

    @property
    def instance(self) -> Instance:
        """The instance of the current episode."""
        return self._stations.env.instance

    def observation_space(self, agent: str) -> Any:
        """An agent's observation space. It is equal for all agents."""
        return self.observation_spaces[self._known(agent)]

    def action_space(self, agent: str) -> Any:
        """An agent's action space. It is equal for all agents."""
        return self.action_spaces[self._known(agent)]

    def observe(self, agent: str) -> Any:
        """What an agent sees now."""
        return self._stations.observation(self._numbers[self._known(agent)])

    def state(self) -> Observation:
        """What a central critic sees: one flat array, whatever the agents see."""
        return self._stations.state()

    def render(self) -> Any:
        """The whole network, as the Gymnasium environment shows it."""
        return self._stations.env.render()

    def close(self) -> None:
        """Close the window, if there is one."""
        self._stations.env.close()

    def _known(self, agent: str) -> str:
        if agent not in self._numbers:
            raise unknown("agent", agent, self._numbers)
        return agent

    def _begin(self, seed: int | None, options: dict[str, Any] | None) -> None:
        # PettingZoo's API tests insist that reset takes {"options": 1}.
        refuse_reset_options({key: 0 for key in options or () if key != "options"})
        self._stations.reset(seed)
        self.agents = list(self.possible_agents)

    def _require_agents(self) -> None:
        if not self.agents:
            raise ResetNeeded("no episode is in play; call reset() before stepping")

    def _by_name(self, values: list[Any]) -> dict[str, Any]:
        return dict(zip(self.possible_agents, values, strict=True))

    def _standing(self) -> tuple[dict[str, bool], dict[str, bool], dict[str, Info]]:
        """The terminations, truncations and infos."""
        names, over = self.possible_agents, not self._stations.acting
        infos = self._by_name(self._stations.infos())
        return dict.fromkeys(names, False), dict.fromkeys(names, over), infos


class StationsEnv(_Agents, AECEnv):
    """A turn-based environment. Each request is one turn of the station where it arrives.

    In time slots each cache has a turn before each slot, through PettingZoo's conversion of `parallel_env`.
    """

    def _set_up(self, stations: Stations) -> None:
        super()._set_up(stations)
        self._converted = None
        if not stations.takes_turns:
            parallel = object.__new__(ParallelStationsEnv)
            parallel._set_up(stations)
            self._converted = parallel_to_aec_wrapper(parallel)

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        """Start on the instance that the Gymnasium environment plays with this seed."""
        if self._converted:
            self._converted.reset(seed, options)
        else:
            self._begin(seed, options)
            self.rewards = dict.fromkeys(self.agents, 0.0)
            self._cumulative_rewards = dict(self.rewards)
        self._skip_agent_selection = None  # left over if a reset came while agents were leaving
        self._next_turn()

    def step(self, action: Any) -> None:
        """Take the selected agent's action. After the episode ends, pass None to remove the agent."""
        self._require_agents()
        if not self._stations.acting:
            self._was_dead_step(action)
            return
        # This checks the action now. The conversion would check it only at the last agent's turn.
        joint = self._stations.joint_action({self._numbers[self.agent_selection]: action})
        if self._converted:
            self._converted.step(copy.copy(action))
        else:
            self.rewards = self._by_name(self._stations.step(joint))
            self._cumulative_rewards[self.agent_selection] = 0.0
            self._accumulate_rewards()
        self._next_turn()

    def _next_turn(self) -> None:
        if self._converted:
            for name in _TURN:
                setattr(self, name, copy.copy(getattr(self._converted, name)))
        else:
            self.terminations, self.truncations, self.infos = self._standing()
            self.agent_selection = self.possible_agents[min(self._stations.acting, default=0)]


class ParallelStationsEnv(_Agents, ParallelEnv):
    """A parallel environment. A step is a time slot, or with finite caches a request.

    With finite caches, only the requester's action counts.
    """

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Any], dict[str, Info]]:
        """Start on the instance that the Gymnasium environment plays with this seed."""
        self._begin(seed, options)
        return self._observations(), self._standing()[2]

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        """Take a dict of actions by agent. With finite caches, only the requester's action is needed."""
        self._require_agents()
        stations = self._stations
        acting = {agent: stations.names[agent] for agent in stations.acting}
        for name in acting.values():
            if not isinstance(actions, Mapping) or name not in actions:
                who = "the requester," if stations.takes_turns else "every agent, and so for"
                raise InputError(f"actions must be a dict with one for {who} {name!r}")
        joint = stations.joint_action({agent: actions[name] for agent, name in acting.items()})
        rewards = self._by_name(stations.step(joint))
        if not stations.acting:
            self.agents = []
        return self._observations(), rewards, *self._standing()

    def _observations(self) -> dict[str, Any]:
        return {name: self.observe(name) for name in self.possible_agents}
