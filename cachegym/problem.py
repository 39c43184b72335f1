"""The interface between a problem's environments and the general code.

Each problem defines a `PROBLEM` in its own problem.py. `agents/toolkit.py` has the matching
interface for a problem's policies and its solver.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cachegym.core.engine import Engine, Episode
from cachegym.core.factory import InstanceFactory
from cachegym.core.graph import FEATURE_NAMES
from cachegym.core.protocol import Protocol
from cachegym.instance import Instance
from cachegym.options import Options, flag, one_of, refuse
from cachegym.registration import PROBLEM_OF_ID, REGISTERED, ByProblem
from cachegym.support.arrays import Observation
from cachegym.support.errors import InputError

Features = dict[str, Observation]
check_observation = one_of("flat", "graph")


class Description(NamedTuple):
    """The environment that a space belongs to: its id, and its engine's `presentation`."""

    env_id: str
    arguments: dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Problem:
    """One of the problems that cachegym defines.

    Attributes:
        name: the value of `Instance.problem`.
        engines: for each environment id, a function that makes the engine from a factory, a count
            and `arguments`.
        arguments: the environments' arguments that are not options of the instance. `make_engine`
            handles `observation`, and the engine takes the others.
        presentation: the `arguments` that change what an agent observes or does.
        contents_interact: whether contents affect each other. If not, each can be studied alone.
        guess_environment: guesses a model's environment from the shapes and bounds of its observation
            and action spaces, if they carry no description. Either space may be None.
        view: makes the view that a `Policy` reads, from an episode and the policy's `knows`.
        features: names an observation's entries, given the presentation. With no presentation it uses
            the length, and returns None unless a released environment of this problem has that length.
        could_show: whether its environment could have shown all of a batch of flat observations, given
            the presentation; None if it cannot tell. It is called only if the space has negative
            bounds, because normalised observations then fit in the space too.
        objective: the cost of a solution, given its sources and a warm-up, computed independently
            of the step rule.
        summary: what `inspect` adds for an instance, as JSON values and as lines.
        scene, text, picture: what a frame shows, and the functions that draw it as text or a picture.
    """

    name: str
    engines: Mapping[str, Callable[..., Engine]]
    arguments: tuple[str, ...]
    presentation: tuple[str, ...]
    contents_interact: bool
    guess_environment: Callable[[Any, Any], Description]
    view: Callable[[Episode, str], Any]
    features: Callable[[Observation, Mapping[str, Any] | None], Features | None]
    objective: Callable[[Instance, ArrayLike, ArrayLike | None, int], float]
    summary: Callable[[Instance], tuple[dict[str, Any], list[str]]]
    scene: Callable[[Episode], Any]
    text: Callable[[Any], str]
    picture: Callable[[Any, Any], None]
    could_show: Callable[[Observation, Mapping[str, Any]], bool | None] = lambda flat, _: None

    @property
    def title(self) -> str:
        """The problem's name in messages."""
        return REGISTERED[self.name].title

    @property
    def env_id(self) -> str:
        """The id of the environment on which policies are evaluated."""
        return REGISTERED[self.name].env_ids[0]


PROBLEMS = ByProblem[Problem]("cachegym.{}.problem:PROBLEM")

_DESCRIPTION = "cachegym"
"""The attribute that describes a space. It holds plain values, so that saved models name no class."""
_OTHER_LIBRARIES = {"frameskip", "from_pixels"}


class _NotAnArgumentError(InputError, TypeError):
    """TorchRL tries arguments of its own, and drops each after a TypeError with Python's wording."""


