"""A scenario, and the values that its three independent parts pass to one another."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from cachegym.options import Options
from cachegym.support.arrays import Floats, Ids


class Network(NamedTuple):
    """What a topology part returns."""

    distances: Floats
    """(K, K): the length of the shortest path in km, inf where there is none."""
    positions: Floats | None = None
    """(K, 2): x and y, for drawing."""
    links: Ids | None = None
    """(L, 2): the pairs that are linked directly."""
    names: tuple[str, ...] | None = None
    ids: tuple[str, ...] | None = None
    """Other names for the stations, which a trace may use instead of `names`."""
    coordinates: Floats | None = None
    """(K, 2): latitude and longitude in degrees, NaN where they are not known."""
    caching_cost: Floats | None = None
    """(K,): caching costs from a table of sites. The built-in price part uses them unchanged."""
    origin_cost: Floats | None = None
    """(K,): origin costs from a table of sites, which are used in the same way."""
    notes: tuple[str, ...] = ()
    capacity: Floats | None = None
    """(K,): capacities from a table of sites. The option `capacity` replaces each NaN."""
    codes: tuple[str, ...] | None = None
    """Short names that a trace may use too, such as airport codes."""
    users: Ids | None = None
    """The stations that make requests, if only some do. A trace's clients are assigned to them."""

    @property
    def asking(self) -> Ids:
        """The stations that make requests: the `users`, or else every station."""
        return (
            np.arange(len(self.distances), dtype=np.int32)
            if self.users is None
            else np.asarray(self.users, np.int32)
        )


class Demand(NamedTuple):
    """What a demand part returns."""

    stations: Ids
    """(n,): the station of each request."""
    contents: Ids
    """(n,): the content of each request."""
    sizes: Floats
    """(M,): the size of each content."""
    content_names: tuple[str, ...] | None = None
    notes: tuple[str, ...] = ()
    seconds: Floats | None = None
    """(n,): the requests' times, in order. They become `request_times`, and let `slot` be a duration."""


class Prices(NamedTuple):
    """What a price part returns, in any of the shapes that `Instance` takes."""

    retrieval_cost: Floats
    origin_cost: Floats
    caching_cost: Floats


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A recipe for instances. `dataclasses.replace` swaps one part and keeps the others' draws."""

    topology: Callable[[Generator, Options], Network]
    demand: Callable[[Generator, Network, Options], Demand]
    prices: Callable[[Generator, Network, Demand, Options], Prices]
    defaults: Mapping[str, Any] = field(default_factory=dict)
    """Values for the options that the user leaves out. Any others come from the scenario `paper`."""
    description: str = ""
