"""Which stored runs a study may use again. A run is not used if its policy is found to have changed."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path

from cachegym.agents.policy import BuiltIn, renewed
from cachegym.agents.running import play
from cachegym.experiments.studies.identity import has_changed
from cachegym.experiments.studies.playing import Setting
from cachegym.experiments.studies.runs import Key, Run, point_key
from cachegym.experiments.studies.store import REPLACED_FILE, read_runs, set_aside
from cachegym.support.errors import InputError


def reusable_runs(folder: Path, settings: Sequence[Setting]) -> dict[Key, Run]:
    """The folder's runs. The runs of policies that have changed are first moved to `replaced.jsonl`."""
    runs, changed = read_runs(folder), set[Key]()
    by_point: dict[str, list[Run]] = {}
    for run in runs.values():
        by_point.setdefault(point_key(run.point), []).append(run)
    for setting in settings:
        verdicts = [
            (run, has_changed(run.fingerprint, setting.fingerprints[run.policy]))
            for run in by_point.get(point_key(setting.point), ())
            if run.policy in setting.policies and run.error is None
        ]
        changed |= {run.key for run, verdict in verdicts if verdict}
        kept = [run for run, verdict in verdicts if not verdict]
        unsure = [run for run, verdict in verdicts if verdict is None]
        _check_by_repeating(setting, kept, unsure, folder)
    if changed:
        set_aside(folder, changed)
        names = ", ".join(dict.fromkeys(key[1] for key in runs if key in changed))
        warnings.warn(
            f"{folder}: the weights, settings or code of {names} have changed, so {len(changed):,} "
            f"stored run(s) are repeated. The earlier records are kept in {REPLACED_FILE}",
            stacklevel=2,
        )
    return {key: run for key, run in runs.items() if key not in changed}


def _check_by_repeating(setting: Setting, kept: list[Run], unsure: list[Run], folder: Path) -> None:
    """Repeat a few stored runs, and refuse the folder if one of them now has a different result.

    One run of a quick built-in policy shows whether the input is still read in the same way. One
    run is also repeated for each policy whose fingerprint cannot tell whether it has changed.
    """
    built_in = {name: each for name, each in setting.policies.items() if isinstance(each, BuiltIn)}
    quick = [run for run in kept if run.policy in built_in and run.knows == "online"]
    to_repeat = {run.policy: run for run in [*reversed(unsure), *quick[:1]]}
    for run in to_repeat.values() or kept[:1]:
        instance = setting.factory.draw(run.seed)
        sizes = instance.n_stations, instance.n_contents, instance.n_requests
        is_same = (run.stations, run.contents, run.requests) == sizes
        is_optimum = run.policy in built_in and built_in[run.policy].is_optimum
        if is_same and to_repeat and not is_optimum:
            policy = setting.policies[run.policy]
            costs = (
                play(renewed(policy), instance, run.seed, setting.protocol).total_cost
                for _ in range(2)
            )
            # A policy whose two repeats differ, such as an unseeded one, cannot be checked in this way.
            is_same = math.isclose(cost := next(costs), run.total_cost or 0) or next(costs) != cost
        if not is_same:
            raise InputError(
                f"{folder}: its run of {run.policy} on seed {run.seed} does not come out the same now, "
                "so the policy has changed or its input is read differently; choose another folder"
            )
    if names := ", ".join(
        name for name in {run.policy: 0 for run in unsure} if name not in built_in
    ):
        warnings.warn(
            f"{folder}: cannot tell whether {names} changed since the runs were stored, and checked "
            "that on one seed only. If it did change, choose another folder",
            stacklevel=2,
        )
