"""What worst_case and its command report, for every kind of policy and problem."""

import dataclasses
import json
import re
import signal
from pathlib import Path

import numpy as np
import pytest

import cachegym
from cachegym.experiments.worst import search
from cachegym.experiments.worst.result import short_form
from support.playing import call

FORMATS = Path(__file__).parents[2] / "formats"
SMALL = {"stations": 2, "contents": 3, "requests": 12}
FLAGS = [f"--{name}={value}" for name, value in SMALL.items()]


def ratio_on(policy, instance, seeds=(0,)):
    costs = [cachegym.run(policy, instance, seed).total_cost for seed in seeds]
    return np.mean(costs) / cachegym.solve(instance).cost


@pytest.mark.parametrize(
    ("policy", "options"),
    [
        ("learned", {}),
        ("noncollaborative", {}),
        ("oracle", {}),
        (lambda observation: 0, {}),
        ("lru", {"stations": 1, "capacity": 1, "sizes": "equal"}),
        ("lfu", {"stations": 1, "capacity": 1, "slot": 3, "swaps": 1}),
        ("lru", {"stations": 1, "capacity": 1, "slot": 3, "catalogue": "known"}),
    ],
)
def test_only_the_requests_change_and_the_ratio_is_the_instances_own(policy, options):
    base = cachegym.make_instance(0, **SMALL | options)
    worst = cachegym.worst_case(policy, evaluations=30, **SMALL | options)
    assert worst.ratio == ratio_on(policy, worst.instance) >= ratio_on(policy, base) - 1e-9
    assert worst.ratio_ci is None and worst.instance.n_requests <= 12
    requests = {name: getattr(base, name) for name in ("request_stations", "request_contents")}
    assert worst.instance.replace(**requests, notes=base.notes) == base
    assert list(worst.growth) == [1, 3, 12] and worst.growth[12] == worst.ratio
    assert "A worse instance may exist" in " ".join(str(worst).split())


def test_uneven_slots_keep_their_ends():
    base = cachegym.make_instance(**SMALL, capacity=1, slot=2).replace(slot=[1, 4, 5, 12])
    found = cachegym.worst_case("never", instance=base, requests=9, evaluations=10).instance
    assert found.slot.tolist()[:-1] == [end for end in (1, 4, 5) if end < found.n_requests]
    with pytest.raises(cachegym.InputError, match="cannot be made longer"):
        cachegym.worst_case("never", instance=base, requests=13)


def test_each_place_in_the_list_keeps_its_time():
    class Late(cachegym.Policy):
        def act(self, view):
            return view.station if view.seconds >= 30 else view.n_stations

    base = cachegym.make_instance(**SMALL).replace(request_times=10 * np.arange(12))
    worst = cachegym.worst_case(Late, instance=base, evaluations=30)
    assert worst.instance.request_times.tolist() == list(
        range(0, 10 * worst.instance.n_requests, 10)
    )
    assert worst.ratio == ratio_on(Late, worst.instance) > 1
    with pytest.raises(cachegym.InputError, match="cannot be made longer"):
        cachegym.worst_case(Late, instance=base, requests=13)


def test_an_instance_may_be_searched_with_more_requests_than_it_has():
    base = cachegym.make_instance(**SMALL)
    assert (
        cachegym.worst_case("never", instance=base, requests=50, evaluations=60).instance.n_requests
        > 40
    )


class Coin(cachegym.Policy):
    """It tosses a coin only from the third request on, so short instances hide that it is random."""

    def act(self, view):
        return view.station if view.time > 1 and self.toss() < 0.2 else view.n_stations

    def toss(self):
        return self.rng.random()


class Unseeded(Coin):
    tosses = np.random.default_rng(0)

    def toss(self):
        return self.tosses.random()


@pytest.mark.parametrize("policy", ["meyerson", Coin])
def test_a_random_policy_gets_the_mean_over_fresh_seeds(policy):
    worst = cachegym.worst_case(policy, evaluations=100, **SMALL)
    assert worst.ratio == pytest.approx(ratio_on(policy, worst.instance, range(100)))
    assert worst.ratio_ci[0] < worst.ratio < worst.ratio_ci[1]
    assert "±" in str(worst) and not any("will not repeat" in note for note in worst.notes)


def test_randomness_that_ignores_the_seed_is_pointed_out():
    worst = cachegym.worst_case(Unseeded, evaluations=40, **SMALL)
    assert worst.ratio_ci and any("will not repeat" in note for note in worst.notes)


def test_a_zero_optimum():
    free = SMALL | {"caching_cost": 0, "evaluations": 20}
    worst = cachegym.worst_case("never", **free)
    assert (worst.ratio, worst.optimum, worst.instance.n_requests) == (np.inf, 0, 1)
    assert json.loads(json.dumps(worst.to_dict(), allow_nan=False))["ratio"] is None
    assert cachegym.worst_case("always", **free).ratio == 1


def test_an_unproven_optimum_is_a_solutions_cost(monkeypatch):
    proven = cachegym.worst_case("never", evaluations=20, **SMALL)
    monkeypatch.setattr(
        search,
        "solve",
        lambda each: dataclasses.replace(cachegym.solve(each), lower_bound=1.0, optimal=False),
    )
    worst = cachegym.worst_case("never", evaluations=20, **SMALL)
    assert (worst.ratio, worst.optimal, "not proven" in worst.notes[-1]) == (
        proven.ratio,
        False,
        True,
    )


