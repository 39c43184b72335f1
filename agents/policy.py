"""The base class of all policies, and the base classes of the built-in policies."""

import copy
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple, NoReturn

import numpy as np

from cachegym.agents.result import Result
from cachegym.core.engine import Engine
from cachegym.core.protocol import Protocol
from cachegym.instance import Instance


class Policy:
    """A caching policy. A subclass defines `act`, and also `reset` if it keeps state.

    Attributes:
        name: the policy's name in tables. By default it is the name of the class.
        knows: the information that the policy uses. It is `online` (only the past), `horizon` (also
            the episode's length), `trained` (also what it learned in training), `estimate` (an
            estimate of the demand) or `offline` (everything, including the future requests).
        rng: a random generator. It is seeded again for each episode, from the episode's seed.
    """

    name: str = ""
    knows: str = "online"
    rng: np.random.Generator
    made_by: "Callable[[], Policy] | None" = None
    """Internal: a function that makes a new policy like this one, if it came from a class or factory."""

    def reset(self, view: Any) -> None:
        """Prepare for a new episode. This is called before the first `act` of each episode.

        Args:
            view: the state at the start of the episode.
        """

    def act(self, view: Any) -> Any:
        """Decide what to do in the current step.

        Args:
            view: the current state, as the policy may see it.

        Returns:
            In the paper's problem, the station that should cache the content (`view.n_stations` for
            none), or a pair of that station and the source that serves the request.

            With finite caches, False to not keep the content, or True to keep it and evict the least
            recently used contents. A list of contents from `view.copies` also keeps the content, and
            the listed contents are evicted first.

            In time slots, the placement for the next slot, as a boolean array of shape (M, K).
        """
        raise NotImplementedError(f"{type(self).__name__} must define act(view)")


class BuiltIn(Policy):
    """A built-in policy of one problem. It may offer faster ways to run, which the general code uses."""

    problem: str
    registered_as: tuple[str, dict[str, Any]] | None = None
    """The name and the settings that the policy was made from. Another problem may have that name too."""
    protocol = Protocol()
    """How the policy is being measured."""
    time_limit: float | None = None
    """The seconds that the policy may use to plan: its own setting, or else the protocol's limit."""
    is_optimum = False
    """Whether the policy follows the solution that `solve` returns."""
    is_trained = False
    """Whether it is a saved agent, whose weights come from one training run."""

    @property
    def predict(self) -> NoReturn:
        """Raise an error that explains how to get a policy that has `predict`."""
        raise AttributeError(
            f"to step {self.name!r}, give it an environment: make_policy({self.name!r}, env)"
        )

    def suits(self, problem: str) -> bool:
        """Whether the policy can run on this problem without being made again."""
        return problem == self.problem

    def replay(self, instance: Instance, key: int) -> Result | None:
        """The result of stepping under the policy's `protocol`, computed in a faster way, or else None."""
        return None

    def caveat(self, engine: Engine) -> str | None:
        """A warning if this environment cannot show the policy's true cost, or else None."""
        return None

    def renewed(self) -> Policy:
        """This policy without any state from an earlier run."""
        return self


class Stateless(BuiltIn):
    """A built-in policy that needs only the engine's state."""

    def decide_all(self, engine: Any) -> Any:
        """The decisions for all of the engine's episodes."""
        raise NotImplementedError


class Entry(NamedTuple):
    """A policy in a registry."""

    factory: Callable[..., Any]
    description: str
    wraps: Mapping[str, str] = MappingProxyType({})
    """The setting that is itself a policy, if any, with its default. `name:other` sets it to `other`."""


def under(policy: Policy, protocol: Protocol) -> Policy:
    """The policy, set up to be measured under a protocol. Only built-in policies are told the protocol."""
    if not isinstance(policy, BuiltIn) or policy.protocol == protocol:
        return policy
    told = copy.copy(policy)
    told.protocol = protocol
    if policy.time_limit is None:
        told.time_limit = protocol.time_limit
    return told


def renewed(policy: Policy) -> Policy:
    """A new policy from the same class or factory, so that no run inherits another's state."""
    if policy.made_by:
        return policy.made_by()
    return policy.renewed() if isinstance(policy, BuiltIn) else policy
