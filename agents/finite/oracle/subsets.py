"""The Lagrangian relaxation of the service constraints alone, where few sets of contents fit.

With multipliers 0 ≤ u[t] ≤ origin[t], no schedule costs less than Σ s(t)·u[t] − Σ profit[k], where
profit[k] is station k's highest net profit within its capacity, if serving request t earns it
s(t)·max(u[t] − retrieval[t, k], 0). No cache holds part of a content here, so this bound can be far
above the linear relaxation's.

Dynamic programming over the sets S that fit gives profit[k] exactly. V[S] is the station's
highest profit so far if it holds at least S. At a request for content j, for each S without j:

    V[S + j] ← V[S + j] + earnings                       the copy serves
    V[S]     ← max(V[S], V[S + j])                       and may then be dropped
    V[S + j] ← max(V[S + j], V[S] − s(t)·price[t])       or be made, if the request is k's own

With u[t] set to what request t pays without station k, the same program is k's exact best response.
"""

from typing import NamedTuple

import numpy as np

from cachegym.agents.finite.oracle.presolve import Reduced, empty_table
from cachegym.agents.finite.oracle.primal import PrimalSolution
from cachegym.agents.solving.ascent import Bytes, ServiceMultipliers, dot
from cachegym.agents.solving.deadline import Deadline, check_time
from cachegym.finite.fitting import in_units
from cachegym.support.arrays import Floats, Ids, Longs
from cachegym.support.compiling import kernel, unsigned

_DROP, _MAKE = 1, 2
# Set by hand, so that listing the sets takes a tenth of a second and their tables 40 MB at most.
_MOST_SETS, _MOST_ENTRIES = 20_000, 10**7


class Subsets(NamedTuple):
    """The sets that fit one cache, numbered from the empty set, 0.

    Content j has the pairs (S, S + j) from `starts[j]` to `starts[j + 1]`.
    """

    starts: Longs  # (M + 1,)
    without: Ids  # each pair's S
    including: Ids  # each pair's S + j
    pairs: Ids  # (M, sets): the pair of j that a set is in, counted from `starts[j]`, or -1


