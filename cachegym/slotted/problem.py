"""The `Problem` for time slots, through which the general code uses them."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from cachegym.core.engine import Episode
from cachegym.instance import Instance
from cachegym.problem import Description, Problem
from cachegym.rendering.caches import Scene, as_text, draw
from cachegym.rendering.request import content_name, shown_request
from cachegym.slotted.dynamics import NONE, SLOT, limits_of
from cachegym.slotted.engine import SlottedEngine
from cachegym.slotted.objective import objective
from cachegym.slotted.observation import features
from cachegym.slotted.view import SlotView
from cachegym.support.errors import InputError

_ID = "CollabCacheSlots-v0"


def _guess_environment(observation_space: Any, action_space: Any) -> Description:
    by_swaps = isinstance(action_space, spaces.Discrete | spaces.MultiDiscrete)
    return Description(_ID, {"action": "swap"} if by_swaps else {})


def _objective(
    instance: Instance, schedule: ArrayLike, sources: ArrayLike | None, warmup: int
) -> float:
    if sources is not None:
        raise InputError("in time slots a request uses its cheapest source; give no sources")
    return objective(instance, schedule, warmup)


def _summary(instance: Instance) -> tuple[dict[str, Any], list[str]]:
    capacities, lengths = limits_of(instance)[0], np.diff(instance.slot_ends, prepend=0)

    def span(values: Any) -> str:
        return " to ".join(dict.fromkeys(f"{each:,}" for each in (min(values), max(values))))

    facts = {"capacity": capacities.tolist(), "slots": len(lengths), "swaps": instance.swaps}
    limit = "any number" if instance.swaps is None else f"at most {instance.swaps:,}"
    known = ["a cache may take any content from the first slot on"] * (
        instance.catalogue == "known"
    )
    return facts | ({"catalogue": "known"} if known else {}), [
        f"{len(lengths):,} slots of {span(lengths)} requests",
        f"{np.count_nonzero(capacities):,} caches of {span(capacities[capacities > 0].tolist() or [0])} "
        f"items; new copies for each in a slot: {limit}",
        *known,
    ]


def _scene(episode: Episode) -> Scene:
    """The caches during the last slot, with a request for its most requested content."""
    caches, instance = episode.engine.episodes[episode.index].caches, episode.instance
    slot, k = int(caches.scalars[SLOT]), instance.n_stations
    start = int(caches.starts[max(slot - 1, 0)])
    asked, servers = (
        caches.request_contents[start : episode.time],
        caches.servers[: episode.time - start],
    )
    offset = int(np.bincount(asked)[asked].argmax()) if slot else 0
    content, placement = (
        int(caches.request_contents[start + offset]),
        episode.engine.placement(episode.index),
    )
    step = (
        (k, k if servers[offset] == NONE else int(caches.stations[servers[offset]]))
        if slot
        else None
    )
    request = shown_request(episode, start + offset, placement[content], step, "")
    title, slots = "before the first slot", len(caches.starts) - 1
    if slot:
        title = f"slot {slot:,} of {slots:,}: {np.sum(servers != NONE):,} hits in {len(asked):,} requests"
        outcome = (
            f"the most requested, content {content_name(instance, content)}, was {request.outcome}"
        )
        request = request._replace(outcome=outcome)
    held = [np.flatnonzero(column).astype(np.int32) for column in placement.T]
    return Scene(request._replace(title=title), content, held, limits_of(instance)[0].astype(float))


PROBLEM = Problem(
    name="slotted",
    engines={_ID: SlottedEngine},
    arguments=("candidates", "action", "reward", "observation"),
    presentation=("candidates", "action", "observation"),
    contents_interact=True,
    guess_environment=_guess_environment,
    view=SlotView,
    features=features,
    objective=_objective,
    summary=_summary,
    scene=_scene,
    text=as_text,
    picture=draw,
)
