"""Finite caches: their implementation of the `Problem` interface."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from cachegym.core.engine import Episode
from cachegym.finite.actions import MOST_CANDIDATES
from cachegym.finite.engine import FiniteEngine
from cachegym.finite.objective import objective
from cachegym.finite.observation import features
from cachegym.finite.view import FiniteView
from cachegym.instance import Instance
from cachegym.problem import Description, Problem
from cachegym.rendering.caches import Scene, as_text, draw
from cachegym.rendering.request import content_name, shown_request
from cachegym.support.arrays import Observation
from cachegym.support.errors import InputError

_ID = "CollabCacheFinite-v0"
_MOST_NAMED = 3


def _guess_environment(observation_space: Any, action_space: Any) -> Description:
    most = int(action_space.n) - 1 if isinstance(action_space, spaces.Discrete) else 0
    return Description(_ID, {"candidates": most} if 0 < most <= MOST_CANDIDATES else {})


def _could_show(flat: Observation, presentation: Mapping[str, Any]) -> bool:
    """Whether these could be real observations with `relative`, where `can_keep` is −1 or 1."""
    named = features(flat)
    return named is not None and bool((np.abs(named["can_keep"]) == 1).all())


def _objective(
    instance: Instance, schedule: ArrayLike, sources: ArrayLike | None, warmup: int
) -> float:
    if sources is not None:
        raise InputError("with finite caches a request uses its cheapest source; give no sources")
    return objective(instance, schedule, warmup)


def _summary(instance: Instance) -> tuple[dict[str, Any], list[str]]:
    """The capacity, and how it compares with the requested contents."""
    capacity = np.broadcast_to(np.asarray(instance.capacity), instance.n_stations)
    sizes = instance.sizes[np.unique(instance.request_contents)]
    oversized = instance.sizes[instance.request_contents] > capacity[instance.request_stations]
    span = " to ".join(dict.fromkeys(f"{each:,.12g}" for each in (capacity.min(), capacity.max())))
    facts = {"capacity": [each if each < np.inf else None for each in capacity.tolist()]}
    return facts, [
        f"capacity: {span} per station; on average {capacity.mean() / sizes.mean():,.4g} contents "
        f"of mean size, or {capacity.mean() / sizes.sum():.2%} of those requested",
        f"{oversized.sum():,} requests are for a content larger than their station's cache",
    ]


def _scene(episode: Episode) -> Scene:
    """The scene of the last answered request. Before any step, it shows the first request."""
    engine, instance, k = episode.engine, episode.instance, episode.engine.n_stations
    time, step, change = episode.time, None, ""
    if last := engine.last_step(episode.index):
        (source, kept, evicted), time = last, time - 1
        step = int(instance.request_stations[time]) if kept else k, source
        names = [content_name(instance, j) for j in evicted["content"][:_MOST_NAMED]]
        more = f" and {len(evicted) - len(names)} more" * (len(evicted) > len(names))
        change = "kept" * kept + f", evicting {', '.join(names)}{more}" * bool(names)
    j = int(instance.request_contents[time])
    copies = (engine.storage.held(episode.index, station) for station in range(k))
    return Scene(
        shown_request(episode, time, engine.storage.holders(episode.index, j), step, change),
        j,
        [each["content"][np.argsort(each["made"])] for each in copies],
        np.broadcast_to(np.asarray(instance.capacity), k),
    )


PROBLEM = Problem(
    name="finite",
    engines={_ID: FiniteEngine},
    arguments=("candidates", "reward", "relative", "observation"),
    presentation=("candidates", "relative", "observation"),
    contents_interact=True,
    guess_environment=_guess_environment,
    view=FiniteView,
    features=lambda flat, presentation: features(flat),
    could_show=_could_show,
    objective=_objective,
    summary=_summary,
    scene=_scene,
    text=as_text,
    picture=draw,
)
