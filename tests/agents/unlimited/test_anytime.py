import numpy as np
import pytest

import cachegym
from cachegym.agents.saved import write_agent
from cachegym.agents.training.validation import anytime_validator
from cachegym.agents.unlimited.learned import NETWORK
from cachegym.agents.unlimited.scorer import CENTRES, N_INPUTS, SCALES, without_horizon


def outputs(weights, inputs):
    layers = NETWORK.layers_of(weights)
    hidden = np.maximum(inputs @ layers["hidden_weight"] + layers["hidden_bias"], 0)
    return np.hstack([inputs, hidden]) @ layers["output_weight"].T + layers["output_bias"]


def test_folded_weights_give_what_the_old_ones_do_on_a_hidden_horizon():
    weights = cachegym.make_policy("learned").parameters
    shown = np.random.default_rng(0).normal(size=(100, N_INPUTS))
    hidden, places = shown.copy(), [0, 2]  # progress and remaining
    hidden[:, places] = ((0 - CENTRES) * SCALES)[places]
    assert outputs(without_horizon(weights), shown) == pytest.approx(outputs(weights, hidden))
    assert outputs(weights, shown) != pytest.approx(outputs(weights, hidden))


def test_an_agent_is_online_only_if_no_weight_reads_the_horizon(tmp_path):
    weights = without_horizon(cachegym.make_policy("learned").parameters)
    write_agent(NETWORK, weights, tmp_path / "agent.json", {})
    assert cachegym.make_policy(tmp_path).knows == "online"
    assert cachegym.make_policy("learned").knows == "trained"
    for layer, place in (("hidden_weight", (0, 5)), ("output_weight", (3, 2))):
        NETWORK.layers_of(changed := weights.copy())[layer][place] = 1e-9
        assert NETWORK.policy(changed, "").knows == "trained"


def test_the_validator_on_a_case_worked_by_hand():
    # One station, where a fetch costs 1 and a copy 3. The stops are after 2, 3, 5, 9 and 17
    # requests of one instance, and after the only request of the other.
    instances = [
        cachegym.Instance(
            retrieval_cost=[[0]],
            origin_cost=1,
            caching_cost=3,
            sizes=[1],
            request_stations=[0] * n,
            request_contents=[0] * n,
        )
        for n in (17, 1)
    ]
    ratio = anytime_validator(instances)(cachegym.make_policy("never"))
    assert ratio == pytest.approx((3 / 3 * 4 / 4 * 6 / 4 * 10 / 4 * 18 / 4) ** 0.2)
