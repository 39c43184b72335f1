"""The graph observation: a dict of arrays of fixed shapes. docs/graph.md defines each key.

Most of it is the flat observation, rearranged. A problem says which of its features go under which
key, and its engine computes the rest, such as the costs between stations.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from cachegym.support.arrays import Floats, Observation

Graph = dict[str, Observation]

FEATURE_NAMES = "cachegym_features"
"""The attribute of a box that names the entries of its last axis."""
_NO_PATH = 2


class GraphLayout:
    """Says where each entry of a problem's graph observation comes from.

    Args:
        flat: the space of the flat observation.
        features: a function that gives the entries of a flat observation by name.
        rearranged: for each key that comes from the flat observation, the names along its last axis.
        computed: the boxes of the other keys.
    """

    def __init__(
        self,
        flat: spaces.Box,
        features: Callable[[Any], Any],
        rearranged: Mapping[str, Iterable[str]],
        computed: Mapping[str, spaces.Box],
    ) -> None:
        positions, boxes = features(np.arange(flat.shape[0])), dict(computed)
        self._indices = {}
        for key, names in rearranged.items():
            self._indices[key] = index = np.stack([positions[name] for name in names], axis=-1)
            boxes[key] = named(spaces.Box(flat.low[index], flat.high[index]), names)
        self.space = spaces.Dict(dict(sorted(boxes.items())))

    def graphs(self, flat: Observation, computed: Graph) -> Graph:
        """A batch of graphs, from (B, L) flat observations and the computed keys of the same B episodes."""
        parts = computed | {key: flat.take(index, axis=1) for key, index in self._indices.items()}
        return {key: parts[key] for key in self.space.spaces}


def named(box: spaces.Box, names: Iterable[str]) -> spaces.Box:
    """Attach the names of its features to a box, for `cachegym.features`, and return the box."""
    setattr(box, FEATURE_NAMES, tuple(names))
    return box


def cost_space(nodes: int) -> spaces.Box:
    """The space of the arrays that `relative_costs` returns."""
    return spaces.Box(0, _NO_PATH, (nodes, nodes), np.float32)


def relative_costs(retrieval: Floats, origin: Floats) -> Observation:
    """Retrieval costs (..., K, K), divided by the same requester's origin cost (..., K).

    A ratio r up to 1 is unchanged, and a larger one becomes 2 − 1/r. So a missing path gives 2. 0
    divided by 0 gives 0.
    """
    with np.errstate(over="ignore"):
        ratios = retrieval / np.maximum(origin, 1e-300)[..., None]
    return np.minimum(ratios, _NO_PATH - 1 / np.maximum(ratios, 1)).astype(np.float32)


def unbatched(batch: Any) -> Any:
    """A batch of observations as a sequence of observations. A flat batch is already a sequence."""
    if not isinstance(batch, Mapping):
        return batch
    return [dict(zip(batch, row, strict=True)) for row in zip(*batch.values(), strict=True)]


def batched(observations: Any) -> Any:
    """A sequence of observations as one batch. This is the reverse of `unbatched`."""
    if isinstance(observations[0], Mapping):
        return {key: np.stack([each[key] for each in observations]) for key in observations[0]}
    return np.asarray(observations)


def parts_of(value: Any) -> dict[Any, Any]:
    """The entries of a Dict observation or space. Any other value gives one entry, with the key None."""
    return dict(value) if isinstance(value, Mapping) else {None: value}


def are_equal(one: Any, other: Any) -> bool:
    """Whether two observations, flat or graph, are the same."""
    mine, theirs = parts_of(one), parts_of(other)
    return mine.keys() == theirs.keys() and all(np.array_equal(mine[k], theirs[k]) for k in mine)
