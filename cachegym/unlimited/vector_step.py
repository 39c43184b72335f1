"""One compiled call that steps all the episodes of a batch, prefetching as it goes."""

from cachegym.core.scalars import HORIZON, TIME, is_over
from cachegym.support.arrays import Arrays, Bools, Floats, Ids, Longs, Observation
from cachegym.support.compiling import broadcast, inline, kernel, unsigned
from cachegym.support.compiling.prefetch import prefetch_array, prefetch_entry
from cachegym.unlimited.batch import Batch, content_of, current_content, step


@kernel
def step_all(
    arrays: Arrays,
    actions: Longs,  # (B, 2), or (B, 1) for cheapest-source retrieval
    upcoming: Ids | None,
    candidates: Ids | None,
    observations: Observation,
    costs: Floats,  # (4, B): caching, attrition, running total, reward
    stations: Longs,  # (2, B): cached, source
    flags: Bools,  # (2, B): repaired, over
) -> bool:
    """Step every episode that is not over. Returns whether one of them needs more content states."""
    batch = Batch(*arrays)
    cheapest, any_full = batch.origin.shape[2] + 1, False
    for b in range(len(actions)):
        _prefetch(batch, observations, b)
        if not is_over(batch.scalars[b]):
            cache = unsigned(actions[b, 0])
            source = unsigned(actions[b, 1]) if actions.shape[1] > 1 else cheapest
            (
                costs[3, b], costs[0, b], costs[1, b], stations[0, b], stations[1, b],
                flags[0, b], costs[2, b], flags[1, b], full,
            ) = step(arrays, b, cache, source, upcoming, candidates, observations[b])  # fmt: skip
            any_full |= full
    return any_full


@inline
def _prefetch(batch: Batch, observations: Observation, episode: int) -> None:
    """Start loading what later episodes will read. It changes no result.

    A large batch does not fit the processor's cache, and without this most of a step is spent
    waiting. Each stage below uses data that the stage before it has fetched.
    """
    if episode + 6 >= len(batch.scalars):
        return
    prefetch_array(batch.scalars[episode + 6])
    soon, sooner = episode + 4, episode + 2
    b, time = broadcast(batch.sizes, soon), _next_time(batch.scalars[soon])
    prefetch_entry(batch.stations[b], time)
    prefetch_entry(batch.contents[b], time)
    prefetch_array(batch.state_index[soon, :32])
    answered = current_content(batch, sooner)
    prefetch_array(answered.state)
    prefetch_array(answered.caching)
    prefetch_array(answered.retrieval)
    b, time = broadcast(batch.sizes, sooner), _next_time(batch.scalars[sooner])
    following = content_of(batch, sooner, unsigned(batch.contents[b, time]))
    prefetch_array(following.state)
    prefetch_array(following.history)
    prefetch_array(following.caching)
    prefetch_array(following.origin)
    prefetch_array(batch.sizes[b, :32])
    prefetch_array(observations[sooner])


@inline
def _next_time(scalars: Floats) -> int:
    return unsigned(min(scalars[TIME] + 1, scalars[HORIZON] - 1))
