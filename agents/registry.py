"""Policies by name, and everything else that can stand for one."""

import copy
import inspect
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from cachegym.agents.actor import Actor
from cachegym.agents.adapters.predictor import Predictor
from cachegym.agents.policy import Policy, RulePolicy
from cachegym.agents.unlimited import rules
from cachegym.agents.unlimited.guard import Guarded
from cachegym.agents.unlimited.learned import SHIPPED_AGENT, load_agent
from cachegym.agents.unlimited.offline import Misestimated, Misranked, Offline
from cachegym.agents.unlimited.rules import Rule
from cachegym.support.errors import InputError, unknown
from cachegym.support.importing import import_attribute
from cachegym.unlimited.view import KNOWLEDGE


class Entry(NamedTuple):
    """A registered policy."""

    factory: Callable[..., Any]
    description: str


def _rule(name: str, rule: Rule, knows: str, description: str) -> tuple[str, Entry]:
    return name, Entry(partial(RulePolicy, rule, name, knows), description)


def _offline(
    name: str, kind: type[Offline], collaborate: bool, description: str
) -> tuple[str, Entry]:
    return name, Entry(partial(kind, name, collaborate), description)


def _guarded(inner: Any = "learned") -> Guarded:
    return Guarded(as_policy(inner))


# fmt: off
POLICIES: dict[str, Entry] = dict([
    _rule("potential", Rule(rules.POTENTIAL), "online", "The paper's Algorithm 1"),
    _rule("ski-rental", Rule(rules.SKI_RENTAL), "online", "Algorithm 1 without collaboration"),
    _rule("meyerson", Rule(rules.MEYERSON), "online", "Meyerson's randomised facility location"),
    _rule("never", Rule(rules.NEVER), "online", "The origin serves everything"),
    _rule("always", Rule(rules.ALWAYS), "online", "Cache wherever a content is asked for"),
    _rule("random", Rule(rules.RANDOM), "online", "A random allowed action"),
    _rule("eager", Rule(rules.EAGER), "horizon", "One well-placed copy at the first request"),
    _rule("forecast", Rule(rules.FORECAST), "horizon",
          "The potential, extrapolated over the rest of the episode"),
    ("learned", Entry(partial(load_agent, SHIPPED_AGENT), "The shipped agent")),
    ("guarded", Entry(_guarded, "learned, held within 4 times the cost of potential")),
    _offline("oracle", Offline, True, "The offline optimum"),
    _offline("noncollaborative", Offline, False, "The offline optimum without collaboration"),
    _offline("misestimated", Misestimated, True, "The optimum for counts that are up to 50% off"),
    _offline("misestimated-noncollaborative", Misestimated, False, "The same without collaboration"),
    _offline("misranked", Misranked, True, "The optimum for shuffled rankings"),
    _offline("misranked-noncollaborative", Misranked, False, "The same without collaboration"),
])
# fmt: on
BUILT_IN = frozenset(POLICIES)


def register_policy(name: str, factory: Callable[..., Any], description: str = "") -> None:
    """Let `name` stand for `factory()`, which returns a `Policy` or any object with `predict`."""
    if not isinstance(name, str) or not name.strip() or {",", ":"} & set(name):
        raise InputError(f"a policy's name is text without commas or colons, not {name!r}")
    if name in BUILT_IN:
        raise InputError(f"{name!r} is a built-in policy; choose another name")
    if not callable(factory):
        raise InputError(f"the factory of {name!r} must be a class or a function, not {factory!r}")
    POLICIES[name] = Entry(factory, description)


def make_policy(policy: Any, env: Any = None, **settings: Any) -> Any:
    """A policy that acts in `env` through `predict`, as a Stable-Baselines3 model does.

    Args:
        policy: a registered name, `guarded:` and another, the path of a saved agent,
            `module:attribute`, a `Policy`, or any object with `predict`.
        env: a single or vector environment. Without one, the result is for `run` and `compare`.
        settings: for the policy's factory, such as `inner` for `guarded`.
    """
    made = as_policy(policy, **settings)
    return made if env is None else Actor(made, env)


def as_policy(spec: Any, /, *, allow_pickle: bool = False, **settings: Any) -> Policy:
    """The `Policy` that anything accepted by `make_policy` stands for."""
    name, make_another = "", None
    if isinstance(spec, str | os.PathLike):
        name = os.fspath(spec)
        spec = _look_up(name, allow_pickle)
    if isinstance(spec, type) or (callable(spec) and not hasattr(spec, "predict")):
        if name not in BUILT_IN:
            make_another = partial(as_policy, spec, **settings)
        spec = _call(spec, name or getattr(spec, "__name__", repr(spec)), settings)
    elif settings:
        raise InputError(f"setting {next(iter(settings))!r} needs a policy's name or class")
    if isinstance(spec, Actor):
        spec = spec.policy if isinstance(spec.policy, RulePolicy) else copy.deepcopy(spec.policy)
    if not isinstance(spec, Policy):
        if not callable(getattr(spec, "predict", None)):
            raise InputError(
                f"{name or spec!r} is not a policy: it is no Policy and has no predict()"
            )
        spec = Predictor(spec)
    if spec.knows not in KNOWLEDGE:
        raise unknown("value of knows", spec.knows, KNOWLEDGE)
    if name and not isinstance(spec, Guarded):
        spec = copy.copy(spec)  # a module's own object keeps its name
        spec.name = name
    spec.name = spec.name or type(spec).__name__
    spec._make_another = make_another or spec._make_another
    return spec


def renewed(policy: Policy) -> Policy:
    """A new policy from the same class or factory, so that no run inherits another's state."""
    if isinstance(policy, Guarded):
        return Guarded(renewed(policy.inner))
    return policy._make_another() if policy._make_another else policy


def _look_up(name: str, allow_pickle: bool) -> Any:
    if name in POLICIES:
        return POLICIES[name].factory
    if name.startswith("guarded:"):
        return Guarded(as_policy(name.removeprefix("guarded:"), allow_pickle=allow_pickle))
    path = Path(name)
    if path.suffix == ".zip":
        from cachegym.agents.adapters.sb3_zips import load_model

        return load_model(path, allow_pickle)
    if name and (os.path.exists(path) or path.suffix == ".json" or os.sep in name):
        return load_agent(path)
    if ":" in name:
        return import_attribute(name)
    raise unknown("policy", name, POLICIES)


def _call(factory: Callable[..., Any], name: str, settings: dict[str, Any]) -> Any:
    signature = inspect.signature(factory)
    try:
        signature.bind(**settings)
    except TypeError as error:
        raise InputError(f"cannot make policy {name!r}, which takes {signature}: {error}") from None
    return factory(**settings)
