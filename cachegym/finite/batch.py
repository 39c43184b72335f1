"""Compiled stepping of B episodes side by side. A single environment is a batch of one.

Each function takes `Storage.arrays`, and then the arrays of `History` with a first axis of B.
`upcoming` (B, n) is only for the hindsight reward. If it is None, numba leaves out the code that uses it.
"""

from cachegym.core.scalars import HORIZON, TIME, TOTAL_COST, is_over
from cachegym.finite.actions import allowed, as_decision, choose_candidates
from cachegym.finite.caches import (
    CAN_KEEP,
    LAST_EVICTED,
    LAST_MADE,
    LAST_SOURCE,
    NONE,
    Caches,
    copy_at,
)
from cachegym.finite.dynamics import pending, serve, served_by, settle, settle_victims
from cachegym.finite.hindsight import hindsight_reward
from cachegym.finite.history import History, receive
from cachegym.finite.observation import observe
from cachegym.finite.storage import caches_of
from cachegym.support.arrays import Arrays, Bools, Floats, Ids, Longs, Observation
from cachegym.support.compiling import inline, kernel, unsigned


@inline
def history_of(records: Arrays, episode: int) -> History:
    """The history of one episode."""
    rows, pasts, counts, by_station, candidates = records
    return History(
        rows[episode], pasts[episode], counts[episode], by_station[episode], candidates[episode]
    )


@kernel
def arrive(caches: Caches, history: History, time: int) -> None:
    """Serve request `time`, add it to the history, and choose the candidates.

    At the end of the episode, the last request is shown again, already answered and with nothing to decide.
    """
    if time < caches.scalars[HORIZON]:
        serve(caches, time)
        receive(caches, history)
    else:
        caches.scalars[TIME], caches.scalars[CAN_KEEP] = time, False
    choose_candidates(caches, history.candidates)


@kernel
def begin(arrays: Arrays, records: Arrays, episode: int, out: Observation) -> None:
    """Start an episode whose arrays have been cleared."""
    caches, history = caches_of(arrays, episode), history_of(records, episode)
    arrive(caches, history, 0)
    observe(caches, history, out)


@kernel
def step(
    arrays: Arrays,
    records: Arrays,
    episode: int,
    action: int,
    upcoming: Ids | None,
    out: Observation,
) -> tuple[float, float, float, float, int, int, int, bool, bool, bool]:
    """Answer the pending request and observe the next one.

    Returns the reward, the values of the info, and whether the episode is over. A negative action means
    that the first −action entries of `victims` have been named as victims.
    """
    caches, history = caches_of(arrays, episode), history_of(records, episode)
    decision, repaired = -action, False
    if action >= 0:
        decision, repaired = as_decision(caches, history.candidates, action)
    scalars, tier = caches.scalars, served_by(caches)
    if upcoming is not None:
        reward = hindsight_reward(caches, history, upcoming[episode], decision)
    caching, attrition = settle(caches, decision)
    if upcoming is None:
        reward = 0.0 - (caching + attrition)
    arrive(caches, history, int(scalars[TIME]) + 1)
    observe(caches, history, out)
    source, evicted, kept = (
        int(scalars[LAST_SOURCE]),
        int(scalars[LAST_EVICTED]),
        scalars[LAST_MADE],
    )
    total = scalars[TOTAL_COST]
    return (
        reward,
        caching,
        attrition,
        total,
        source,
        tier,
        evicted,
        kept != NONE,
        repaired,
        is_over(scalars),
    )


@kernel
def step_all(
    arrays: Arrays,
    records: Arrays,
    actions: Longs,
    upcoming: Ids | None,
    observations: Observation,
    costs: Floats,  # (4, B); these three arrays receive what `step` returns
    counts: Longs,  # (3, B)
    flags: Bools,  # (3, B)
) -> None:
    """Step every episode that is not over."""
    for b in range(len(actions)):
        if not is_over(caches_of(arrays, b).scalars):
            (
                costs[0, b], costs[1, b], costs[2, b], costs[3, b],
                counts[0, b], counts[1, b], counts[2, b], flags[0, b], flags[1, b], flags[2, b],
            ) = step(arrays, records, b, actions[b], upcoming, observations[b])  # fmt: skip


@kernel
def fill_hindsight_rewards(
    arrays: Arrays, records: Arrays, actions: Longs, upcoming: Ids, out: Floats
) -> None:
    """Write the hindsight reward that each episode's action would earn. No step is taken."""
    for b in range(len(actions)):
        caches, history = caches_of(arrays, b), history_of(records, b)
        decision, _ = as_decision(caches, history.candidates, actions[b])
        out[b] = hindsight_reward(caches, history, upcoming[b], decision)


@kernel
def observe_again(arrays: Arrays, records: Arrays, episode: int, out: Observation) -> None:
    """Write the episode's present observation."""
    observe(caches_of(arrays, episode), history_of(records, episode), out)


@kernel
def fill_masks(arrays: Arrays, first: int, masks: Bools) -> None:
    """Write an action mask for each episode from `first` on."""
    for row in range(len(masks)):
        caches = caches_of(arrays, first + row)
        for action in range(masks.shape[1]):
            masks[row, action] = allowed(caches, action, masks.shape[1] - 1)


@kernel
def name_victims(arrays: Arrays, episode: int, contents: Ids) -> int:
    """Name the requester's copies of these distinct contents as victims.

    Returns how many copies would be evicted. Those copies are then at the start of `victims`. If the
    station lacks `contents[i]`, the result is −1 − i.
    """
    caches = caches_of(arrays, episode)
    for place in range(len(contents)):
        copy = copy_at(caches, pending(caches)[0], unsigned(contents[place]))
        if copy == NONE:
            return -1 - place
        caches.victims[place] = copy
    return settle_victims(caches, len(contents)) if caches.scalars[CAN_KEEP] else 0
