"""How much faster a second comparison is when its optima are already on disk."""

import tempfile
import time

from cachegym.experiments.api import compare
from cachegym.experiments.bench.timing import Row, at_least, duration
from cachegym.experiments.comparisons.suite import SuiteTable
from cachegym.experiments.studies.optima import OFF, using_store

_POLICIES = {
    "finite": (["lru", "lfu"], ["marginal", "sieve", "gdsf"]),
    "slots": (["lru", "lfu"], ["greedy", "ftpl"]),
}
"""For each suite, the policies of a first comparison, and other policies for the second."""


def second_comparisons(seeds: int = 3) -> list[Row]:
    """A row for each suite. It meets its target only if all numbers are the same as without the store."""
    return [_second_comparison(suite, seeds) for suite in _POLICIES]


def _second_comparison(suite: str, seeds: int) -> Row:
    first, second = _POLICIES[suite]

    def timed() -> tuple[SuiteTable, float]:
        start = time.perf_counter()
        return compare(second, seeds, suite=suite), time.perf_counter() - start

    with tempfile.TemporaryDirectory() as folder, using_store(folder):
        compare(first, seeds, suite=suite)  # this also compiles the solver
        timed()  # this compiles the policies
        reused, fast = timed()
    with using_store(OFF):
        solved, slow = timed()
    work = f"a second compare --suite {suite} of {', '.join(second)}"
    row = at_least(work, duration(fast), "solving again", duration(slow), slow / fast, 10)
    if reused.to_dict() == solved.to_dict():
        return row
    return row._replace(measured=f"{row.measured}, with different numbers", met=False)
