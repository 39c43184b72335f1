"""What other RL libraries rely on, tested without them. docs/agent-details.md says how to use each."""

import re
from pathlib import Path

import cloudpickle
import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import cachegym
from cachegym.agents.adapters.callables import line_for
from support.playing import FINITE, FULL, PLACEMENT, python

SHORT = {"requests": 12, "training": True}
every_id = pytest.mark.parametrize("env_id", [PLACEMENT, FULL, FINITE])


@every_id
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize("name", ["frameskip", "from_pixels"])
def test_torchrl_is_told_in_pythons_words_to_drop_its_arguments(env_id, make, name):
    with pytest.raises(TypeError, match=f"unexpected keyword argument '{name}'"):
        make(env_id, **{name: 1})


@every_id
def test_torchrl_finds_the_reset_mode_and_the_last_observations_of_a_vector(env_id):
    envs = gym.make_vec(env_id, 2, autoreset_mode="SameStep", **SHORT)
    single = gym.make(env_id, **SHORT)
    assert envs.autoreset_mode is envs.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP
    envs.reset(seed=0), single.reset(seed=1)
    for _ in range(12):
        actions = envs.action_space.sample()
        *_, terminated, truncated, infos = envs.step(actions)
        last = single.step(actions[1])[0]
    assert (terminated | truncated).all()
    np.testing.assert_equal(infos["final_obs"][1], last)


@every_id
def test_tianshou_can_stack_what_any_reset_or_step_returns(env_id):
    """Its buffer keeps observations without copying, and has one column for each key of the info."""
    env = cloudpickle.loads(cloudpickle.dumps(gym.make(env_id, **SHORT)))
    first = env.reset()[0]
    kept, steps = first.copy(), [env.step(env.action_space.sample()) for _ in range(12)]
    assert (first == kept).all() and not np.shares_memory(steps[0][0], steps[1][0])
    assert len({tuple(sorted(info)) for *_, info in steps}) == 1
    assert all(np.isscalar(value) for *_, info in steps for value in info.values())
    assert all(shown.dtype == np.float32 and shown in env.observation_space for shown, *_ in steps)


@pytest.mark.parametrize("env_id", ["Paper-v0", "Finite-v0"])
def test_cleanrl_gets_what_it_reads_from_the_ids_in_the_manual(env_id, monkeypatch):
    page = (Path(__file__).parents[1] / "docs/agent-details.md").read_text()
    for name in ("Paper-v0", "Finite-v0"):
        monkeypatch.delitem(gym.registry, name, raising=False)
    exec(re.search(r"# mine.py\n(.*?)```", page, re.DOTALL)[1], {})
    envs = gym.vector.SyncVectorEnv(
        [lambda: gym.wrappers.RecordEpisodeStatistics(gym.make(env_id))] * 2
    )
    del gym.registry["Paper-v0"], gym.registry["Finite-v0"]
    assert isinstance(envs.single_action_space, gym.spaces.Discrete)
    envs.reset(seed=1)
    scenario = env_id.removesuffix("-v0").lower()
    assert envs.envs[0].unwrapped.instance == cachegym.make_instance(2**32 + 1, scenario=scenario)
    infos = {}
    while "episode" not in infos:
        shown, _, _, truncated, infos = envs.step(np.zeros(2, np.int64))
    for index in truncated.nonzero()[0]:
        np.testing.assert_equal(infos["final_observation"][index], shown[index])
    assert infos["episode"]["r"] == pytest.approx(-infos["total_cost"])


def test_rl_zoo_finds_the_ids_after_an_import_and_makes_them_from_their_specs():
    code = (
        "import gymnasium as gym, importlib; importlib.import_module('cachegym');"
        "specs = [gym.spec(name) for name in gym.registry if name.startswith('CollabCache')];"
        "print([each.make(render_mode='rgb_array', training=True).action_space.shape for each in specs])"
    )
    assert python(code).strip() == "[(2,), (), (), (480,), (), (), ()]"


def stand_in(module, name, *bases, **attributes):
    return type(name, bases, {"__module__": module, **attributes})


def test_an_agent_is_told_the_line_for_its_own_kind():
    module = stand_in("torch.nn.modules.module", "Module")
    sampling = stand_in("tianshou.algorithm", "Policy", module, deterministic_eval=False)()
    for agent, part in (
        (module(), "agent(torch"),
        (stand_in("__main__", "Agent", module, actor=None)(), "agent.actor(torch"),
        (sampling, "agent.compute_action(o)  # samples"),
        (stand_in("tianshou.algorithm", "Algorithm", module)(), "agent.policy.compute_action"),
        (stand_in("tensordict.nn", "TensorDictModule", module)(), "to_numpy"),
        (stand_in("skrl.agents.torch.dqn", "DQN")(), "q_network"),
        (stand_in("skrl.agents.torch.ppo", "PPO")(), "net_output"),
    ):
        assert part in line_for(agent)
        compile(line_for(agent), "line", "eval")
