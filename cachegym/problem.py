"""The seam on the environments' side: what all general code knows of a problem.

`agents/toolkit.py` goes on with its policies, solver and measures.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from cachegym.engine import Engine, Episode
from cachegym.instance import Instance
from cachegym.scenarios import SUITE
from cachegym.scenarios.drawing import InstanceFactory
from cachegym.support.errors import InputError
from cachegym.unlimited import objective as unlimited_objective
from cachegym.unlimited import summary as unlimited_summary
from cachegym.unlimited.engine import UnlimitedEngine
from cachegym.unlimited.frames import picture as unlimited_picture
from cachegym.unlimited.frames import scene as unlimited_scene
from cachegym.unlimited.frames import text as unlimited_text
from cachegym.unlimited.view import View
from cachegym.view import RequestView


@dataclass(frozen=True, kw_only=True)
class Problem:
    """One of the problems that cachegym poses.

    Attributes:
        name: as `Instance.problem` gives it.
        title: as messages give it.
        engines: by environment id, what makes the engine from a factory, a count and `arguments`.
            Policies are judged on the first.
        arguments: those of its environments that are not options of the instance.
        scenario: what its environments play if they are given none.
        suite: the scenarios of its leaderboard.
        objective: the cost of a solution, worked out apart from the step rule.
        summary: what `inspect` adds for an instance, as JSON values and as lines.
        scene, text, picture: what a frame shows, and the two ways to draw that.
    """

    name: str
    title: str
    engines: Mapping[str, Callable[..., Engine]]
    arguments: tuple[str, ...]
    scenario: str
    suite: tuple[str, ...]
    view: Callable[[Episode, str], RequestView]
    objective: Callable[..., float]
    summary: Callable[[Instance], tuple[dict[str, Any], list[str]]]
    scene: Callable[[Episode], Any]
    text: Callable[[Any], str]
    picture: Callable[[Any, Any], None]

    @property
    def env_id(self) -> str:
        """The environment that policies are judged on."""
        return next(iter(self.engines))


UNLIMITED = Problem(
    name="unlimited",
    title="the paper's problem",
    engines={
        "CollabCache-v0": UnlimitedEngine,
        "CollabCachePlacement-v0": partial(UnlimitedEngine, with_retrieval=False),
    },
    arguments=("one_content",),
    scenario="paper",
    suite=SUITE,
    view=View,
    objective=unlimited_objective.objective,
    summary=unlimited_summary.summary,
    scene=unlimited_scene.scene_of,
    text=unlimited_text.as_text,
    picture=unlimited_picture.draw,
)
PROBLEMS = {problem.name: problem for problem in (UNLIMITED,)}
BY_ENV_ID = {env_id: problem for problem in PROBLEMS.values() for env_id in problem.engines}


def make_engine(env_id: str, count: int, arguments: Mapping[str, Any]) -> Engine:
    """The engine of `count` environments, from what `gym.make` was given."""
    problem = BY_ENV_ID[env_id]
    own = {name: value for name, value in arguments.items() if name in problem.arguments}
    options = {name: value for name, value in arguments.items() if name not in own}
    factory = InstanceFactory(options, problem.scenario)
    if (posed := PROBLEMS[factory.problem]) is not problem:
        raise InputError(
            f"{env_id} is for {problem.title}, but these options pose {posed.title}, which "
            f"{posed.env_id} plays; the two differ in whether there is a capacity"
        )
    return problem.engines[env_id](factory, count, **own)


def objective(instance: Instance, placement: ArrayLike, sources: ArrayLike | None = None) -> float:
    """The total cost of a placement (M, K) when request t is served by `sources[t]`.

    Source K is the origin. Without `sources`, every request uses its cheapest source.
    """
    return PROBLEMS[instance.problem].objective(instance, placement, sources)
