"""The policies `never` and `random`, which learn nothing."""

import numpy as np

from cachegym.agents.policy import BuiltIn
from cachegym.core.view import episode_of
from cachegym.slotted.actions import Placement
from cachegym.slotted.view import SlotView


class Never(BuiltIn):
    """Takes no copy."""

    problem = "slotted"

    def act(self, view: SlotView) -> Placement:
        episode = episode_of(view)
        return Placement([episode.engine.episodes[episode.index].caches.copies.copy()])


class Random(BuiltIn):
    """Gives the environment's candidates uniform random scores, or makes a random allowed swap."""

    problem = "slotted"

    def act(self, view: SlotView) -> Placement:
        episode = episode_of(view)
        engine, rng = episode.engine, np.random.default_rng([episode.key, view.slot])
        if not engine.by_swaps:
            return engine.decision_of(episode.index, 2 * rng.random(engine.action_space.shape) - 1)
        masks = engine.masks(episode.index).reshape(engine.n_caches, -1)
        return engine.decision_of(
            episode.index, (masks * (1 + rng.random(masks.shape))).argmax(axis=1)
        )
