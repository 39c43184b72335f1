"""The search for a policy's worst case, by simulated annealing with successive halving.

It has a stage for each of several lengths, the longest first. A stage draws random candidates, adds
shorter versions of the best instance so far, and starts a chain from each of the best. It cools the
chains, and drops the weaker half at intervals. At the end the best instance is shrunk, polished, and
measured again from scratch.

A policy counts as random once the same instance costs it differently on two seeds. It is then run on
several seeds, which change often, so that the search cannot fit an instance to its lucky draws.

The shares and temperatures are set by hand. They decide only how bad an instance is found.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from tqdm import tqdm

from cachegym.agents.adapters.predictor import Predictor
from cachegym.agents.policy import BuiltIn, Policy, renewed
from cachegym.agents.result import Solution
from cachegym.agents.running import run, solve
from cachegym.core.seeds import FIRST_TRAINING_SEED, FIRST_VALIDATION_SEED
from cachegym.experiments.statistics import mean, ratios
from cachegym.experiments.worst.chains import Scored, Target, Task, score
from cachegym.experiments.worst.moves import run_borders, shortened
from cachegym.experiments.worst.result import WorstCase
from cachegym.experiments.worst.space import Candidate, Space
from cachegym.experiments.worst.workers import Advance, advancing
from cachegym.instance import Instance, prefix
from cachegym.options import whole
from cachegym.support.arrays import Longs
from cachegym.support.interrupts import keyboard_interrupts

_STAGES = {1: 0.78, 4: 0.07, 16: 0.03, 64: 0.02}
"""For each stage: what the length is divided by, and its share of the budget."""
_FINISHING_SHARE = 0.04  # for each of shrinking, polishing and shrinking again
_DRAWN_SHARE, _MOST_CHAINS, _EVALUATIONS_PER_CHAIN = 0.12, 16, 250
_TEMPERATURES = {False: (0.1, 0.002), True: (0.03, 0.0005)}
"""The first and the last, by whether the network varies. Its costs need finer tuning than requests do."""
_TASK_EVALUATIONS, _LEAST_FOR_SHRINKING = 64, 100
_SEARCH_SEEDS, _VALIDATION_SEEDS, _FINAL_SEEDS, _CHECKED_SEEDS = 8, 32, 100, 10
_ROUNDING = 1e-9

_LOWER_BOUND = (
    "Each ratio is a lower bound on the policy's competitive ratio at this size. A worse instance may "
    "exist: try more evaluations, or another search seed.",
    "Caches start empty, so a ratio that does not grow with the requests says little about the long run.",
)


class Search:
    """One policy's search. `run` may be interrupted, and `result` then gives the best so far."""

    def __init__(
        self, name: str, policy: Policy, space: Space, evaluations: int | None, seed: int
    ) -> None:
        self._target, self._seed = Target(name, policy, space), whole("search_seed", seed, 0)
        self._budget = (
            _default_budget(policy, space)
            if evaluations is None
            else whole("evaluations", evaluations)
        )
        self._shares: dict[int, float] = {}
        for divisor, share in _STAGES.items():
            length = math.ceil(space.base.n_requests / divisor)
            self._shares[length] = self._shares.get(length, 0) + share
        self._best: dict[int, Scored] = {}  # by the most requests
        self._used, self._rounds, self._is_random, self._is_done = 0, 0, False, False

    def run(self, jobs: int, progress: bool) -> None:
        """Use the budget."""
        bar = tqdm(
            desc=self._target.name,
            total=self._budget,
            unit=" evaluations",
            disable=not progress,
            mininterval=0.5,
        )
        self._bar = bar
        with keyboard_interrupts(), bar:
            base = self._target.space.base
            if not self._target.space.varies_network:  # the result is at least as bad as these
                requests = np.column_stack([base.request_stations, base.request_contents])
                self._offer(self._validated(Candidate(requests.astype(np.int64))))
            advance = advancing(self._target, whole("jobs", jobs))
            for most, share in self._shares.items():
                self._stage(most, max(share * self._budget, 1), advance)
            self._shrink()
            self._polish(advance)
            self._shrink()
            bar.total = bar.n
        self._is_done = True

    def _stage(self, most: int, budget: float, advance: Advance) -> None:
        """Search among the candidates with at most so many requests."""
        count = int(np.clip(budget / _EVALUATIONS_PER_CHAIN, 2, _MOST_CHAINS))
        start, drawn = self._used, []
        while (left := start + _DRAWN_SHARE * budget - self._used) > 0:
            for visited in self._round([None] * count, left, most, 0, advance):
                drawn += visited
        if self.has_result and (longest := self._best[max(self._shares)]).length > most:
            drawn += [self._validated(each) for each in shortened(longest.candidate, most)]
        chains = _strongest(drawn + ([self._best[most]] if most in self._best else []), count)
        phases, start = len(chains).bit_length(), self._used
        budget *= 1 - _DRAWN_SHARE
        hot, cold = _TEMPERATURES[self._target.space.varies_network]
        for phase in range(1, phases + 1):
            while (left := start + budget * phase / phases - self._used) > 0:
                temperature = hot * (cold / hot) ** ((self._used - start) / budget)
                outcomes = self._round(chains, left, most, temperature, advance)
                chains = [visited[-1] for visited in outcomes]
            chains = _strongest(chains, math.ceil(len(chains) / 2))
            if self._is_random:
                self._offer(self._validated(chains[0].candidate))
            elif _rank(self._best[most]) > _rank(chains[0]):  # a hot chain has left its best behind
                chains[-1] = self._best[most]

    def _round(
        self,
        chains: Sequence[Scored | None],
        left: float,
        most: int,
        temperature: float,
        advance: Advance,
    ) -> list[list[Scored]]:
        """Advance every chain by one task, on seeds that no earlier round has used."""
        self._rounds += 1
        first = FIRST_TRAINING_SEED + _SEARCH_SEEDS * self._rounds
        seeds = range(first, first + (_SEARCH_SEEDS if self._is_random else 1))
        steps = math.ceil(min(left / len(chains), _TASK_EVALUATIONS) / len(seeds))
        tasks = [
            Task(
                chain and chain.candidate,
                steps,
                most,
                temperature,
                seeds,
                (self._seed, self._rounds, place),
            )
            for place, chain in enumerate(chains)
        ]
        outcomes = []
        for chain, visited in zip(chains, advance(tasks), strict=True):
            outcomes.append(visited)
            self._spend((steps + bool(chain)) * len(seeds))
            if chain and not self._is_random and _differ(chain.ratio, visited[0].ratio):
                self._is_random = True  # so the best so far may owe their ratios to luck
                self._best = {n: self._validated(each.candidate) for n, each in self._best.items()}
            if not self._is_random:
                for each in visited:
                    self._offer(each)
        return outcomes

    def _polish(self, advance: Advance) -> None:
        """Climb from the best instance. Shrinking may have made room for more requests."""
        most, end = max(self._shares), self._used + _FINISHING_SHARE * self._budget
        while not self._is_random and (left := end - self._used) > 0:
            self._round([self._best[most]] * 2, left, most, 0, advance)

    def _shrink(self) -> None:
        """Delete requests and join runs for as long as the ratio holds, and the budget lasts."""
        best = self._best[max(self._shares)]
        needed, is_shrinking = best.ratio * (1 - _ROUNDING), True
        limit = self._used + max(
            _FINISHING_SHARE * self._budget, min(_LEAST_FOR_SHRINKING, self._budget)
        )
        while is_shrinking:
            is_shrinking, edits = False, _simplifications(lambda: best.candidate.requests)  # noqa: B023
            for requests in edits:
                if self._used >= limit:
                    return
                simpler = self._validated(best.candidate._replace(requests=requests))
                if simpler.ratio >= needed:
                    self._offer(simpler)
                    self._best[max(self._shares)] = best = simpler
                    needed, is_shrinking = max(needed, simpler.ratio * (1 - _ROUNDING)), True

    def _validated(self, candidate: Candidate) -> Scored:
        """The candidate's ratio on seeds that the chains never see."""
        count = _VALIDATION_SEEDS if self._is_random else 1
        self._spend(count)
        seeds = range(FIRST_VALIDATION_SEED, FIRST_VALIDATION_SEED + count)
        return score(self._target, candidate, seeds)

    def _offer(self, scored: Scored) -> None:
        """Keep the candidate for each length where it has the largest ratio, or ties and is shorter."""
        for most in self._shares:
            best = self._best.get(most)
            if scored.length <= most and (not best or _rank(scored) > _rank(best)):
                self._best[most] = scored

    def _spend(self, evaluations: int) -> None:
        self._used += evaluations
        self._bar.total = max(self._bar.total, self._used)
        self._bar.update(evaluations)

    @property
    def has_result(self) -> bool:
        """Whether any instance has been scored yet."""
        return max(self._shares) in self._best

    def result(self) -> WorstCase:
        """The best instances, measured from scratch by `run` and `solve`, on seeds that are fresh."""
        name, policy, space = self._target
        measured = {
            n: self._measured(self._best[n]) for n in sorted(self._shares) if n in self._best
        }
        instance, costs, best = measured[max(measured)]
        cost, notes = (
            mean(costs, least=0) if len(costs) > 1 else (costs[0],) * 3,
            list(_LOWER_BOUND),
        )
        ratio, low, high = ratios(cost, best.cost).tolist()
        if len(costs) > 1:
            notes.append(
                f"{name} is random. Its ratio is the mean over {len(costs)} seeds that the search did "
                "not use, and ± covers the 95% interval."
            )
            if _differ(costs[0], run(renewed(policy), instance, 0).total_cost):
                notes.append(
                    f"{name} paid different costs on one seed, so this result will not repeat. Draw its "
                    "random numbers from self.rng, and clear its state in reset."
                )
        if math.isinf(ratio):
            notes.append(f"The optimum pays nothing where {name} pays, so its ratio is infinite.")
        if not best.optimal:
            notes.append(f"The optimum for {name} is not proven, so the true ratio may be larger.")
        if not self._is_done:
            notes.append(
                f"The search for {name} was interrupted. This is the best that it had found."
            )
        return WorstCase(
            policy=name,
            ratio=ratio,
            ratio_ci=(low, high) if len(costs) > 1 else None,
            cost=cost[0],
            optimum=best.cost,
            optimal=best.optimal,
            instance=instance.replace(
                notes=[f"This is the worst instance that a search found for {name}."]
            ),
            growth={
                n: float(ratios(np.mean(paid), solution.cost))
                for n, (_, paid, solution) in measured.items()
            }
            | {max(measured): ratio},
            vary="network" if space.varies_network else "requests",
            evaluations=self._used,
            search_seed=self._seed,
            interrupted=not self._is_done,
            notes=tuple(notes),
        )

    def _measured(self, scored: Scored) -> tuple[Instance, list[float], Solution]:
        """The instance, the policy's cost on each seed, and the optimum. A fixed cost is given once."""
        instance = self._target.space.instance(scored.candidate)

        def costs_on(seeds: range) -> list[float]:
            return [run(renewed(self._target.policy), instance, seed).total_cost for seed in seeds]

        costs, best = costs_on(range(_CHECKED_SEEDS)), solve(instance)
        if self._is_random or any(_differ(each, scored.ratio) for each in ratios(costs, best.cost)):
            return instance, costs + costs_on(range(_CHECKED_SEEDS, _FINAL_SEEDS)), best
        return instance, costs[:1], best


