"""The metrics other than costs. Results, tables, JSON, CSV and reports list the metrics declared here."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from cachegym.core.counters import LOCAL, NEIGHBOUR, ORIGIN, Totals


class Metric(NamedTuple):
    """The declaration of one field of `Metrics`.

    Attributes:
        heading: the heading of the metric's column in tables.
        form: the format of its numbers.
        value: the function that computes it from the counters.
        repeats: the name of another metric. Tables leave this metric out if the two are equal.
        in_brief: whether the terminal's table shows it. Reports, JSON and data frames have all
            metrics.
    """

    heading: str
    form: str
    value: Callable[[Totals], Any]
    repeats: str = ""
    in_brief: bool = True


def _metric(*declaration: Any, default: Any = math.nan, **more: Any) -> Any:
    return field(default=default, repr=False, metadata={"metric": Metric(*declaration, **more)})


def _requests_by(*servers: int) -> Callable[[Totals], float]:
    return lambda totals: _share(totals.requests, servers)


def _bytes_by(*servers: int) -> Callable[[Totals], float]:
    return lambda totals: _share(totals.bytes, servers)


def _share(served: list[float], servers: tuple[int, ...]) -> float:
    return sum(served[server] for server in servers) / (math.fsum(served) or 1)


def _station_hit_ratios(totals: Totals) -> tuple[float, ...]:
    requests = totals.requests_by_station.sum(axis=1)
    hits = requests - totals.requests_by_station[:, ORIGIN]
    return tuple((hits / np.where(requests, requests, np.nan)).tolist())


# fmt: off
@dataclass(frozen=True, eq=False, kw_only=True)
class Metrics:
    """The metrics of one episode. They cover only the requests after the warm-up, if there is one.

    Attributes:
        origin_share: the share of the requests that the origin served.
        local_byte_share: `local_share`, with each request weighted by the size of its content.
        neighbour_byte_share: `neighbour_share`, weighted in the same way.
        origin_byte_share: `origin_share`, weighted in the same way.
        copies_made: the number of copies that were put into caches.
        evictions: the number of copies that were removed from caches.
    """

    hit_ratio: float = _metric("hit ratio", ".1%", _requests_by(LOCAL, NEIGHBOUR))
    """The share of the requests that some station served, rather than the origin."""
    byte_hit_ratio: float = _metric("byte hit ratio", ".1%", _bytes_by(LOCAL, NEIGHBOUR), "hit_ratio")
    """The hit ratio, with each request weighted by the size of its content."""
    local_share: float = _metric("local", ".1%", _requests_by(LOCAL))
    """The share of the requests served by the station where they arrived."""
    neighbour_share: float = _metric("neighbour", ".1%", _requests_by(NEIGHBOUR), in_brief=False)
    """The share of the requests served by a station other than the one where they arrived."""
    origin_share: float = _metric("origin", ".1%", _requests_by(ORIGIN), in_brief=False)
    local_byte_share: float = _metric("local bytes", ".1%", _bytes_by(LOCAL), "local_share", False)
    neighbour_byte_share: float = _metric(
        "neighbour bytes", ".1%", _bytes_by(NEIGHBOUR), "neighbour_share", False
    )
    origin_byte_share: float = _metric("origin bytes", ".1%", _bytes_by(ORIGIN), "origin_share", False)
    station_hit_ratios: tuple[float, ...] = _metric(
        "stations' hit ratios", ".0%", _station_hit_ratios, default=()
    )
    """For each station, the hit ratio of the requests that arrive there. It is NaN if none arrives."""
    mean_retrieval_cost: float = _metric(
        "mean retrieval cost", ",.4g", lambda totals: totals.retrieval_cost / sum(totals.requests)
    )
    """The mean cost of serving a request, without the price of copies."""
    copies_made: int = _metric("copies made", ",.0f", lambda totals: int(totals.copies_made), default=0)
    evictions: int = _metric("evictions", ",.0f", lambda totals: int(totals.evictions), default=0)
# fmt: on


METRICS: dict[str, Metric] = {each.name: each.metadata["metric"] for each in fields(Metrics)}
