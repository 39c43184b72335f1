"""What an agent sees. docs/environment.md defines each feature; a change needs a new environment id."""

from typing import Any

import numpy as np
from gymnasium import spaces

from cachegym.support.arrays import Floats, Observation
from cachegym.support.compiling import inline, unsigned
from cachegym.unlimited.dynamics import COUNT, DISTANCE, POTENTIAL, SOURCE, UNIFORM_SAVING, Content
from cachegym.unlimited.history import (
    FIRST_TIME,
    GAP,
    MEAN_PRICE,
    NOVELTY,
    REPEAT_SHARES,
    REQUESTS,
    SEEN,
    SIZE_SUM,
    TIME_SUM,
    persistence,
)

# Each feature's upper bound, in the order of the observation. Every lower bound is 0.
STATION_FEATURES = {
    "potential": 2,
    "saving": 2,
    "uniform_saving": 2,
    "price": 2,
    "distance": 2,
    "share": 1,
    "holds": 1,
    "requester": 1,
}
GLOBAL_FEATURES = {
    "progress": 1,
    "elapsed": 1,
    "remaining": 1,
    "count": 1,
    "age": 1,
    "gap": 1,
    "recency": 1,
    "novelty": 1,
    "variety": 1,
    "persistence": 1,
    "locality": 1,
    "nearest": 1,
    "copies": 1,
    "size": 2,
}
PER_STATION, N_GLOBAL = len(STATION_FEATURES), len(GLOBAL_FEATURES)

HORIZON_FEATURES = ("progress", "remaining")
# With `anytime` these two are always 0, and get this bound. It identifies such models of release 1.1.0.
_HIDDEN_BOUND = 0.5

# Small counts are common, so their logarithms are looked up.
_SMALL_COUNTS = np.log2(np.arange(1.0, 4097.0)) / 32


def observation_space(stations: int, shows_horizon: bool = True) -> spaces.Box:
    """A block of features for each station, then the global ones."""
    hidden = {} if shows_horizon else dict.fromkeys(HORIZON_FEATURES, _HIDDEN_BOUND)
    high = [*STATION_FEATURES.values()] * stations + [*(GLOBAL_FEATURES | hidden).values()]
    return spaces.Box(np.float32(0), np.array(high, np.float32), dtype=np.float32)


def hides_horizon(space: Any) -> bool:
    """Whether a model's observation space is that of an environment with `anytime`."""
    high = np.ravel(getattr(space, "high", ()))
    return len(high) > N_GLOBAL and bool(high[-N_GLOBAL] == _HIDDEN_BOUND)


def features(flat: Observation) -> dict[str, Observation] | None:
    """The features by name, or None if the length does not fit.

    Station features have shape (..., K), and global features have shape (...).
    """
    split = flat.shape[-1] - N_GLOBAL
    if split <= 0 or split % PER_STATION:
        return None
    return {
        **{name: flat[..., i:split:PER_STATION] for i, name in enumerate(STATION_FEATURES)},
        **{name: flat[..., split + i] for i, name in enumerate(GLOBAL_FEATURES)},
    }


@inline
def observe(
    content: Content, stream: Floats, station: int, time: int, horizon: int, out: Observation
) -> None:
    """Write the observation of a request that has been received and not yet answered.

    A horizon of 0 means that it is hidden.
    """
    state, history, k = content.state, content.history, len(content.origin)
    nearest, origin, costs = (
        state[DISTANCE, station],
        content.origin[station],
        content.retrieval[station],
    )
    per_request, per_price, per_origin = (
        1 / history[REQUESTS],
        _per(history[MEAN_PRICE]),
        _per(origin),
    )
    copies = 0
    for holder in range(k):
        at, price, cost = holder * PER_STATION, content.caching[holder], costs[holder]
        potential, uniform, count = (
            state[POTENTIAL, holder],
            state[UNIFORM_SAVING, holder],
            state[COUNT, holder],
        )
        held, per_copy = state[SOURCE, holder] == holder, _per(price)
        out[np.uint64(at)] = potential * per_copy
        out[np.uint64(at + 1)] = max(nearest - cost, 0.0) * per_copy
        out[np.uint64(at + 2)] = uniform * per_copy
        out[np.uint64(at + 3)] = price * per_price
        out[np.uint64(at + 4)] = cost * per_origin
        out[np.uint64(at + 5)] = count * per_request
        out[np.uint64(at + 6)] = held
        out[np.uint64(at + 7)] = holder == station
        copies += held
    age, repeats = time - history[FIRST_TIME], time + 1 - stream[SEEN]
    locality = (k * stream[REPEAT_SHARES] / repeats - 1) / (k - 1) if repeats and k > 1 else 0.0
    tail = out[k * PER_STATION :]
    tail[0] = time / horizon if horizon else 0.0
    tail[1] = _log_count(time)
    tail[2] = _log_count(max(horizon - time - 1, 0))
    tail[3] = _log_count(int(history[REQUESTS]) - 1)
    tail[4] = _log_count(int(age))
    tail[5] = _log_count(int(history[GAP]))
    tail[6] = (history[TIME_SUM] * per_request - history[FIRST_TIME]) / age if age else 0.5
    tail[7] = stream[NOVELTY]
    tail[8] = stream[SEEN] / (time + 1)
    tail[9] = persistence(stream)
    tail[10] = max(locality, 0.0)
    tail[11] = nearest * per_origin
    tail[12] = copies / (copies + 1)
    tail[13] = content.size * (time + 1) / stream[SIZE_SUM]
    _fold(out)


@inline
def observe_end(horizon: int, out: Observation) -> None:
    """Write the observation after the last request. Every feature but `progress` is 0."""
    for index in range(len(out)):
        out[index] = 0
    out[len(out) - N_GLOBAL] = horizon > 0


@inline
def _per(cost: float) -> float:
    """1 / cost, kept finite so that 0 divided by a cost of 0 gives 0."""
    return 1 / max(cost, 1e-300)


@inline
def _fold(out: Observation) -> None:
    """Replace each ratio x above 1 by 2 − 1 / x. The result is bounded, and x can be recovered."""
    one = np.float32(1)
    for index in range(len(out)):
        out[index] = out[index] if out[index] <= one else one + one - one / out[index]


@inline
def _log_count(count: int) -> float:
    return _SMALL_COUNTS[unsigned(count)] if count < len(_SMALL_COUNTS) else np.log2(count + 1) / 32
