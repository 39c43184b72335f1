"""The online policies of time slots, against transcriptions and one another."""

import gymnasium as gym
import numpy as np
import pytest

import cachegym
from cachegym import InputError
from cachegym.agents.slotted.baselines.greedy import Greedy
from cachegym.agents.slotted.replay import replay_schedule, schedule_of
from cachegym.agents.toolkit import TOOLKITS
from cachegym.core.protocol import Protocol
from cachegym.scenarios.prices import isolated
from support.playing import SLOTS, play
from support.slotted_reference import Network, awkward_slots

POLICIES = list(TOOLKITS["slotted"].compared)
ONLINE = [name for name in POLICIES if name not in ("oracle", "static")]
SMALL = {
    "scenario": "slots",
    "stations": 3,
    "contents": 40,
    "requests": 230,
    "capacity": 4,
    "slot": 20,
}


@pytest.mark.parametrize("name", POLICIES)
def test_replay_stepping_and_the_objective_agree(name):
    for seed in range(8):
        instance = awkward_slots(seed)
        result, (steps, placement) = (
            cachegym.run(name, instance, seed),
            play(name, instance, seed, SLOTS),
        )
        assert result.total_cost == steps[-1].info["total_cost"]
        assert np.array_equal(result.placement, placement)
        assert result.copies_made == sum(step.info["made"] for step in steps)
        assert result.hit_ratio == sum(step.info["hits"] for step in steps) / instance.n_requests
        policy = cachegym.make_policy(name, gym.make(SLOTS, instance=instance)).policy
        schedule, recorded = schedule_of(policy, instance, Protocol(), seed)
        assert cachegym.objective(instance, schedule) == recorded.total_cost == result.total_cost
        warm = replay_schedule(instance, schedule, Protocol(warmup=11)).total_cost
        assert cachegym.objective(instance, schedule, warmup=11) == warm


@pytest.mark.parametrize("arguments", [{}, {"action": "swap", "swaps": 1}])
def test_policies_act_in_a_vector_through_its_own_actions(arguments):
    envs = gym.make_vec(SLOTS, 2, candidates=40, **SMALL, **arguments)
    actor, observations = cachegym.make_policy("greedy", envs), envs.reset(seed=3)[0]
    for _ in range(12):
        actions = actor.predict(observations)[0]
        assert actions in envs.action_space
        observations, *_, info = envs.step(actions)
    expected = [cachegym.run("greedy", each).total_cost for each in envs.instances]
    assert info["total_cost"] == pytest.approx(expected)


def network_of(instance):
    """With the order of ties that `run` draws for seed 0."""
    env = gym.make(SLOTS, instance=instance).unwrapped
    env.reset(seed=0)
    return Network(instance, env.engine.episodes[0].caches.seen.tolist())


def by_transcription(instance, score):
    """Caches choose in turn. `score(net, held, past, station, j)` may read the others' new copies."""
    net, past, total, sources = network_of(instance), [], 0.0, []
    while net.slots:
        held = [set(each) for each in net.held]
        for station in net.caches:
            pool = [j for j in net.seen if net.caching[j, station] < np.inf]
            held[station] = net.after_scores(
                station, pool, [score(net, held, past, station, j) for j in pool]
            )
        past.append(net.slots[0])
        cost, served = net.play([held[station] for station in net.caches])
        total, sources = total + cost, sources + served
    return total, sources


def own_times(net, past, station, j):
    def cost(i, cache):
        return net.retrieval[j, i, cache]

    return [
        time + 1
        for time, (i, asked) in enumerate(each for slot in past for each in slot)
        if asked == j and cost(i, station) == min(cost(i, each) for each in net.caches) < np.inf
    ]


def marginal(net, held, past, station, j):
    others = [each for each in net.caches if each != station and j in held[each]]
    saving = sum(
        max(min([net.origin[j, i], *net.retrieval[j, i, others]]) - net.retrieval[j, i, station], 0)
        for slot in past
        for i, asked in slot
        if asked == j
    )
    return saving / 2 - (0 if j in net.held[station] else net.caching[j, station])


@pytest.mark.parametrize(
    ("name", "settings", "score"),
    [
        ("lru", {}, lambda net, _, past, *copy: max(own_times(net, past, *copy), default=0)),
        ("lfu", {}, lambda net, _, past, *copy: len(own_times(net, past, *copy))),
        ("ftpl", {"noise": 0}, lambda net, _, past, *copy: len(own_times(net, past, *copy))),
    ],
)
def test_policies_equal_their_transcriptions(name, settings, score):
    for seed in range(40):
        instance = awkward_slots(seed)
        policy = cachegym.make_policy(name, gym.make(SLOTS, instance=instance), **settings).policy
        result, (cost, sources) = cachegym.run(policy, instance), by_transcription(instance, score)
        assert result.total_cost == cost
        assert result.local_share == np.mean(sources == instance.request_stations)


