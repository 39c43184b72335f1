"""Plain functions as agents, and what to write for an agent that is not one."""

import inspect
from collections.abc import Callable
from typing import Any

OFFERED = ("deterministic", "state", "episode_start", "action_masks")
"""What an agent is given besides the observation, if it takes them."""

# By the package that an agent's class, or one of its bases, comes from; the first match counts.
_LINES = {
    "tianshou": "lambda o: agent.compute_action(o)  # of an algorithm, agent.policy",
    "torchrl": "lambda o: agent(TensorDict(observation=torch.as_tensor(o)))['action']",
    "tensordict": "lambda o: agent(TensorDict(observation=torch.as_tensor(o)))['action']",
    "d3rlpy": "lambda o: agent.predict(o[None])[0]",
    "skrl": "lambda o: agent.act(torch.as_tensor(o)[None], None, timestep=0, timesteps=0)[0]",
    "ray": "lambda o: agent.forward_inference({'obs': torch.as_tensor(o)[None]})"
    "['action_dist_inputs'].argmax()  # of an algorithm, agent.get_module()",
    "torch": "lambda o: agent(torch.as_tensor(o)).argmax()",
    "keras": "lambda o: agent(o[None]).numpy().argmax()",
}


def line_for(agent: Any) -> str | None:
    """The function to write, if this is another library's agent that cannot be called as it is."""
    packages = {kind.__module__.partition(".")[0] for kind in type(agent).__mro__}
    package = next((name for name in _LINES if name in packages), None)
    # A torch module with a predict of its own, as SB3's policies are, says how it wants to be called.
    if package is None or (package == "torch" and callable(getattr(agent, "predict", None))):
        return None
    if package == "torch" and hasattr(agent, "actor"):
        return _LINES[package].replace("agent(", "agent.actor(")
    return _LINES[package]


def takes_an_observation(function: Callable[..., Any], settings: dict[str, Any]) -> bool:
    """Whether it needs an argument that the settings do not give; a factory needs none."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return True
    needed = [
        each
        for each in parameters
        if each.default is each.empty
        and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        and each.name not in (*settings, *OFFERED)
    ]
    return needed == parameters[:1] != [] and needed[0].kind is not needed[0].KEYWORD_ONLY


def offered_to(function: Callable[..., Any]) -> set[str]:
    """Those of `OFFERED` that a function takes."""
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):
        return set()
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    return {name for name in OFFERED if name in list(parameters)[1:]} | (
        {"deterministic"} if takes_any else set()
    )
