"""The search's units of work: scoring a candidate, and some steps of simulated annealing.

A chain moves from a candidate with ratio r to a changed one with ratio r' with probability
min(1, (r' / r) ** (1 / temperature)). This is the Metropolis rule on the logarithm of the ratio.
"""

import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cachegym.agents.policy import Policy, renewed
from cachegym.agents.running import play, solve
from cachegym.agents.tally import CURVE_POINTS
from cachegym.agents.toolkit import TOOLKITS
from cachegym.core.protocol import Protocol
from cachegym.experiments.statistics import ratios
from cachegym.experiments.worst.moves import Moves
from cachegym.experiments.worst.result import short_form
from cachegym.experiments.worst.space import Candidate, Space
from cachegym.instance import Instance


class Target(NamedTuple):
    """The policy, and the instances on which it is tried."""

    name: str
    policy: Policy
    space: Space


class Scored(NamedTuple):
    """A candidate, with the policy's mean cost over the cost of the best solution found."""

    ratio: float
    candidate: Candidate

    @property
    def length(self) -> int:
        """The number of requests."""
        return len(self.candidate.requests)


class Task(NamedTuple):
    """Some steps of one chain. The outcome depends on nothing else, so any process can do them."""

    start: Candidate | None  # with None, every step draws a new candidate
    steps: int
    most: int  # requests
    temperature: float
    seeds: Sequence[int]  # of the policy's random choices
    key: tuple[int, ...]  # the seed of the moves


def advance(target: Target, task: Task) -> list[Scored]:
    """The chain's start with its new score, and then each candidate that the chain moved to."""
    rng = np.random.default_rng(task.key)
    moves = Moves(target.space, task.most, rng)
    visited = [score(target, task.start, task.seeds)] if task.start else []
    cut, needed = None, 0.0
    for _ in range(task.steps):
        if cut:
            proposal, cut_above = cut, math.inf
        elif task.start:
            proposal = moves.changed(visited[-1].candidate)
            needed = visited[-1].ratio * (1 - rng.random()) ** task.temperature
            cut_above = needed if len(proposal.requests) > visited[-1].length else math.inf
        else:
            proposal, cut_above = moves.start(), 0.0
        scored, cut = _score_and_cut(target, proposal, task.seeds, cut_above)
        if scored.ratio >= needed:
            visited.append(scored)
            needed = scored.ratio if task.start else 0.0
    return visited


def score(target: Target, candidate: Candidate, seeds: Sequence[int]) -> Scored:
    """The candidate with its ratio. The policy runs once for each seed."""
    return _score_and_cut(target, candidate, seeds, math.inf)[0]


def _score_and_cut(
    target: Target, candidate: Candidate, seeds: Sequence[int], cut_above: float
) -> tuple[Scored, Candidate | None]:
    """The scored candidate, and a prefix of it that promises a larger ratio, above `cut_above`.

    An online policy pays on a prefix what it had paid by then on the whole instance, and the start
    of a solution is a solution for the prefix. So the two running costs give lower bounds on the
    ratios of prefixes, with no further run. That is false for a policy that knows the length. In any
    case a prefix is only a proposal. It counts once it has been scored as an instance of its own.
    """
    instance = target.space.instance(candidate)
    with _naming_the_instance(target.name, instance):
        results = [play(renewed(target.policy), instance, seed) for seed in seeds]
    best = solve(instance)
    cost = sum(each.total_cost for each in results) / len(seeds)
    scored = Scored(float(ratios(cost, best.cost)), candidate)
    if cut_above == math.inf or target.policy.knows != "online" or results[0].saw_horizon:
        return scored, None
    least = TOOLKITS[instance.problem].play(instance, best, Protocol()).cost_curve
    bounds = ratios(sum(each.cost_curve for each in results) / len(seeds), least)
    point = int(bounds.argmax())
    (length,) = Protocol().ends(instance, ((point + 1, CURVE_POINTS),))
    if length == scored.length or bounds[point] <= max(scored.ratio, cut_above):
        return scored, None
    return scored, candidate._replace(requests=candidate.requests[:length])


@contextlib.contextmanager
def _naming_the_instance(name: str, instance: Instance) -> Iterator[None]:
    """The search makes unusual instances, so a policy's error says which one it came from."""
    try:
        yield
    except Exception as error:
        error.add_note(f"in policy {name!r} on the requests {short_form(instance)}")
        raise
