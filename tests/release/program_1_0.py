"""A user's program for release 1.0.0. Run as a script, it prints all that it sees as JSON.

`seen-1.0.0.json` is its output at commit 8fd938b. Neither file is ever rewritten.
"""

import contextlib
import copy
import dataclasses
import inspect
import io
import json
import pickle
import tempfile
from pathlib import Path

import gymnasium as gym
import numpy as np

import cachegym
from cachegym import scenarios
from cachegym.agents import training
from cachegym.experiments.cli import cli, main

IDS = ("CollabCache-v0", "CollabCachePlacement-v0")
SUITE = ("paper", "longtail", "regional", "bursty", "geant")
POLICIES = (
    "potential", "ski-rental", "meyerson", "never", "always", "random", "eager", "forecast",
    "learned", "guarded", "guarded:random", "oracle", "noncollaborative", "misestimated",
    "misestimated-noncollaborative", "misranked", "misranked-noncollaborative",
)  # fmt: skip
VIEW = (
    "n_stations", "time", "station", "content", "size", "total_cost", "retrieval_cost",
    "origin_cost", "caching_cost", "holders", "cheapest_cost", "counts", "potentials",
    "observation", "n_requests",
)  # fmt: skip


def digest(values):
    """One number that moves if any entry does, or if two change places."""
    flat = np.nan_to_num(np.asarray(values, float).ravel(), posinf=-1)
    return float(flat @ (1 + np.arange(flat.size) % 97))


def names():
    def parameters(function):
        return {
            name: {
                "kind": each.kind.name,
                "place": place if each.kind is each.POSITIONAL_OR_KEYWORD else None,
                "default": "required" if each.default is each.empty else repr(each.default),
            }
            for place, (name, each) in enumerate(inspect.signature(function).parameters.items())
        }

    def described(thing):
        if not inspect.isclass(thing):
            return parameters(thing) if callable(thing) else {}
        ours = [base for base in thing.__mro__ if base.__module__.startswith("cachegym")]
        members = {name for base in ours for name in vars(base) if not name.startswith("_")}
        made_by_users = thing.__name__ not in ("View", "Comparison", "InputError")
        return {
            "members": dict.fromkeys(sorted(members), True),
            "arguments": parameters(thing) if made_by_users else {},
        }

    return {
        module.__name__: {name: described(getattr(module, name)) for name in module.__all__}
        for module in (cachegym, scenarios, training)
    }


def flags():
    return {
        name: {
            flag: {
                "default": each.default if isinstance(each.default, int | float | str) else None,
                "required": each.required,
                "choices": dict.fromkeys(getattr(each.type, "choices", ()), True),
            }
            for each in command.params
            for flag in each.opts
        }
        for name, command in cli.commands.items()
    }


def costs():
    seen = {}
    for scenario in (*SUITE, "adversary"):
        for seed in (0, 1):
            instance = cachegym.make_instance(seed, scenario=scenario)
            best = cachegym.solve(instance)
            row = seen[f"{scenario} {seed}"] = {
                "solve": [best.cost, best.lower_bound, best.optimal],
                "objective": cachegym.objective(instance, best.placement),
            }
            for policy in POLICIES:
                result = cachegym.run(policy, instance, seed)
                row[policy] = [
                    result.total_cost, result.caching_cost, result.attrition_cost,
                    result.unbought_cost, digest(result.placement), digest(result.cost_curve),
                ]  # fmt: skip
    return seen


def observations():
    seen = {}
    settings = [{"scenario": name} for name in SUITE] + [{"one_content": True}]
    for env_id in IDS:
        for options in settings:
            env = gym.make(env_id, **options)
            policy = cachegym.make_policy("meyerson", env)
            for seed in (3, None):  # the second episode's seed is drawn
                (observation, info), over, steps = env.reset(seed=seed), False, []
                while not over and len(steps) < 1_000:
                    mask, action = env.unwrapped.action_masks(), policy.predict(observation)[0]
                    observation, reward, over, truncated, info = env.step(action)
                    steps.append((observation, mask, [reward, over, truncated, *info.values()]))
                shown, masks, outcomes = zip(*steps, strict=True)
                seen[f"{env_id} {options} {seed}"] = {
                    "spaces": [str(env.action_space), digest(env.observation_space.high)],
                    "features": {
                        name: digest(values) for name, values in cachegym.features(shown).items()
                    },
                    "steps": [digest(masks), digest(outcomes), digest(env.unwrapped.placement)],
                    "info": list(info),
                }
    return seen


