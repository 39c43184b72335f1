"""Running statistics of the requests so far, from which the global features are made."""

import numpy as np

from cachegym.core.scalars import N_COMMON
from cachegym.support.arrays import Floats
from cachegym.support.compiling import inline
from cachegym.unlimited.dynamics import (
    COUNT,
    UNIFORM_SAVING,
    WITH_FEATURES,
    Content,
    arrive,
    compute_uniform_savings,
    initialize,
)

# A content's history. Times are counted in requests from the start of the episode.
REQUESTS, FIRST_TIME, LAST_TIME, GAP, TIME_SUM, MEAN_PRICE = range(6)
CONTENT_ENTRIES = 6

# The whole stream's history, in the episode's scalars.
# The three sums run over the requests that repeat a content.
SEEN, NOVELTY, SIZE_SUM, REPEAT_AGES, REPEAT_TIMES, REPEAT_SHARES = range(N_COMMON, N_COMMON + 6)
STREAM_END = N_COMMON + 6

_NOVELTY_SPAN = 128  # requests; set by hand


@inline
def introduce(content: Content, detail: int, blank_savings: Floats, shared_costs: bool) -> None:
    """Set up the state of a content at its first request.

    `blank_savings` (K,) stores the uniform savings of a content without copies. They take K² operations
    to compute, and are the same for all contents that share their retrieval and origin costs. The array
    holds NaN at the start of an episode.
    """
    initialize(content)
    if detail < WITH_FEATURES:
        return
    savings = content.state[UNIFORM_SAVING]
    if not shared_costs or np.isnan(blank_savings[0]):
        compute_uniform_savings(content)
        for station in range(len(savings)):
            blank_savings[station] = savings[station]
    total, count = 0.0, 0
    for station in range(len(savings)):
        savings[station] = blank_savings[station]
        if content.caching[station] < np.inf:
            total, count = total + content.caching[station], count + 1
    content.history[REQUESTS] = content.history[TIME_SUM] = 0.0
    content.history[MEAN_PRICE] = total / max(count, 1)


@inline
def receive(content: Content, stream: Floats, station: int, time: int, detail: int) -> None:
    """Add a request to the statistics, before it is answered."""
    if detail >= WITH_FEATURES:
        history = content.history
        is_new = history[REQUESTS] == 0
        if is_new:
            history[FIRST_TIME] = history[LAST_TIME] = time
            stream[SEEN] += 1
        else:
            stream[REPEAT_AGES] += time - history[FIRST_TIME]
            stream[REPEAT_TIMES] += time
            stream[REPEAT_SHARES] += content.state[COUNT, station] / history[REQUESTS]
        stream[NOVELTY] += (is_new - stream[NOVELTY]) / min(time + 1, _NOVELTY_SPAN)
        stream[SIZE_SUM] += content.size
        history[REQUESTS] += 1
        history[GAP] = time - history[LAST_TIME]
        history[LAST_TIME] = time
        history[TIME_SUM] += time
    arrive(content, station, detail)


@inline
def persistence(stream: Floats) -> float:
    """The age of contents when they are requested again, as a share of the largest possible age."""
    return stream[REPEAT_AGES] / stream[REPEAT_TIMES] if stream[REPEAT_TIMES] else 1.0