def _simplifications(current: Callable[[], Longs]) -> Iterator[Longs]:
    """Simpler lists than the current one, which may change between two of them.

    First spans are deleted, the longest first, as in delta debugging. Then each run of equal requests
    is joined to an earlier one.
    """
    size = len(current())
    while size := size // 2:
        start = 0
        while start < len(requests := current()) > size:
            end = start + size
            if not np.array_equal(
                requests[start:end], requests[end : end + size]
            ):  # else tried next
                yield np.concatenate([requests[:start], requests[end:]])
            start = end if current() is requests else max(start - size, 0)
    run = 2
    while run < len(borders := run_borders(requests := current())) - 1:
        start, end = borders[run : run + 2]
        if len(earlier := np.flatnonzero((requests[:start] == requests[start]).all(axis=1))):
            place = earlier[-1]
            parts = requests[:place], requests[start:end], requests[place:start], requests[end:]
            yield np.concatenate(parts)
        run += current() is requests


def _default_budget(policy: Policy, space: Space) -> int:
    """Fewer evaluations where each is slow. It never depends on the clock, so results repeat."""
    base = space.base
    if base.slot is not None:
        return 600
    if isinstance(policy, Predictor):
        return 1_000
    is_compiled = isinstance(policy, BuiltIn) and policy.replay(prefix(base, 1), 0)
    if space.contents_interact and base.n_stations > 1:
        return 1_200
    if not is_compiled:
        return 2_000
    return 8_000 if space.contents_interact else 24_000 if space.varies_network else 20_000


def _strongest(chains: Sequence[Scored], count: int) -> list[Scored]:
    return sorted(chains, key=_rank, reverse=True)[:count]


def _rank(scored: Scored) -> tuple[float, int]:
    return scored.ratio, -scored.length


def _differ(one: float, other: float) -> bool:
    return not math.isclose(one, other, rel_tol=_ROUNDING)
