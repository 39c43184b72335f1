"""Records whole episodes of a policy as arrays, with actions from the environment's action space."""

import statistics
from collections.abc import Iterable
from typing import Any

import numpy as np

from cachegym.agents.players import Player
from cachegym.agents.policy import BuiltIn, Policy, renewed
from cachegym.core.engine import Engine
from cachegym.core.graph import parts_of
from cachegym.problem import PROBLEMS, make_engine
from cachegym.support import limits
from cachegym.support.errors import InputError


class Recorder:
    """Runs a policy in an environment from `gym.make`.

    It raises an error if the policy makes a decision that no action of that environment can express.
    """

    def __init__(self, policy: Policy, env: Any) -> None:
        self._policy, self._env, self._id = policy, env.unwrapped, env.spec.id
        self._judged_on = PROBLEMS[self._env.engine.problem].env_id
        # The other ids have fewer actions than the id on which policies are evaluated. So each decision
        # is also run on that id, to check that the cost is the same. `random` needs no check, because it
        # draws from the actions that are available.
        is_random = isinstance(policy, BuiltIn) and policy.name == "random"
        self._judge: Engine | None = None
        if self._env.env_id != self._judged_on and not is_random:
            self._judge = make_engine(self._judged_on, 1, _with_every_station(env.spec.kwargs))

    def episode(self, seed: int) -> dict[str, Any]:
        """The fields of a Minari episode. Observations and infos have a row for the reset too."""
        env, judge = self._env, self._judge
        observation, info = env.reset(seed=seed)
        if judge:
            judge.begin(0, seed, judge.blank_observations())
        rows = len(env.instance.slot_ends) + 1
        first = parts_of(observation)
        needed = rows * sum(part.nbytes for part in first.values())
        limits.check_table("an episode's observations", needed, "lower requests")
        parts = {key: np.repeat(part[None], rows, axis=0) for key, part in first.items()}
        steps, infos = list[Any](), [info | {"action_mask": env.action_masks()}]
        player = Player(renewed(self._policy), env.engine, 0)
        terminated = truncated = False
        while not (terminated or truncated):
            decision, time = player.decide(observation), len(steps)
            try:
                action = env.engine.actions_of([decision])[0]
            except InputError as error:
                raise self._refusal(
                    seed, time, f"{error}, or use --env {self._env.env_id}"
                ) from None
            if isinstance(action, tuple):
                raise self._refusal(seed, time, env.engine.why_no_action(0))
            observation, reward, terminated, truncated, info = env.step(action)
            for key, part in parts_of(observation).items():
                parts[key][time + 1] = part
            judged = judge.step(judge.actions_of([decision])[0])[4] if judge else info
            if judged["attrition_cost"] != info["attrition_cost"]:
                raise self._refusal(
                    seed,
                    time,
                    f"it does not use the cheapest source, as that id always does; record it with "
                    f"--env {self._judged_on}",
                )
            steps.append((action, reward, terminated, truncated))
            infos.append(info | {"action_mask": env.action_masks()})
        names = "actions", "rewards", "terminations", "truncations"
        observations = {key: part[: len(infos)] for key, part in parts.items()}
        return {
            "observations": observations.get(None, observations),
            **dict(zip(names, map(np.array, zip(*steps, strict=True)), strict=True)),
            "infos": {key: np.array([each[key] for each in infos]) for key in info | infos[0]},
        }

    def _refusal(self, seed: int, time: int, why: str) -> InputError:
        return InputError(
            f"no action of {self._id} does what {self._policy.name!r} does at step {time:,} of "
            f"seed {seed}: {why}. Nothing was written"
        )


def mean_return(policy: Policy, env: Any, seeds: Iterable[int]) -> float:
    """The policy's mean return on these seeds, even if its actions are not in the action space."""
    core = env.unwrapped
    if core.env_id != PROBLEMS[core.engine.problem].env_id:
        core = type(core)(**_with_every_station(env.spec.kwargs))
    return statistics.fmean(_return_of(policy, core, seed) for seed in seeds)


def _return_of(policy: Policy, env: Any, seed: int) -> float:
    observation, rewards = env.reset(seed=seed)[0], []
    player, terminated, truncated = Player(renewed(policy), env.engine, 0), False, False
    while not (terminated or truncated):
        action = env.engine.actions_of([player.decide(observation)])[0]
        observation, reward, terminated, truncated, _ = env.step(action)
        rewards.append(reward)
    return float(np.sum(rewards))


def _with_every_station(arguments: dict[str, Any]) -> dict[str, Any]:
    """The arguments of an id with fewer actions, without `candidates`, which limits the actions more."""
    return {name: value for name, value in arguments.items() if name != "candidates"}