def make_engine(
    env_id: str, count: int, arguments: Mapping[str, Any], factory: InstanceFactory | None = None
) -> Engine:
    """Make the engine of `count` environments from `gym.make`'s arguments, or from a given factory."""
    problem = PROBLEMS[PROBLEM_OF_ID[env_id]]
    own = {name: value for name, value in arguments.items() if name in problem.arguments}
    options = {name: value for name, value in arguments.items() if name not in own}
    training = flag("training", options.pop("training", False))
    observation = check_observation("observation", own.pop("observation", "flat"))
    if foreign := sorted(options.keys() & _OTHER_LIBRARIES):
        raise _NotAnArgumentError(f"{env_id} got an unexpected keyword argument {foreign[0]!r}")
    for other in PROBLEMS.values() if options.keys() - vars(Options).keys() else ():
        refuse(options, set(other.arguments), f"it belongs to {other.env_id}")
    factory = factory or InstanceFactory(options, REGISTERED[problem.name].scenario)
    if (posed := PROBLEMS[factory.problem]) is not problem:
        option = REGISTERED[max(posed.name, problem.name, key=list(REGISTERED).index)].posed_by
        raise InputError(
            f"{env_id} is for {problem.title}, but these options are for {posed.title}, so use "
            f"{posed.env_id}; the two differ in whether there is a {option}"
        )
    engine = problem.engines[env_id](factory, count, **own)
    engine.training = training
    if observation == "graph":
        engine.show_graph()
    for space in (engine.shown_space, engine.action_space):
        setattr(space, _DESCRIPTION, {"env_id": env_id, "arguments": dict(engine.presentation)})
    return engine


def described_like(space: Any, other: Any) -> Any:
    """Copy the description of `other` to `space`, which is for a part of the same environment."""
    setattr(space, _DESCRIPTION, getattr(other, _DESCRIPTION))
    return space


def description_of(space: Any) -> Description | None:
    """The description that is stored on a space of our environments. Copies and pickles keep it."""
    described = getattr(space, _DESCRIPTION, None)
    return described and Description(described["env_id"], dict(described["arguments"]))


def objective(
    instance: Instance,
    placement: ArrayLike,
    sources: ArrayLike | None = None,
    *,
    warmup: int | str = 0,
) -> float:
    """The total cost of a solution. An infeasible solution is an error.

    The cost is computed independently of the environment and the solver, so it checks both.

    Args:
        instance: the problem.
        placement: (M, K), where the copies are. With a capacity it is a schedule, as in
            `solve(instance).schedule`.
        sources: (n,), the station that serves each request, or K for the origin. By default every
            request uses its cheapest source, as it must with a capacity.
        warmup: the first requests, which are not paid for: a number, or a share such as "25%".
    """
    unpaid = Protocol(warmup=warmup).warmup_of(instance)
    return PROBLEMS[instance.problem].objective(instance, placement, sources, unpaid)


def features(observation: ArrayLike, space: Any = None) -> Features:
    """An observation's features by name, or those of a batch.

    Args:
        observation: a flat observation, or several along the first axes.
        space: the environment's `observation_space`, or `single_observation_space`. The default
            observations of the paper's problem and of finite caches are known without it. For a graph,
            give one entry and its box: `features(observation["nodes"], space["nodes"])`.
    """
    if isinstance(observation, Mapping) or isinstance(space, Mapping):
        raise InputError(
            'give one entry of a graph and its box, as in features(observation["nodes"], space["nodes"])'
        )
    flat = np.asarray(observation)
    if names := getattr(space, FEATURE_NAMES, None):
        if flat.shape[-1:] != (len(names),):
            raise InputError(f"an entry of shape {flat.shape} is not one of {space.shape}")
        return {name: flat[..., place] for place, name in enumerate(names)}
    if space is not None:
        if not (described := description_of(space)):
            raise InputError("space must be the observation_space of an unwrapped environment")
        if flat.shape[-1:] != space.shape:
            raise InputError(f"an observation of shape {flat.shape} is not one of {space.shape}")
        named = PROBLEMS[PROBLEM_OF_ID[described.env_id]].features(flat, described.arguments)
        assert named is not None
        return named
    for problem in PROBLEMS.values():
        if flat.ndim and (named := problem.features(flat, None)):
            return named
    raise InputError(
        f"no environment's observations have as many entries as shape {flat.shape} by default; "
        "give its observation_space as the second argument"
    )
