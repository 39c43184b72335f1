"""`cachegym.worst_case`."""

import warnings
from typing import Any

from cachegym.agents.registry import as_policy
from cachegym.experiments.worst.result import WorstCase
from cachegym.experiments.worst.search import Search
from cachegym.experiments.worst.space import Space


def worst_case(
    policy: Any,
    *,
    vary: str = "requests",
    evaluations: int | None = None,
    search_seed: int = 0,
    jobs: int = 1,
    allow_pickle: bool = False,
    progress: bool = False,
    **options: Any,
) -> WorstCase:
    """Search for the instance on which a policy pays the most, relative to the optimum.

    The ratio that it finds is a lower bound on the policy's competitive ratio. A worse instance may
    exist. After Ctrl-C it warns, and returns the best so far. docs/worst-case.md has the method.

    Args:
        policy: anything that `make_policy` takes.
        vary: `requests`, to keep the network, prices and capacities that the options give at seed 0.
            With `network` the search also chooses a metric network and prices, in the paper's problem.
        evaluations: about how many times the policy is run. By default from 600 to 24,000, with
            fewer where the policy or the optimum is slow.
        search_seed: sets the search's own random choices.
        jobs: the number of processes. It does not change the result.
        allow_pickle: whether to load a Stable-Baselines3 zip, which can run any code.
        progress: whether to draw a bar on stderr.
        options: those of `make_instance`. `requests` is the most that the search may use.

    Returns:
        An object with the `ratio`, the `instance`, and the ratio's `growth` with the length. Print
        it to see the requests in short form.
    """
    space = Space(vary, options)
    made = as_policy(policy, space.base.problem, allow_pickle=allow_pickle)
    search = Search(made.name, made, space, evaluations, search_seed)
    try:
        search.run(jobs, progress)
    except KeyboardInterrupt:
        if not search.has_result:
            raise
        warnings.warn("the search was interrupted, so this is the best so far", stacklevel=2)
        return search.result()
    return search.result()
