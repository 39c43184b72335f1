"""The offline optimum by time slot: a schedule, and a bound that certifies it.

With y[s, k, j] = 1 if cache k holds content j in slot s, w[s, k, j] = 1 if that copy is new, and
x[t, k] or z[t] = 1 if cache k or the origin serves request t, for content j(t) in slot s(t):

    minimise    Σ origin[t]·z[t] + Σ retrieval[t, k]·x[t, k] + Σ price[j, k]·w[s, k, j]
    service     z[t] + Σ x[t, k] = 1
    holding     x[t, k] ≤ y[s(t), k, j(t)],   y[s, k, j] ≤ y[s − 1, k, j] + w[s, k, j],
                and y = 0 up to the slot of the content's first request, unless the catalogue is known
    capacity    Σⱼ y[s, k, j] ≤ capacity[k]
    swaps       Σⱼ w[s, k, j] ≤ swaps

search.py lists the stages that solve it, and docs/optimum.md shows why the bound is valid.
"""

import contextlib

import numpy as np

from cachegym.agents.slotted.oracle.presolve import presolve, requests_of, to_schedule
from cachegym.agents.slotted.oracle.search import Search
from cachegym.agents.slotted.oracle.static import best_static
from cachegym.agents.solving.deadline import Deadline, OutOfTimeError
from cachegym.agents.solving.incumbent import Incumbent
from cachegym.instance import Instance
from cachegym.support.arrays import Ids, Longs
from cachegym.support.errors import unknown

METHODS = {"auto": Search.auto, "ilp": Search.whole}


def plan(
    instance: Instance, time_limit: float | None, method: str, warmup: int = 0
) -> tuple[Ids, float, bool]:
    """A feasible schedule, a lower bound on the cost of any, and whether this one is proven best.

    Args:
        instance: An instance with time slots.
        time_limit: Seconds after which the best found so far is returned, or None.
        method: "auto", or "ilp" to give the whole integer program to SCIP.
        warmup: The number of first requests that are served but not counted. It must end with a
            slot. These requests and the copies of their slots are free.
    """
    if not isinstance(method, str) or method not in METHODS:
        raise unknown("method", method, METHODS)
    deadline, requests = Deadline(time_limit), requests_of(instance, warmup)
    costs = float(requests.origin.sum()), float(requests.origin[~requests.servable].sum())
    incumbent = Incumbent[list[Longs]]([], *costs)
    with contextlib.suppress(OutOfTimeError):
        reduced = presolve(instance, requests, deadline)
        incumbent.raise_bound(reduced.least())
        if len(reduced.names) and not incumbent.proven:
            METHODS[method](Search(reduced, incumbent, deadline))
    copies, bound, optimal = incumbent.answer()
    return to_schedule(reduced, copies) if copies else np.zeros((0, 4), np.int32), bound, optimal


def plan_static(instance: Instance, warmup: int = 0, time_limit: float | None = None) -> Ids:
    """The best schedule found that never drops a copy, for the counted requests.

    Past a time limit it raises `OutOfTimeError`.
    """
    deadline = Deadline(time_limit)
    reduced = presolve(instance, requests_of(instance, warmup), deadline)
    return to_schedule(reduced, best_static(reduced, deadline))
