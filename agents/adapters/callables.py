"""Plain functions as agents, and the function to suggest for another library's agent."""

import inspect
from collections.abc import Callable
from typing import Any

OFFERED = ("deterministic", "state", "episode_start", "action_masks")
"""The arguments that an agent gets besides the observation, if it accepts them."""

_OBSERVATIONS = ("flat", "graph")
_SKRL_DQN = (
    "lambda o: agent.q_network.act({'observations': "
    "agent._observation_preprocessor(torch.as_tensor(o)[None])})[0].argmax()"
)
# A key is a package or a class that the agent's class comes from or inherits from. The first match counts.
# Each line takes the best action and not a sample, as we also ask of SB3's models.
_LINES = {
    "tianshou.Algorithm": "lambda o: agent.policy.compute_action(o)",
    "tianshou.Policy": "lambda o: agent.compute_action(o)",
    "tianshou": "lambda o: agent(o[None])[0].argmax()",
    # The spec knows whether actions are one-hot; argmax would turn every other action into 0.
    "tensordict": "torchrl.envs.set_exploration_type('deterministic')(lambda o: "
    "env.action_spec_unbatched.to_numpy(agent(TensorDict(observation=torch.as_tensor(o)))['action']))",
    "d3rlpy": "lambda o: agent.predict(o[None])[0]",
    "skrl.DQN": _SKRL_DQN,
    "skrl.DDQN": _SKRL_DQN,
    "skrl": "lambda o: agent.act(torch.as_tensor(o)[None], None, timestep=0, timesteps=0)"
    "[1]['net_output'].argmax()",
    "ray": "lambda o: agent.forward_inference({'obs': torch.as_tensor(o)[None]})"
    "['action_dist_inputs'].argmax()  # untried; of an algorithm, agent.get_module()",
    # A bare network returns either a score for each action or the action itself, whose argmax is 0.
    "keras": "lambda o: y.argmax() if (y := agent.predict_on_batch(o[None])).size > 1 "
    "and y.dtype.kind == 'f' else y",
    "torch": "lambda o: y.argmax() if (y := agent(torch.as_tensor(o))).numel() > 1 "
    "and y.is_floating_point() else y",
}


def line_for(agent: Any) -> str | None:
    """The function that the user should write, if this is another library's agent that we cannot call."""
    kinds = [(kind.__module__.partition(".")[0], kind.__name__) for kind in type(agent).__mro__]
    origins = {origin for kind in kinds for origin in (kind[0], ".".join(kind))}
    origin = next((name for name in _LINES if name in origins), None)
    # A torch module that has its own `predict`, such as an SB3 policy, is called through that method.
    if origin is None or (origin == "torch" and callable(getattr(agent, "predict", None))):
        return None
    if origin == "torch" and hasattr(agent, "actor"):
        return _LINES[origin].replace("agent(", "agent.actor(")
    policy = getattr(agent, "policy", agent) if origin == "tianshou.Algorithm" else agent
    if getattr(policy, "deterministic_eval", True) is False:
        return f"{_LINES[origin]}  # samples, until you set the policy's deterministic_eval to True"
    return _LINES[origin]


def takes_an_observation(function: Callable[..., Any], settings: dict[str, Any]) -> bool:
    """Whether a function needs an argument that the settings do not give. A factory needs none."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return True
    # `observation` is a model's setting, but also the usual name of such a function's argument.
    given = settings.keys() - (
        {"observation"} if settings.get("observation") in _OBSERVATIONS else set()
    )
    needed = [
        each
        for each in parameters
        if each.default is each.empty
        and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        and each.name not in (*given, *OFFERED)
    ]
    return needed == parameters[:1] != [] and needed[0].kind is not needed[0].KEYWORD_ONLY


def offered_to(function: Callable[..., Any]) -> set[str]:
    """The names in `OFFERED` that a function takes after the observation."""
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):
        return set()
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    return {name for name in OFFERED if name in list(parameters)[1:]} | (
        {"deterministic"} if takes_any else set()
    )
