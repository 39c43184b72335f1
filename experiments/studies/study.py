"""A study: every combination of a grid point, a policy and a seed."""

import itertools
import math
import os
from collections.abc import Iterable, Mapping, Sized
from pathlib import Path
from typing import Any

from cachegym.agents.policy import BuiltIn, Policy
from cachegym.agents.registry import built_in, fitted
from cachegym.agents.toolkit import TOOLKITS
from cachegym.core.factory import InstanceFactory
from cachegym.core.protocol import Protocol
from cachegym.experiments.studies.defaults import DEFAULT_TIME_LIMIT, MOST_POINTS, MOST_RUNS
from cachegym.experiments.studies.grid import Grid, as_json, instance_digests, points_of
from cachegym.experiments.studies.inputs import Inputs
from cachegym.experiments.studies.policies import Lineup, PolicyMaker, listed, placeholders
from cachegym.experiments.studies.results import find_label
from cachegym.experiments.studies.runs import point_key
from cachegym.experiments.studies.store import protocol_fields
from cachegym.options import checked_options, whole
from cachegym.scenarios.presets import SUITES
from cachegym.support import notices
from cachegym.support.errors import InputError, unknown
from cachegym.support.randomness import check_seed


class Study:
    """A checked study, whose files have been read and whose policies have been made.

    Attributes:
        points: each grid point's own values, as names or JSON values. Without a grid, there is one
            empty point.
        factories: the factory that draws the instances of each point.
        lineups: the policies of each point.
        definition: all that the results depend on, as JSON values.
    """

    def __init__(
        self,
        policies: Any,
        seeds: int | Iterable[int],
        options: Mapping[str, Any],
        grid: Mapping[str, Any] | None = None,
        protocol: Protocol = Protocol(time_limit=DEFAULT_TIME_LIMIT),
        *,
        baseline: str | None = None,
        allow_pickle: bool = False,
        folder: Path = Path(),
    ) -> None:
        """Relative paths are looked for in `folder` first."""
        self._inputs = Inputs(folder)
        self.seeds, self.protocol = _seeds(seeds), protocol
        options = {name: value for name, value in options.items() if value is not None}
        checked_options(options)
        entries = None if policies is None else listed(policies, folder)
        count = math.prod(len(each) for each in (grid or {}).values() if isinstance(each, Sized))
        _check_size(count, count * len(self.seeds) * max(len(entries or ()), 1))
        swept = Grid(grid or {}, options, placeholders(entries or ()))
        self.points = points_of(swept.keys)
        notes = self._make_factories(options, swept)

        problems = list(dict.fromkeys(factory.problem for factory in self.factories))
        if entries is None:
            entries = listed(_default_policies(problems), folder)
        with notices.collecting() as about_policies:
            maker = PolicyMaker(entries, self._inputs, problems[0], allow_pickle)
            self.lineups = self._lineups(maker, options, swept, placeholders(entries))
        _check_size(count, len(self.seeds) * sum(len(each.policies) for each in self.lineups))

        self.definition: dict[str, Any] = {
            "policies": self.lineups[0].labels,
            "seeds": self.seeds,
            "options": as_json(options),
            "grid": swept.keys,
            **protocol_fields(protocol),
            "inputs": self._inputs.digests,
            "notes": [[*each, *about_policies] for each in notes],
        }
        optional = {"labels": swept.labels(options), **self._about_policies()}
        self.definition |= {key: value for key, value in optional.items() if value}
        if baseline is not None:
            self.definition["baseline"] = find_label(self.definition, baseline, "baseline")
        if swept.named:
            self.definition["named"] = swept.named
            self.definition["instances"] = [
                instance_digests(factory, self.seeds) for factory in self.factories
            ]

    def _make_factories(self, options: dict[str, Any], swept: Grid) -> list[list[str]]:
        """Set `factories`, and return each point's notes and warnings about its input.

        Points that differ only in their policies' settings share one factory.
        """
        made: dict[str, tuple[InstanceFactory, list[str]]] = {}
        keys = []
        for point, values in zip(self.points, points_of(swept.values), strict=True):
            own = [name for name in point if name not in swept.for_policies]
            keys.append(key := point_key({name: point[name] for name in own}))
            if key in made:
                continue
            with notices.collecting() as warned:
                given = options | {name: values[name] for name in own}
                factory = InstanceFactory(self._inputs.options(given))
                first = factory.draw(self.seeds[0])
            self.protocol.warmup_of(first)  # a bad warm-up fails before any work is done
            made[key] = factory, _with_warnings(first.notes, warned)
        self.factories = [made[key][0] for key in keys]
        return [made[key][1] for key in keys]

    def _lineups(
        self, maker: PolicyMaker, options: dict[str, Any], swept: Grid, used: set[str]
    ) -> list[Lineup]:
        """The policies of each point.

        A placeholder gets the value if it is plain, or else the value's name.
        """
        made: dict[tuple[str, str], Lineup] = {}
        lineups = []
        for point, values, factory in zip(
            self.points, points_of(swept.values), self.factories, strict=True
        ):
            plain = str | int | float | os.PathLike
            filling = {name: each for name, each in options.items() if isinstance(each, plain)} | {
                name: each if isinstance(each, plain) else point[name]
                for name, each in values.items()
            }
            key = factory.problem, repr([filling.get(name) for name in sorted(used)])
            if key not in made:
                lineup = maker.at(filling)
                policies = {name: fitted(each, key[0]) for name, each in lineup.policies.items()}
                made[key] = lineup._replace(policies=policies)
            lineups.append(made[key])
        return lineups

    def _about_policies(self) -> dict[str, Any]:
        """What a report needs to know about the policies, besides their labels."""
        labels, policies, _ = self.lineups[0]
        first = {label: policies[label] for label in labels if label in policies}
        return {
            "groups": {
                point_key(point): lineup.groups
                for point, lineup in zip(self.points, self.lineups, strict=True)
                if lineup.groups
            },
            "built_in": {
                label: name
                for label, policy in first.items()
                if (name := _built_in_name(policy)) not in (None, label)
                and all(each.policies.get(label) is policy for each in self._same_problem())
            },
            "policy_files": sorted(self._inputs.policy_files),
            "trained": [label for label, policy in first.items() if _is_trained(policy)],
        }

    def _same_problem(self) -> Iterable[Lineup]:
        pairs = zip(self.lineups, self.factories, strict=True)
        return (each for each, factory in pairs if factory.problem == self.factories[0].problem)


