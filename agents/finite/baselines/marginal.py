"""Greedy replacement by marginal utility: the potential of Gharaibeh et al., applied to eviction.

The rule is this project's own. Per unit size, the utility of station k's copy of content j is

    u(j, k) = Σ_i count(j, i) × (i's cheapest cost of j without that copy − its cost with it),

where count(j, i) is station i's requests for j, decayed exponentially. The victims are the copies
of lowest utility. The content is admitted if size × (u − its caching cost) is more than the sum of
size × u over the victims.

`table[j]` has content j's decayed count at each station, and then the clock at its last request.
The clock counts half-lives. So log₂(u) + clock ranks the copies, and needs no update as time
passes. The last row of the table holds scratch space, and then the current clock.
"""

import numpy as np

from cachegym.agents.finite.orders.heap import BY_PRIORITY, update_priority
from cachegym.agents.finite.rule import Memory, Rule
from cachegym.finite.caches import HELD, LAST_EVICTED, LAST_MADE, NONE, Caches
from cachegym.finite.dynamics import pending, price
from cachegym.finite.observation import fill_losses
from cachegym.options import amount
from cachegym.support.compiling import broadcast, inline, kernel, unsigned
from cachegym.support.errors import InputError

_HALF_LIFE_PER_COPY = 3.0  # requests; the best of a grid on the finite suite's validation seeds


@inline
def _on_request(caches: Caches, memory: Memory, time: int) -> None:
    (station, j), k = pending(caches), len(caches.stations)
    half_life = memory.parameters[0] or _HALF_LIFE_PER_COPY * max(caches.scalars[HELD], 1)
    counts, clock = memory.table[j], memory.table[-1, k] + 1 / half_life
    decay = np.exp2(counts[k] - clock)
    for other in range(k):
        counts[other] *= decay
    counts[station], counts[k], memory.table[-1, k] = counts[station] + 1, clock, clock
    _update_utilities(caches, memory, j)
    # The last step changed who else holds the contents that it kept and evicted.
    if caches.scalars[LAST_MADE] != NONE:
        _update_utilities(caches, memory, unsigned(caches.request_contents[time - 1]))
    for place in range(int(caches.scalars[LAST_EVICTED])):
        _update_utilities(caches, memory, unsigned(caches.evicted[place].content))


@kernel
def _update_utilities(caches: Caches, memory: Memory, j: int) -> None:
    """Recompute u for the copies of content j.

    Each station credits its cheapest copy with what that copy saves over the next cheapest source.
    """
    k, copies, counts, utilities = (
        len(caches.stations),
        caches.copies,
        memory.table[j],
        memory.table[-1],
    )
    if caches.first_holder[j] == NONE:
        return
    retrieval, origin = (
        caches.retrieval[broadcast(caches.retrieval, j)],
        caches.origin[broadcast(caches.origin, j)],
    )
    for station in range(k):
        utilities[station] = 0.0
    for station in range(k):
        cheapest = runner_up = origin[station]
        source, copy = 0, caches.first_holder[j] if counts[station] else NONE
        while copy != NONE:
            holder = unsigned(copies[unsigned(copy)].station)
            runner_up = min(runner_up, max(retrieval[station, holder], cheapest))
            if retrieval[station, holder] < cheapest:
                source, cheapest = holder, retrieval[station, holder]
            copy = copies[unsigned(copy)].next_holder
        utilities[source] += counts[station] * (runner_up - cheapest)
    copy = caches.first_holder[j]
    while copy != NONE:
        record = copies[unsigned(copy)]
        priority = np.log2(utilities[record.station]) + counts[k]
        update_priority(caches, memory, unsigned(copy), priority, record.used)
        copy = record.next_holder


@inline
def _admit_given_victims(caches: Caches, memory: Memory, count: int) -> bool:
    (station, j), k = pending(caches), len(caches.stations)
    losses, clock, gain = memory.table[-1, :k], memory.table[-1, k], 0.0
    fill_losses(caches, station, j, losses)
    for other in range(k):
        gain += memory.table[j, other] * losses[other]
    gain = caches.sizes[j] * (gain - price(caches, station, j))
    for copy in memory.taken[1 : 1 + count]:
        size = caches.sizes[caches.copies[copy].content]
        gain -= size * np.exp2(memory.per_copy[copy].priority - clock)
    return gain > 0


def _settings(half_life: float | None = None) -> tuple[float]:
    """`half_life` counts the requests at all stations. By default it grows with the copies held."""
    if half_life is not None and amount("half_life", half_life) < 1:
        raise InputError(f"half_life must be at least 1 request, not {half_life!r}")
    return (half_life or 0.0,)


MARGINAL = Rule(
    "marginal",
    "Keep what recent requests at all stations would miss most",
    BY_PRIORITY,
    on_request=_on_request,
    admit_given_victims=_admit_given_victims,
    settings=_settings,
    needs_table=True,
)