def vectors():
    seen = {}
    for env_id in IDS:
        for mode in ("NextStep", "SameStep"):
            envs = gym.make_vec(env_id, 3, autoreset_mode=mode, requests=40)
            policy, (shown, _) = cachegym.make_policy("random", envs), envs.reset(seed=5)
            totals = np.zeros(4)
            for _ in range(100):
                shown, rewards, over, _, infos = envs.step(policy.predict(shown)[0])
                totals += [digest(each) for each in (shown, rewards, over, envs.action_masks())]
            seen[f"{env_id} {mode}"] = [*totals, sorted(infos), digest(envs.instances[2].sizes)]
    envs = training.VecScaledReward(training.CacheVecEnv(IDS[0], 2, requests=30))
    envs.seed(7)
    envs.reset()
    seen["CacheVecEnv"] = [digest(envs.step(np.array([[1, 11], [10, 10]]))[1]) for _ in range(35)]
    env = training.ScaledReward(gym.make(IDS[1]))
    env.reset(seed=0)
    seen["ScaledReward"] = [env.step(station)[1] for station in range(11)]
    return seen


def own_code():
    views = []

    class Impatient(cachegym.Policy):
        knows = "horizon"

        def act(self, view):
            assert isinstance(view, cachegym.View)
            views.append([digest(getattr(view, name)) for name in VIEW])
            excess = view.potentials - (0.2 + self.rng.random()) * view.caching_cost
            return excess.argmax() if excess.max() > 0 else view.n_stations

    class Nearby:
        def predict(self, observation):
            return int(cachegym.features(observation)["saving"].argmax()), None

    def one_busy_station(rng, network, options):
        demand = scenarios.SCENARIOS["paper"].demand(rng, network, options)
        return demand._replace(stations=demand.stations * (rng.random(options.requests) < 0.5))

    crowded = dataclasses.replace(scenarios.SCENARIOS["paper"], demand=one_busy_station)
    policies = {
        "mine": Impatient,
        "held": cachegym.make_policy("guarded", inner=Impatient),
        "nearby": Nearby(),
        "off": cachegym.make_policy("misestimated", error=0.9),
    }
    table = cachegym.compare(policies, [4, 2], scenario=crowded, requests=150, time_limit=None)
    env = gym.make(IDS[1], stations=3, render_mode="ansi")
    env.reset(seed=0)
    env.step(1)
    twins = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    return {
        "views": dict(zip(VIEW, np.sum(views, axis=0).tolist(), strict=True)),
        "table": table.to_dict(),
        "parts": [table.seeds, table.optima.tolist(), table.costs["mine"].tolist()],
        "row": [table["nearby"].ratio, table["nearby"].ratio_ci, [each.name for each in table]],
        "frame": env.render(),
        "copies": [twin.step(2)[1] for twin in twins],
        "suite": scenarios.SUITE,
    }


def commands():
    with tempfile.TemporaryDirectory() as folder:
        sites, log = Path(folder, "sites.csv"), Path(folder, "log.csv")
        sites.write_text("name,lat,lon,caching_cost\nUlm,48.4,9.99,80\nBonn,50.74,7.1,120\n")
        rows = (f"{t * 7 % 60},c{t % 5},/{t * t % 7},{10 + t % 3}\n" for t in range(60))
        log.write_text("time,client,url,bytes\n" + "".join(rows))
        files = ["--topology", str(sites), "--neighbors", "1", "--trace", str(log)]
        cut = ["--split", "test", "--train-share", "0.4", "--contents", "3", "--requests", "20"]
        shape = "--stations 5 --contents 8 --requests 90 --zipf 0.7 --radius 30 --prices station"
        prices = "--caching-cost 90 --origin-cost 40 --link-cost 0.3"
        calls = {
            "compare": ["compare", "--policies", "potential,random", "--seeds", "5"],
            "options": ["compare", "--policies", "eager", *shape.split(), *prices.split()],
            "suite": ["compare", "--suite", "--policies", "forecast", "--seeds", "3"],
            "files": ["compare", "--policies", "potential", "--seeds", "3", *files, *cut],
            "solve": ["solve", "--scenario", "adversary", "--height", "3", "--seed", "2"],
            "ilp": ["solve", "--method", "ilp", *shape.split()],
            "inspect": ["inspect", "--scenario", "geant"],
        }
        seen = {}
        for name, arguments in calls.items():
            output = io.StringIO()
            with contextlib.redirect_stdout(output), contextlib.suppress(SystemExit):
                main([*arguments, "--json"])
            seen[name] = json.loads(output.getvalue())
            seen[name].pop("notes", None)  # words for people
        return seen


PARTS = (names, flags, costs, observations, vectors, own_code, commands)

if __name__ == "__main__":
    print(json.dumps({part.__name__: part() for part in PARTS}))
