"""Computing runs: each instance's optimum once, and then each policy's result."""

import functools
import math
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from cachegym.agents.adapters.batched import play_batched
from cachegym.agents.adapters.predictor import Predictor
from cachegym.agents.metrics import METRICS
from cachegym.agents.policy import BuiltIn, Policy, renewed, under
from cachegym.agents.result import Result, Solution
from cachegym.agents.running import has_regret, play, static_cost_curve
from cachegym.agents.toolkit import TOOLKITS
from cachegym.core.factory import InstanceFactory
from cachegym.core.protocol import Protocol
from cachegym.experiments.studies.optima import OptimumStore, has_ended
from cachegym.experiments.studies.runs import RUN_FIELDS, Run
from cachegym.instance import Instance, prefix
from cachegym.registration import REGISTERED
from cachegym.support import notices
from cachegym.support.arrays import Floats
from cachegym.support.compiling.stopping import now
from cachegym.support.errors import FalseBoundError
from cachegym.support.interrupts import is_interrupt

Outcome = dict[str, Any]
_ROUNDING = 1e-9


class Setting(NamedTuple):
    """All that a worker needs for the runs of one grid point."""

    point: dict[str, Any]
    factory: InstanceFactory
    policies: dict[str, Policy]
    fingerprints: dict[str, str]  # of the policies; empty if the runs are not stored
    protocol: Protocol
    optima: OptimumStore
    strict: bool  # whether a policy's exception is raised rather than recorded


def is_batched(policy: Policy) -> bool:
    """Whether the policy is faster when it runs many seeds at once."""
    return isinstance(policy, Predictor) and policy.batched


def run_seeds(setting: Setting, seeds: Sequence[int], names: list[str]) -> Iterator[Run]:
    """The runs of the named policies on the instances of these seeds."""
    protocol = setting.protocol
    together = {
        name: _outcomes(
            setting,
            name,
            seeds,
            lambda policy: play_batched(policy, setting.factory, seeds, protocol),
        )
        for name in names
        if is_batched(setting.policies[name])
    }
    for place, seed in enumerate(seeds):
        instance = setting.factory.draw(seed)
        solving = _solve_prefixes if setting.factory.fixed is None else _solve_prefixes_once
        solutions = solving(instance, protocol, setting.optima)
        best, bounds = solutions[-1], [each.lower_bound for each in solutions]
        caveat = TOOLKITS[instance.problem].caveat(instance, best, protocol)
        static = _static_curve(instance, setting)
        for name in names:
            alone = functools.partial(_play_one, instance, seed, protocol, best)
            outcome = (
                together[name][place]
                if name in together
                else _outcomes(setting, name, [seed], alone)[0]
            )
            if caveat:
                outcome = outcome | {"notes": [*(outcome.get("notes") or ()), caveat]}
            if (costs := outcome.get("cost_curve")) is not None:
                outcome["cost_curve"] = _rounded(costs)
                outcome["regret_curve"] = None if static is None else _rounded(costs - static)
            run = Run(
                point=setting.point,
                policy=name,
                fingerprint=setting.fingerprints.get(name),
                seed=seed,
                optimum=best.lower_bound,
                optimal=all(each.optimal for each in solutions[-protocol.stops :]),
                gap=best.cost - best.lower_bound,
                stop_optima=bounds[-protocol.stops :] if protocol.anytime else None,
                earlier_optima=bounds[: -protocol.stops] or None,
                problem=instance.problem,
                stations=instance.n_stations,
                contents=instance.n_contents,
                requests=instance.n_requests,
                **outcome,
            )
            _check_bounds(run, bounds)
            yield run


def _check_bounds(run: Run, bounds: list[float]) -> None:
    if run.total_cost is None:
        return
    costs = [*(run.earlier_costs or ()), *(run.stop_costs or [run.total_cost])]
    for cost, bound in zip(costs, bounds, strict=True):
        if cost < bound * (1 - _ROUNDING):
            raise FalseBoundError(
                f"policy {run.policy!r} paid {cost:.12g} on seed {run.seed}, less than the lower bound "
                f"of {bound:.12g}, so no ratio is given. That is a fault in cachegym, unless the "
                "policy or scenario changes the instance; please report it"
            )