def best_exchanges(net, past):
    held = [set(each) for each in net.held]
    while True:
        moves = []
        for station in net.caches:
            before, now = net.held[station], held[station]
            score = {j: (marginal(net, held, past, station, j), -n) for n, j in enumerate(net.seen)}
            worst = min(before & now, key=score.get, default=None)
            if len(now) < net.capacity[station]:
                worst, bar = None, 0
            else:
                bar = np.inf if worst is None else score[worst][0]
            if len(now - before) != net.instance.swaps:
                for j in score.keys() - before - now:
                    moves.append((score[j][0] - bar, score[j][1], -station, j, worst))
        if not moves or max(moves)[0] <= 0:
            return [held[station] for station in net.caches]
        *_, station, j, worst = max(moves)
        held[-station] = held[-station] - {worst} | {j}


def test_greedy_equals_its_transcription():
    for seed in range(40):
        net, past, total = network_of(instance := awkward_slots(seed)), [], 0.0
        while net.slots:
            wanted = best_exchanges(net, past)
            past.append(net.slots[0])
            total += net.play(wanted)[0]
        assert cachegym.run(Greedy(np.inf, 0.5), instance).total_cost == total


@pytest.mark.parametrize(
    ("scenario", "right", "wrong"),
    [
        ("slots-bursty", {"half_life": 100, "prior": 1e4}, {"half_life": np.inf}),
        ("slots-local", {"half_life": np.inf}, {"prior": 1e4}),
        ("slots", {"half_life": np.inf, "prior": 1e4}, {"half_life": 30}),
    ],
)
def test_greedy_finds_the_settings_that_suit_the_demand(scenario, right, wrong):
    instance = cachegym.make_instance(1_000_000, scenario=scenario)
    default, best, worst = (
        cachegym.run(Greedy(**each), instance).total_cost for each in ({}, right, wrong)
    )
    assert default < 1.03 * best < 1.1 * best < worst


@pytest.mark.parametrize("name", ONLINE)
def test_online_policies_see_neither_later_slots_nor_the_numbering(name):
    whole = cachegym.make_instance(0, **SMALL | {"requests": 320})
    half = whole.replace(
        request_stations=whole.request_stations[:160],
        request_contents=70 - whole.request_contents[:160],
        sizes=np.ones(71),
    )
    assert cachegym.run(name, half).total_cost == pytest.approx(
        cachegym.run(name, whole).stop_costs[-2]
    )


@pytest.mark.parametrize("name", ["thompson", "epsilon-greedy"])
def test_bandits_learn_from_their_hits_alone(name):
    def run(unseen_by_it):
        contents = np.concatenate([np.arange(8), np.tile([5, 5, 5, 6, 6, 8, 8, 8], 300)])
        return cachegym.run(
            name,
            cachegym.Instance(
                retrieval_cost=[[0, np.inf], [np.inf, 0]], origin_cost=1, caching_cost=0, capacity=[2, 0],
                sizes=np.ones(8), slot=8, request_stations=1 * (contents == 8),
                request_contents=np.where(contents == 8, unseen_by_it, contents),
            ),
            warmup="50%",
        )  # fmt: skip

    assert run(0).total_cost == run(1).total_cost
    assert run(0).station_hit_ratios[0] > 0.85


def test_thompson_pays_for_exploring_and_a_lower_prior_explores_less():
    instance = cachegym.make_instance(1_000_000, scenario="slots-local", requests=3_000)
    default, careful = (cachegym.run(name, instance) for name in ("thompson", "thompson@0.03"))
    places = 5 * 16 * 29
    assert default.copies_made > 0.85 * places and careful.total_cost < 0.85 * default.total_cost
    with pytest.raises(InputError, match="prior must be above 0"):
        cachegym.run("thompson@prior=0", instance)


def mean_regret(name, slots, caches=150):
    """Two contents take turns, a slot of two requests each, so the last slot's leader never returns.

    A cache's regret is heavy-tailed: after T slots, about 1 in √T draws of its noise still follows the
    leader, and has missed everything. So this is the mean over many caches that share nothing.
    """
    contents = np.append([2, 0], np.arange(1, slots).repeat(2) % 2)
    instance = cachegym.Instance(
        retrieval_cost=isolated(caches), origin_cost=1, caching_cost=0, sizes=np.ones(3), capacity=1,
        request_stations=np.tile(np.arange(caches), 2 * slots), request_contents=contents.repeat(caches),
        slot=2 * caches,
    )  # fmt: skip
    holding_content_0 = slots + 2
    return cachegym.run(name, instance).total_cost / caches - holding_content_0


@pytest.mark.parametrize("name", ["lru", "lfu"])
def test_regret_is_linear_for_those_that_follow_the_leader(name):
    assert mean_regret(name, 256, caches=2) == 254


@pytest.mark.parametrize("name", ["oga", "oga@rounding=priority", "ftpl"])
def test_regret_grows_like_the_root_of_time_where_lru_and_lfu_fail(name):
    """Over seeds, the exponent at these short lengths is 0.6 ± 0.05. Linear regret would give 1."""
    short, long = mean_regret(name, 16), mean_regret(name, 256)
    assert 0.3 < np.log(long / short) / np.log(256 / 16) < 0.8


