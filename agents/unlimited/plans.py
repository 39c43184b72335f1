"""From a placement to the actions that play it through the environment."""

import numpy as np
from numpy.typing import NDArray

from cachegym.agents.result import Result, Solution
from cachegym.agents.unlimited.counts import group_by_content
from cachegym.agents.unlimited.replay import replay_script
from cachegym.instance import Instance
from cachegym.support.arrays import Bools, Floats, Ids
from cachegym.support.compiling import jit, shared


def play_placement(instance: Instance, placement: Bools) -> Result:
    """What the environment charges for a placement whose copies are bought when first used."""
    return replay_script(instance, script_of(instance, placement)[0])


def play_solution(instance: Instance, solution: Solution) -> Result:
    """The same for what `solve` returned."""
    return play_placement(instance, solution.placement)


def script_of(
    instance: Instance, placement: Bools, *, collaborate: bool = True, buy_unused: bool = False
) -> tuple[Ids, float]:
    """The (n, 2) actions, and the cost of the copies that they leave unbought.

    Each request uses its cheapest source in the placement (without `collaborate`, its own station
    or the origin), and each copy is bought when it is first used. With `buy_unused`, the other
    copies are bought too, on the content's steps that buy nothing else.
    """
    retrieval, origin, caching, sizes, stations, contents = instance.tables()
    starts, order = group_by_content(contents, instance.n_contents)
    costs = retrieval, origin, caching, sizes
    return _script(costs, stations, starts, order, placement, collaborate, buy_unused)


@jit
def _script(
    costs: tuple[Floats, Floats, Floats, Floats],
    stations: Ids,
    starts: NDArray[np.int64],
    order: Ids,
    placement: Bools,
    collaborate: bool,
    buy_unused: bool,
) -> tuple[Ids, float]:
    retrieval, origin, caching, sizes = costs
    m, k = placement.shape
    actions, unbought = np.empty((len(stations), 2), np.int32), 0.0
    holders, bought_for = np.empty(k, np.int64), np.full(k + 1, -1)
    for j in range(m):
        count = 0
        for holder in range(k):
            if placement[j, holder]:
                holders[count] = holder
                count += 1
        bought_for[k], waiting = j, 0
        for time in order[starts[j] : starts[j + 1]]:
            station = stations[time]
            source, cheapest = k, origin[shared(origin, j), station]
            if placement[j, station]:
                source = station
            elif collaborate:
                for holder in holders[:count]:
                    if retrieval[shared(retrieval, j), station, holder] < cheapest:
                        source, cheapest = holder, retrieval[shared(retrieval, j), station, holder]
            cache = source if bought_for[source] != j else k
            while buy_unused and cache == k and waiting < count:
                cache = holders[waiting] if bought_for[holders[waiting]] != j else k
                waiting += 1
            actions[time, 0], actions[time, 1], bought_for[cache] = cache, source, j
        for holder in holders[:count]:
            if bought_for[holder] != j:
                unbought += sizes[j] * caching[shared(caching, j), holder]
    return actions, unbought if buy_unused else 0.0
