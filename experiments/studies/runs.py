"""A run is one policy on one seed of one grid point."""

import dataclasses
import json
from dataclasses import dataclass
from typing import Any

Key = tuple[str, str, int]


@dataclass(frozen=True, kw_only=True)
class Run:
    """The outcome of a run. If the policy raised an error, `error` describes it and the costs are None."""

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
    copies: int | None = None  # held at the end
    stations: int
    contents: int
    requests: int
    error: str | None = None
    cost_curve: list[float] | None = None
    problem: str = "unlimited"
    gap: float = 0.0  # the cost of the best solution found, minus `optimum`
    measures: dict[str, Any] | None = None  # the `Metrics`, with None for NaN
    notes: list[str] | None = None  # on how the policy was evaluated
    stop_costs: list[float] | None = None  # with `anytime`; the last is `total_cost`
    stop_optima: list[float] | None = None
    earlier_costs: list[float] | None = None  # at the halvings before the first stop, for a chart
    earlier_optima: list[float] | None = None
    fingerprint: str | None = None  # of the policy; see identity.py
    curve_requests: list[int] | None = None  # in time slots, the requests at each point of a curve
    hit_ratio_curve: list[float] | None = None
    regret_curve: list[float] | None = None

    @property
    def key(self) -> Key:
        """The key that identifies this run in its study."""
        return run_key(self.point, self.policy, self.seed)

    @property
    def metrics(self) -> dict[str, Any]:
        """The run's `measures`. Release 1.1.0 stored no hit ratios, so they are computed from its shares."""
        stored = self.measures or {}
        sums = {"hit_ratio": "origin_share", "byte_hit_ratio": "origin_byte_share"}
        return {name: 1 - stored[part] for name, part in sums.items() if part in stored} | stored


LATER_FIELDS = (
    "problem", "gap", "measures", "notes", "stop_costs", "stop_optima", "earlier_costs", "earlier_optima",
    "fingerprint", "curve_requests", "hit_ratio_curve", "regret_curve",
)  # fmt: skip
"""The fields that release 1.0.0 did not store."""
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


def renamed_note(note: str, old: str, new: str) -> str:
    """A run's note, with the policy's new name if the note starts with its old one."""
    return new + note.removeprefix(old) if note.startswith(f"{old} is ") else note
