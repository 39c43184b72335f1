"""Compiled stepping of B episodes side by side. A single environment is a batch of one.

Two arguments are optional: `upcoming` (B, n) for the hindsight reward, and `candidates` (B, E). Each is
None unless the environment needs it, and numba then leaves out the code that uses it.
"""

from typing import NamedTuple

import numpy as np

from cachegym.core.scalars import CONTENT, END, HORIZON, KEY, STATION, TIME, TOTAL_COST, is_over
from cachegym.support.arrays import Arrays, Bools, Floats, Ids, Observation
from cachegym.support.compiling import broadcast, callable_inline, inline, kernel, unsigned
from cachegym.unlimited.candidates import observe_candidates, observe_none
from cachegym.unlimited.dynamics import WITH_FEATURES, Content, can_cache, can_serve, count, serve
from cachegym.unlimited.hindsight import hindsight_reward, saving_ahead
from cachegym.unlimited.history import STREAM_END, introduce, receive
from cachegym.unlimited.observation import observe, observe_end

# These entries follow the stream's history in an episode's scalars.
(
    CATALOGUE,  # M
    SHOWN_HORIZON,  # HORIZON, or 0 if observations hide it
    STATES_USED,
    ONLY_CONTENT,  # the content whose requests are steps, or -1 for all
    LAST_CACHED,  # what the last step did
    LAST_SOURCE,
) = range(STREAM_END, STREAM_END + 6)
N_SCALARS = STREAM_END + 6


class Batch(NamedTuple):
    """The arrays of B episodes. In the first six arrays, an axis b or m has length 1 if it is shared."""

    retrieval: Floats  # (b, m, K, K)
    origin: Floats  # (b, m, K)
    caching: Floats  # (b, m, K)
    sizes: Floats  # (b, M)
    stations: Ids  # (b, n)
    contents: Ids  # (b, n)
    state_index: Ids  # (B, M): 1 + where a content's state is kept, or 0 if it has not been seen
    states: Floats  # (B, capacity, STATE_ROWS, K)
    histories: Floats  # (B, capacity, CONTENT_ENTRIES)
    blank_savings: Floats  # (B, K)
    scalars: Floats  # (B, N_SCALARS)
    counters: Floats  # (B, any)


@inline
def current_content(batch: Batch, episode: int) -> Content:
    """The content that the episode's pending request asks for."""
    return content_of(batch, episode, unsigned(batch.scalars[episode, CONTENT]))


@inline
def content_of(batch: Batch, episode: int, j: int) -> Content:
    """The costs and the state of content j in an episode."""
    b = broadcast(batch.sizes, episode)
    retrieval, origin, caching = batch.retrieval[b], batch.origin[b], batch.caching[b]
    row = unsigned(max(batch.state_index[episode, j] - 1, 0))
    return Content(
        retrieval[broadcast(retrieval, j)],
        origin[broadcast(origin, j)],
        caching[broadcast(caching, j)],
        batch.sizes[b, j],
        batch.states[episode, row],
        batch.histories[episode, row],
    )


@inline
def _observe(
    content: Content,
    scalars: Floats,
    episode: int,
    horizon: int,
    candidates: Ids | None,
    out: Observation,
) -> None:
    time = unsigned(scalars[TIME])
    if candidates is None:
        observe(content, scalars, unsigned(scalars[STATION]), time, horizon, out)
    else:
        observe_candidates(content, scalars, time, horizon, candidates[episode], out)


@inline
def _observe_end(
    batch: Batch, episode: int, horizon: int, candidates: Ids | None, out: Observation
) -> None:
    if candidates is None:
        observe_end(horizon, out)
    else:
        observe_none(0, batch.origin.shape[2], candidates[episode], out)


@inline
def _advance(batch: Batch, episode: int, candidates: Ids | None, out: Observation) -> None:
    """Receive the episode's next request, and observe it."""
    scalars, b = batch.scalars[episode], broadcast(batch.sizes, episode)
    shared_costs = batch.retrieval.shape[1] == 1 and batch.origin.shape[1] == 1
    horizon, end = int(scalars[SHOWN_HORIZON]), int(scalars[END])
    for time in range(unsigned(scalars[TIME] + 1), end):
        station, j = unsigned(batch.stations[b, time]), unsigned(batch.contents[b, time])
        scalars[STATION], scalars[CONTENT] = station, j
        is_new = batch.state_index[episode, j] == 0
        if is_new:
            scalars[STATES_USED] += 1
            batch.state_index[episode, j] = int(scalars[STATES_USED])
        content = current_content(batch, episode)
        if is_new:
            introduce(content, WITH_FEATURES, batch.blank_savings[episode], shared_costs)
        receive(content, scalars, station, time, WITH_FEATURES)
        if scalars[ONLY_CONTENT] < 0 or scalars[ONLY_CONTENT] == j:
            scalars[TIME] = time
            _observe(content, scalars, episode, horizon, candidates, out)
            return
    scalars[TIME] = end
    _observe_end(batch, episode, horizon, candidates, out)


