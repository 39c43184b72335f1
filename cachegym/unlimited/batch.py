"""Compiled stepping of B episodes side by side. A single environment is a batch of one."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachegym.instance import Bools, Floats, Ids
from cachegym.support.compiling import callable_inline, inline, kernel, natural, prefetch
from cachegym.unlimited.dynamics import WITH_FEATURES, Content, can_cache, can_serve, serve
from cachegym.unlimited.history import STREAM_ENTRIES, introduce, receive
from cachegym.unlimited.observation import Observation, observe, observe_end

# An episode's ledger: the stream's history, and then these entries.
(
    TIME,  # the request to be answered next; HORIZON once the episode is over
    HORIZON,
    CATALOGUE,  # M
    STATION,  # of that request
    CONTENT,
    SLOTS_USED,
    KEY,  # for the random numbers of policies
    ONLY_CONTENT,  # the content whose requests are steps, or -1 for all
    TOTAL_COST,
    LAST_CACHED,  # what the last step did
    LAST_SOURCE,
) = range(STREAM_ENTRIES, STREAM_ENTRIES + 11)
LEDGER_ENTRIES = STREAM_ENTRIES + 11

Arrays = tuple[NDArray[Any], ...]
"""The fields of a Batch as a plain tuple, which numba takes from Python far more quickly."""


class Batch(NamedTuple):
    """The arrays of B episodes. In the first six, an axis b or m has length 1 if it is shared."""

    retrieval: Floats  # (b, m, K, K)
    origin: Floats  # (b, m, K)
    caching: Floats  # (b, m, K)
    sizes: Floats  # (b, M)
    stations: Ids  # (b, n)
    contents: Ids  # (b, n)
    slots: Ids  # (B, M): 1 + where a content's state is kept, or 0 if it has not been seen
    states: Floats  # (B, capacity, STATE_ROWS, K)
    histories: Floats  # (B, capacity, CONTENT_ENTRIES)
    blank_savings: Floats  # (B, K)
    ledgers: Floats  # (B, LEDGER_ENTRIES)


@inline
def shared(table: NDArray[Any], index: int) -> int:
    """The index into a first axis that may have length 1."""
    return natural(index * (len(table) > 1))


@inline
def is_over(ledger: Floats) -> bool:
    """Whether the episode has no request left."""
    return ledger[TIME] >= ledger[HORIZON]


@inline
def current_content(batch: Batch, episode: int) -> Content:
    """The content that the episode's pending request asks for."""
    return _content(batch, episode, natural(batch.ledgers[episode, CONTENT]))


@inline
def _content(batch: Batch, episode: int, j: int) -> Content:
    b = shared(batch.sizes, episode)
    retrieval, origin, caching = batch.retrieval[b], batch.origin[b], batch.caching[b]
    slot = natural(max(batch.slots[episode, j] - 1, 0))
    return Content(
        retrieval[shared(retrieval, j)],
        origin[shared(origin, j)],
        caching[shared(caching, j)],
        batch.sizes[b, j],
        batch.states[episode, slot],
        batch.histories[episode, slot],
    )


@inline
def _advance(batch: Batch, episode: int, out: Observation) -> None:
    """Receive the episode's next request, and observe it."""
    ledger, b = batch.ledgers[episode], shared(batch.sizes, episode)
    shared_costs = batch.retrieval.shape[1] == 1 and batch.origin.shape[1] == 1
    horizon = int(ledger[HORIZON])
    for time in range(natural(ledger[TIME] + 1), horizon):
        station, j = natural(batch.stations[b, time]), natural(batch.contents[b, time])
        ledger[STATION], ledger[CONTENT] = station, j
        is_new = batch.slots[episode, j] == 0
        if is_new:
            ledger[SLOTS_USED] += 1
            batch.slots[episode, j] = int(ledger[SLOTS_USED])
        content = current_content(batch, episode)
        if is_new:
            introduce(content, WITH_FEATURES, batch.blank_savings[episode], shared_costs)
        receive(content, ledger, station, time, WITH_FEATURES)
        if ledger[ONLY_CONTENT] < 0 or ledger[ONLY_CONTENT] == j:
            ledger[TIME] = time
            observe(content, ledger, station, time, horizon, out)
            return
    ledger[TIME] = horizon
    observe_end(out)


@kernel
def begin(
    arrays: Arrays,
    episode: int,
    horizon: int,
    catalogue: int,
    key: int,
    only: int,
    out: Observation,
) -> None:
    """Start an episode on the instance that has been loaded for it."""
    batch = Batch(*arrays)
    ledger = batch.ledgers[episode]
    for entry in range(len(ledger)):
        ledger[entry] = 0
    for j in range(batch.slots.shape[1]):
        batch.slots[episode, j] = 0
    batch.blank_savings[episode, 0] = np.nan
    ledger[TIME], ledger[HORIZON], ledger[KEY], ledger[ONLY_CONTENT] = -1, horizon, key, only
    ledger[CATALOGUE], ledger[LAST_SOURCE] = catalogue, -1
    _advance(batch, episode, out)