def test_the_result_depends_on_the_search_seed_and_not_on_jobs():
    one, two, other = (
        cachegym.worst_case(Coin, vary="network", evaluations=60, **SMALL, **more)
        for more in ({}, {"jobs": 2}, {"search_seed": 1})
    )
    assert one == two and one.instance != other.instance


class Interrupted(cachegym.Policy):
    episodes = 0

    def reset(self, view):
        Interrupted.episodes += 1
        if Interrupted.episodes == 30:
            signal.raise_signal(signal.SIGINT)

    def act(self, view):
        return view.n_stations


def test_ctrl_c_keeps_the_best_so_far(tmp_path, capsys, monkeypatch, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    monkeypatch.setattr(Interrupted, "episodes", 0)
    with pytest.warns(UserWarning, match="interrupted"):
        worst = cachegym.worst_case(Interrupted, evaluations=100, **SMALL)
    assert worst.interrupted and worst.ratio == ratio_on("never", worst.instance) > 1

    Interrupted.episodes = 0
    monkeypatch.setattr("cachegym.agents.registry.POLICIES", {})
    cachegym.register_policy("mine", Interrupted)
    status, output, _ = call(
        capsys,
        "worst-case",
        "--policies=mine,never",
        "--evaluations=100",
        "--out",
        tmp_path,
        *FLAGS,
    )
    assert (status, "interrupted" in output) == (130, True)
    assert [file.name for file in tmp_path.glob("*.npz")] == ["mine.worst.npz"]


def test_a_policys_error_names_the_requests():
    class Fragile(cachegym.Policy):
        def act(self, view):
            return 0 // (view.time - 3)

    with pytest.raises(ZeroDivisionError) as caught:
        cachegym.worst_case(Fragile, **SMALL)
    assert re.match(r"in policy 'Fragile' on the requests \(?\d@\d", caught.value.__notes__[0])


def test_the_command_saves_instances_that_other_commands_run(tmp_path, capsys):
    arguments = "worst-case", "--policies=never,guarded@1.1:always", "--evaluations=30", *FLAGS
    status, output, errors = call(capsys, *arguments, "--json", "--out", tmp_path)
    document = json.loads(output)
    assert (status, document["format"], errors.count("cachegym compare --instance")) == (0, 1, 2)
    for row in document["policies"]:
        flags = "--instance", row["file"], "--policies", row["policy"], "--seeds=1", "--json"
        (compared,) = json.loads(call(capsys, "compare", *flags)[1])["policies"]
        assert compared["ratio"] == pytest.approx(row["ratio"])

    written = json.loads((tmp_path / "never.worst.json").read_text())
    assert written == document["policies"][0] | {"file": "never.worst.npz"}
    fixture = json.loads((FORMATS / "worst-case-1.json").read_text())
    for now, then in [(written, fixture), (written["instance"], fixture["instance"])]:
        assert {key: type(now[key]) for key in then} == {key: type(then[key]) for key in then}

    status, output, _ = call(capsys, *arguments, "--vary=network", "--out", tmp_path)
    assert status == 0 and max(map(len, output.splitlines())) <= 80 and "0.001 to 1,000" in output
    flags = "--instance", tmp_path / "never.worst.npz", "--frames=1", "--out", tmp_path / "a.gif"
    assert call(capsys, "watch", *flags)[0] == 0


def test_any_name_gives_a_file_of_its_own_inside_the_folder(tmp_path):
    worst = cachegym.worst_case("never", evaluations=1, **SMALL)
    names = ["a", "A", "../a", "/a", "a:b", "a/b", "", "..", "con", "é" * 300, "a" * 300, "\ud800"]
    files = [dataclasses.replace(worst, policy=name).save(tmp_path) for name in names]
    assert len({file.name.lower() for file in files}) == len(names)
    assert all(
        file.parent == tmp_path and re.fullmatch(r"\w[\w.-]{1,90}", file.name) for file in files
    )


def test_the_short_form_unfolds_to_the_requests():
    rng, base = np.random.default_rng(0), cachegym.make_instance(stations=1, contents=3)
    for _ in range(30):
        blocks = [
            np.tile(rng.integers(3, size=rng.integers(1, 5)), rng.integers(1, 5)) for _ in "abc"
        ]
        contents = np.tile(np.concatenate(blocks), 2)
        text = short_form(base.replace(request_contents=contents, request_stations=0 * contents))
        assert len(text.split()) <= len(contents) / 2
        while match := re.search(r"(?:\(([^()×]*)\)|(\d))×(\d+)", text):
            unfolded = " ".join([match[1] or match[2]] * int(match[3]))
            text = text[: match.start()] + unfolded + text[match.end() :]
        assert text.split() == list(map(str, contents))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vary": "prices"}, "vary"),
        ({"vary": "network", "capacity": 50}, "paper's problem"),
        ({"vary": "network", "caching_cost": 5}, "caching_cost does not apply"),
        ({"evaluations": 0}, "evaluations"),
        ({"search_seed": -1}, "search_seed"),
        ({"jobs": 0}, "jobs"),
        ({"requests": 0}, "requests"),
        ({"seed": 1}, "search_seed"),
        ({"warmup": 5}, "warmup"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(cachegym.InputError, match=message):
        cachegym.worst_case("never", **arguments)
