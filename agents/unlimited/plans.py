"""Turns a placement into the actions that carry it out in the environment."""

import numpy as np

from cachegym.agents.result import Result
from cachegym.agents.unlimited.counts import group_by_content
from cachegym.agents.unlimited.replay import replay_script
from cachegym.core.protocol import Protocol
from cachegym.instance import Instance
from cachegym.support.arrays import Bools, Floats, Ids, Longs
from cachegym.support.compiling import broadcast, kernel
from cachegym.support.compiling.stopping import check_signals_at


def play_placement(instance: Instance, placement: Bools, protocol: Protocol = Protocol()) -> Result:
    """What the environment charges for a placement whose copies are bought when first used."""
    return replay_script(instance, script_of(instance, placement)[0], protocol)


def script_of(
    instance: Instance, placement: Bools, *, collaborate: bool = True, buy_unused: bool = False
) -> tuple[Ids, float]:
    """The (n, 2) actions, and the cost of the copies that these actions do not buy.

    Each request uses its cheapest source in the placement (without `collaborate`, its own station
    or the origin), and each copy is bought when it is first used. With `buy_unused`, the other
    copies are bought too, on the content's steps that buy nothing else.
    """
    retrieval, origin, caching, sizes, stations, contents = instance.tables()
    starts, order = group_by_content(contents, instance.n_contents)
    costs = retrieval, origin, caching, sizes
    actions, k = np.empty((len(stations), 2), np.int32), instance.n_stations
    scratch = np.full((4, k + 1), -1)
    unbought = _script(
        costs, stations, starts, order, placement, collaborate, buy_unused, scratch, actions
    )
    return actions, unbought


@kernel
def _script(
    costs: tuple[Floats, Floats, Floats, Floats],
    stations: Ids,
    starts: Longs,
    order: Ids,
    placement: Bools,
    collaborate: bool,
    buy_unused: bool,
    scratch: Longs,
    actions: Ids,
) -> float:
    retrieval, origin, caching, sizes = costs
    m, k = placement.shape
    holders, bought_for, sources, source_for = scratch[0], scratch[1], scratch[2], scratch[3]
    unbought = 0.0
    for j in range(m):
        check_signals_at(j)
        count = 0
        for holder in range(k):
            if placement[j, holder]:
                holders[count] = holder
                count += 1
        bought_for[k], waiting = j, 0
        for place in range(starts[j], starts[j + 1]):
            check_signals_at(place)
            time = order[place]
            station = stations[time]
            if source_for[station] != j:
                source, cheapest = k, origin[broadcast(origin, j), station]
                if placement[j, station]:
                    source = station
                elif collaborate:
                    row = retrieval[broadcast(retrieval, j), station]
                    for holder in holders[:count]:
                        if row[holder] < cheapest:
                            source, cheapest = holder, row[holder]
                sources[station], source_for[station] = source, j
            source = sources[station]
            cache = source if bought_for[source] != j else k
            while buy_unused and cache == k and waiting < count:
                cache = holders[waiting] if bought_for[holders[waiting]] != j else k
                waiting += 1
            actions[time, 0], actions[time, 1], bought_for[cache] = cache, source, j
        for holder in holders[:count]:
            if bought_for[holder] != j:
                unbought += sizes[j] * caching[broadcast(caching, j), holder]
    return unbought if buy_unused else 0.0
