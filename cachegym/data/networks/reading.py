"""The `topology` option: a topohub key, a file or a networkx graph."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import networkx as nx
import numpy as np
from numpy.random import Generator

from cachegym.data.columns.roles import ChosenColumns
from cachegym.data.decoding.forks import with_polars
from cachegym.data.decoding.notes import Notes
from cachegym.data.graphs.conversion import graph_network
from cachegym.data.graphs.hub import topohub_network
from cachegym.data.networks.files import read_network
from cachegym.options import SITES, Options, path, refuse
from cachegym.scenarios.parts import Network


@dataclass(frozen=True)
class FixedTopology:
    """A topology part that gives the same network for every seed."""

    network: Network

    def __call__(self, rng: Generator, options: Options) -> Network:
        return self.network


def topology_part(
    options: Options, given: Mapping[str, Any], chosen: ChosenColumns
) -> FixedTopology:
    """The topology part that reads `options.topology` with the `chosen` columns."""
    topology, has_links = options.topology, True
    if isinstance(topology, nx.Graph):
        notes, network = Notes("the graph"), graph_network(topology, "the topology graph", chosen)
    elif (file := path("topology", topology)).exists():
        how = replace(options, columns=None, where=None)
        network, notes, has_links = with_polars(read_network, file, chosen, how)
    else:
        notes, network = Notes(str(topology)), topohub_network(str(topology), chosen)
    if has_links:
        refuse(given, {"radius", "neighbors"}, "the topology has its own links")
    elif options.neighbors:
        refuse(given, {"radius"}, "sites are linked by neighbors or by radius, not both")
    if network.caching_cost is not None:
        refuse(given, {"prices"}, "the table of sites has its own prices")
    for name_of_price in ("caching_cost", "origin_cost"):
        prices = getattr(network, name_of_price)
        if prices is not None and getattr(options, name_of_price) not in prices:
            refuse(given, {name_of_price}, "the table has this price for every site")
    notes.add(*network.notes)
    if warning := _warning_about_links(network, has_links):
        notes.add_warning(warning)
    unused = network.capacity is not None and not np.isnan(network.capacity).any()
    if unused and given.get("capacity", SITES) != SITES:
        notes.add_warning(
            f"every site has its own capacity, so capacity {options.capacity} has no effect; "
            "give capacity=none in columns to use it in their place"
        )
    notes.warn()
    return FixedTopology(network._replace(notes=notes.lines()))


def _warning_about_links(network: Network, has_links: bool) -> str | None:
    if (k := len(network.distances)) == 1:
        return None
    reachable = np.isfinite(network.distances)
    if reachable.sum() == k:
        advice = "" if has_links else "; link the sites with --neighbors or a larger --radius"
        return f"there are no links at all, so no station can fetch from another{advice}"
    if not network.distances[reachable].any():
        advice = "; name another column as length in columns, or give length=none" * has_links
        return f"every link is 0 km long, so fetching from another station is free{advice}"
    return None
