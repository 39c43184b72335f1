"""Makes a policy from a function of the observation, or from any object with `predict`."""

import copy
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from gymnasium import spaces

from cachegym.agents.adapters import meanings, mismatches
from cachegym.agents.adapters.callables import OFFERED, offered_to
from cachegym.agents.adapters.transforms import Transform, chained
from cachegym.agents.adapters.wrapping import Wrapping, wrapping_of
from cachegym.agents.policy import Policy
from cachegym.core.engine import Engine
from cachegym.core.graph import are_equal, batched
from cachegym.core.view import RequestView, episode_of
from cachegym.options import flag
from cachegym.problem import PROBLEMS, Description, check_observation, description_of
from cachegym.registration import PROBLEM_OF_ID, without_presets
from cachegym.support.errors import InputError, unknown


class Predictor(Policy):
    """Asks a model for actions, on the observations that it was trained on.

    Args:
        wrappers: the model's training environment, or functions that wrap an environment. By default
            a live model uses the wrappers of its own environment.
        batched: whether the model takes the observations of many episodes at once. SB3's models do.
        env_id, arguments: the id and arguments of its environment, if the model's spaces do not show them.
    """

    judged_under = ""
    """A description of the wrappers that the model last ran under."""
    _made_for: Description | None = None
    _made_for_sizes: meanings.Sizes | None = None

    def __init__(
        self,
        model: Any,
        /,
        wrappers: Any = None,
        batched: bool | None = None,
        env_id: str | None = None,
        **arguments: Any,
    ) -> None:
        for name in arguments:
            if not any(name in problem.presentation for problem in PROBLEMS.values()):
                valid = (each for problem in PROBLEMS.values() for each in problem.presentation)
                raise unknown(
                    "setting of an agent", name, {"wrappers", "batched", "env_id", *valid}
                )
        check_observation("observation", arguments.get("observation", "flat"))
        owner = getattr(model, "__self__", None)
        if mismatches.is_sb3(owner) and model.__name__ == "predict":  # its wrappers count too
            model = owner
        self.model, self._wrappers, self._frozen = model, wrappers, None
        self._env_id, self._arguments = env_id, arguments
        own_name = getattr(model, "name", "") or getattr(model, "__name__", "")
        self.name = str(own_name or type(model).__name__).strip("<>")
        # If the agent reads an observation that shows the horizon, its result says so later.
        self.knows = getattr(model, "knows", "trained" if hasattr(model, "learn") else "online")
        own_predict = getattr(getattr(model, "predict", model), "__module__", "") or ""
        by_library = own_predict.startswith(("stable_baselines3.", "sb3_contrib."))
        self.batched = by_library if batched is None else flag("batched", batched)
        self.wrapping()  # to fail early
        if mismatches.is_sb3(model):
            mismatches.check_given_environment(self.name, model, wrappers)

    def __copy__(self) -> Self:
        duplicate = object.__new__(type(self))
        vars(duplicate).update(vars(self))
        return duplicate

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return copy.copy(self)  # one model serves all the environments of a vector

    def __getstate__(self) -> dict[str, Any]:
        """The state for workers: the current wrappers, and the model without its open files and processes."""
        model = self.model
        if mismatches.is_sb3(model) and hasattr(model, "learn"):
            model = copy.copy(model)
            vars(model).update(dict.fromkeys(("env", "_logger", "replay_buffer", "rollout_buffer")))
        state = {"model": model, "_frozen": self.wrapping(), "_inference": None, "_engine": None}
        return vars(self) | state | {"_wrappers": None if self._wrappers is None else ()}

    def follow(self, engine: Engine, wrapped: Any) -> None:
        """From now on, always use the settings of this engine's environment.

        `wrapped` is that environment with its wrappers, or None if it has none.
        """
        self._made_for = description_of(engine.action_space)
        self._made_for_sizes = meanings.sizes_of(engine.shown_space, engine.action_space)
        if self._wrappers is None and getattr(self.model, "env", None) is None:
            self._wrappers = wrapped

    def wrapping(self) -> Wrapping:
        """The model's current wrappers. They are read each time, since a live model may have trained more."""
        given = self._wrappers
        if given is None and mismatches.is_sb3(self.model):
            given = getattr(self.model, "env", None)
        return self._frozen or wrapping_of(() if given is None else given)

    def environment(self, problem_name: str, wrapping: Wrapping) -> Description:
        """The environment that the model is for, from the given settings or else from its spaces."""
        problem = PROBLEMS[problem_name]
        observations, actions = wrapping.spaces or meanings.own_spaces(self.model)
        env_id, arguments = problem.guess_environment(observations, actions)
        if (made_for := self._made_for) and made_for.env_id in problem.engines:
            env_id = made_for.env_id if actions is None else env_id
            arguments = made_for.arguments | ({} if observations is None else arguments)
        if described := description_of(actions) or description_of(observations):
            trained_on = PROBLEMS[PROBLEM_OF_ID[described.env_id]]
            if trained_on is not problem:
                raise InputError(
                    f"policy {self.name!r} was trained on {trained_on.title}, and this is {problem.title}"
                )
            # A wrapper may have given it the actions of another id.
            env_id = described.env_id if description_of(actions) else env_id
            arguments = described.arguments
        if self._env_id:
            env_id, presets = without_presets(self._env_id)
            if env_id not in problem.engines:
                raise unknown(f"env_id for {problem.title}", self._env_id, problem.engines)
            arguments |= {name: presets[name] for name in problem.presentation if name in presets}
        arguments |= self._arguments
        if "anytime" not in problem.presentation:  # this problem never shows the horizon
            arguments.pop("anytime", None)
        return Description(env_id, arguments)

    def start(
        self, engine: Engine, wrapping: Wrapping, sample: Any, space: Any, actions: Any = None
    ) -> "Inference":
        """Check that the model fits new episodes, and begin on them.

        `sample` is a first observation. `space` is the observation space inside the wrappers, and
        `actions` is the action space outside them, if there are any.
        """
        name, model, self.judged_under = self.name, self.model, str(wrapping)
        batch = sample[None] if isinstance(sample, np.ndarray) else [sample]
        shown = chained(wrapping.transforms)(batch)[0]
        mismatches.check_shape(name, model, shown, engine.problem)
        self.check_meanings(engine, wrapping, space, actions)
        keeps_shape = mismatches.shape_of(shown) == mismatches.shape_of(sample)
        self._check_wrappers(engine, wrapping, space, keeps_shape)
        return Inference(self, chained(wrapping.transforms))

    def check_meanings(self, engine: Engine, wrapping: Wrapping, space: Any, actions: Any) -> None:
        """Refuse an engine whose observations or actions mean something else than in training."""
        meanings.check_settings(self.name, self.model, engine, space)
        meanings.check_actions(self.name, self.model, engine, actions)
        sizes = meanings.sizes_of(*wrapping.spaces) if wrapping.spaces else self._made_for_sizes
        if sizes:
            meanings.check_sizes(self.name, sizes, engine, space)

    def _check_wrappers(
        self, engine: Engine, wrapping: Wrapping, space: Any, keeps_shape: bool
    ) -> None:
        """Look for signs that an SB3 model was trained under wrappers that are now missing."""
        name, model, is_given = self.name, self.model, self._wrappers is not None
        if not mismatches.is_sb3(model) or (is_given and wrapping == Wrapping()):
            return
        is_known = wrapping.is_whole or wrapping.wrappers
        if not is_known and keeps_shape:
            mismatches.check_unwrapped(name, model, space, engine.action_spaces())
        mismatches.check_normalisation(name, model, wrapping, is_given)
        was_loaded = vars(model).get("_last_obs") is None and vars(model).get("num_timesteps")
        if not is_given and (was_loaded or not is_known):
            seen = self.judged_under or "no wrappers"
            self.judged_under = f"{seen}; if it was trained under others, give them as wrappers"

    def reset(self, view: RequestView) -> None:
        episode, wrapping = episode_of(view), self.wrapping()
        engine, given = episode.engine, episode.given_observation
        try:
            arguments = self.environment(engine.problem, wrapping).arguments
            self._engine = engine.presented(arguments)
        except InputError as error:
            raise InputError(f"policy {self.name!r} cannot play here: {error}") from None
        # An agent that does not describe its observations gets the kind that the environment shows.
        has_space = getattr(self.model, "observation_space", None) is not None
        usual = "graph" if engine.shows_graph and not has_space else "flat"
        self._takes_graph = arguments.get("observation", usual) == "graph"
        self._is_wrapped = given is not None and not are_equal(given, episode.observation)
        if self._is_wrapped:  # the caller's wrappers changed the observation
            mismatches.check_shape(self.name, self.model, given, engine.problem)
            if self._engine is not engine:
                raise InputError(
                    f"policy {self.name!r} is for {arguments}, but the wrapped environment has "
                    f"{engine.presentation}; make the environment with the policy's settings"
                )
            self.check_meanings(engine, wrapping, engine.shown_space, None)
            self._inference = Inference(self, chained([]))
        elif wrapping.wrappers:
            raise InputError(
                f"policy {self.name!r} was trained under {wrapping}, which compare and run apply to a "
                "model by itself; elsewhere, step it on an environment that has those wrappers"
            )
        else:
            space = (
                self._engine.graph_space if self._takes_graph else self._engine.observation_space
            )
            self._inference = self.start(
                self._engine, wrapping, self._observe(episode.index), space
            )

    def _observe(self, episode: int) -> Any:
        return (self._engine.graph if self._takes_graph else self._engine.observation)(episode)

    def act(self, view: RequestView) -> Any:
        episode, engine = episode_of(view), self._engine
        episode.engine.horizon_was_seen |= engine.shows_horizon
        shown = episode.given_observation
        is_alike = engine is episode.engine and self._takes_graph == engine.shows_graph
        if shown is None or not (is_alike or self._is_wrapped):
            shown = self._observe(episode.index)
        batch = shown[None] if isinstance(shown, np.ndarray) else [shown]
        actions = self._inference.actions(batch, lambda: engine.masks(episode.index))
        return engine.decision_of(episode.index, as_action(actions[0]))