@callable_inline
def step(
    arrays: Arrays, episode: int, cache: int, source: int, out: Observation
) -> tuple[float, float, int, int, bool, float, bool, bool]:
    """Answer the pending request and observe the next.

    Returns what `serve` does, then the running cost, whether the episode is over, and whether the
    next step could need a slot that there is no room for.
    """
    batch = Batch(*arrays)
    ledger = batch.ledgers[episode]
    content = current_content(batch, episode)
    caching, attrition, cached, used, repaired = serve(
        content, natural(ledger[STATION]), cache, source, WITH_FEATURES
    )
    ledger[TOTAL_COST] += caching + attrition
    ledger[LAST_CACHED], ledger[LAST_SOURCE] = cached, used
    _advance(batch, episode, out)
    full = batch.states.shape[1] <= ledger[SLOTS_USED] < batch.slots.shape[1]
    return caching, attrition, cached, used, repaired, ledger[TOTAL_COST], is_over(ledger), full


@inline
def _look_ahead(batch: Batch, observations: Observation, episode: int) -> None:
    """Start loading what later episodes of this sweep will read.

    A large batch does not fit the processor's cache, and without this most of a step is spent
    waiting. Each stage needs what the one before it fetched.
    """
    if episode + 6 >= len(batch.ledgers):
        return
    _fetch(batch.ledgers[episode + 6])
    soon, sooner = episode + 4, episode + 2
    b, time = shared(batch.sizes, soon), _next_time(batch.ledgers[soon])
    prefetch(np.int64(batch.stations[b].ctypes.data) + 4 * time)
    prefetch(np.int64(batch.contents[b].ctypes.data) + 4 * time)
    _fetch(batch.slots[soon, :32])
    answered = current_content(batch, sooner)
    _fetch(answered.state)
    _fetch(answered.caching)
    _fetch(answered.retrieval)
    b, time = shared(batch.sizes, sooner), _next_time(batch.ledgers[sooner])
    following = _content(batch, sooner, natural(batch.contents[b, time]))
    _fetch(following.state)
    _fetch(following.history)
    _fetch(following.caching)
    _fetch(following.origin)
    _fetch(batch.sizes[b, :32])
    _fetch(observations[sooner])


@inline
def _next_time(ledger: Floats) -> int:
    return natural(min(ledger[TIME] + 1, ledger[HORIZON] - 1))


@inline
def _fetch(array: NDArray[Any]) -> None:
    for offset in range(0, min(array.nbytes, 1024) + 56, 64):
        prefetch(np.int64(array.ctypes.data) + offset)


@kernel
def step_all(
    arrays: Arrays,
    actions: NDArray[np.int64],  # (B, 2), or (B, 1) for cheapest-source retrieval
    observations: Observation,
    costs: Floats,  # (3, B): caching, attrition, running total
    stations: NDArray[np.int64],  # (2, B): cached, source
    flags: Bools,  # (2, B): repaired, over
) -> bool:
    """Step every episode that is not over. Returns whether one of them needs more slots."""
    batch = Batch(*arrays)
    cheapest, any_full = batch.origin.shape[2] + 1, False
    for b in range(len(actions)):
        _look_ahead(batch, observations, b)
        if not is_over(batch.ledgers[b]):
            source = natural(actions[b, 1]) if actions.shape[1] > 1 else cheapest
            (
                costs[0, b], costs[1, b], stations[0, b], stations[1, b],
                flags[0, b], costs[2, b], flags[1, b], full,
            ) = step(arrays, b, natural(actions[b, 0]), source, observations[b])  # fmt: skip
            any_full |= full
    return any_full


@kernel
def observe_again(arrays: Arrays, episode: int, out: Observation) -> None:
    """Write the episode's present observation."""
    batch = Batch(*arrays)
    ledger = batch.ledgers[episode]
    if is_over(ledger):
        observe_end(out)
    else:
        content = current_content(batch, episode)
        observe(
            content, ledger, natural(ledger[STATION]), int(ledger[TIME]), int(ledger[HORIZON]), out
        )


@kernel
def fill_masks(arrays: Arrays, first: int, masks: Bools) -> None:
    """Clear the entries that would need repair, in all-True masks of the episodes from `first` on.

    A row has K + 1 entries for caching, and may go on with K + 2 for retrieval.
    """
    batch = Batch(*arrays)
    k = batch.origin.shape[2]
    for row in range(len(masks)):
        ledger = batch.ledgers[first + row]
        content, live = current_content(batch, first + row), not is_over(ledger)
        for holder in range(k):
            masks[row, holder] = live and can_cache(content, holder)
            if masks.shape[1] > k + 1:
                masks[row, k + 1 + holder] = live and can_serve(
                    content, natural(ledger[STATION]), holder
                )
