"""The offline optimum with finite caches: a schedule, and a lower bound that shows how good it is.

Request t comes from station i(t) for content j(t), of size s(t); p(t) is the request before it for
the same content. With y[t, k] = 1 if station k holds j(t) from request t until its next request,
x[t, k] = 1 if k serves t, z[t] = 1 if the origin does, and w[t] = 1 if t makes a copy:

    minimise    Σ s(t)·(origin[t]·z[t] + Σ retrieval[t, k]·x[t, k] + price[t]·w[t])
    service     z[t] + Σ x[t, k] = 1
    holding     x[t, k] ≤ y[p(t), k],   y[t, k] ≤ y[p(t), k] + (w[t] if k = i(t) else 0)
    capacity    the contents that i(t) holds after request t fit its cache

search.py lists the stages that solve it, and docs/optimum.md shows why each bound is valid.
"""

import contextlib

import numpy as np

from cachegym.agents.finite.oracle.presolve import grain_of, presolve, request_costs
from cachegym.agents.finite.oracle.search import Search
from cachegym.agents.solving.deadline import Deadline, OutOfTimeError
from cachegym.agents.solving.incumbent import Incumbent
from cachegym.instance import Instance
from cachegym.support.arrays import Ids
from cachegym.support.errors import unknown

METHODS = {"auto": Search.auto, "ilp": Search.whole}


def plan(
    instance: Instance, time_limit: float | None, method: str, warmup: int = 0
) -> tuple[Ids, float, bool]:
    """A feasible schedule, a lower bound on every schedule's cost, and whether it is proven optimal.

    Args:
        instance: An instance that has a capacity.
        time_limit: Seconds after which the best found so far is returned, or None.
        method: "auto", or "ilp" to give the whole integer program to SCIP.
        warmup: The number of first requests, from 0 to n - 1, that are served but not counted.
            Neither their retrieval nor the copies made at them are paid for.
    """
    if not isinstance(method, str) or method not in METHODS:
        raise unknown("method", method, METHODS)
    deadline, costs = Deadline(time_limit), request_costs(instance, warmup)
    paid, no_copies = costs.sizes * costs.origin, np.full(instance.n_requests, -1, np.int32)
    incumbent = Incumbent(no_copies, float(paid.sum()), float(paid[costs.compulsory].sum()))
    with contextlib.suppress(OutOfTimeError):
        if not incumbent.proven:
            reduced = presolve(instance, costs, deadline)
            incumbent.raise_bound(reduced.least)
            incumbent.set_grain(reduced.fixed, grain_of(reduced, deadline))
        if not incumbent.proven:
            METHODS[method](Search(reduced, incumbent, deadline))
    return incumbent.answer()
