"""Erlenkotter's dual ascent, with the primal solution that it suggests."""

import numpy as np

from cachegym.agents.unlimited.oracle.facility import TOLERANCE, Problem, cost_of, improve
from cachegym.support.arrays import Bools, Floats
from cachegym.support.compiling import jit


@jit
def ascend(problem: Problem) -> tuple[Floats, float, Bools, float]:
    """The clients' dual values and the lower bound that they give; a solution and its cost.

    Each client's value rises by one of its costs at a time, and pays the excess to every facility
    that it has reached, until one of those is paid for in full.
    """
    starts, facilities, costs, opening, fallbacks = problem
    c = len(fallbacks)
    values, slacks, reached = np.zeros(c), opening.copy(), starts[:-1].copy()
    rising, n_rising = np.arange(c), c
    while n_rising:
        still_rising = 0
        for i in rising[:n_rising]:
            while reached[i] < starts[i + 1] and costs[reached[i]] <= values[i]:
                reached[i] += 1
            at_end = reached[i] == starts[i + 1]
            target = fallbacks[i] if at_end else costs[reached[i]]
            room = np.inf
            for pair in range(starts[i], reached[i]):
                room = min(room, slacks[facilities[pair]])
            rise = min(room, target - values[i])
            for pair in range(starts[i], reached[i]):
                slacks[facilities[pair]] -= rise
            values[i] = target if rise < room else values[i] + rise
            if rise < room and not at_end:
                rising[still_rising] = i
                still_rising += 1
        n_rising = still_rising
    bound, opened = 0.0, np.zeros(len(opening), np.bool_)
    for i in range(c):
        bound += values[i]
        for pair in range(starts[i], reached[i]):
            if slacks[facilities[pair]] <= 0:
                opened[facilities[pair]] = True
                break
    cost = cost_of(problem, opened)
    if bound < cost * (1 - TOLERANCE):
        cost = improve(problem, opened)
    return values, bound, opened, cost
