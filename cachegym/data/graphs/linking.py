"""Building a Network from stations and links of any format."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cachegym.scenarios.parts import Network
from cachegym.scenarios.topology import shorten_paths
from cachegym.support import limits
from cachegym.support.arrays import Floats, Ids
from cachegym.support.errors import InputError


def check_stations(source: object, count: int) -> None:
    """Refuse a topology with no station or too many."""
    if not count:
        raise InputError(f"{source}: the topology has no stations")
    try:
        limits.check_size(count)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def connect(names: Sequence[str], ends: Ids, lengths: Floats) -> Network:
    """The network with the two-way links `ends`, shape (L, 2).

    Among parallel links, the shortest is kept. A link of 0 km is still a link.
    """
    k = len(names)
    distances = np.full((k, k), np.inf)
    np.minimum.at(distances, (ends[:, 0], ends[:, 1]), lengths)
    distances = np.minimum(distances, distances.T)
    np.fill_diagonal(distances, 0)
    return network_of(names, shortest_paths(distances), np.isfinite(distances))


def shortest_paths(lengths: Floats) -> Floats:
    """The shortest distances, shape (K, K). `lengths` has the one-way links, with inf for no link."""
    k, linked = len(lengths), np.isfinite(lengths)
    if k <= 200 or linked.sum() - k >= k * k / 25:
        shorten_paths(paths := np.array(lengths, order="C"))
        return paths
    from scipy.sparse import csgraph, csr_array

    # scipy needs a sparse matrix to tell a link of length 0 from a missing link.
    graph = csr_array((lengths[linked], np.nonzero(linked)), shape=(k, k))
    starts = np.array_split(np.arange(k), k // 20)  # a few at a time, so that Ctrl-C is seen
    paths = np.concatenate([csgraph.dijkstra(graph, indices=each) for each in starts])
    # The two directions of a two-way path are summed in opposite orders, so rounding may differ.
    return np.minimum(paths, paths.T) if np.array_equal(lengths, lengths.T) else paths


def network_of(names: Sequence[str], distances: Floats, linked: NDArray[np.bool_]) -> Network:
    """The network with these distances. `linked`, shape (K, K), says which stations have a direct
    link.
    """
    links = np.ascontiguousarray(np.argwhere(np.triu(linked, 1)), np.int32)
    note = f"{len(names):,} stations, {len(links):,} links"
    if (islands := count_components(distances)) > 1:
        note += f", in {islands:,} islands that reach each other only through the origin"
    return Network(distances, links=links, names=_distinct(names), notes=(note,))


def count_components(distances: Floats) -> int:
    """The number of groups of stations that can all reach one another."""
    reachable = np.isfinite(distances)
    return len(np.unique((reachable & reachable.T).argmax(axis=1)))


def _distinct(names: Sequence[str]) -> tuple[str, ...]:
    """The names made unique. A repeated name gets #2, #3 and so on from its second use."""
    uses: Counter[str] = Counter()
    taken, result = set(names), []
    for name in names:
        uses[name] += 1
        while uses[name] > 1 and f"{name}#{uses[name]}" in taken:
            uses[name] += 1
        result.append(name if uses[name] == 1 else f"{name}#{uses[name]}")
    return tuple(result)
