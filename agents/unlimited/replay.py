"""Replay runs the environment's step rule on all requests in one compiled loop."""

from typing import NamedTuple

import numpy as np

from cachegym.agents.result import Result
from cachegym.agents.tally import Marks, Tally, take_snapshots
from cachegym.agents.unlimited.all_rules import NUMBERS, RULES, decide
from cachegym.agents.unlimited.allowance import within_allowance
from cachegym.agents.unlimited.counts import group_by_content
from cachegym.agents.unlimited.scorer import WORKSPACE
from cachegym.core.counters import TOTAL
from cachegym.core.protocol import Protocol
from cachegym.core.scalars import HORIZON, KEY
from cachegym.instance import Instance
from cachegym.support import limits
from cachegym.support.arrays import Arrays, Bools, Floats, Ids, Observation
from cachegym.support.compiling import broadcast, kernel, unsigned
from cachegym.support.compiling.stopping import check_signals, check_signals_at
from cachegym.unlimited.batch import CATALOGUE, N_SCALARS
from cachegym.unlimited.dynamics import STATE_ROWS, WITH_FEATURES, Content, count, holds, serve
from cachegym.unlimited.history import CONTENT_ENTRIES, introduce, receive
from cachegym.unlimited.observation import N_GLOBAL, PER_STATION

NO_PARAMETERS = np.empty(0)
_BLOCK = 256
_SMALL_STATE_BYTES = 32 * 2**20
_NO_IDS, _NO_SCRIPT = np.empty(0, np.int32), np.empty((0, 2), np.int32)


class Log(NamedTuple):
    """The record of a run, with an entry for each request."""

    spent: Floats  # (n,): the total cost so far
    sources: Ids  # (n,)


_NO_LOG = Log(np.empty(0), _NO_IDS)


def log_of_potential(instance: Instance) -> Log:
    """The log of Algorithm 1. The guard compares a policy's cost with it."""
    log = Log(np.empty(instance.n_requests), np.empty(instance.n_requests, np.int32))
    _replay(instance, Protocol(), NUMBERS["potential"], log=log)
    np.cumsum(log.spent, out=log.spent)
    return log


def replay_rule(
    instance: Instance,
    number: int,
    parameters: Floats,
    key: int,
    protocol: Protocol = Protocol(),
    allowance: float | None = None,
) -> Result:
    """The same result as stepping the environment with one of `RULES`. An allowance adds the guard."""
    guard = (_NO_LOG, 0.0) if allowance is None else (log_of_potential(instance), allowance)
    return _replay(instance, protocol, number, parameters, key, guard=guard)


def replay_script(instance: Instance, actions: Ids, protocol: Protocol = Protocol()) -> Result:
    """The same result as stepping the environment with these (n, 2) actions."""
    return _replay(instance, protocol, NUMBERS["never"], script=actions)


def _replay(
    instance: Instance,
    protocol: Protocol,
    number: int,
    parameters: Floats = NO_PARAMETERS,
    key: int = 0,
    *,
    script: Ids = _NO_SCRIPT,
    guard: tuple[Log, float] = (_NO_LOG, 0.0),
    log: Log = _NO_LOG,
) -> Result:
    detail, (reference, allowance) = RULES[number].detail, guard
    k, m, tables = instance.n_stations, instance.n_contents, instance.tables()
    contents, state_bytes = tables.contents, 8 * STATE_ROWS * k
    # A content's state is dropped after its last request. If the states still need too much memory,
    # and the policy treats each content separately, the requests are run content by content instead.
    last_times, in_play = np.full(m, -1, np.int32), min(m, len(contents))
    _find_last_times(contents, last_times)
    if in_play * state_bytes > _SMALL_STATE_BYTES:
        in_play = _most_in_play(contents, last_times, np.zeros(m, bool))
    order = _NO_IDS
    by_itself = detail < WITH_FEATURES and reference is _NO_LOG
    if by_itself and in_play * state_bytes > _SMALL_STATE_BYTES:
        order, in_play = group_by_content(contents, m)[1], 1
    limits.check_table(f"the state of {in_play:,} contents in play at once", in_play * state_bytes)
    scalars = np.zeros(N_SCALARS)
    scalars[KEY], scalars[HORIZON], scalars[CATALOGUE] = key, instance.n_requests, m
    placement, tally = np.zeros((m, k), bool), Tally(instance, protocol)
    _play(
        tuple(tables),
        (number, parameters, detail, script, *reference, allowance),
        (order, last_times, np.zeros(m, np.int32), np.arange(in_play, dtype=np.int32)),
        (
            np.empty((in_play, STATE_ROWS, k)),
            np.empty((in_play, CONTENT_ENTRIES)),
            np.full(k, np.nan),
            scalars,
        ),
        (np.empty(k * PER_STATION + N_GLOBAL, np.float32), np.empty(WORKSPACE)),
        (placement, np.zeros(tally.snapshots.shape[1]), *log),
        tally.marks,
    )
    if len(order):
        np.cumsum(tally.snapshots, axis=0, out=tally.snapshots)
    return tally.result(placement)