def _solve_prefixes(instance: Instance, protocol: Protocol, optima: OptimumStore) -> list[Solution]:
    """The optima that the protocol needs. Each prefix has the whole instance's warm-up."""
    warmup = protocol.warmup_of(instance)
    return [
        optima.solve(prefix(instance, length), protocol.time_limit, warmup)
        for length in protocol.solved_prefixes(instance)
    ]


_solve_prefixes_once = functools.lru_cache(maxsize=1)(_solve_prefixes)  # the same for every seed


def _static_curve(instance: Instance, setting: Setting) -> Floats | None:
    """The cost curve that regret is measured from. Only reports need it, so it is None for unstored runs."""
    if not setting.fingerprints or not has_regret(instance):
        return None
    protocol = setting.protocol

    def compute() -> tuple[dict[str, Any], bool]:
        start, curve = now(), static_cost_curve(instance, protocol)
        return {"curve": curve}, has_ended(now() - start, protocol.time_limit)

    return setting.optima.remembered(instance, ("static", protocol), compute)["curve"]


def _play_one(
    instance: Instance, seed: int, protocol: Protocol, best: Solution, policy: Policy
) -> list[Result]:
    if isinstance(policy, BuiltIn) and policy.is_optimum:  # it need not solve again
        return [TOOLKITS[instance.problem].play(instance, best, protocol)]
    return [play(policy, instance, seed, protocol)]


def _outcomes(
    setting: Setting, name: str, seeds: Sequence[int], playing: Callable[[Any], list[Result]]
) -> list[Outcome]:
    """The fields of a `Run` that depend on the policy, for each seed."""
    policy = setting.policies[name]
    try:
        with notices.collecting() as warned:
            results = playing(policy := under(renewed(policy), setting.protocol))
        return [_outcome(setting, name, policy, result, warned) for result in results]
    except (Exception, SystemExit) as error:
        if is_interrupt(error):
            raise KeyboardInterrupt from None
        if setting.strict:
            which = f"seed {seeds[0]}" if len(seeds) == 1 else f"seeds {seeds[0]} to {seeds[-1]}"
            error.add_note(f"in policy {name!r} on {which}")
            raise
        place = traceback.extract_tb(error.__traceback__)[-1]
        described = f"{type(error).__name__}: {error} (in {place.name}, line {place.lineno})"
        return [{"knows": policy.knows, "error": described}] * len(seeds)


def _outcome(
    setting: Setting, name: str, policy: Policy, result: Result, warned: list[str]
) -> Outcome:
    knows, notes = policy.knows, list(warned)
    if knows == "online" and result.saw_horizon:
        knows = "horizon"
        notes.append(
            f"{name} is listed as horizon, since its observations show the episode's length."
        )
    if not isinstance(policy, BuiltIn) and name in TOOLKITS[setting.factory.problem].policies:
        notes.append(f"{name} is your own policy, not the built-in one of that name.")
    if wrappers := getattr(policy, "judged_under", ""):
        notes.append(f"{name} is evaluated under {wrappers}.")
    anytime = setting.protocol.anytime
    is_in_slots = REGISTERED[setting.factory.problem].posed_by == "slot"
    return {
        **{field: value for field, value in vars(result).items() if field in RUN_FIELDS},
        "knows": knows,
        "notes": notes or None,
        "copies": int(result.placement.sum()),
        "hit_ratio_curve": _rounded(result.hit_ratio_curve),
        "curve_requests": result.curve_requests.tolist() if is_in_slots else None,
        "measures": {
            metric: _rounded(value)
            if isinstance(value := getattr(result, metric), tuple)
            else value
            for metric in METRICS
        },
        "stop_costs": list(result.stop_costs) if anytime else None,
        "earlier_costs": list(result.earlier_costs) or None,
    }


def _rounded(values: Iterable[float]) -> list[Any]:
    """Round to six significant digits, to keep stored runs short. NaN becomes None, for JSON."""
    return [None if math.isnan(each) else float(f"{each:.6g}") for each in values]
