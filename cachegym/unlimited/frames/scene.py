"""The data of one frame, for both the picture and the text."""

from typing import NamedTuple

import numpy as np

from cachegym.core.engine import Episode
from cachegym.rendering.request import ShownRequest, shown_request, station_names
from cachegym.support.arrays import Floats


class Scene(NamedTuple):
    """A request, and how near each station is to getting a copy of the requested content."""

    request: ShownRequest
    potentials: Floats
    caching_cost: Floats


def scene_of(episode: Episode) -> Scene:
    """The scene of the last answered request. Before any step, it shows the first request."""
    engine, instance, pending = episode.engine, episode.instance, episode.time
    step = engine.last_step(episode.index)
    time = pending - 1 if step else pending
    while engine.only_content(episode.index) not in (None, instance.request_contents[time]):
        time -= 1
    j = int(instance.request_contents[time])
    state = engine.state(episode.index, j)
    counts = state.counts.copy()
    if time < pending < instance.n_requests and instance.request_contents[pending] == j:
        counts[instance.request_stations[pending]] -= 1  # that request is not shown yet
    asked = np.flatnonzero(counts)
    savings = np.maximum(state.cheapest_cost[asked, None] - episode.costs(j).retrieval[asked], 0)
    made_copy = step and step[0] < instance.n_stations
    change = f"cached at {station_names(instance)[step[0]]}" if made_copy else ""
    request = shown_request(episode, time, state.holders, step, change)
    return Scene(request, counts[asked] @ savings, episode.costs(j).caching)
