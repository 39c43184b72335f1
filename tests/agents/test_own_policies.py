import gymnasium as gym
import numpy as np
import pytest

import cachegym
from cachegym import InputError
from cachegym.agents import registry
from support.instances import worked_example
from support.playing import FULL


class Mine(cachegym.Policy):
    """Algorithm 1, through the view."""

    def __init__(self, patience=1.0):
        self.patience = patience

    def act(self, view):
        excess = view.potentials - self.patience * view.caching_cost
        return excess.argmax() if excess.max() > 0 else view.n_stations


@pytest.fixture
def own_registry(monkeypatch):
    monkeypatch.setattr(registry, "POLICIES", dict(registry.POLICIES))


def test_a_registered_policy_runs_by_name(own_registry):
    cachegym.register_policy("mine", Mine)
    instance = cachegym.make_instance(0)
    mine, theirs = cachegym.run("mine", instance), cachegym.run("potential", instance)
    assert mine.total_cost == theirs.total_cost
    np.testing.assert_allclose(mine.cost_curve, theirs.cost_curve)
    assert (
        cachegym.run(cachegym.make_policy("mine", patience=100), worked_example()).total_cost == 200
    )
    with pytest.raises(InputError, match="built-in"):
        cachegym.register_policy("potential", Mine)


def test_the_view_shows_the_present_and_cannot_change_it():
    seen = []

    class Meddler(Mine):
        def act(self, view):
            seen.append(
                (
                    view.time,
                    view.station,
                    view.content,
                    view.size,
                    view.total_cost,
                    view.counts.tolist(),
                    view.holders.tolist(),
                    view.cheapest_cost.tolist(),
                )
            )
            view.potentials[:] = view.cheapest_cost[:] = view.counts[:] = 0
            with pytest.raises(ValueError, match="read-only"):
                view.retrieval_cost[0] = view.origin_cost
            return super().act(view)

    assert cachegym.run(Meddler(), worked_example()).total_cost == 132
    assert seen[2] == (2, 0, 0, 2, 54, [2, 0, 1], [False, True, False], [2, 0, 3])


@pytest.mark.parametrize(
    ("knows", "secret"), [("online", "n_requests"), ("online", "instance"), ("trained", "instance")]
)
def test_the_view_keeps_the_future_back(knows, secret):
    policy = Mine()
    policy.knows, policy.reset = knows, lambda view: getattr(view, secret)
    with pytest.raises(InputError, match=f"cannot read view.{secret}"):
        cachegym.run(policy, worked_example())
    policy.knows = "offline"
    assert cachegym.run(policy, worked_example()).total_cost == 132


@pytest.mark.parametrize(
    "answer", [(np.array([3, 3]), None), (3, None), 3, (3, 3), [3, 4], np.array([[3, 3]])]
)
def test_any_object_with_predict(answer):
    class Constant:
        def predict(self, observation):
            return answer

    assert cachegym.run(Constant(), worked_example()).total_cost == 200


def test_masks_and_state_are_passed_where_wanted():
    class Greedy:
        def predict(self, observation, state=None, episode_start=None, action_masks=None):
            assert episode_start[0] == (state is None)
            return np.array([action_masks.argmax(), 4]), np.zeros(1)

    result = cachegym.run(Greedy(), worked_example())
    assert (result.caching_cost, result.attrition_cost) == (108, 6)


@pytest.mark.parametrize(
    ("policy", "settings", "message"),
    [
        ("potental", {}, "did you mean 'potential'"),
        ("potential", {"speed": 2}, "speed"),
        (object(), {}, "not a policy"),
        ("nowhere:thing", {}, "cannot load"),
        ("missing/agent.json", {}, "cannot be read"),
        ("misestimated", {"error": 3}, "error must be"),
    ],
)
def test_bad_policies_are_named(policy, settings, message):
    with pytest.raises(InputError, match=message):
        cachegym.make_policy(policy, gym.make(FULL), **settings)


def test_a_policy_needs_its_own_kind_of_environment():
    with pytest.raises(InputError, match="needs a cachegym environment"):
        cachegym.make_policy("potential", gym.make("CartPole-v1"))
    envs = gym.make_vec(FULL, 3)
    with pytest.raises(InputError, match="made for 3"):
        cachegym.make_policy("potential", envs).predict(envs.reset()[0][0])


def test_a_policy_played_on_another_environment_is_stopped():
    own, other = gym.make(FULL), gym.make(FULL)
    policy, (observation, _) = cachegym.make_policy("potential", own), other.reset(seed=0)
    own.reset(seed=0)
    with pytest.raises(InputError, match="another environment"):
        for _ in range(3):
            observation, *_ = other.step(policy.predict(observation)[0])


@pytest.mark.filterwarnings("error")
def test_baselines_act_through_observation_wrappers():
    env = gym.wrappers.FrameStackObservation(gym.make(FULL, instance=worked_example()), 2)
    policy, (observation, _) = cachegym.make_policy("potential", env), env.reset()
    for _ in range(10):
        observation, _, _, _, info = env.step(policy.predict(observation)[0])
    assert info["total_cost"] == 132


def test_a_class_is_made_anew_for_each_run():
    class Once(cachegym.Policy):
        def __init__(self):
            self.choices = [2]

        def act(self, view):
            return self.choices.pop() if self.choices else 3

    policies = [Once, cachegym.make_policy("guarded", inner=Once)]
    table = cachegym.compare(policies, 3, instance=worked_example())
    assert [costs.tolist() for costs in table.costs.values()] == [[70] * 3] * 2
