"""The hindsight reward: what a copy turns out to be worth. It is for training, and is never observed."""

import numpy as np

from cachegym.core.scalars import HORIZON
from cachegym.finite.caches import CAN_KEEP, Caches
from cachegym.finite.dynamics import DECLINE, pending, price, settle_victims, shortfall
from cachegym.finite.history import FILL, LOAD, RECEIVED, SCRATCH, History
from cachegym.finite.observation import fill_losses, per_cost
from cachegym.support.arrays import Ids
from cachegym.support.compiling import inline, kernel, unsigned

SOON, LASTING = 0.8, 6.4
"""Half-lives, set by hand, in turnovers. In one turnover, a station gets one request per copy."""
_REACH = 6  # half-lives
_LIFETIME = 3.0  # in fills: a copy's price is spread over this time. Set by hand.


@kernel
def worth_ahead(
    caches: Caches,
    history: History,
    upcoming: Ids,
    content: int,
    turnovers: float,
    until_asked: bool,
) -> tuple[float, float]:
    """A copy's discounted future saving: what later requests would lose if the requester lacked it.

    With a half-life of h requests, and the other stations' copies as they are,

        worth = fill × (ln 2 / h) × Σ loss(t) × 2^(−(t − now) / h)

    over the content's later requests t. It is per unit size, per fill and in mean origin costs.

    Args:
        upcoming: for each request, the time of the next one for its content, or n.
        turnovers: h, in the requester's turnovers.
        until_asked: stop at the requester's own next request, when it could take a copy again.

    Returns:
        The worth, and its exposure: the discounted share of the future that was looked at.
    """
    scalars, losses, station = caches.scalars, history.by_station[SCRATCH], pending(caches)[0]
    fill_losses(caches, station, content, losses)
    between = scalars[RECEIVED] / history.by_station[LOAD, station]
    half_life = turnovers * max(caches.stations[station].count, 2) * between
    now, worth = scalars[RECEIVED] - 1, 0.0
    end = min(now + _REACH * half_life, scalars[HORIZON] - 1)
    time = upcoming[history.pasts[unsigned(history.rows[content] - 1)].last]
    while time <= end:
        worth += losses[caches.request_stations[time]] * np.exp2((now - time) / half_life)
        if until_asked and caches.request_stations[time] == station:
            end = time
        time = upcoming[time]
    per_fill = scalars[FILL] * np.log(2) / half_life
    return worth * per_fill * per_cost(scalars), 1 - np.exp2((now - end) / half_life)


@inline
def hindsight_reward(caches: Caches, history: History, upcoming: Ids, decision: int) -> float:
    """Minus the worth of what a decision drops, per unit size of the requested content.

    If the content is not kept, the reward is minus its worth. Otherwise it is minus a share of its
    price, and minus the victims' worth for the part of their space that is needed. This is a heuristic,
    and the rewards add up to no exact cost: the future is discounted, and the other copies are assumed
    to stay.
    """
    if not caches.scalars[CAN_KEEP]:
        return 0.0
    station, j = pending(caches)
    if decision == DECLINE:
        return 0.0 - worth_ahead(caches, history, upcoming, j, SOON, False)[0]
    worth = size = 0.0
    for copy in caches.victims[: settle_victims(caches, decision)]:
        content = unsigned(caches.copies[copy].content)
        worth += (
            caches.sizes[content] * worth_ahead(caches, history, upcoming, content, SOON, False)[0]
        )
        size += caches.sizes[content]
    needed = shortfall(caches) / caches.stations[station].units / caches.sizes[j]
    paid = price(caches, station, j) * per_cost(caches.scalars) / _LIFETIME
    return 0.0 - (paid + (worth / size * needed if size else 0.0))
