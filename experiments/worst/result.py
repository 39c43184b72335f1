"""What the search found, as an object, as text and as files."""

import hashlib
import json
import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cachegym import options
from cachegym.experiments.table_formats import Table
from cachegym.experiments.text_fitting import paragraphs
from cachegym.experiments.worst.space import LEAST_COST, MOST_COST
from cachegym.instance import Instance
from cachegym.support.files import write_atomically
from cachegym.support.terminal import printable

FORMAT = 1
_LONGEST_CYCLE, _MOST_CHARACTERS, _MOST_STATIONS_SHOWN = 64, 600, 12


@dataclass(frozen=True, kw_only=True)
class WorstCase:
    """The worst instance that the search found for one policy. A worse one may exist.

    Attributes:
        policy: the policy's name.
        ratio: `cost` over `optimum`. It is inf if only the optimum is 0, and 1 if both are.
        ratio_ci: for a random policy, the ratio's 95% interval; otherwise None.
        cost: what the policy pays. For a random policy it is the mean over the seeds 0 to 99.
        optimum: the cost of the best solution that `solve` finds, and never a lower bound.
        optimal: whether that solution is proven optimal. If not, the true ratio may be larger.
        instance: the instance, after shrinking.
        growth: for several lengths, the worst ratio found with at most that many requests.
        vary: what the search chose, `requests` or `network`.
        evaluations: how many the search used.
        search_seed: the seed of the search's own random choices.
        interrupted: whether Ctrl-C ended the search early.
        notes: sentences on how to read the ratio.
    """

    policy: str
    ratio: float
    ratio_ci: tuple[float, float] | None
    cost: float
    optimum: float
    optimal: bool
    instance: Instance
    growth: Mapping[int, float]
    vary: str
    evaluations: int
    search_seed: int
    interrupted: bool
    notes: tuple[str, ...] = field(repr=False)

    def __str__(self) -> str:
        return printable(as_text([self]))

    def ratio_text(self) -> str:
        """The ratio as tables show it, with a margin if the policy is random."""
        if self.ratio_ci is None or math.isinf(self.ratio):
            return f"{self.ratio:,.3f}"
        low, high = self.ratio_ci
        return f"{self.ratio:,.3f} ±{max(high - self.ratio, self.ratio - low):,.3f}"

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values. JSON has no infinity, so an infinite ratio is None."""
        instance = self.instance
        return {
            "format": FORMAT,
            "kind": "worst case",
            **vars(self),
            "ratio": _finite(self.ratio),
            "ratio_ci": self.ratio_ci and list(map(_finite, self.ratio_ci)),
            "instance": {
                "problem": instance.problem,
                "stations": instance.n_stations,
                "contents": instance.n_contents,
                "requests": instance.n_requests,
                "short_form": short_form(instance),
            },
            "growth": [{"requests": n, "ratio": _finite(each)} for n, each in self.growth.items()],
            "notes": list(self.notes),
        }

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write `NAME.worst.npz`, the instance, and `NAME.worst.json`. Returns the instance's path."""
        path = options.path("folder", folder) / f"{_file_name(self.policy)}.worst.npz"
        self.instance.save(path)
        document = json.dumps(self.to_dict() | {"file": path.name}, indent=1, allow_nan=False)
        write_atomically(path.with_suffix(".json"), document + "\n")
        return path


def as_text(found: Sequence[WorstCase]) -> str:
    """Results on the same options: their ratios, how those grow, and their instances."""
    first = found[0]
    chosen = "the requests"
    if first.vary == "network":
        chosen += (
            f", a metric network and the prices, with costs from {LEAST_COST:g} to {MOST_COST:,g}"
        )
    summary = Table(
        ["policy", "worst ratio", "requests", "cost", "optimum", "evaluations"],
        [
            [
                each.policy, each.ratio_text(), f"{each.instance.n_requests:,}",
                f"{each.cost:,.8g}", f"{each.optimum:,.8g}", f"{each.evaluations:,}",
            ]
            for each in found
        ],
    )  # fmt: skip
    growth = Table(
        ["requests, at most", *(f"{length:,}" for length in first.growth)],
        [
            [each.policy]
            + [f"{each.growth[n]:,.3f}" if n in each.growth else "" for n in first.growth]
            for each in found
        ],
    )
    parts = [
        paragraphs(f"The search chose {chosen}, for {_size(first.instance)}."),
        summary.text(),
        growth.text(),
    ]
    form = "content" if first.instance.n_stations == 1 else "content@station"
    for each in found:
        parts.append(
            paragraphs(f"Requests for {each.policy}, as {form}: {short_form(each.instance)}")
        )
        if each.vary == "network" and each.instance.n_stations <= _MOST_STATIONS_SHOWN:
            parts.append(_costs(each.instance).text())
    notes = dict.fromkeys(note for each in found for note in each.notes)
    return "\n\n".join([*parts, paragraphs("\n".join(notes))])


def short_form(instance: Instance) -> str:
    """The requests with their repeats folded, as in `7@0×12 (1@2 4@2)×30`. A long text is cut off."""
    pairs = zip(instance.request_contents.tolist(), instance.request_stations.tolist(), strict=True)
    words = [f"{j}@{i}" if instance.n_stations > 1 else str(j) for j, i in pairs]
    return _folded(words)


def _folded(words: list[str]) -> str:
    """At each place, fold the block whose repeats save the most words."""
    text, start = "", 0
    while start < len(words) and len(text) < _MOST_CHARACTERS:
        period, times = 1, 1
        for size in range(1, min(_LONGEST_CYCLE, (len(words) - start) // 2) + 1):
            block, count = words[start : start + size], 1
            while words[start + count * size : start + (count + 1) * size] == block:
                count += 1
            if size * (count - 1) > period * (times - 1):
                period, times = size, count
        text += (
            f" {words[start]}" if period == 1 else f" ({_folded(words[start : start + period])})"
        )
        text += f"×{times}" * (times > 1)
        start += period * times
    return text.strip() + f" and {len(words) - start:,} more" * (start < len(words))


def _size(instance: Instance) -> str:
    size = f"{instance.n_stations:,} station(s) and {instance.n_contents:,} content(s)"
    if (capacity := instance.capacity) is not None:
        ends = dict.fromkeys(f"{each:,g}" for each in (capacity.min(), capacity.max()))
        size += f", with a capacity of {' to '.join(ends)}"
    return (
        size + f" and slots of {instance.slot:,} request(s)"
        if isinstance(instance.slot, int)
        else size
    )


def _costs(instance: Instance) -> Table:
    stations = range(instance.n_stations)
    rows = zip(instance.caching_cost, instance.origin_cost, instance.retrieval_cost, strict=True)
    return Table(
        ["station", "a copy", "from origin", *(f"from {each}" for each in stations)],
        [
            [station, *(f"{cost:.4g}" for cost in (copy, origin, *others))]
            for station, (copy, origin, others) in enumerate(rows)
        ],
    )


def _file_name(policy: str) -> str:
    """A plain name stays as it is. Any other is made safe, and a hash keeps different names apart."""
    safe = re.sub(r"[^a-z0-9_-]+", "-", policy.lower())[-60:].strip("-")
    if safe == policy and not re.fullmatch(r"|con|prn|aux|nul|(com|lpt)\d", safe):  # Windows' own
        return safe
    digest = hashlib.sha256(policy.encode(errors="backslashreplace")).hexdigest()[:8]
    return f"{safe or 'policy'}-{digest}"


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None
