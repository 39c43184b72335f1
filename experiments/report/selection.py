"""A stored study with its policies renamed, reordered or left out. Nothing is run again."""

import dataclasses
from pathlib import Path
from typing import Any

from cachegym.experiments.studies.policies import listed
from cachegym.experiments.studies.results import Results, find_label
from cachegym.experiments.studies.runs import Run, renamed_note
from cachegym.support.errors import InputError


def selected(results: Results, policies: Any, baseline: str | None) -> Results:
    """The results with the policies and the baseline that a report should show.

    Args:
        results: a stored study.
        policies: the labels to keep, in order; or a dict from each new label to a stored one. In
            text, `NEW=stored` renames. None keeps them all.
        baseline: the new or stored label of the baseline. None keeps the study's own.
    """
    renamed = {} if policies is None else _new_labels(results.definition, policies)
    definition, runs = results
    if renamed:
        definition, runs = _with_labels(results, renamed)
    if baseline is not None:
        label = baseline if baseline in definition["policies"] else renamed.get(baseline, baseline)
        definition = definition | {"baseline": find_label(definition, label, "baseline")}
    return Results(definition, runs)


def _new_labels(definition: dict[str, Any], policies: Any) -> dict[str, str]:
    """The new label of each stored one that is kept."""
    if isinstance(policies, str):
        is_one = policies in definition["policies"]
        policies = [policies] if is_one else [each.strip() for each in policies.split(",")]
    if not isinstance(policies, dict):  # a stored label may itself have a = in it
        pairs = [
            (each, each) if each in definition["policies"] else listed([each], Path())[0]
            for each in filter(None, policies)
        ]
    else:
        pairs = [(str(new), stored) for new, stored in policies.items()]
    renamed = {find_label(definition, stored, "policies"): new for new, stored in pairs}
    if not pairs or len(set(renamed.values())) < len(pairs):
        raise InputError("policies must name at least one policy, and no policy or label twice")
    return renamed


def _with_labels(results: Results, renamed: dict[str, str]) -> Results:
    stored = results.definition
    definition = stored | {
        "policies": list(renamed.values()),
        "ordered": True,
        "baseline": renamed.get(stored.get("baseline", "")),
        "built_in": {new: stored.get("built_in", {}).get(old, old) for old, new in renamed.items()},
        "trained": [renamed[each] for each in stored.get("trained", ()) if each in renamed],
        "groups": {
            point: {renamed[label]: runs for label, runs in groups.items() if label in renamed}
            for point, groups in stored.get("groups", {}).items()
        },
    }
    runs = [
        _renamed_run(run, renamed.get(run.policy, run.policy))
        for point in results.points
        for labels in [results.names(point)]
        for run in results.at(point)
        if labels[run.policy] in renamed
    ]
    return Results(definition, {run.key: run for run in runs})


def _renamed_run(run: Run, name: str) -> Run:
    notes = [renamed_note(note, run.policy, name) for note in run.notes or ()]
    return dataclasses.replace(run, policy=name, notes=notes)
