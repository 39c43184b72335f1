"""The registry of policy names, and the conversion of names, files and models into policies."""

import contextlib
import copy
import inspect
import os
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, overload

from cachegym.agents.actor import Actor, engines_of
from cachegym.agents.adapters.callables import line_for, takes_an_observation
from cachegym.agents.adapters.predictor import Predictor
from cachegym.agents.adapters.sb3_zips import load_model, saved_statistics
from cachegym.agents.policy import BuiltIn, Entry, Policy
from cachegym.agents.saved import AGENT_FILE, load_agent
from cachegym.agents.toolkit import TOOLKITS
from cachegym.core.view import KNOWLEDGE
from cachegym.registration import REGISTERED
from cachegym.support.errors import InputError, unknown
from cachegym.support.importing import import_attribute

POLICIES: dict[str, Entry] = {}
"""The policies that users have registered, by name."""
# Release 1.0.0 let users give their policies any name except these. So a user's policy comes before a
# built-in policy of the same name that was added later.
_RESERVED = (
    "potential", "ski-rental", "meyerson", "never", "always", "random", "eager", "forecast",
    "learned", "guarded", "oracle", "noncollaborative", "misestimated",
    "misestimated-noncollaborative", "misranked", "misranked-noncollaborative",
)  # fmt: skip
_IN_MODULE = re.compile(r"([\w.]+:[\w.]+)@(.*)", re.DOTALL)  # module:attribute, and its settings


def register_policy(name: str, factory: Callable[..., Any], description: str = "") -> None:
    """Give your own policy a name, which then works wherever the built-in names do.

    Args:
        name: the name, without commas or colons.
        factory: a class or function that returns a `Policy`, or any object with `predict`. It is
            called again for every run, with the settings given to `make_policy`.
        description: a few words on what the policy does.
    """
    if not isinstance(name, str) or not name.strip() or {",", ":"} & set(name):
        raise InputError(f"a policy's name is text without commas or colons, not {name!r}")
    if name in _RESERVED:
        raise InputError(f"{name!r} is a built-in policy; choose another name")
    if not callable(factory):
        raise InputError(f"the factory of {name!r} must be a class or a function, not {factory!r}")
    POLICIES[name] = Entry(factory, description)


@overload
def make_policy(policy: Any, env: None = None, **settings: Any) -> Policy: ...
@overload
def make_policy(policy: Any, env: object, **settings: Any) -> Actor: ...
def make_policy(policy: Any, env: Any = None, **settings: Any) -> Policy | Actor:
    """Make a policy. With `env`, it acts through `predict`, as a Stable-Baselines3 model does.

    Args:
        policy: a registered name, `guarded:` followed by another policy, the path of a saved agent,
            `module:attribute`, a `Policy`, any object with `predict`, or a function from an
            observation to an action. A name may include settings, as in `marginal@half_life=200` and
            `mine:MyPolicy@beta=0.1`. The first setting needs only its value, as in
            `guarded@1.1:anytime`.
        env: the single or vector environment that the policy will act in.
        **settings: the arguments of the policy's factory, such as `inner` and `allowance` for
            `guarded`. A model or a function takes `wrappers`, `batched`, `env_id`, and the arguments
            that determine its environment's spaces, such as `anytime`, `candidates` and
            `observation`.

    Returns:
        With `env`, an object whose `predict` gives the actions for that environment. Without `env`,
        a `Policy` to pass to `run` or `compare`.
    """
    if env is None:
        return as_policy(policy, **settings)
    return Actor(as_policy(policy, engines_of(env)[0].problem, **settings), env)


