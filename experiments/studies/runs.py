"""A run is one policy on one seed of one grid point."""

import dataclasses
import functools
import json
import traceback
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from cachegym.agents.policy import BuiltIn, Policy, renewed
from cachegym.agents.running import play, solve
from cachegym.agents.toolkit import TOOLKITS
from cachegym.scenarios.drawing import InstanceFactory

Key = tuple[str, str, int]


@dataclass(frozen=True, kw_only=True)
class Run:
    """A run's outcome. If the policy raised, `error` says what, and the costs are None."""

    point: dict[str, Any]
    policy: str
    knows: str
    seed: int
    total_cost: float | None = None
    optimum: float  # the lower bound, unless `optimal`
    optimal: bool
    caching_cost: float | None = None
    attrition_cost: float | None = None
    unbought_cost: float | None = None
    copies: int | None = None
    stations: int
    contents: int
    requests: int
    error: str | None = None
    cost_curve: list[float] | None = None
    problem: str = "unlimited"
    gap: float = 0.0  # what the best solution found costs more than `optimum`
    measures: dict[str, float] | None = None  # what its problem adds to a `Result`

    @property
    def key(self) -> Key:
        """What tells it from the study's other runs."""
        return run_key(self.point, self.policy, self.seed)


LATER_FIELDS = ("problem", "gap", "measures")
"""Those that release 1.0.0 did not store."""
RUN_FIELDS = tuple(each.name for each in dataclasses.fields(Run) if each.name not in LATER_FIELDS)


def run_key(point: dict[str, Any], policy: str, seed: int) -> Key:
    """The key of a run."""
    return point_key(point), policy, seed


def point_key(point: dict[str, Any]) -> str:
    """A grid point as text, in which 200 and 200.0 are the same."""
    whole = {
        name: int(value)
        for name, value in point.items()
        if isinstance(value, float) and value.is_integer()
    }
    return json.dumps(point | whole, sort_keys=True)


class Setting(NamedTuple):
    """All that a worker needs for the runs of one grid point."""

    point: dict[str, Any]
    factory: InstanceFactory
    policies: dict[str, Policy]
    time_limit: float | None
    strict: bool  # whether a policy's exception is raised rather than recorded


_solve_once = functools.lru_cache(maxsize=1)(solve)  # a fixed instance is the same for every seed


def run_seed(setting: Setting, seed: int, names: list[str]) -> Iterator[Run]:
    """The runs of the named policies on one instance."""
    instance = setting.factory.draw(seed)
    best = (solve if setting.factory.fixed is None else _solve_once)(instance, setting.time_limit)
    for name in names:
        policy, outcome = setting.policies[name], dict[str, Any]()
        try:
            if isinstance(policy, BuiltIn) and policy.is_optimum:  # it need not solve again
                result = TOOLKITS[instance.problem].play(instance, best)
            else:
                result = play(renewed(policy), instance, seed)
            outcome = {field: value for field, value in vars(result).items() if field in RUN_FIELDS}
            if measures := TOOLKITS[instance.problem].measures:
                outcome["measures"] = {each.field: getattr(result, each.field) for each in measures}
            outcome["copies"] = int(result.placement.sum())
            outcome["cost_curve"] = [float(f"{cost:.6g}") for cost in result.cost_curve]
        except (Exception, SystemExit) as error:
            if setting.strict:
                error.add_note(f"in policy {name!r} on seed {seed}")
                raise
            outcome = {"error": _describe(error)}
        yield Run(
            point=setting.point,
            policy=name,
            knows=policy.knows,
            seed=seed,
            optimum=best.lower_bound,
            optimal=best.optimal,
            gap=best.cost - best.lower_bound,
            problem=instance.problem,
            stations=instance.n_stations,
            contents=instance.n_contents,
            requests=instance.n_requests,
            **outcome,
        )


def _describe(error: BaseException) -> str:
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} (in {place.name}, line {place.lineno})"
