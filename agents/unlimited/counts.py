"""The number of requests for each content and station. An offline policy needs only these counts."""

from typing import NamedTuple

import numpy as np

from cachegym.instance import Instance
from cachegym.support.arrays import Floats, Ids, Longs
from cachegym.support.compiling import kernel
from cachegym.support.compiling.stopping import check_signals_at


class Counts(NamedTuple):
    """The nonzero request counts, γ in the paper. Content j has entries `starts[j]` to `starts[j + 1]`."""

    starts: Longs  # (M + 1,)
    stations: Ids
    weights: Floats

    @property
    def contents(self) -> Longs:
        """The content of each entry."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))


def count_requests(instance: Instance) -> Counts:
    """The instance's true demand."""
    *_, stations, contents = instance.tables()
    starts, order = group_by_content(contents, instance.n_contents)
    k, firsts = instance.n_stations, np.zeros(len(starts), np.int64)
    weights = np.empty(min(len(stations), k * len(starts)))
    _tally(starts, order, stations, np.full(k, -1), firsts, weights)
    return Counts(firsts, order[: firsts[-1]], weights[: firsts[-1]])


def group_by_content(contents: Ids, m: int) -> tuple[Longs, Ids]:
    """Sort requests by content, with a stable counting sort. Returns each content's start, and the times."""
    starts, order = np.zeros(m + 2, np.int64), np.empty(len(contents), np.int32)
    _group(contents, starts, order)
    return starts[:-1], order


@kernel
def _group(contents: Ids, starts: Longs, order: Ids) -> None:
    for time in range(len(contents)):
        check_signals_at(time)
        starts[contents[time] + 2] += 1
    for j in range(len(starts) - 2):
        starts[j + 2] += starts[j + 1]
    for time in range(len(contents)):
        check_signals_at(time)
        order[starts[contents[time] + 1]] = time
        starts[contents[time] + 1] += 1


@kernel
def _tally(
    starts: Longs, order: Ids, stations: Ids, entry_of: Longs, firsts: Longs, weights: Floats
) -> None:
    """Merge each content's repeated stations. The entries' stations overwrite `order`."""
    for place in range(len(order)):  # a separate loop, so that the memory reads overlap
        check_signals_at(place)
        order[place] = stations[order[place]]
    count = 0
    for j in range(len(starts) - 1):
        for place in range(starts[j], starts[j + 1]):
            check_signals_at(place)
            station = order[place]
            if entry_of[station] < firsts[j]:
                entry_of[station], order[count], weights[count] = count, station, 0.0
                count += 1
            weights[entry_of[station]] += 1
        firsts[j + 1] = count
