"""What `cachegym train` does differently for each problem.

A problem's recipe is `RECIPE` in `<problem name>/recipes.py`, beside this file.
"""

import importlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from cachegym.agents.training.validation import Validator, episode_validator
from cachegym.instance import Instance
from cachegym.problem import PROBLEMS
from cachegym.support.errors import InputError, missing_extra


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """How to train for one problem.

    Attributes:
        name: the recipe's name in checkpoints. With None, they are as release 1.0.0 wrote them.
        make_model: makes an untrained model from the algorithm, the seed and the options.
        algorithms: the algorithms that `make_model` takes, with the default first.
        checkpoint_format: the lowest format for its checkpoints, so that releases which lack the
            recipe refuse them.
        steps: the default number of training steps.
        validator: takes instances and the seconds for each optimum, and returns a function that
            gives a policy's ratio.
        validation_seeds: how many instances it validates on.
        seconds_per_optimum: the solver's time limit on each of them.
        anytime: the recipe for `--anytime`, if the problem's agents can see the horizon.
    """

    name: str | None
    make_model: Callable[[str, int, dict[str, Any]], Any]
    algorithms: tuple[str, ...] = ("maskable-ppo", "ppo", "dqn")
    checkpoint_format: int = 1
    steps: int
    validator: Callable[[Sequence[Instance], float], Validator] = episode_validator
    validation_seeds: int
    seconds_per_optimum: float
    anytime: "Recipe | None" = None


def recipe_for(problem: str, anytime: bool) -> Recipe:
    """The recipe for a problem, by its name. Only that problem's code is imported."""
    try:
        recipe: Recipe = importlib.import_module(f"{__package__}.{problem}.recipes").RECIPE
    except ModuleNotFoundError as error:
        if str(error.name).startswith("cachegym."):
            raise
        raise missing_extra("training", "train") from error
    if not anytime:
        return recipe
    if recipe.anytime is None:
        raise InputError(
            f"--anytime: an agent for {PROBLEMS[problem].title} never sees the horizon; leave it out"
        )
    return recipe.anytime
