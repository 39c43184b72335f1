"""Policies by name, and everything else that can stand for one."""

import copy
import inspect
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, overload

from cachegym.agents.actor import Actor, engines_of
from cachegym.agents.adapters.predictor import Predictor
from cachegym.agents.adapters.sb3_zips import load_model
from cachegym.agents.policy import BuiltIn, Entry, Policy, Stateless
from cachegym.agents.saved import load_agent
from cachegym.agents.toolkit import TOOLKITS
from cachegym.support.errors import InputError, unknown
from cachegym.support.importing import import_attribute
from cachegym.view import KNOWLEDGE

POLICIES: dict[str, Entry] = {}
"""Those that users have registered."""
BUILT_IN = frozenset(name for toolkit in TOOLKITS.values() for name in toolkit.policies)


def register_policy(name: str, factory: Callable[..., Any], description: str = "") -> None:
    """Let `name` stand for `factory()`, which returns a `Policy` or any object with `predict`."""
    if not isinstance(name, str) or not name.strip() or {",", ":"} & set(name):
        raise InputError(f"a policy's name is text without commas or colons, not {name!r}")
    if name in BUILT_IN:
        raise InputError(f"{name!r} is a built-in policy; choose another name")
    if not callable(factory):
        raise InputError(f"the factory of {name!r} must be a class or a function, not {factory!r}")
    POLICIES[name] = Entry(factory, description)


@overload
def make_policy(policy: Any, env: None = None, **settings: Any) -> Policy: ...
@overload
def make_policy(policy: Any, env: object, **settings: Any) -> Actor: ...
def make_policy(policy: Any, env: Any = None, **settings: Any) -> Policy | Actor:
    """A policy that acts in `env` through `predict`, as a Stable-Baselines3 model does.

    Args:
        policy: a registered name, `guarded:` and another, the path of a saved agent,
            `module:attribute`, a `Policy`, or any object with `predict`.
        env: a single or vector environment. Without one, the result is for `run` and `compare`.
        settings: for the policy's factory, such as `inner` for `guarded`.
    """
    if env is None:
        return as_policy(policy, **settings)
    engines = engines_of(env)
    return Actor(as_policy(policy, engines[0].problem, **settings), engines)


def as_policy(
    spec: Any, problem: str | None = None, /, *, allow_pickle: bool = False, **settings: Any
) -> Policy:
    """The `Policy` that anything accepted by `make_policy` stands for, on a problem if one is named."""
    name, made_by = "", None
    if isinstance(spec, str | os.PathLike):
        name = os.fspath(spec)
        if built_in := _built_in(name, problem, allow_pickle, settings):
            return built_in
        spec = _look_up(name, allow_pickle)
    if isinstance(spec, type) or (callable(spec) and not hasattr(spec, "predict")):
        made_by = partial(as_policy, spec, problem, **settings)
        spec = _call(spec, name or getattr(spec, "__name__", repr(spec)), settings)
    elif settings:
        raise InputError(f"setting {next(iter(settings))!r} needs a policy's name or class")
    if isinstance(spec, Actor):
        spec = spec.policy if isinstance(spec.policy, Stateless) else copy.deepcopy(spec.policy)
    if not isinstance(spec, Policy):
        if not callable(getattr(spec, "predict", None)):
            raise InputError(
                f"{name or spec!r} is not a policy: it is no Policy and has no predict()"
            )
        spec = Predictor(spec)
    if spec.knows not in KNOWLEDGE:
        raise unknown("value of knows", spec.knows, KNOWLEDGE)
    if name:
        spec = copy.copy(spec)  # a module's own object keeps its name
        spec.name = name
    spec.name = spec.name or type(spec).__name__
    spec.made_by = made_by or spec.made_by
    return spec


def _built_in(
    name: str, problem: str | None, allow_pickle: bool, settings: dict[str, Any]
) -> BuiltIn | None:
    """The built-in policy of that name, if there is one."""
    base, colon, inner = name.partition(":")
    for toolkit in TOOLKITS.values():
        if (entry := toolkit.policies.get(base)) and (entry.wraps or not colon):
            wrapped = {
                setting: as_policy(
                    inner if colon else settings.get(setting, default),
                    toolkit.problem.name,
                    allow_pickle=allow_pickle,
                )
                for setting, default in entry.wraps.items()
            }
            policy = _call(entry.factory, name, settings | wrapped)
            policy.name, policy.registered_as = policy.name if wrapped else name, (name, settings)
            return policy
    return None


def _look_up(name: str, allow_pickle: bool) -> Any:
    if name in POLICIES:
        return POLICIES[name].factory
    path = Path(name)
    if path.suffix == ".zip":
        return load_model(path, allow_pickle)
    if name and (os.path.exists(path) or path.suffix == ".json" or os.sep in name):
        return load_agent(path, [toolkit.network for toolkit in TOOLKITS.values()])
    if ":" in name:
        return import_attribute(name)
    raise unknown("policy", name, BUILT_IN | POLICIES.keys())


def _call(factory: Callable[..., Any], name: str, settings: dict[str, Any]) -> Any:
    signature = inspect.signature(factory)
    try:
        signature.bind(**settings)
    except TypeError as error:
        raise InputError(f"cannot make policy {name!r}, which takes {signature}: {error}") from None
    return factory(**settings)
