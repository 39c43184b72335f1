"""The notes that say how far a comparison's numbers can be trusted."""

from collections.abc import Mapping, Sequence
from typing import Any

from cachegym.experiments.comparisons.differences import in_words
from cachegym.experiments.comparisons.rows import LeaderboardRow

Caveats = dict[str, str]
"""Notes by their subject. A sweep prints each subject once, even if the numbers in it differ."""

FITTED = (
    "The paper scenario's radius, link and origin costs, price spread and length are fitted to the "
    "paper's reported savings."
)
WARMUP = (
    "The warm-up favours the optimum, because only the optimum can fill its caches for free with "
    "exactly what is requested next. So a long warm-up can raise a ratio while the policy's cost per "
    "request falls. Compare only ratios that have the same warm-up, and look at the costs too."
)
ONE_TRACE = (
    "All seeds use the same trace. So the intervals and p-values cover only what the seeds vary, "
    "such as the network, the prices or the window, and not the traffic of another day."
)
_WIDE_GAP = 0.1
_MOST_RUNS_LISTED = 10


def about_optima(unproven: int, gap: float) -> Caveats:
    """The notes for a comparison in which this many optima are not proven."""
    caveats = {}
    if unproven:
        caveats["gap"] = (
            f"The optimum is not proven on {unproven} seed(s), so ratios divide by a lower bound and "
            "may be too high"
            + f"; the gap to the best solution found is {gap:.2%}" * bool(gap)
            + "."
        )
    if gap > _WIDE_GAP:
        caveats["wide gap"] = (
            f"That gap is wide: the true ratios may be as low as these divided by {1 + gap:.2f}. The "
            "cause is a short time limit, or unequal sizes that each take much of a cache. For a "
            'capacity in items, give --sizes equal (in Python, sizes="equal").'
        )
    return caveats


def about_design(options: Mapping[str, Any], optima: Sequence[float], has_warmup: bool) -> Caveats:
    """The notes on what the seeds cover, on the warm-up, and on the `paper` scenario."""
    caveats = {}
    if len(optima) > 1 and len(set(optima)) == 1:
        caveats["one optimum"] = (
            "Every seed has the same optimum, as when all use one instance. The intervals then "
            "cover only the policies' own random choices and training runs."
        )
    elif len(optima) > 1 and "trace" in options:
        caveats["one trace"] = ONE_TRACE
    if has_warmup:
        caveats["warm-up"] = WARMUP
    own = {"instance", "trace", "topology", "capacity"}
    if options.get("scenario", "paper") == "paper" and not options.keys() & own:
        caveats[FITTED] = FITTED
    return caveats


def about_training(rows: Sequence[LeaderboardRow], trained: Sequence[str]) -> Caveats:
    """The notes on which intervals cover training seeds. `trained` lists the trained agents' labels."""
    caveats, single = {}, []
    for row in rows:
        if len(row.runs) > 1:
            ratios = [f"{run.ratio:.3f}" for run in sorted(row.runs, key=lambda run: run.ratio)]
            listed = in_words(ratios) if len(ratios) <= _MOST_RUNS_LISTED else ""
            caveats[f"runs of {row.name}"] = (
                f"{row.name} is the mean of {len(ratios)} training runs, with ratios "
                f"{listed or f'from {ratios[0]} to {ratios[-1]}'}. Its interval covers both the "
                "training runs and the instances."
            )
        elif row.runs or row.knows == "trained" or row.name in trained:
            single.append(row.name)
    if single:
        caveats[f"one run of {single}"] = (
            f"There is one training run of {in_words(single)}, so training seeds are not covered. "
            "To cover them, give several runs under one name."
        )
    return caveats
