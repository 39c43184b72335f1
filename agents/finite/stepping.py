"""A replacement rule as a policy."""

import inspect
from collections.abc import Callable
from typing import Any

from cachegym.agents.finite.all_rules import NUMBERS, RULES, blank_memory, decide
from cachegym.agents.finite.replay import replay_rule
from cachegym.agents.finite.rule import Memory, Order, Rule
from cachegym.agents.policy import BuiltIn
from cachegym.agents.result import Result
from cachegym.core.view import episode_of
from cachegym.finite.actions import Decision, Victims
from cachegym.finite.dynamics import DECLINE
from cachegym.finite.storage import caches_of
from cachegym.finite.view import FiniteView
from cachegym.instance import Instance
from cachegym.support.arrays import Arrays, Ids
from cachegym.support.compiling import kernel
from cachegym.support.errors import InputError


class RulePolicy(BuiltIn):
    """The policy that follows one of `RULES`, with the given settings."""

    problem = "finite"

    def __init__(self, rule: Rule, /, **settings: Any) -> None:
        self.name, self.knows = rule.name, rule.knows
        self.number, self.parameters = NUMBERS[rule.name], rule.settings(**settings)

    @classmethod
    def factory(cls, rule: Rule) -> Callable[..., "RulePolicy"]:
        """The registry's factory for a rule, with the signature of the rule's settings."""

        def make(**settings: Any) -> RulePolicy:
            return cls(rule, **settings)

        make.__signature__ = inspect.signature(rule.settings)  # type: ignore[attr-defined]
        return make

    def by_request(self, instance: Instance) -> Ids | None:
        """The value of `Memory.by_request` if the policy supplies it, or None if the rule does."""
        return None

    def reset(self, view: FiniteView) -> None:
        episode, instance = episode_of(view), episode_of(view).instance
        self._memory = blank_memory(
            RULES[self.number],
            self.parameters,
            instance,
            episode.engine.storage,
            self.by_request(instance),
        )
        self._time = -1
        self._decision: Decision = False

    def act(self, view: FiniteView) -> Any:
        episode, time = episode_of(view), view.time
        if time > self._time + 1 and RULES[self.number].order != Order():
            raise InputError(
                f"policy {self.name!r} keeps its own records, so it must be asked at every step; "
                f"it was not asked about request {self._time + 1}"
            )
        if time != self._time:
            count = _decide(episode.engine.arrays, episode.index, self.number, self._memory)
            copies = Memory(*self._memory).taken[1 : 1 + count]
            victims = episode.engine.storage.copies["content"][episode.index, copies]
            self._time, self._decision = (
                time,
                False if count == DECLINE else Victims(victims.tolist()),
            )
        return self._decision

    def replay(self, instance: Instance, key: int) -> Result:
        return replay_rule(
            instance, self.protocol, self.number, self.parameters, self.by_request(instance)
        )


@kernel
def _decide(arrays: Arrays, episode: int, number: int, fields: Arrays) -> int:
    return decide(number, caches_of(arrays, episode), Memory(*fields))
