"""The instances that the search may choose from."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from cachegym.core.factory import make_instance
from cachegym.core.protocol import PROTOCOL_KEYS
from cachegym.instance import Instance, prefix
from cachegym.options import one_of, refuse, whole
from cachegym.problem import PROBLEMS
from cachegym.scenarios.topology import shorten_paths
from cachegym.support.arrays import Floats, Longs
from cachegym.support.errors import InputError

LEAST_COST, MOST_COST = 1e-3, 1e3
"""The range of every cost that the search chooses. With no range it would find rounding errors."""

# The default lengths are set by hand, so that one optimum takes milliseconds.
_REQUESTS, _FINITE_REQUESTS, _SLOTS = 1_000, 120, 4
_NETWORK_OPTIONS = {
    "topology", "radius", "caching_cost", "origin_cost", "link_cost", "prices", "collaboration",
}  # fmt: skip


class Candidate(NamedTuple):
    """The parts of an instance that the search chooses."""

    requests: Longs  # (n, 2): the station and the content of each request
    links: Floats | None = None  # (K + 1, K + 1), symmetric; inf is no link, and node K the origin
    prices: Floats | None = None  # (K,): the cost of a copy


class Space:
    """All instances that differ from `base` only in what the search may vary.

    Attributes:
        base: the options' instance at seed 0, cut to the most requests that a candidate may have.
        varies_network: whether the search also chooses the network and the prices.
        contents_interact: whether the contents compete for room in the caches.
    """

    def __init__(self, vary: str, options: Mapping[str, Any]) -> None:
        self.varies_network = one_of("requests", "network")("vary", vary) == "network"
        given = {name: value for name, value in options.items() if value is not None}
        refuse(
            given,
            {"seed", "seeds"},
            "the search's own seed is search_seed; for another network, give instance=make_instance(seed)",
        )
        refuse(given, set(PROTOCOL_KEYS), "the search measures whole episodes, with no time limit")
        most = whole("requests", given["requests"]) if "requests" in given else None
        is_fixed = "instance" in given or given.get("scenario") == "adversary"
        if is_fixed:
            given.pop("requests", None)
        base = make_instance(0, **given)
        self.contents_interact = PROBLEMS[base.problem].contents_interact
        if self.varies_network:
            refuse(given, _NETWORK_OPTIONS, "the search chooses the network and the prices")
            if self.contents_interact:
                raise InputError(
                    f'vary="network" is for the paper\'s problem, not for {PROBLEMS[base.problem].title}'
                )
        if most is None:
            most = base.n_requests if is_fixed else self._default_length(base)
        if is_fixed and most > base.n_requests:
            base = _lengthened(base, most)
        self.base = prefix(base, min(most, base.n_requests)).replace(notes=())

    def _default_length(self, base: Instance) -> int:
        if not self.contents_interact:
            return _REQUESTS
        ends = base.slot_ends
        enough = max(_SLOTS - 1, int(ends.searchsorted(_FINITE_REQUESTS)))
        return int(ends[min(enough, len(ends) - 1)])

    def instance(self, candidate: Candidate) -> Instance:
        """The candidate as an instance. Request t keeps the slot and the time that it has in `base`."""
        stations, contents = candidate.requests.T
        changes: dict[str, Any] = {"request_stations": stations, "request_contents": contents}
        if candidate.links is not None:
            costs = distances(candidate.links)
            changes |= {
                "retrieval_cost": costs[:-1, :-1],
                "origin_cost": costs[:-1, -1],
                "caching_cost": candidate.prices,
                "links": np.argwhere(np.triu(np.isfinite(candidate.links[:-1, :-1]), 1)),
                "positions": None,
                "names": None,
            }
        return prefix(self.base, len(stations)).replace(**changes)


def distances(links: Floats) -> Floats:
    """The lengths of the shortest paths, cut off at `MOST_COST`. They form a metric."""
    lengths = links.copy()
    np.fill_diagonal(lengths, 0)
    shorten_paths(lengths)
    return np.minimum(lengths, MOST_COST)


def _lengthened(instance: Instance, requests: int) -> Instance:
    """The instance with its requests repeated up to a length."""
    try:
        return instance.replace(
            request_stations=np.resize(instance.request_stations, requests),
            request_contents=np.resize(instance.request_contents, requests),
            request_times=instance.request_times,  # to be refused, and not dropped
        )
    except InputError as error:
        raise InputError(
            f"requests: the instance has {instance.n_requests:,}, and cannot be made longer ({error})"
        ) from None
