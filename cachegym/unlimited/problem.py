"""The paper's problem: its implementation of the `Problem` interface."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from gymnasium import spaces

from cachegym.instance import Instance
from cachegym.problem import Description, Features, Problem
from cachegym.support.arrays import Observation
from cachegym.unlimited.candidates import candidate_features, could_show
from cachegym.unlimited.engine import UnlimitedEngine
from cachegym.unlimited.frames import picture, scene, text
from cachegym.unlimited.metric import why_not_metric
from cachegym.unlimited.objective import objective
from cachegym.unlimited.observation import features, hides_horizon
from cachegym.unlimited.view import View

_FULL, _PLACEMENT = "CollabCache-v0", "CollabCachePlacement-v0"


def _guess_environment(observation_space: Any, action_space: Any) -> Description:
    env_id = _PLACEMENT if isinstance(action_space, spaces.Discrete) else _FULL
    return Description(env_id, {"anytime": hides_horizon(observation_space)})


def _features(flat: Observation, presentation: Mapping[str, Any] | None) -> Features | None:
    has_candidates = presentation and presentation.get("candidates")
    return candidate_features(flat) if has_candidates else features(flat)


def _summary(instance: Instance) -> tuple[dict[str, Any], list[str]]:
    """Say whether Theorem 2 applies to the instance."""
    if flaw := why_not_metric(instance):
        return {"metric": False}, [f"costs are not metric, so no bound is claimed: {flaw}"]
    return {"metric": True}, ["costs are metric, so Theorem 2 bounds potential"]


PROBLEM = Problem(
    name="unlimited",
    engines={_FULL: UnlimitedEngine, _PLACEMENT: partial(UnlimitedEngine, with_retrieval=False)},
    arguments=("one_content", "anytime", "reward", "candidates", "observation"),
    presentation=("anytime", "candidates", "observation"),
    contents_interact=False,
    guess_environment=_guess_environment,
    view=View,
    features=_features,
    could_show=could_show,
    objective=lambda instance, placement, sources, warmup: objective(instance, placement, sources),
    summary=_summary,
    scene=scene.scene_of,
    text=text.as_text,
    picture=picture.draw,
)