class Inference:
    """Runs a model on episodes that began together, and keeps the model's state between steps."""

    def __init__(self, policy: Predictor, transform: Transform) -> None:
        self._function = getattr(policy.model, "predict", policy.model)
        self._takes, self._is_batched = offered_to(self._function), policy.batched
        self._transform, self._states, self._starting = transform, dict[int, Any](), True
        # A model that chooses only the first part of the action gets only that part's mask.
        space = getattr(policy.model, "action_space", None)
        self._mask_length = int(space.n) if isinstance(space, spaces.Discrete) else None

    def actions(self, observations: Any, masks: Callable[[], Any]) -> Any:
        """An action for each episode.

        `observations` is an array or a list of dicts. `masks()` returns a row for each episode.
        """
        shown, count = self._transform(observations), len(observations)
        allowed = (
            masks()[:, : self._mask_length] if "action_masks" in self._takes else [None] * count
        )
        starting, self._starting = np.full(count, self._starting), False
        if not self._is_batched:
            return [
                as_action(self._ask(row, shown[row], starting[:1], allowed[row]))
                for row in range(count)
            ]
        answers = self._ask(0, batched(shown), starting, allowed)
        if np.shape(answers)[:1] != (count,):
            raise InputError(
                f"a batched agent must answer {count} observations with as many actions, not with "
                f"shape {np.shape(answers)}"
            )
        return answers

    def _ask(self, row: int, observation: Any, starting: Any, masks: Any) -> Any:
        offered = dict(zip(OFFERED, (True, self._states.get(row), starting, masks), strict=True))
        answer = self._function(observation, **{name: offered[name] for name in self._takes})
        # SB3 returns (action, state); a bare action is fine too, and a state is never a number.
        if type(answer) is tuple and len(answer) == 2 and not _is_number(answer[1]):
            answer, self._states[row] = answer
        return answer.detach().cpu().numpy() if hasattr(answer, "detach") else answer


def as_action(answer: Any) -> Any:
    """One action, without the axes of a batch of one."""
    return answer if isinstance(answer, tuple) else np.squeeze(answer)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | np.integer) or getattr(value, "shape", None) == ()