@kernel
def begin(
    arrays: Arrays,
    episode: int,
    times: tuple[int, int, int],
    catalogue: int,
    key: int,
    only: int,
    candidates: Ids | None,
    out: Observation,
) -> None:
    """Start an episode on the instance that has been loaded for it."""
    batch = Batch(*arrays)
    scalars = batch.scalars[episode]
    for entry in range(len(scalars)):
        scalars[entry] = 0
    for j in range(batch.state_index.shape[1]):
        batch.state_index[episode, j] = 0
    batch.blank_savings[episode, 0] = np.nan
    scalars[HORIZON], scalars[SHOWN_HORIZON], scalars[END] = times
    scalars[TIME], scalars[KEY], scalars[ONLY_CONTENT] = -1, key, only
    scalars[CATALOGUE], scalars[LAST_SOURCE] = catalogue, -1
    _advance(batch, episode, candidates, out)


@callable_inline
def step(
    arrays: Arrays,
    episode: int,
    cache: int,
    source: int,
    upcoming: Ids | None,
    candidates: Ids | None,
    out: Observation,
) -> tuple[float, float, float, int, int, bool, float, bool, bool]:
    """Answer the pending request and observe the next.

    With candidates, `cache` is an index into them, and the source is the cheapest.

    Returns the reward, the results of `serve`, the running cost, whether the episode is over, and whether
    the next step could need more content states than are allocated.
    """
    batch = Batch(*arrays)
    scalars = batch.scalars[episode]
    content, station = current_content(batch, episode), unsigned(scalars[STATION])
    k = len(content.origin)
    holder, is_missing, saving = cache, False, 0.0
    if candidates is not None:
        source = k + 1
        holder = k if cache == candidates.shape[1] else unsigned(candidates[episode, cache])
        is_missing = holder == k and cache < candidates.shape[1]
    if upcoming is not None and holder < k and can_cache(content, holder):
        stations = batch.stations[broadcast(batch.sizes, episode)]
        saving = saving_ahead(content, holder, stations, upcoming[episode], unsigned(scalars[TIME]))
    caching, attrition, cached, used, repaired = serve(
        content, station, holder, source, WITH_FEATURES
    )
    reward = 0.0 - (caching + attrition)
    if upcoming is not None:
        reward = hindsight_reward(content, station, saving, caching, attrition)
    scalars[TOTAL_COST] += caching + attrition
    scalars[LAST_CACHED], scalars[LAST_SOURCE] = cached, used
    if batch.counters.shape[1]:
        count(batch.counters[episode], content, station, caching, attrition, cached, used)
    _advance(batch, episode, candidates, out)
    full = batch.states.shape[1] <= scalars[STATES_USED] < batch.state_index.shape[1]
    total, over = scalars[TOTAL_COST], is_over(scalars)
    return reward, caching, attrition, cached, used, repaired | is_missing, total, over, full


@kernel
def observe_again(
    arrays: Arrays, episode: int, shows_horizon: bool, candidates: Ids | None, out: Observation
) -> None:
    """Write the episode's present observation, and its candidates."""
    batch = Batch(*arrays)
    scalars = batch.scalars[episode]
    horizon = int(scalars[SHOWN_HORIZON]) * shows_horizon
    if is_over(scalars):
        _observe_end(batch, episode, horizon, candidates, out)
    else:
        _observe(current_content(batch, episode), scalars, episode, horizon, candidates, out)


@kernel
def fill_masks(arrays: Arrays, first: int, masks: Bools) -> None:
    """Set the actions that would need repair to False, for the episodes from `first` on.

    `masks` must be all True at the start.

    A row has K + 1 entries for caching, and may have K + 2 more for retrieval.
    """
    batch = Batch(*arrays)
    k = batch.origin.shape[2]
    for row in range(len(masks)):
        scalars = batch.scalars[first + row]
        content, live = current_content(batch, first + row), not is_over(scalars)
        for holder in range(k):
            masks[row, holder] = live and can_cache(content, holder)
            if masks.shape[1] > k + 1:
                masks[row, k + 1 + holder] = live and can_serve(
                    content, unsigned(scalars[STATION]), holder
                )
