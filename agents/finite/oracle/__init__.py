"""The offline optimum with finite caches: a schedule, and a bound that certifies it."""

import contextlib

from cachegym.agents.finite.oracle.deadline import Deadline, OutOfTimeError
from cachegym.agents.finite.oracle.demand import demand_of, survey
from cachegym.agents.finite.oracle.record import Record
from cachegym.agents.finite.oracle.search import Search
from cachegym.instance import Instance
from cachegym.support.arrays import Ids
from cachegym.support.errors import unknown

METHODS = {"auto": Search.auto, "ilp": Search.whole}


def plan(instance: Instance, time_limit: float | None, method: str) -> tuple[Ids, float, bool]:
    """A feasible schedule, a lower bound on the cost of any, and whether this one is proven best."""
    if not isinstance(method, str) or method not in METHODS:
        raise unknown("method", method, METHODS)
    deadline, requests = Deadline(time_limit), survey(instance)
    record = Record(requests)
    with contextlib.suppress(OutOfTimeError):
        if not record.proven:
            demand = demand_of(instance, requests, deadline)
            record.learn(demand, deadline)
        if not record.proven:
            METHODS[method](Search(demand, record, deadline))
    return record.answer()
