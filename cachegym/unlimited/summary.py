"""What `inspect` says of an instance of the paper's problem."""

from typing import Any

from cachegym.instance import Instance
from cachegym.unlimited.metric import why_not_metric


def summary(instance: Instance) -> tuple[dict[str, Any], list[str]]:
    """Whether Theorem 2 applies."""
    if flaw := why_not_metric(instance):
        return {"metric": False}, [f"costs are not metric, so no bound is claimed: {flaw}"]
    return {"metric": True}, ["costs are metric, so Theorem 2 bounds potential"]
