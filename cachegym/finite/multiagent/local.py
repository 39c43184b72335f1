"""What each station sees if it knows only its own requests and the holdings of adjacent stations.

Each station has a replica of the episode, in which only its requests arrive and only adjacent stations'
copies are added and evicted. The station's local observation is the plain observation of that replica.
So no feature can leak other information, and the clock counts the station's own requests. Only the
candidates come from the true episode, since the actions name them.
"""

import numpy as np

from cachegym.core.factory import InstanceFactory
from cachegym.core.scalars import HORIZON, TIME, is_over
from cachegym.finite.batch import arrive, history_of
from cachegym.finite.caches import (
    LAST_EVICTED,
    LAST_MADE,
    NONE,
    Caches,
    add,
    copy_at,
    remove,
)
from cachegym.finite.dynamics import DECLINE, pending, settle
from cachegym.finite.engine import FiniteEngine
from cachegym.finite.history import CANDIDATES, RECEIVED
from cachegym.finite.observation import features, observe
from cachegym.finite.storage import caches_of
from cachegym.instance import prefix
from cachegym.support.arrays import Arrays, Bools, Observation
from cachegym.support.compiling import broadcast, inline, kernel, unsigned


class LocalViews:
    """The stations' replicas of an engine's only episode. Create it just after the episode begins.

    Attributes:
        observations: a row for each station. The requester's row shows the pending request. Every
            other row shows that station's last request, already answered.
    """

    def __init__(self, engine: FiniteEngine) -> None:
        instance, k = engine.instance(0), engine.n_stations
        longest = int(np.bincount(instance.request_stations).max())
        sized = InstanceFactory({"instance": prefix(instance, longest)})
        replicas = FiniteEngine(sized, k, engine.most)
        for station in range(k):
            replicas.storage.start(station, instance, key=0)
        # A fill is then the station's own capacity, which suits a clock of its own requests.
        replicas.storage.stations["capacity"] *= np.eye(k)
        stations, contents = np.zeros((2, k, longest), np.int32)
        tables = engine.tables._replace(stations=stations, contents=contents)
        self._replicas = replicas.storage.arrays(tables, replicas.counters), replicas.records
        self._engine, self._linked = engine, np.zeros((0, 0), bool)
        if instance.links is not None and len(instance.links):
            self._linked = np.zeros((k, k), bool)
            self._linked[*instance.links.T] = self._linked[*instance.links.T[::-1]] = True
        # Until its first request a station knows only how many stations there are.
        self.observations = np.zeros_like(engine.blank_observations(k))
        blank, first = features(self.observations), features(engine.plain_observation(0))
        assert blank and first
        blank["stations"][:] = first["stations"]
        self.follow()

    def follow(self) -> None:
        """Apply the engine's last step and pending request to the replicas. Call it after each step."""
        engine = self._engine
        _follow(engine.arrays, engine.records, *self._replicas, self._linked, self.observations)


@kernel
def _follow(
    arrays: Arrays,
    records: Arrays,
    replicas: Arrays,
    replica_records: Arrays,
    linked: Bools,
    out: Observation,
) -> None:
    true = caches_of(arrays, 0)
    time = unsigned(true.scalars[TIME])
    if time:
        last = unsigned(true.request_stations[time - 1])
        own, history = caches_of(replicas, last), history_of(replica_records, last)
        _answer_alike(true, own)
        arrive(own, history, int(own.scalars[HORIZON]))
        observe(own, history, out[last])
        if true.scalars[LAST_MADE] != NONE:
            for station in range(len(out)):
                if station != last:
                    _tell(true, caches_of(replicas, station), linked, station, last)
    if not is_over(true.scalars):
        station, j = pending(true)
        own, history = caches_of(replicas, station), history_of(replica_records, station)
        own_time = unsigned(own.scalars[RECEIVED])
        own.request_stations[own_time], own.request_contents[own_time] = station, j
        own.scalars[HORIZON] = own_time + 1
        arrive(own, history, own_time)
        candidates = history_of(records, 0).candidates
        for place in range(int(true.scalars[CANDIDATES])):
            content = unsigned(true.copies[unsigned(candidates[place])].content)
            history.candidates[place] = copy_at(own, station, content)
        observe(own, history, out[station])


@inline
def _answer_alike(true: Caches, own: Caches) -> None:
    """Answer a replica's pending request in the same way as the last true step did."""
    evicted = int(true.scalars[LAST_EVICTED])
    for place in range(evicted):
        own.victims[place] = copy_at(own, pending(own)[0], unsigned(true.evicted[place].content))
    settle(own, DECLINE if true.scalars[LAST_MADE] == NONE else evicted)


@inline
def _tell(true: Caches, replica: Caches, linked: Bools, station: int, holder: int) -> None:
    """Show a station what `holder` has just kept and evicted, if the two are adjacent."""
    for place in range(int(true.scalars[LAST_EVICTED])):
        copy = copy_at(replica, holder, unsigned(true.evicted[place].content))
        if copy != NONE:
            remove(replica, unsigned(copy))
    j = unsigned(true.copies[unsigned(true.scalars[LAST_MADE])].content)
    cost = true.retrieval[broadcast(true.retrieval, j), station, holder]
    is_cheaper = cost < true.origin[broadcast(true.origin, j), station]
    if linked[station, holder] if len(linked) else is_cheaper:
        add(replica, holder, j, 0, 0.0)
