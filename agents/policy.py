"""The base class of all policies, and what the built-in ones add to it."""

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
    """A caching policy. Subclasses write `act`, and `reset` if they keep state.

    Attributes:
        name: what tables call it; by default the class's name.
        knows: `online` (only the past), `horizon` (also the episode's length), `trained` (also
            what training taught it), `estimate` (a guess at the demand) or `offline` (everything).
        rng: a generator that is seeded anew from each episode's seed.
    """

    name: str = ""
    knows: str = "online"
    rng: np.random.Generator
    made_by: "Callable[[], Policy] | None" = None
    """Internal: makes another, if this one came from a class or a factory."""

    def reset(self, view: Any) -> None:
        """Called before the first `act` of each episode."""

    def act(self, view: Any) -> Any:
        """Where to cache (`view.n_stations` for nowhere), or a pair of that and the source.

        With finite caches: False not to keep the content, True to keep it and evict the least
        recently used, or a list of contents from `view.copies` to evict before those.

        In time slots: the boolean (M, K) placement for the coming slot.
        """
        raise NotImplementedError(f"{type(self).__name__} must define act(view)")


class BuiltIn(Policy):
    """A policy of one problem. General code takes the short cuts that it offers."""

    problem: str
    registered_as: tuple[str, dict[str, Any]] | None = None
    """The name and settings that it was made from, which another problem may know too."""
    protocol = Protocol()
    """How it is being measured."""
    time_limit: float | None = None
    """Seconds for its planning: its own setting, or else the protocol's."""
    is_optimum = False
    """Whether it plays what `solve` returns."""
    is_trained = False
    """Whether it is a saved agent, whose weights come from one training run."""

    @property
    def predict(self) -> NoReturn:
        """Only to say where it is."""
        raise AttributeError(
            f"to step {self.name!r}, give it an environment: make_policy({self.name!r}, env)"
        )

    def suits(self, problem: str) -> bool:
        """Whether it can play a problem as it is."""
        return problem == self.problem

    def replay(self, instance: Instance, key: int) -> Result | None:
        """What stepping would give under its `protocol`, if there is a quicker way to it."""
        return None

    def caveat(self, engine: Engine) -> str | None:
        """A warning, if this environment cannot show its true cost."""
        return None

    def renewed(self) -> Policy:
        """One that inherits no state from an earlier run."""
        return self


class Stateless(BuiltIn):
    """A built-in policy that needs nothing but the engine's state."""

    def decide_all(self, engine: Any) -> Any:
        """The decisions for all of the engine's episodes."""
        raise NotImplementedError


class Entry(NamedTuple):
    """A policy in a registry."""

    factory: Callable[..., Any]
    description: str
    wraps: Mapping[str, str] = MappingProxyType({})
    """A setting that is itself a policy, and its default. `name:other` sets it."""


def under(policy: Policy, protocol: Protocol) -> Policy:
    """The policy as it is measured by a protocol, which only the built-in ones are told."""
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
