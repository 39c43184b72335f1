"""The base class of policies, and the two kinds that can be replayed without an environment."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cachegym.agents.unlimited.rules import SKI_RENTAL, Rule, decide_all
from cachegym.instance import Ids, Instance
from cachegym.unlimited import batch
from cachegym.unlimited.view import View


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
    _collaborates = True
    _make_another: "Callable[[], Policy] | None" = None  # if it came from a class or a factory

    def reset(self, view: View) -> None:
        """Called before the first `act` of each episode."""

    def act(self, view: View) -> Any:
        """Where to cache (`view.n_stations` for nowhere), or a pair of that and the source."""
        raise NotImplementedError(f"{type(self).__name__} must define act(view)")


class RulePolicy(Policy):
    """A policy whose decisions are one of the compiled rules."""

    def __init__(self, rule: Rule, name: str, knows: str) -> None:
        self.rule, self.name, self.knows = rule, name, knows
        self._collaborates = rule.number != SKI_RENTAL

    def act(self, view: View) -> tuple[int, int]:
        action = np.empty((1, 2), np.int64)
        decide_all(self.rule, view._engine, view._episode, action)
        return int(action[0, 0]), int(action[0, 1])


class ScriptedPolicy(Policy):
    """A policy that sees the whole instance, and settles all its actions in advance."""

    knows = "offline"

    def script(self, instance: Instance, key: int) -> tuple[Ids, float]:
        """The (n, 2) actions, and the cost of any planned copies that they find no step to buy."""
        raise NotImplementedError

    def reset(self, view: View) -> None:
        self._actions, _ = self.script(view.instance, int(view._ledger[batch.KEY]))

    def act(self, view: View) -> Any:
        return self._actions[view.time]