@kernel
def _play(
    tables: Arrays,
    policy: tuple[int, Floats, int, Ids, Floats, Ids, float],
    schedule: tuple[Ids, Ids, Ids, Ids],
    memory: tuple[Floats, Floats, Floats, Floats],
    scratch: tuple[Observation, Floats],
    outputs: tuple[Bools, Floats, Floats, Ids],
    marks: Marks,
) -> None:
    """Run all requests, in time order or in the given `order`.

    With an `order`, each snapshot counts only the requests since the previous snapshot.
    """
    retrieval, origin, caching, sizes, stations, contents = tables
    rule, parameters, detail, script, reference_spent, reference_sources, allowance = policy
    order, last_times, state_index, unused = schedule
    states, histories, blank_savings, scalars = memory
    placement, counters, logged_costs, logged_sources = outputs
    n, shared_costs = len(stations), len(retrieval) == 1 and len(origin) == 1
    (due, snapshots), taken, n_unused, first = marks, 0, len(unused), 0
    while first < n:
        check_signals()  # a check at each request would make the loop 5% slower
        last = min(first + _BLOCK, n)
        if not len(order):
            taken = take_snapshots(marks, counters, taken, first)
            last = min(last, due[taken])
        for place in range(first, last):
            time = unsigned(order[place] if len(order) else place)
            station, j = unsigned(stations[time]), unsigned(contents[time])
            is_new = state_index[j] == 0
            if is_new:
                n_unused -= 1
                state_index[j] = unused[n_unused] + 1
            row = unsigned(state_index[j] - 1)
            content = Content(
                retrieval[broadcast(retrieval, j)],
                origin[broadcast(origin, j)],
                caching[broadcast(caching, j)],
                sizes[j],
                states[row],
                histories[row],
            )
            if is_new:
                introduce(content, detail, blank_savings, shared_costs)
            receive(content, scalars, station, time, detail)
            if len(script):
                cache, source = unsigned(script[time, 0]), unsigned(script[time, 1])
            else:
                cache, source = decide(rule, parameters, content, scalars, station, time, scratch)
            if len(reference_spent):
                budget, used = allowance * reference_spent[time], unsigned(reference_sources[time])
                cache, source = within_allowance(
                    content, station, cache, source, counters[TOTAL], budget, used
                )
            paid, fetch, cache, source, _ = serve(content, station, cache, source, detail)
            if len(order):
                taken = 0 if is_new else taken
                while due[taken] <= time:
                    taken += 1
                counters = snapshots[taken]
            count(counters, content, station, paid, fetch, cache, source)
            if len(logged_costs):
                logged_costs[time], logged_sources[time] = paid + fetch, source
            if time == last_times[j]:
                for holder in range(placement.shape[1]):
                    if holds(content, holder):
                        placement[j, holder] = True
                unused[n_unused] = row
                n_unused += 1
        first = last
    if not len(order):
        take_snapshots(marks, counters, taken, n)


@kernel
def _find_last_times(contents: Ids, last_times: Ids) -> None:
    """Write the time of each content's last request into `last_times`, which starts as all -1."""
    unseen = len(last_times)
    for time in range(len(contents) - 1, -1, -1):
        check_signals_at(time)
        if last_times[contents[time]] < 0:
            last_times[contents[time]], unseen = time, unseen - 1
            if not unseen:
                break


@kernel
def _most_in_play(contents: Ids, last_times: Ids, seen: Bools) -> int:
    """The largest number of contents that are between their first and last request at the same time."""
    in_play = most = 0
    for time, j in enumerate(contents):
        check_signals_at(time)
        in_play += not seen[j]
        seen[j], most = True, max(most, in_play)
        in_play -= time == last_times[j]
    return most
