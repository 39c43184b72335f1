"""Requests counted by content and station: all that an offline policy needs of them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachegym.instance import Instance
from cachegym.support.arrays import Floats, Ids
from cachegym.support.compiling import jit


class Counts(NamedTuple):
    """The paper's γ without its zeros. Content j has the entries `starts[j]` to `starts[j + 1]`."""

    starts: NDArray[np.int64]  # (M + 1,)
    stations: Ids
    weights: Floats

    @property
    def contents(self) -> NDArray[np.int64]:
        """The content of each entry."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))


def count_requests(instance: Instance) -> Counts:
    """The instance's true demand."""
    *_, stations, contents = instance.tables()
    starts, order = group_by_content(contents, instance.n_contents)
    return Counts(*_tally(starts, stations[order], instance.n_stations))


@jit
def group_by_content(contents: Ids, m: int) -> tuple[NDArray[np.int64], Ids]:
    """A stable counting sort: where each content's requests start, and their times."""
    starts = np.zeros(m + 2, np.int64)
    for j in contents:
        starts[j + 2] += 1
    for j in range(m):
        starts[j + 2] += starts[j + 1]
    order = np.empty(len(contents), np.int32)
    for time in range(len(contents)):
        order[starts[contents[time] + 1]] = time
        starts[contents[time] + 1] += 1
    return starts[:-1], order


@jit
def _tally(
    starts: NDArray[np.int64], stations: Ids, k: int
) -> tuple[NDArray[np.int64], Ids, Floats]:
    """Merge each content's repeated stations, in place."""
    entry_of, weights = np.full(k, -1), np.empty(min(len(stations), k * len(starts)))
    new_starts, count = np.zeros(len(starts), np.int64), 0
    for j in range(len(starts) - 1):
        for place in range(starts[j], starts[j + 1]):
            station = stations[place]
            if entry_of[station] < new_starts[j]:
                entry_of[station], stations[count], weights[count] = count, station, 0.0
                count += 1
            weights[entry_of[station]] += 1
        new_starts[j + 1] = count
    return new_starts, stations[:count], weights[:count]