def as_policy(
    spec: Any, problem: str | None = None, /, *, allow_pickle: bool = False, **settings: Any
) -> Policy:
    """Turn anything that `make_policy` accepts into a `Policy`, for the given problem if there is one."""
    name, made_by = "", None
    if isinstance(spec, str | os.PathLike):
        name = os.fspath(spec)
        found = None if is_users_own(name) else _built_in(name, problem, allow_pickle, settings)
        if found:
            return found
        base, written = _split_settings(name)
        if base in POLICIES:
            spec = POLICIES[base].factory
            settings = _with_settings(POLICIES[base], name, written, settings)
        elif (in_module := _IN_MODULE.fullmatch(name)) and not os.path.exists(name):
            spec = import_attribute(in_module[1])
            settings = _with_settings(Entry(spec, ""), name, in_module[2].split("@"), settings)
        elif name.endswith(".zip"):
            spec = load_model(Path(name), allow_pickle)
            if "wrappers" not in settings:
                settings["wrappers"] = saved_statistics(Path(name), spec)
        else:
            spec = _look_up(name)
    if _is_factory(spec, settings):
        made_by = partial(as_policy, spec, problem, **settings)
        spec, settings = _call(spec, name or getattr(spec, "__name__", repr(spec)), settings), {}
    if isinstance(spec, Actor):
        spec = spec.detached()
    if not isinstance(spec, Policy):
        spec = _adapted(spec, name, settings)
    elif settings:
        raise InputError(f"setting {next(iter(settings))!r} needs a policy's name or class")
    if spec.knows not in KNOWLEDGE:
        raise unknown("value of knows", spec.knows, KNOWLEDGE)
    if name:
        spec = copy.copy(spec)  # do not rename an object that belongs to the user's module
        spec.name = name
    spec.name = spec.name or type(spec).__name__
    spec.made_by = made_by or spec.made_by
    return fitted(spec, problem) if problem else spec


def built_in(name: str, problem: str, /, **settings: Any) -> BuiltIn:
    """The built-in policy of this name, even if a user has registered the same name."""
    policy = _built_in(name, problem, False, settings)
    assert policy is not None
    return policy


def fitted(policy: Policy, problem: str) -> Policy:
    """The policy for this problem. A built-in policy of another problem is made again from its name."""
    if not isinstance(policy, BuiltIn) or policy.suits(problem):
        return policy
    if policy.registered_as is None:
        raise _other_problem(policy.name, policy.problem, problem, "learned")
    name, settings = policy.registered_as
    again = built_in(name, problem, **settings)
    again.name = policy.name
    if again.time_limit is None:
        again.time_limit = policy.time_limit
    return again


def _built_in(
    name: str, problem: str | None, allow_pickle: bool, settings: dict[str, Any]
) -> BuiltIn | None:
    """The built-in policy of this name, or None.

    If `problem` is None, the first problem that has it is used.
    """
    (base, written), (_, colon, inner) = _split_settings(name), name.partition(":")
    base = base.partition(":")[0]
    for owner in filter(None, (problem, *TOOLKITS)):  # other toolkits load only when needed
        entry = TOOLKITS[owner].policies.get(base)
        if entry and (entry.wraps or not colon):
            break
    else:
        return None
    if (problem := problem or owner) != owner:
        toolkit = TOOLKITS[problem]
        raise _other_problem(name, owner, problem, toolkit.counterparts.get(base, toolkit.baseline))
    given = _with_settings(entry, name, written, settings)
    wrapped = {
        setting: as_policy(
            inner if colon else given.get(setting, default), problem, allow_pickle=allow_pickle
        )
        for setting, default in entry.wraps.items()
    }
    policy = _call(entry.factory, name, given | wrapped)
    policy.name, policy.registered_as = policy.name if wrapped else name, (name, settings)
    return policy


def _split_settings(name: str) -> tuple[str, list[str]]:
    """Split a name into the name without its `@setting` parts, and those parts.

    Only the parts before the colon count. A name has no settings if the whole name is registered, or
    if it is the name of a file.
    """
    head, colon, inner = name.partition(":")
    base, *written = head.split("@")
    is_path = os.sep in head or head.endswith((".json", ".zip"))
    if not written or name in POLICIES or is_path or os.path.exists(name):
        return name, []
    return base + colon + inner, written