def families_of(reduced: Reduced) -> dict[int, Subsets] | None:
    """The sets that fit each station that has requests, or None if they are too many."""
    stations = np.unique(reduced.stations).tolist()
    capacities, by_capacity = np.unique(reduced.capacity[stations]).tolist(), {}
    most = min(_MOST_SETS, _MOST_ENTRIES // len(reduced.sizes)) // len(capacities)
    for capacity in capacities:
        if (family := _subsets(*in_units(reduced.sizes, capacity), most)) is None:
            return None
        by_capacity[capacity] = family
    return {station: by_capacity[reduced.capacity[station]] for station in stations}


def _subsets(units: Longs, capacity: int, most: int) -> Subsets | None:
    sets: list[tuple[int, ...]] = [()]
    loads = np.zeros(1, np.int64)
    for j, size in enumerate(units.tolist()):
        fitting = np.flatnonzero(loads <= capacity - size)
        if len(sets) + len(fitting) > most:
            return None
        sets += [(*sets[each], j) for each in fitting]
        loads = np.append(loads, loads[fitting] + size)
    numbers = {each: number for number, each in enumerate(sets)}
    found = [
        (j, numbers[each[:place] + each[place + 1 :]], number)
        for each, number in numbers.items()
        for place, j in enumerate(each)
    ]
    contents, without, including = np.array(sorted(found), np.int32).reshape(-1, 3).T.copy()
    starts = np.searchsorted(contents, np.arange(len(units) + 1))
    pairs = np.full((len(units), len(sets)), -1, np.int32)
    pairs[contents, without] = pairs[contents, including] = np.arange(len(found)) - starts[contents]
    return Subsets(starts, without, including, pairs)


class SubsetRelaxation:
    """The relaxation. Its solution `held` (n, K) always fits. `families` has each station's sets."""

    def __init__(self, reduced: Reduced, families: dict[int, Subsets], deadline: Deadline) -> None:
        self._reduced, self._families, self._deadline = reduced, families, deadline
        self._sizes, self.held = reduced.sizes[reduced.contents], empty_table(reduced)
        self.service = ServiceMultipliers(reduced.floor, reduced.origin)
        self.multipliers = [self.service]
        widths = [int(np.diff(each.starts)[reduced.contents].sum()) for each in families.values()]
        self.work = sum(widths) + 16 * self.held.size
        """The elementary steps of one `solve` or `respond`."""
        self._width = max(widths)

    def solve(self) -> float:
        """The bound at the present multipliers."""
        duals, servers, (n, k) = self.service.values, self.service.usage, self.held.shape
        servers.fill(0)
        profit = sum(self._best(station, duals, self.held, servers) for station in self._families)
        service_term = self._reduced.fixed + dot(self._sizes, duals)
        # Each station rounds three times a request, on numbers no larger than the service term.
        error = 2.0**-50 * (n + k + 64) * (k + 1) * service_term
        return float(service_term - profit - error)

    def respond(self, primal: PrimalSolution, weight: float = 0.0) -> None:
        """One round of best responses, which never raises the cost if `weight` is 0.

        A weight above 0, and up to 1, moves what each request pays without the station towards its
        multiplier. Lowering the weight in each round leads from the relaxation's solution to a
        local optimum.
        """
        for station in self._families:
            primal.withdraw(station)
            duals = primal.paid + weight * (self.service.values - primal.paid)
            self._best(station, duals, primal.held, np.zeros(len(duals)))
            first = np.flatnonzero(primal.held[:, station]).astype(np.int32)
            primal.take(station, first, self._reduced.following[first])

    def _best(self, station: int, duals: Floats, held: Bytes, servers: Floats) -> float:
        reduced, family, timer = self._reduced, self._families[station], self._deadline.timer
        values, choices = np.full(family.pairs.shape[1], -np.inf), np.empty(self._width, np.uint8)
        return _best(reduced, family, station, duals, values, choices, held, servers, timer)


@kernel
def _best(
    reduced: Reduced,
    family: Subsets,
    station: int,
    duals: Floats,
    values: Floats,
    choices: Bytes,
    held: Bytes,
    servers: Floats,
    timer: Floats,
) -> float:
    """Return the station's profit. Also fill its column of `held`, and add to `servers` where it earns."""
    starts, without, including, pairs = family
    values[0], place = 0.0, 0
    for t in range(len(duals)):
        j = unsigned(reduced.contents[t])
        size, start, width = reduced.sizes[j], unsigned(starts[j]), starts[j + 1] - starts[j]
        earnings = size * max(duals[t] - reduced.retrieval[reduced.rows[t], station], 0.0)
        price = size * reduced.prices[t] if reduced.stations[t] == station else np.inf
        check_time(timer, width + 16)
        for pair in range(width):
            small, large = unsigned(without[start + pair]), unsigned(including[start + pair])
            served = values[large] + earnings
            dropped = max(values[small], served)
            made = dropped - price
            choices[place + pair] = _DROP * (served > values[small]) + _MAKE * (made > served)
            values[small], values[large] = dropped, max(served, made)
        place += width
    state = 0
    for t in range(len(duals) - 1, -1, -1):
        j = unsigned(reduced.contents[t])
        place -= starts[j + 1] - starts[j]
        pair, held[t, station] = pairs[j, state], 0
        if pair >= 0:
            choice, large = choices[place + pair], including[starts[j] + pair]
            held[t, station] = has = state == large
            had = (has and not choice & _MAKE) or choice & _DROP
            state = large if had else without[starts[j] + pair]
            servers[t] += had and duals[t] > reduced.retrieval[reduced.rows[t], station]
    return values[0]