def suite_grid(suite: object, options: Mapping[str, Any]) -> dict[str, list[Any]] | None:
    """The grid of a suite's scenarios, or None if no suite is asked for."""
    if suite is None or suite is False:
        return None
    name = next(iter(SUITES)) if suite is True else suite
    if not isinstance(name, str) or name not in SUITES:
        raise unknown("suite", suite, SUITES)
    if given := [option for option, value in options.items() if value is not None]:
        raise InputError(
            f"--suite runs its scenarios as they are, without --{given[0].replace('_', '-')}"
        )
    return {"scenario": list(SUITES[name])}


def _with_warnings(notes: tuple[str, ...], warned: list[str]) -> list[str]:
    """An instance's notes, and the warnings that they do not repeat. Both may start with a file's name."""
    known = "\n".join(notes)
    return [*notes, *(each for each in warned if each.split(": ", 1)[-1] not in known)]


def _built_in_name(policy: Policy) -> str | None:
    """The name that a built-in policy was made from, unless it was given further settings."""
    made_from = policy.registered_as if isinstance(policy, BuiltIn) else None
    return made_from[0] if made_from and not made_from[1] else None


def _is_trained(policy: Policy) -> bool:
    inner = getattr(policy, "inner", None) if isinstance(policy, BuiltIn) else None
    is_saved = isinstance(policy, BuiltIn) and policy.is_trained
    return is_saved or policy.knows == "trained" or (inner is not None and _is_trained(inner))


def _default_policies(problems: list[str]) -> dict[str, Policy]:
    """The built-in policies that all these problems compare by default. Users' names are ignored."""
    first, *others = (TOOLKITS[problem] for problem in problems)
    names = [name for name in first.compared if all(name in each.compared for each in others)]
    return {name: built_in(name, problems[0]) for name in names}


def _check_size(points: int, runs: int) -> None:
    if runs > MOST_RUNS:
        raise InputError(f"the study has {runs:,} runs or more, past the limit of {MOST_RUNS:,}")
    if points > MOST_POINTS:
        raise InputError(
            f"the grid has {points:,} points or more, past the limit of {MOST_POINTS:,}"
        )


def _seeds(seeds: Any) -> list[int]:
    if isinstance(seeds, str) or not isinstance(seeds, Iterable):
        seeds = range(min(whole("seeds", seeds), MOST_RUNS + 1))
    if isinstance(seeds, range):
        _check_size(1, len(seeds[: MOST_RUNS + 1]))
    numbers = [check_seed(seed) for seed in itertools.islice(seeds, MOST_RUNS + 1)]
    if not numbers or len(set(numbers)) < len(numbers):
        raise InputError("seeds must be a count, or a list of different seeds")
    return numbers