def _with_settings(
    entry: Entry, name: str, written: list[str], settings: dict[str, Any]
) -> dict[str, Any]:
    """`settings` plus those written in the name, each as `key=value` or as the first setting's value."""
    settings = dict(settings)
    for text in written:
        takes = inspect.signature(entry.factory).parameters if callable(entry.factory) else {}
        own = [
            each.name
            for each in takes.values()
            if each.kind != each.POSITIONAL_ONLY and each.name not in entry.wraps
        ]
        if not own and (callable(entry.factory) or "=" not in text):
            raise InputError(f"policy {name!r}: {name.partition('@')[0]} has no settings")
        key, value = text.split("=", 1) if "=" in text else (own[0], text)
        if key in settings or (key in entry.wraps and ":" in name):
            raise InputError(f"policy {name!r}: {key} is given twice")
        settings[key] = _value_of(value)
    return settings


def _value_of(text: str) -> Any:
    """The text as a number, True, False or None. Any other text is returned unchanged."""
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False, "none": None}.get(text.lower(), text)


def is_built_in(name: object) -> bool:
    """Whether some problem has a built-in policy of this name. The name may include settings."""
    base = _split_settings(name)[0] if isinstance(name, str) else name
    return any(base in toolkit.policies for toolkit in TOOLKITS.values())


def is_users_own(name: str) -> bool:
    """Whether a name is one that the user registered, or the folder of a saved agent."""
    is_saved = name not in _RESERVED and os.path.isfile(Path(name, AGENT_FILE))
    return is_saved or _split_settings(name)[0] in POLICIES


def _other_problem(name: str, own: str, posed: str, nearest: str) -> InputError:
    return InputError(
        f"policy {name!r} is for {REGISTERED[own].title}, and this is "
        f"{REGISTERED[posed].title}, where the nearest to it is {nearest!r}. To run it, choose "
        f"a scenario such as --scenario {REGISTERED[own].scenario}; any --capacity makes the "
        "caches finite, and --slot with it makes time slots"
    )


def _is_factory(spec: Any, settings: dict[str, Any]) -> bool:
    if isinstance(spec, type):
        return True
    is_plain = callable(spec) and not hasattr(spec, "predict") and not line_for(spec)
    return is_plain and not isinstance(spec, Policy) and not takes_an_observation(spec, settings)


def _adapted(agent: Any, name: str, settings: dict[str, Any]) -> Predictor:
    if line := line_for(agent):
        raise InputError(
            f"{name or type(agent).__name__} cannot be asked for an action directly. Give a function "
            f"from an observation to an action in its place, such as:\n    {line}"
        )
    if not callable(getattr(agent, "predict", agent)):
        raise InputError(
            f"{name or agent!r} is not a policy: it is not a Policy or a function, and it has no "
            "predict(). "
            "Give a function from an observation to an action, as in: lambda o: agent.act(o)"
        )
    return Predictor(agent, **settings)


def _look_up(name: str) -> Any:
    path = Path(name)
    if path.suffix == ".py":
        raise InputError(
            f"{name} is a module; name a class or function in it, as in {path.stem}:MyPolicy"
            + f", from the folder {path.parent}" * (path.parent != Path())
        )
    if os.path.isfile(f"{name}.zip") and not os.path.exists(path):
        raise InputError(f"unknown policy {name!r}; for the saved model, write {name}.zip")
    if name and (os.path.exists(path) or path.suffix == ".json" or os.sep in name):
        return load_agent(path, (each for kit in TOOLKITS.values() for each in kit.architectures))
    base, written = _split_settings(name)
    if ":" in name and not written:
        return import_attribute(name)
    built_ins = {each for toolkit in TOOLKITS.values() for each in toolkit.policies}
    raise unknown("policy", base.partition(":")[0], built_ins | POLICIES.keys())


def _call(factory: Callable[..., Any], name: str, settings: dict[str, Any]) -> Any:
    signature = inspect.signature(factory).replace(return_annotation=inspect.Signature.empty)
    try:
        signature.bind(**settings)
    except TypeError as error:
        raise InputError(f"cannot make policy {name!r}, which takes {signature}: {error}") from None
    return factory(**settings)
