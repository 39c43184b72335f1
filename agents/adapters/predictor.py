"""Any object with `predict`, such as a Stable-Baselines3 model, as a policy."""

import copy
import inspect
from typing import Any, Self

import numpy as np
from gymnasium import spaces

from cachegym.agents.policy import Policy
from cachegym.support.errors import InputError
from cachegym.view import RequestView, episode_of


class Predictor(Policy):
    """Calls `model.predict(observation)`, with those of SB3's other arguments that it takes."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.name = str(getattr(model, "name", "") or type(model).__name__)
        # The observation shows the episode's progress, so whatever reads it knows the horizon.
        self.knows = getattr(model, "knows", "trained" if hasattr(model, "learn") else "horizon")
        parameters = inspect.signature(model.predict).parameters
        self._takes = set(parameters)
        if any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
            self._takes.add("deterministic")
        # A model that chooses only the first part of the action gets only that part's mask.
        space = getattr(model, "action_space", None)
        self._mask_length = int(space.n) if isinstance(space, spaces.Discrete) else None

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return copy.copy(self)  # one model serves all the environments of a vector

    def reset(self, view: RequestView) -> None:
        self._state, self._starting = None, True
        expected = getattr(getattr(self.model, "observation_space", None), "shape", None)
        if expected not in (None, view.observation.shape):
            raise InputError(
                f"policy {self.name!r} takes observations of shape {expected}, but "
                f"{view.n_stations} stations give {view.observation.shape}; compare it on as many "
                "stations as it was trained on"
            )

    def act(self, view: RequestView) -> Any:
        episode = episode_of(view)
        offered = {
            "deterministic": True,
            "state": self._state,
            "episode_start": np.array([self._starting]),
        }
        if "action_masks" in self._takes:
            offered["action_masks"] = episode.engine.masks(episode.index)[0, : self._mask_length]
        arguments = {name: value for name, value in offered.items() if name in self._takes}
        answer = self.model.predict(view.observation, **arguments)
        self._starting = False
        # SB3 returns (action, state); a bare action is fine too, and a state is never a number.
        if (
            isinstance(answer, tuple)
            and len(answer) == 2
            and not isinstance(answer[1], int | np.integer)
        ):
            answer, self._state = answer
        return episode.engine.decision_of(episode.index, np.squeeze(answer))