def test_greedy_in_overlapping_cells_hits_as_an_independent_simulation_does():
    """That one's fixed greedy placement hit 0.633, with a standard deviation of 0.02 over layouts."""
    layouts = [cachegym.make_instance(seed, scenario="slots-cells") for seed in range(10)]
    hits = [cachegym.run("greedy", each, warmup="50%").hit_ratio for each in layouts]
    assert np.mean(hits) == pytest.approx(0.633, abs=3 * 0.02 / np.sqrt(10))


class TopByStation(cachegym.Policy):
    def reset(self, view):
        self.counts = np.zeros(view.placement.shape)

    def act(self, view):
        self.counts += view.requests
        assert np.array_equal(view.seen, self.counts.any(axis=1)) and self.counts.sum() == view.time
        return (
            (self.counts == self.counts.max(axis=0))
            & (self.counts.cumsum(axis=0) == self.counts)
            & (self.counts > 0)
        )


def test_a_users_policy():
    instance = cachegym.make_instance(0, **SMALL)
    steps, placement = play(TopByStation, instance, 0, SLOTS)
    result = cachegym.run(TopByStation, instance)
    assert result.total_cost == steps[-1].info["total_cost"] and result.copies_made
    assert np.array_equal(result.placement, placement)


@pytest.mark.parametrize(
    ("act", "words"),
    [
        (lambda view: ~view.placement, "station 0 cannot hold 40 contents: its capacity is 4"),
        (
            lambda view: np.eye(40, 3, -7, bool),
            "station 0 cannot take content 7: it was not requested",
        ),
        (
            lambda view: np.outer(view.seen & (view.seen.cumsum() < 4), [False, True, False]),
            "station 1 .* swaps allows only 2",
        ),
        (
            lambda view: np.outer(view.seen & (view.seen.cumsum() < 2), [False, False, True]),
            "station 2 .* infinite",
        ),
        (lambda view: True, r"boolean array of shape \(40, 3\)"),
        (lambda view: view.copies, "written for finite caches, and is being run on time slots"),
    ],
)
def test_an_infeasible_placement_names_the_station_and_the_rule(act, words):
    instance = cachegym.make_instance(0, swaps=2, **SMALL).replace(caching_cost=[1, 1, np.inf])
    with pytest.raises(InputError, match=words):
        cachegym.run(type("Own", (cachegym.Policy,), {"act": staticmethod(act)}), instance)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([[0, 0, 0, 1]], "before it has been requested"),
        ([[0, 0, 1, 2], [0, 1, 1, 2]], "swaps is 1"),
        ([[0, 0, 1, 4], [0, 1, 2, 4], [0, 2, 3, 4]], "capacity of 2"),
        ([[1, 0, 1, 2]], "infinite caching cost"),
        ([[0, 0, 2, 2]], "row 0"),
        ([0, 0, 1, 2], "rows of four"),
    ],
)
def test_the_objective_refuses_infeasible_schedules(rows, words):
    instance = cachegym.Instance(
        retrieval_cost=np.zeros((2, 2)), origin_cost=1, caching_cost=[0, np.inf], sizes=np.ones(3),
        capacity=2, slot=3, swaps=1, request_stations=[0] * 12, request_contents=[0, 1, 2] * 4,
    )  # fmt: skip
    with pytest.raises(InputError, match=words):
        cachegym.objective(instance, rows)


def test_a_warmup_is_rounded_up_to_whole_slots():
    instance = cachegym.make_instance(0, **SMALL)
    steps, _ = play("lfu", instance, 0, SLOTS)
    assert cachegym.run("lfu", instance, warmup=41).total_cost == pytest.approx(
        -sum(each.reward for each in steps[3:])
    )
    with pytest.raises(InputError, match="leaves none"):
        cachegym.run("lfu", instance, warmup=221)


def test_a_policy_of_another_problem_is_refused():
    with pytest.raises(InputError, match="this is time slots, where the nearest to it is 'greedy'"):
        cachegym.run("potential", cachegym.make_instance(**SMALL))
    with pytest.raises(InputError, match="'oga' is for time slots"):
        cachegym.run("oga", cachegym.make_instance())


def test_the_table_says_when_the_optimum_pays_almost_nothing():
    for options, says in (
        ({"caching_cost": 0, "slot": 5}, True),
        ({"slot": 5}, False),
        ({"caching_cost": 0, "swaps": 1}, False),
    ):
        notes = cachegym.compare(["lfu"], 1, **SMALL | options).notes
        assert any("compare with static" in note for note in notes) == says


def test_the_table_tells_of_a_rounded_warmup_and_of_a_single_slot():
    options = {"scenario": "slots", "stations": 2, "requests": 200}
    table = cachegym.compare(["never"], 2, slot=100, warmup=10, **options)
    assert table.costs["never"].tolist() == [100 * 20] * 2
    assert "the warm-up has 100 requests" in table.notes[0] and "one slot" not in str(table)
    table = cachegym.compare(["never"], 2, slot=500, **options)
    assert "one slot" in table.notes[0] and "warm-up" not in str(table)
