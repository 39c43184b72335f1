"""Trains `learned` for finite caches from scratch: `python -m cachegym.agents.training.finite`.

The scorer is fitted by regression to what copies turned out to be worth in random instances. This
is done twice. The second fit uses the decisions that the first fit meets, as in approximate policy
iteration. Evolution strategies then fine-tune the scorer. Neither the oracle nor a real trace is used.
"""

import math
from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np
from tqdm import tqdm

from cachegym.agents.finite.learned import ARCHITECTURE, SHIPPED_AGENT, Learned
from cachegym.agents.running import run
from cachegym.agents.training.finite.evolution import strategy
from cachegym.agents.training.finite.examples import examples_of
from cachegym.agents.training.finite.instances import draw_instance
from cachegym.agents.training.validation import Stage, keep_best
from cachegym.core.factory import make_instance
from cachegym.core.seeds import FIRST_VALIDATION_SEED
from cachegym.scenarios.presets import FINITE_SUITE
from cachegym.support.errors import missing_extra

try:
    from cachegym.agents.training.finite.regression import fit, mixture_of_worths
except ModuleNotFoundError as error:
    raise SystemExit(f"Error: {missing_extra('the regression', 'train')}") from error

# All of these were set by hand.
_FITS = ((200, 2_000), (3_000, 60_000))  # instances and steps
_EXAMPLES_PER_INSTANCE = 150
_SHORT, _LONG, _LONG_SHARE = 12_000, 120_000, 0.06  # the most requests in an instance
_GENERATIONS = 60
_VALIDATION_SEEDS, _VALIDATION_INSTANCES = 4, 50


def remake(out: Path, effort: float, seed: int) -> float:
    """Train, and keep the weights that validate best in `out`. Returns their cost / LRU's cost."""
    seeds = range(
        FIRST_VALIDATION_SEED, FIRST_VALIDATION_SEED + math.ceil(effort * _VALIDATION_INSTANCES)
    )
    validation = [draw_instance(np.random.default_rng(each), _SHORT) for each in seeds]
    for each in seeds[:_VALIDATION_SEEDS]:
        validation += [make_instance(each, scenario=name) for name in FINITE_SUITE]
    settings = {"algorithm": "hindsight and evolution strategies", "effort": effort, "seed": seed}
    stages = ((name, weights.round(6)) for name, weights in _stages(effort, seed))  # a short file
    return keep_best(
        ARCHITECTURE, stages, validation, lambda each: run("lru", each).total_cost, out, settings
    )


def _stages(effort: float, seed: int) -> Iterator[Stage]:
    rng = np.random.default_rng(seed)
    weights = mixture_of_worths(rng)
    for number, (instances, steps) in enumerate(_FITS, 1):
        lengths = np.where(rng.random(math.ceil(effort * instances)) < _LONG_SHARE, _LONG, _SHORT)
        drawn = (draw_instance(rng, int(longest)) for longest in tqdm(lengths, unit="instance"))
        examples = examples_of(Learned(weights, ""), drawn, _EXAMPLES_PER_INSTANCE)
        weights = fit(weights, examples, math.ceil(effort * steps), rng)
        del examples
        yield f"fit {number}", weights
    yield from strategy().stages(weights, math.ceil(effort * _GENERATIONS), seed)


@click.command(context_settings={"show_default": True})
@click.option("--out", type=click.Path(dir_okay=False, path_type=Path), default=SHIPPED_AGENT.name)
@click.option(
    "--effort",
    type=click.FloatRange(0, 10, min_open=True),
    default=1.0,
    help="Scales the instances, the steps and the generations.",
)
@click.option("--seed", type=click.IntRange(0), default=0)
def _main(out: Path, effort: float, seed: int) -> None:
    """Train the agent that ships as `learned` for finite caches."""
    click.echo(f"wrote {out}; {remake(out, effort, seed):.4f} of the cost of lru in validation")


if __name__ == "__main__":
    _main()
